"""Trials in which a simulated policy hides the outcomes of real, fully labelled applicants."""

import itertools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.rows import Rows
from rejnet.evaluation.holdout import Holdout
from rejnet.progress import progress
from rejnet.registry.building import make_recipe
from rejnet.registry.configs import compose
from rejnet.tasks.console import show_log
from rejnet.tasks.loading import load_portfolio
from rejnet.tasks.single import SingleFit

RESULTS = Path(__file__).parent / "results"
DATA = ["taiwan", "home_credit", "hmeq", "heloc"]
POLICIES = {
    "scorecard": ["policy=scorecard"],
    "partial": ["policy=scorecard", "policy.epsilon=0.5"],
    "trees": ["policy=trees"],
    "rules": ["policy=rules"],
    "hidden": ["policy=hidden"],
    "arbitrary": ["policy=arbitrary"],
}


@dataclass(frozen=True)
class Trial:
    seed: int
    train: Rows  # as the lender knows them
    revealed: Rows  # for the oracle
    test: Rows
    truth: np.ndarray  # of `test`
    representative: np.ndarray | None = None  # as in `Holdout`

    def without_old_score(self) -> "Trial":
        sets = {name: getattr(self, name) for name in ("train", "revealed", "test")}
        bare = {k: replace(v, old_score=np.full(len(v), np.nan)) for k, v in sets.items()}
        return replace(self, **bare)

    def scores(self, method: str, overrides: Sequence[str] = ()) -> np.ndarray:
        """Test PDs from `method`, which is MODEL or MODEL:INFERENCE."""
        model, _, inference = method.partition(":")
        settings = compose([f"model={model}", f"inference={inference or 'none'}", *overrides])
        recipe = replace(make_recipe(settings), seed=self.seed)
        holdout = Holdout(self.train, self.revealed.outcome, self.representative)
        return holdout.fit(recipe).predict(self.test)


def make_trial(overrides: Sequence[str], seed: int) -> Trial:
    """The split that `train.py OVERRIDES seed=SEED` makes."""
    settings = compose(overrides) | {"seed": seed, "sweep": "benchmark"}
    job = SingleFit(settings, load_portfolio(settings))
    test = job.rows.encoder.encode(job.test.applications)
    revealed = job.holdout.given(oracle=True)
    return Trial(seed, job.rows, revealed, test, job.test.truth, job.representative)


@cache
def trial(data: str, policy: str, seed: int) -> Trial:
    return make_trial([f"data={data}", *POLICIES[policy]], seed)


def measure(
    name: str, grid: Mapping[str, Iterable[Any]], run: Callable[..., Mapping[str, float]]
) -> pd.DataFrame:
    """Call `run` on each case of `grid`, the last axis fastest: a row for each.

    Rows are kept in results/NAME.jsonl as they come, so an interrupted benchmark resumes. Delete
    that file to measure afresh.
    """
    show_log()
    path = RESULTS / f"{name}.jsonl"
    RESULTS.mkdir(exist_ok=True)
    kept = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    done = {tuple(row.get(axis) for axis in grid): row for row in kept}
    cases = list(itertools.product(*grid.values()))
    for case in progress([case for case in cases if case not in done], name):
        named = dict(zip(grid, case, strict=True))
        done[case] = named | {key: float(value) for key, value in run(**named).items()}
        with path.open("a") as file:
            file.write(json.dumps(done[case]) + "\n")
    return pd.DataFrame([done[case] for case in cases])


def markdown(table: pd.DataFrame, digits: int = 3) -> str:
    """A table for the docs, index included."""
    table = table.reset_index()

    def text(value: Any) -> str:
        if isinstance(value, float):
            return "–" if np.isnan(value) else f"{value:.{digits}f}"
        return str(value)

    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join("| " + " | ".join(map(text, row)) + " |" for row in rows)
