"""Methods' results over several lenders. The lenders are the sample, and each counts the same."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rejnet.stats.intervals import ENDS, mean_interval

FIGURES = ["auc", "level", "auk", "gain", "room", "seconds"]


@dataclass(frozen=True)
class Results:
    """What a benchmark found.

    Attributes:
        trials: A row for each method and trial. `gain` is the AUC over the same learner on the
            accepts alone, and `room` is that learner's gain from every outcome.
        by_lender: Their means, by method and lender.
        table: A row for each method, the best first.
        baseline: The method from which `difference` is taken.
        notes: What was left out, and why.
    """

    trials: pd.DataFrame
    by_lender: pd.DataFrame
    table: pd.DataFrame
    baseline: str
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, trials: pd.DataFrame, baseline: str, notes: Sequence[str] = ()) -> Self:
        """Only the rows that are marked `compared` count in the table."""
        needed = ["auc", "level", "auk", "accepts_auc", "oracle_auc", "seconds", "error"]
        trials = trials.assign(**{name: np.nan for name in needed if name not in trials})
        trials = trials.assign(
            gain=trials["auc"] - trials["accepts_auc"],
            room=trials["oracle_auc"] - trials["accepts_auc"],
        ).astype(dict.fromkeys(FIGURES, float))
        failed = trials.dropna(subset="error").groupby("method").first()
        notes = [*notes] + [
            f"{name} is not ranked, since it failed on {row.lender}: {row.error}"
            for name, row in failed.iterrows()
        ]
        sound = trials[~trials["method"].isin(failed.index)]
        by_lender = sound.groupby(["method", "lender"])[FIGURES].mean().reset_index()
        means = sound[sound["compared"]].groupby(["method", "lender"])[FIGURES].mean()
        table = _pooled(means, baseline) if len(means) else pd.DataFrame(columns=["auc"])
        described = trials.groupby("method")[["settings", "source"]].first()
        table = table.join(described).sort_values("auc", ascending=False)
        return cls(trials, by_lender, table.rename_axis("method").reset_index(), baseline, notes)


def _pooled(means: pd.DataFrame, baseline: str) -> pd.DataFrame:
    aucs, table = means["auc"].unstack("method"), means.groupby("method").mean()
    table.insert(1, "mean_rank", aucs.rank(axis=1, ascending=False).mean())
    paired = {"gain": means["gain"].unstack("method")}
    paired["difference"] = aucs.sub(aucs.get(baseline, np.nan), axis=0)
    for name, values in paired.items():
        ends = [mean_interval(values[method]) for method in table.index]
        table[[name + end for end in ENDS]] = ends
    table["gap_recovered"] = table["gain"] / table["room"].where(table["room"] > 0)
    return table.assign(lenders=len(aucs))
