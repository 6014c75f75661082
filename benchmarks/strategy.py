"""Do the ranges of strategy.csv and of the report's opening hold the truth?

python -m benchmarks.strategy [SEED ...]
"""

import sys
from functools import lru_cache

import numpy as np
import pandas as pd

from benchmarks.masking import Trial
from benchmarks.tables import publish
from benchmarks.trials import SEEDS, across_lenders, lender_trial
from rejnet import Recipe
from rejnet.evaluation.estimates import Estimation
from rejnet.evaluation.rejects import RejectOutcomes
from rejnet.evaluation.strategy import Strategy
from rejnet.models import Anchored


@lru_cache(1)
def prepare(lender: str, policy: str, seed: int) -> tuple[Trial, Anchored]:
    case = lender_trial(lender, policy, seed)
    return case, Recipe(Anchored(), seed=seed).fit(case.train).model


def run(lender: str, policy: str, seed: int, model: str) -> dict[str, float]:
    case, judge = prepare(lender, policy, seed)
    risk = judge.predict(case.test) if model == "anchored" else case.scores(model)
    strategy = Strategy.forecast(case.test, risk, case.truth, RejectOutcomes(judge, case.train))
    assert strategy is not None
    table = strategy.table(Estimation().terms)
    opening = {name.removeprefix("strategy/"): value for name, value in strategy.metrics.items()}
    wider = table.loc[(table.approval_rate - opening["old_approval_rate"] - 0.1).abs().idxmin()]
    paired = {
        f"default_rate{end}": opening["old_default_rate"] + opening[f"default_rate_change{end}"]
        for end in ("", "_low", "_high")
    }
    figures = {
        "Default rate at ten points more approvals": (wider, "default_rate"),
        "Opening: default rate at today's approvals": (opening | paired, "default_rate"),
        "Opening: approvals at today's default rate": (opening, "approval_rate"),
        "Default rate of those swapped in": (
            strategy.describe(strategy.swap_sets["Swapped in"]),
            "default_rate",
        ),
    }
    row = {}
    for title, (own, name) in figures.items():
        truth, low, high = own[f"true_{name}"], own[f"{name}_low"], own[f"{name}_high"]
        row[f"{title}/held"] = low <= truth <= high if np.isfinite(truth) else np.nan
        row |= {f"{title}/width": high - low, f"{title}/error": own[name] - truth}
    return row


def main(seeds: list[int]) -> None:
    results = across_lenders("strategy", run, seeds=seeds, model=["anchored", "xgb"])
    tables = {}
    for kind, rows in results.groupby(["kind", results.model.map("`{}`".format)]):
        titles = [name.removesuffix("/held") for name in rows.filter(like="/held")]
        tables[kind] = pd.DataFrame(
            {
                "Trials": [rows[f"{each}/held"].count() for each in titles],
                "Range holds the truth": [f"{rows[f'{each}/held'].mean():.0%}" for each in titles],
                "Its width": [f"{100 * rows[f'{each}/width'].mean():.1f}" for each in titles],
                "Mean error": [f"{100 * rows[f'{each}/error'].mean():+.1f}" for each in titles],
                "Mean size of the error": [
                    f"{100 * rows[f'{each}/error'].abs().mean():.1f}" for each in titles
                ],
            },
            titles,
        )
    publish("strategy", pd.concat(tables, names=["Policies", "Model", "Figure"]))


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or list(SEEDS))
