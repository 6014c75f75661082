"""One policy as a cut-off on a score that is only partly observed, as in equations.py."""

from dataclasses import dataclass
from typing import Generic, Self

import numpy as np
from scipy.special import ndtri

from rejnet.anchoring.equations import DEEPEST
from rejnet.anchoring.scores import S
from rejnet.data.rows import Rows
from rejnet.stats.cutoff import Cutoff, percentiles
from rejnet.stats.ridge import ridge

LOGIT_PER_PROBIT = 1.7
SCALE_POINTS = 201


@dataclass(frozen=True)
class SelectionModel(Generic[S]):
    score: S
    probit: np.ndarray  # g's slope on `score`, and its constant
    scale: np.ndarray  # [2, points] values of data.score and their S; no points without one
    cutoff: np.ndarray  # on data.score, [1]

    @classmethod
    def fit(cls, score: S, rows: Rows, declined: np.ndarray, held_out: np.ndarray) -> Self:
        """`held_out` has the scores of the rows that a trial fit did not see, and NaN elsewhere."""
        held, weight = ~np.isnan(held_out), rows.decision_weight
        design = held_out[held, None].clip(-DEEPEST, DEEPEST)
        # A logistic fit, since a few overrides far from the cut-off would flatten a probit.
        (slope,), constant = ridge(design, declined[held], weight[held], spread=10, least=0)
        cutoff = Cutoff.fit(rows.old_score, declined, weight)
        return cls(
            score,
            np.array([slope, constant]) / LOGIT_PER_PROBIT,
            _normal_scale(rows.old_score, declined, weight),
            np.array([cutoff.value]),
        )

    @property
    def off_file(self) -> float:
        """σ: 0 if the features determine the decision, and 1 if they say nothing of it."""
        return float(1 / np.hypot(self.probit[0], 1))

    def recorded(self, rows: Rows, declined: np.ndarray) -> np.ndarray:
        """S itself, from data.score. NaN without one, and where it did not decide."""
        if not self.scale.size:
            return np.full(len(rows), np.nan)
        return recorded_score(rows.old_score, declined, self.scale, self.cutoff[0])


def recorded_score(
    old_score: np.ndarray, declined: np.ndarray, scale: np.ndarray, cutoff: float
) -> np.ndarray:
    undecided = Cutoff(cutoff).overrides(old_score, declined) | np.isnan(old_score)
    return np.where(undecided, np.nan, np.interp(old_score, *scale))


def _normal_scale(old_score: np.ndarray, declined: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Only a score's order counts, so points, PDs and grades all come to the same S."""
    scored = ~np.isnan(old_score)
    values, first = np.unique(old_score[scored], return_index=True)
    if len(values) < 2 or len(np.unique(declined[scored])) < 2:
        return np.empty((2, 0))
    normal = ndtri(percentiles(old_score, weight)[scored][first].clip(1e-3, 1 - 1e-3))
    normal -= ndtri(np.average(~declined[scored], weights=weight[scored]))
    kept = np.unique(np.linspace(0, len(values) - 1, SCALE_POINTS).round().astype(int))
    return np.array([values, normal])[:, kept]
