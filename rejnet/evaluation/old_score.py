"""The lender's own score as a reference: its cut-off, its overrides and how well it ranks."""

import logging
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications
from rejnet.data.old_score import label
from rejnet.evaluation.assessment import Assessment
from rejnet.metrics import scores
from rejnet.stats.cutoff import Cutoff

log = logging.getLogger(__name__)
MANY_OVERRIDES = 0.3  # of the accepts or of the rejects


@dataclass(frozen=True)
class OldScore:
    name: str
    # By policy: cutoff, the riskiest approved score as the file has it; and accept_overrides and
    # reject_overrides, the shares of the accepts who fail it and of the rejects who pass it.
    cutoffs: pd.DataFrame
    metrics: dict[str, float]
    doubt: str | None = None  # the warning, if the score does not explain the decisions

    @classmethod
    def review(cls, train: Applications, test: Assessment) -> Self | None:
        if (name := train.roles.score) is None:
            return None
        cutoffs = find_cutoffs(train, train.details[name])
        metrics = ranking(test)
        for policy, row in cutoffs.iterrows():
            end = f"_{policy}" if len(cutoffs) > 1 else ""
            metrics |= {f"old_score/{key}{end}": row[key] for key in cutoffs.columns[1:]}
            if not isinstance(row["cutoff"], str):
                metrics[f"old_score/cutoff{end}"] = float(row["cutoff"])
        doubt = None
        if (most := cutoffs.iloc[:, 1:].max(axis=None)) > MANY_OVERRIDES:
            doubt = (
                f"No cut-off on {name!r} explains the decisions: the best one is wrong on "
                f"{most:.0%} of the accepts or of the rejects. Check data.score_direction, and "
                "name the policies in data.policy if the cut-off has moved."
            )
            log.warning("%s", doubt)
        return cls(name, cutoffs, metrics, doubt)


def find_cutoffs(known: Applications, values: pd.Series) -> pd.DataFrame:
    """For each policy that both accepted and rejected applicants who have a score."""
    rows = {}
    for policy in np.unique(known.policy).tolist():
        own = np.flatnonzero((known.policy == policy) & ~np.isnan(known.old_score))
        score, rejected, weight = known.old_score[own], known.rejected[own], known.weight[own]
        if not (weight[rejected].any() and weight[~rejected].any()):
            continue
        cutoff = Cutoff.fit(score, rejected, weight)
        last = values.iloc[own[score == cutoff.value]]
        shown = np.nan if last.empty else last.iloc[0]
        overrides = cutoff.overrides(score, rejected)
        rows[policy] = [
            shown if pd.api.types.is_numeric_dtype(values) or last.empty else label(shown),
            *(np.average(overrides[side], weights=weight[side]) for side in (~rejected, rejected)),
        ]
    columns = ["cutoff", "accept_overrides", "reject_overrides"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns)


def ranking(test: Assessment) -> dict[str, float]:
    """On the test applicants who have a score. It is no PD, so only its order is judged."""
    old = test.rows.old_score
    scored = replace(test, truth=np.where(np.isnan(old), np.nan, test.truth))
    metrics = {}
    for group in scored.groups:
        for name in ("auc", "ks"):
            key = f"old_score{group.removeprefix('test')}/{name}"
            metrics[key] = getattr(scores, name)(*scored.sample(group, old))
    low, high = scored.auc_interval(against=old)
    gain = scores.auc(*scored.sample()) - metrics["old_score/auc"]
    ends = {"": gain, "_low": low, "_high": high}
    return metrics | {f"gain_over_old_score/auc{end}": value for end, value in ends.items()}
