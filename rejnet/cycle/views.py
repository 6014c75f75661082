"""The figures of one cycle: as the lender sees them, and as they truly are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rejnet.cycle.lender import safest
from rejnet.data.applications import Applications
from rejnet.evaluation.level import level_error
from rejnet.metrics import scores

MOST_GROUPS = 10
PAUC_BELOW = 0.5


def share(part: np.ndarray, weight: np.ndarray) -> float:
    return float(weight @ part / weight.sum()) if weight.any() else np.nan


@dataclass(frozen=True)
class View:
    """Scores, and the rule's decisions, beside outcomes or inferred labels."""

    risk: np.ndarray
    declined: np.ndarray
    outcome: np.ndarray
    weight: np.ndarray

    def figures(self) -> dict[str, float]:
        risk, declined, outcome, weight = self.risk, self.declined, self.outcome, self.weight
        precision = share(outcome, weight * declined)
        ranked = weight * ~np.isnan(risk)  # a lender without a model has no scores
        return {
            "accuracy": share(declined == outcome, weight),
            "precision": precision,
            "recall": share(declined, weight * outcome),
            "kickout": 2 * precision - 1,  # (bads declined - goods declined) / declined
            "auc": scores.auc(risk, outcome, ranked),
            "pauc": scores.auc(risk, outcome, ranked * (risk < PAUC_BELOW)),
            "brier": scores.brier(risk, outcome, ranked),
            # A model decides on the file, so those whom it declines look like rejects.
            "level": level_error(risk[declined], outcome[declined], weight[declined]),
            "default_rate": share(outcome, weight),
            "approval_rate": share(~declined, weight),
            "rows": len(risk),
        }

    def by_group(self, groups: dict[str, np.ndarray]) -> dict[str, float]:
        figures = {}
        for name, members in groups.items():
            weight = self.weight * members
            figures[f"approval_rate/{name}"] = share(~self.declined, weight)
            good = weight * (1 - self.outcome)
            figures[f"wrong_rejection_rate/{name}"] = share(self.declined, good)
        return figures


def two_model_kickout(
    baseline: np.ndarray, risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray, rate: float
) -> float:
    """Kozodoi et al. (2019): the share of its bad loans that `baseline` would lose, less the good.

    `baseline` picks the safest `rate` of those with an outcome, and `risk` that of everyone.
    """
    known = ~np.isnan(outcome)
    if np.isnan(baseline).any() or np.isnan(risk).any() or np.isnan(rate):
        return np.nan
    kicked = ~safest(risk, weight, rate)[known]
    loans = weight[known] * safest(baseline[known], weight[known], rate)
    return share(kicked, loans * outcome[known]) - share(kicked, loans * (1 - outcome[known]))


def protected_groups(*samples: Applications) -> list[dict[str, np.ndarray]]:
    """For each sample, its members of each group, named as in `sex=F`."""
    groups: dict[str, np.ndarray] = {}
    for name in samples[0].roles.protected:
        columns = [sample.column(name, "data.protected") for sample in samples]
        labels = _group_names(pd.concat(columns, ignore_index=True))
        groups |= {f"{name}={label}": (labels == label).to_numpy() for label in sorted(set(labels))}
    ends = np.cumsum([0, *map(len, samples)])
    return [
        {name: members[ends[i] : ends[i + 1]] for name, members in groups.items()}
        for i in range(len(samples))
    ]


def _group_names(values: pd.Series) -> pd.Series:
    """Quartiles of a number such as age; the largest groups of anything else."""
    if not pd.api.types.is_numeric_dtype(values):
        names = values.astype("str").fillna("missing")
        return names.where(names.isin(names.value_counts().index[:MOST_GROUPS]), "other")
    numbers = values.astype(float)
    if numbers.nunique() <= MOST_GROUPS:
        return numbers.map("{:g}".format, na_action="ignore").fillna("missing")
    bands = numbers.groupby(pd.qcut(numbers, 4, labels=False, duplicates="drop"))
    low, high = (bands.transform(end).map("{:g}".format) for end in ("min", "max"))
    return (low + " to " + high).where(numbers.notna(), "missing")
