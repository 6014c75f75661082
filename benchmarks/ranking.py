"""Rank methods beside the stored results, and print the tables. Nothing is stored or published."""

import argparse

from benchmarks.lenders import HEADLINE
from benchmarks.tables import RESULTS, markdown
from rejnet.benchmark import Benchmark
from rejnet.benchmark.methods import built_in
from rejnet.report.benchmark import overview
from rejnet.tasks import threads
from rejnet.tasks.console import show_log

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", help="MODEL or MODEL:INFERENCE; by default all")
    parser.add_argument("--seeds", type=int, nargs="+", default=Benchmark.seeds)
    parser.add_argument("--headline", action="store_true", help="by default the README's methods")
    given = parser.parse_args()
    show_log()
    methods = given.methods or (list(HEADLINE) if given.headline else built_in())
    methods = [each for each in methods if ":oracle" not in each]  # a control of every method
    for suite in ("real", "simulated"):
        benchmark = Benchmark(suite, seeds=given.seeds)
        with threads.limited(1):
            results = benchmark.run(methods, RESULTS / "lenders", workers=threads.share())
        print(f"\n{suite}\n\n{markdown(overview(results).set_index('Method'))}")
