"""Methods' results over several lenders. The lenders are the sample, and each counts the same."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rejnet.stats import ranks
from rejnet.stats.intervals import ENDS, mean_interval

FIGURES = ["auc", "level", "auk", "gain", "room", "seconds", "control_seconds", "parameters"]
UNDEFINED_AT_TIMES = ["level", "auk"]  # in a trial with next to no defaults, for all methods alike


@dataclass(frozen=True)
class Results:
    """What a benchmark found.

    Attributes:
        trials: A row for each method and trial. `gain` is the AUC over the same learner on the
            accepts alone, and `room` is that learner's gain from every outcome.
        by_lender: Their means, by method and lender. They are empty where a trial `failed`.
        table: A row for each method, the best first. One that `failed` a trial has no figures.
        baseline: The method from which `difference` and `p_holm` are taken.
        notes: What was left out, and why.
        rivals: The methods that were run only to be set beside the others.
    """

    trials: pd.DataFrame
    by_lender: pd.DataFrame
    table: pd.DataFrame
    baseline: str
    notes: Sequence[str] = ()
    rivals: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        trials: pd.DataFrame,
        baseline: str,
        notes: Sequence[str] = (),
        labels: Mapping[str, str] | None = None,
        rivals: Sequence[str] = (),
    ) -> Self:
        """Only the rows that are marked `compared` count in the table."""
        needed = [*FIGURES, "accepts_auc", "oracle_auc", "error"]
        trials = trials.assign(**{name: np.nan for name in needed if name not in trials})
        trials = trials.assign(
            gain=trials["auc"] - trials["accepts_auc"],
            room=trials["oracle_auc"] - trials["accepts_auc"],
        ).astype(dict.fromkeys(FIGURES, float))
        lost = trials["error"].notna() | trials["auc"].isna()
        trials.loc[lost, FIGURES] = np.nan
        failed = lost.groupby(trials["method"]).sum()
        notes = [*notes, *_failures(trials)]
        uncontrolled = trials["control_seconds"].notna() & trials["room"].isna()
        notes += [
            f"What the rejects add to {row.method} is not known: a control failed on {row.lender}."
            for row in trials[uncontrolled].drop_duplicates("method").itertuples()
        ]
        by_lender = _means(trials).assign(
            failed=lost.groupby([trials["method"], trials["lender"]]).sum()
        )
        sound = trials[trials["compared"] & (trials["method"].map(failed) == 0)]
        table = _pooled(_means(sound), baseline).reindex(failed.index)
        table = table.assign(failed=failed).join(
            trials.groupby("method")[["settings", "source"]].first()
        )
        table["label"] = [(labels or {}).get(method, method) for method in table.index]
        table = table.sort_values("auc", ascending=False, kind="stable").rename_axis("method")
        return cls(trials, by_lender.reset_index(), table.reset_index(), baseline, notes, rivals)

    @property
    def ranked(self) -> pd.DataFrame:
        """The table without the methods that failed."""
        return self.table[self.table["auc"].notna()]

    @property
    def failures(self) -> list[str]:
        """Those of the `notes` that say why a method is not ranked."""
        return _failures(self.trials)

    def across(self, figure: str) -> pd.DataFrame:
        """Its means, with a row for each lender that counts and a column for each ranked method."""
        means = _means(self.trials[self.trials["compared"]])[figure].unstack("method")
        return means.reindex(columns=self.ranked["method"])

    @property
    def friedman(self) -> tuple[float, float] | None:
        """χ² and the p-value of Friedman's test on the AUCs, given two lenders and two methods."""
        aucs = self.across("auc")
        return ranks.friedman(aucs) if min(aucs.shape) > 1 else None


def _failures(trials: pd.DataFrame) -> list[str]:
    lost = trials[trials["auc"].isna()]
    failed, counts = lost["method"].value_counts(), trials["method"].value_counts()
    return [
        f"{row.method} is not ranked, since it failed in {failed[row.method]} of "
        f"{counts[row.method]} trials, as on {row.lender}: {row.error}"
        for row in lost.drop_duplicates("method").itertuples()
    ]


def _means(trials: pd.DataFrame) -> pd.DataFrame:
    """A mean over fewer trials would flatter a method that fails where it is hard."""
    groups = trials.groupby(["method", "lender"])[FIGURES]
    means = groups.mean(skipna=False)
    means[UNDEFINED_AT_TIMES] = groups.mean()[UNDEFINED_AT_TIMES].where(
        means["auc"].notna(), axis=0
    )
    return means


def _pooled(means: pd.DataFrame, baseline: str) -> pd.DataFrame:
    aucs, groups = means["auc"].unstack("method"), means.groupby("method")
    table = groups.mean(skipna=False).fillna(groups.mean()[UNDEFINED_AT_TIMES])
    table.insert(1, "mean_rank", ranks.mean_ranks(aucs))
    paired = {"gain": means["gain"].unstack("method")}
    paired["difference"] = aucs.sub(aucs.get(baseline, np.nan), axis=0)
    for name, values in paired.items():
        whole = values.loc[:, values.notna().all()]
        ends = {method: mean_interval(whole[method]) for method in whole}
        columns = [name + end for end in ENDS]
        table[columns] = pd.DataFrame(ends, columns, dtype=float).T.reindex(table.index)
    others = paired["difference"].drop(columns=baseline, errors="ignore").dropna(axis=1)
    table["p_holm"] = ranks.holm(
        pd.Series({k: ranks.wilcoxon(v) for k, v in others.items()}, dtype=float)
    )
    table["gap_recovered"] = table["gain"] / table["room"].where(table["room"] > 0)
    return table.assign(lenders=len(aucs), parameters=table["parameters"].round())
