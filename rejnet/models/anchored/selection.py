"""One policy as a cut-off on a score that is only partly on file.

The lender's score is S = f(x) + σu, where u is standard normal and stands for all that it knew
beyond the file. S is in standard deviations past the cut-off, so an applicant is rejected if S > 0.
With g = f(x) / σ and the inverse Mills ratio λ:

    P(rejected | x) = Φ(g)
    E[S | x, accepted] = σ (g − λ(−g))
    E[S | x, rejected] = σ (g + λ(g))
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
from scipy.special import erfcx, ndtr, ndtri

from rejnet.data.rows import Rows
from rejnet.models.anchored.policy import PolicyScore
from rejnet.stats.cutoff import Cutoff, percentiles
from rejnet.stats.ridge import ridge
from rejnet.training.module import Arrays

DEEPEST = 4.0  # standard deviations; further out a score says more about outliers than about risk
LOGIT_PER_PROBIT = 1.7
SCALE_POINTS = 201


class Position(NamedTuple):
    """Where applicants stand under a policy."""

    score: np.ndarray  # as far as the file shows it
    rejection: np.ndarray  # the chance of it
    if_accepted: np.ndarray  # the expected S, below 0
    if_rejected: np.ndarray  # above 0


@dataclass(frozen=True)
class Selection:
    score: PolicyScore
    probit: np.ndarray  # g's slope on `score`, and its constant
    scale: np.ndarray  # [2, points] values of data.score and their S; no points without one
    cutoff: np.ndarray  # on data.score, [1]

    @classmethod
    def fit(
        cls, score: PolicyScore, rows: Rows, declined: np.ndarray, held_out: np.ndarray
    ) -> Self:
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
        """σ: 0 if the file gives the decision away, and 1 if it says nothing of it."""
        return float(1 / np.hypot(self.probit[0], 1))

    def __call__(self, rows: Rows) -> Position:
        score = self.score(rows).clip(-DEEPEST, DEEPEST)
        g, sigma = self.probit[0] * score + self.probit[1], self.off_file
        return Position(score, ndtr(g), sigma * (g - _mills(-g)), sigma * (g + _mills(g)))

    def recorded(self, rows: Rows, declined: np.ndarray) -> np.ndarray:
        """S itself, from data.score. NaN without one, and where it did not decide."""
        if not self.scale.size:
            return np.full(len(rows), np.nan)
        return recorded_score(rows.old_score, declined, self.scale, self.cutoff[0])

    def arrays(self) -> Arrays:
        own = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        return self.score.arrays() | own

    @classmethod
    def restore(cls, arrays: Arrays, columns: int) -> Self:
        return cls(
            PolicyScore.restore(arrays, columns),
            arrays["probit"].reshape(2),
            arrays["scale"].reshape(2, arrays["scale"].size // 2),
            arrays["cutoff"].reshape(1),
        )


def recorded_score(
    old_score: np.ndarray, declined: np.ndarray, scale: np.ndarray, cutoff: float
) -> np.ndarray:
    undecided = Cutoff(cutoff).overrides(old_score, declined) | np.isnan(old_score)
    return np.where(undecided, np.nan, np.interp(old_score, *scale))


def _mills(g: np.ndarray) -> np.ndarray:
    """φ(g) / Φ(g), in a form that holds far out in both tails."""
    return np.sqrt(2 / np.pi) / erfcx(-g / np.sqrt(2))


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
