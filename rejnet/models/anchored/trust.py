"""How far a policy tracks risk, and how steeply."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from rejnet.models.anchored.policy import deviation
from rejnet.stats.ridge import ridge

AGREEMENT = 0.17, 0.35  # no trust below the first, full trust above the second
FIDELITY = 0.3, 0.6
# A model of few defaults agrees with nothing, so the benefit of the doubt goes to the lender.
PRESUMED_AGREEMENT, PRESUMED_DEFAULTS = 0.4, 60
# The trend among the accepts need not go on past the cut-off, so it never counts for more than
# this; and for half as much when its standard error is TREND_ERROR.
TREND_WEIGHT, TREND_ERROR = 0.35, 0.4
LEAN_SPREAD = 0.5


@dataclass(frozen=True)
class Evidence:
    """Slopes are in log-odds of default per standard deviation of the policy's score."""

    fidelity: float  # Gini of the recovered score on held-out decisions
    agreement: float  # its correlation with the outcome model, over all the policy's applicants
    trend: float  # the slope of the outcomes themselves, among the policy's accepts
    trend_error: float
    defaults: float  # the rarer outcome's count: what the outcome model had to go on

    @classmethod
    def gather(
        cls,
        score: np.ndarray,
        risk: np.ndarray,
        outcome: np.ndarray,
        weight: np.ndarray,
        *,
        fidelity: float,
        defaults: float,
    ) -> Self:
        """`risk` is the outcome model's log-odds; `outcome` is NaN for all but the accepts."""
        covariance = np.cov(score, risk, aweights=weight, ddof=0)[0, 1]
        agreement = covariance / (deviation(score, weight) * deviation(risk, weight))
        known = ~np.isnan(outcome)
        trend, error = _trend(score[known], outcome[known], weight[known])
        return cls(fidelity, float(agreement), trend, error, defaults)

    @property
    def trust(self) -> float:
        doubt = PRESUMED_DEFAULTS / (PRESUMED_DEFAULTS + self.defaults)
        agreement = doubt * PRESUMED_AGREEMENT + (1 - doubt) * self.agreement
        tracks_risk = np.interp(agreement, AGREEMENT, [0, 1])
        return float(tracks_risk * np.interp(self.fidelity, FIDELITY, [0, 1]))

    def slope(self, presumed: float) -> float:
        """What a trusted policy adds past its cut-off."""
        share = TREND_WEIGHT / (1 + (self.trend_error / TREND_ERROR) ** 2)
        return float((1 - share) * presumed + share * np.clip(self.trend, 0, 2 * presumed))


def revise(
    leans: np.ndarray, depths: np.ndarray, risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Each policy's lean, given loans that were made past its cut-off all the same."""
    return ridge(
        depths,
        outcome,
        weight,
        centre=leans,
        spread=LEAN_SPREAD,
        offset=risk,
        intercept=False,
        least=0,
    )[0]


def _trend(score: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    spread = 10.0
    if not len(score):
        return 0.0, spread
    centred = score - np.average(score, weights=weight)
    (slope,), constant = ridge(centred[:, None], outcome, weight, spread=spread)
    chance = expit(slope * centred + constant)
    information = weight * chance * (1 - chance)
    centred -= np.average(centred, weights=information)
    return float(slope), float((information @ centred**2 + spread**-2) ** -0.5)
