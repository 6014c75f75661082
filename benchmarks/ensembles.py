"""Does another learner under the same anchoring, or an average of several, beat `anchored`?

python -m benchmarks.ensembles

This is a search, so it runs on development seeds. Averages are taken from the kept predictions,
and a new one needs no new fit.
"""

from dataclasses import replace

import pandas as pd
from scipy.special import expit, logit

from benchmarks.tables import RESULTS, interval, publish
from rejnet.benchmark import Benchmark, Method
from rejnet.benchmark.stored import TRIAL
from rejnet.data.rows import Rows
from rejnet.evaluation.level import level_error
from rejnet.metrics.scores import auc
from rejnet.models.anchored import Anchored
from rejnet.registry.building import recipe_for
from rejnet.tasks import threads
from rejnet.tasks.console import show_log

SEEDS = (100, 101)
FOLDER = RESULTS / "ensembles"
OTHERS = ["anchored_net", *(f"{name}:anchored" for name in ("rmtnet++", "svm", "catboost"))]
MEMBERS = {f"member {place}": place for place in range(1, 5)}
AVERAGES = {
    **{f"`{name}`": [name] for name in OTHERS},
    "Five fits of `anchored`": ["anchored", *MEMBERS],
    **{f"`anchored` and `{name}`": ["anchored", name] for name in OTHERS},
    "`anchored` and all four others": ["anchored", *OTHERS],
}


class Member(Anchored):
    """The same trial under another seed of the fit."""

    def __init__(self, *, place: int) -> None:
        super().__init__()
        self.place = place

    def learn(self, rows: Rows, seed: int) -> None:
        super().learn(rows, seed + 1000 * self.place)


def figures(trial: pd.DataFrame, methods: list[str]) -> pd.Series:
    """Of the mean of the methods' log-odds."""
    pds = trial.pivot(index="row", columns="method", values="pd")[methods]
    test = trial.groupby("row").first()
    risk = expit(logit(pds.to_numpy().clip(1e-6, 1 - 1e-6)).mean(axis=1))
    columns = risk, test.outcome.to_numpy(), test.weight.to_numpy()
    level = level_error(*(each[test.like_rejects] for each in columns))
    return pd.Series({"auc": auc(*columns), "level": level})


if __name__ == "__main__":
    show_log()
    methods = [Method.of(name) for name in ("anchored", *OTHERS)]
    methods += [
        Method(name, replace(recipe_for("anchored"), model=Member(place=place)))
        for name, place in MEMBERS.items()
    ]
    with threads.limited(1):
        benchmark = Benchmark(seeds=SEEDS, controls=False, predictions=True)
        benchmark.measure(methods, FOLDER, threads.share())
    trials = pd.read_parquet(FOLDER / "predictions").groupby(TRIAL)
    alone = trials.apply(figures, ["anchored"])
    table = {}
    for name, parts in AVERAGES.items():
        change = (trials.apply(figures, parts) - alone).groupby("lender").mean(skipna=False)
        table[name] = {
            "AUC against `anchored`": interval(change.auc, "+.4f"),
            "Level error against `anchored`": interval(change.level),
        }
    publish("ensembles", pd.DataFrame(table).T.rename_axis("Predictions"))
