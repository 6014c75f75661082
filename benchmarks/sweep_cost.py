"""What one more run of a sweep costs, against a bare fit of its net on the same rows."""

import argparse
import contextlib
import io
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import pandas as pd

from benchmarks.tables import publish
from rejnet.evaluation.evaluator import Evaluator
from rejnet.registry.building import make_recipe
from rejnet.registry.configs import compose
from rejnet.tasks import cli, threads
from rejnet.tasks.loading import load_portfolio

LEAN = ["references=false", "forecast=false", "report=false"]
CASES = {"Defaults": [], f"`{' '.join(LEAN)}`": LEAN}


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        work()
    return time.process_time() - start


def sweep(options: list[str], seeds: range) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sys.argv = ["train.py", "-m", *options, f"seed={','.join(map(str, seeds))}"]
        sys.argv += ["threads=1", f"out={folder}"]
        cli.train()


def bare_fit(options: list[str], seed: int) -> float:
    settings = compose([*options, f"seed={seed}"])
    rows = Evaluator(load_portfolio(settings), seed=seed).holdout.rows
    with threads.limited(1):
        return cpu_seconds(partial(make_recipe(settings).fit, rows))


def ratios(options: list[str], runs: int) -> dict[str, float]:
    """A sweep of one run is subtracted, since it pays for what is done once."""
    figures = {}
    for name, extra in CASES.items():
        # Before and after, since a machine's speed drifts.
        fits = sum(bare_fit(options, seed) for seed in range(1, runs + 1, 2))
        one, many = (
            cpu_seconds(partial(sweep, [*options, *extra], range(count))) for count in (1, runs + 1)
        )
        fits += sum(bare_fit(options, seed) for seed in range(2, runs + 1, 2))
        figures[name] = (many - one) / fits
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--models", nargs="+", default=["rmtnet++"])
    given = parser.parse_args()
    cpu_seconds(partial(sweep, ["data.rows=600"], range(1)))  # imports and first calls
    table = pd.DataFrame({name: ratios([f"model={name}"], given.runs) for name in given.models})
    publish("sweep_cost", table.rename_axis("Options"), 2)
