name: faulty
_target_: tests.benchmark.faulty.Faulty
