"""`rejnet doctor`: whether this machine can train, and what to mend if it cannot."""

import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rejnet.doctor import installation
from rejnet.doctor.findings import REPORT, Finding, cause
from rejnet.errors import InputError, one_of
from rejnet.registry.search_path import choices, take_config_dir
from rejnet.tasks import threads
from rejnet.tasks.console import printable, show_log

USAGE = """usage: rejnet doctor [FOLDER] [model=NAME,...] [--config-dir FOLDER]

Checks the packages, the GPUs, W&B's mode and the FOLDER that is to hold the runs, which is runs
unless given. Then fits on several processes, under a time limit, and each net briefly on each
device and in each precision. Last, it times the default net on the CPU, on CUDA and as a graph."""


def main(arguments: Sequence[str]) -> None:
    if {"-h", "--help"} & set(arguments):
        print(USAGE)
        return
    options = {"out": "runs", "model": ""}
    for word in take_config_dir(arguments):
        name, _, value = word.partition("=") if "=" in word else ("out", "", word)
        if name not in options or word.startswith("-"):
            raise InputError(f"{word} is not an option. See `rejnet doctor --help`.")
        options[name] = value
    known = choices("model")
    models = [one_of("model", name, known) for name in options["model"].split(",") if name]
    show_log(logging.ERROR)  # such brief fits would draw warnings
    failures = 0
    for finding in _guarded(examine(Path(options["out"]), models or known)):
        failures += finding.status == "FAIL"
        print(printable(f"{finding.status:5}{finding.subject:13} {finding.text}"), flush=True)
    if failures:
        sys.exit(f"{failures} of the checks failed.")


def examine(folder: Path, models: Sequence[str]) -> Iterator[Finding]:
    packages = list(installation.packages())
    if _failed(packages):
        yield from [*packages, *installation.run_folder(folder), *installation.wandb_mode()]
        return
    from rejnet.doctor import hardware, nets, speed
    from rejnet.training import gpus
    from rejnet.training.launch import launch

    started = launch()
    rank = started.environment.global_rank() if started else 0
    # Each node has its own cards and mounts, and its first process speaks for it.
    speaks = not (started and started.environment.local_rank())
    devices = list(hardware.devices())
    node = (
        [
            *packages,
            *hardware.machine(started, threads.cores()),
            *devices,
            *installation.run_folder(folder),
        ]
        if speaks
        else []
    )
    gpu_count = 0 if _failed(devices) else gpus.visible()
    if rank == 0:
        yield from node
        yield from installation.wandb_mode()
        yield from hardware.processes(started, gpu_count)
        with threads.limited():
            yield from nets.nets(models, gpu_count > 0)
            if speed.NET in models:
                yield from speed.speeds(gpu_count > 0)
        return
    for each in _failed([*node, *hardware.processes(started, gpu_count)]):
        yield Finding(each.status, each.subject, f"In process {rank}: {each.text}")


def _failed(findings: Iterable[Finding]) -> list[Finding]:
    return [each for each in findings if each.status == "FAIL"]


def _guarded(findings: Iterator[Finding]) -> Iterator[Finding]:
    """A traceback would show the user's paths."""
    try:
        yield from findings
    except Exception as error:
        yield Finding("FAIL", "Doctor", f"A check broke off. {cause(error)} {REPORT}")
