"""Where a lender cut its own score, and whom it decided the other way. Higher is riskier."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Cutoff:
    value: float  # the riskiest score that is approved; minus infinity if none is

    @classmethod
    def fit(cls, score: np.ndarray, declined: np.ndarray, weight: np.ndarray) -> Self:
        """The one that the fewest decisions contradict. Rows without a score have no say."""
        scored = ~np.isnan(score)
        values, place = np.unique(score[scored], return_inverse=True)
        agreeing = np.bincount(place, np.where(declined, -weight, weight)[scored], len(values))
        return cls(float(np.r_[-np.inf, values][np.r_[0, agreeing.cumsum()].argmax()]))

    def overrides(self, score: np.ndarray, declined: np.ndarray) -> np.ndarray:
        """Rejects whose score passes, and accepts whose score fails."""
        return np.where(declined, score <= self.value, score > self.value)


def percentiles(score: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The share of the weight below each score, with half of the ties. NaN stays NaN."""
    scored = ~np.isnan(score)
    place = np.unique(score[scored], return_inverse=True)[1]
    mass, shares = np.bincount(place, weight[scored]), np.full(len(score), np.nan)
    shares[scored] = ((mass.cumsum() - mass / 2) / mass.sum())[place]
    return shares
