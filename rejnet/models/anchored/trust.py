"""How far a policy tracks risk, and how steeply."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit

from rejnet.errors import InputError, number
from rejnet.models.anchored.policy import deviation
from rejnet.stats.ridge import ridge

AGREEMENT = 0.1, 0.3  # no trust below the first, full trust above the second
FIDELITY = 0.05, 0.2  # only a lottery falls short of this
# With few defaults the outcome model is too noisy to judge the policy. So we start from a moderate
# agreement, and let the data outweigh it as the defaults pass this number.
PRESUMED_AGREEMENT, PRESUMED_DEFAULTS = 0.4, 60
PROOF = 2.0, 4.0  # standard errors by which an old score must add to the outcome model
# A trend among the accepts need not go on past the cut-off, so it never counts for more than
# this; and for half as much when its standard error is TREND_ERROR.
TREND_WEIGHT, TREND_ERROR = 0.45, 0.25
LEAN_SPREAD = 0.35  # the standard deviation of a lean before any loan past the cut-off is seen


def check_trust(trust: float | str) -> float | None:
    """The option `model.trust`; None for auto, which leaves it to the evidence."""
    if isinstance(trust, str) and trust != "auto":
        raise InputError(f"model.trust={trust} cannot be used. Give auto, or from 0 to 1.")
    return None if trust == "auto" else number("model.trust", trust, 0, 1)


@dataclass(frozen=True)
class Evidence:
    """Slopes are in log-odds of default per standard deviation of the policy's score."""

    fidelity: float  # Gini of the recovered score on held-out decisions
    agreement: float  # its correlation with the outcome model, over all the policy's applicants
    trend: float  # the slope of the outcomes themselves, among the policy's accepts
    trend_error: float
    defaults: float  # the rarer outcome's count: what the outcome model had to go on
    excess: float = 0.0  # the part of data.score's trend that the outcome model misses
    excess_error: float = np.inf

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

    def with_old_score(
        self, score: np.ndarray, risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray
    ) -> Self:
        """The trends on the lender's own `score`, which is NaN where it did not decide."""
        known = ~np.isnan(outcome + score)
        if not known.any():
            return self
        seen = score[known], outcome[known], weight[known]
        (trend, error), (excess, excess_error) = _trend(*seen), _trend(*seen, risk[known])
        return replace(
            self, trend=trend, trend_error=error, excess=excess, excess_error=excess_error
        )

    @property
    def trust(self) -> float:
        doubt = PRESUMED_DEFAULTS / (PRESUMED_DEFAULTS + self.defaults)
        agreement = doubt * PRESUMED_AGREEMENT + (1 - doubt) * self.agreement
        agrees = np.interp(agreement, AGREEMENT, [0, 1])
        proven = np.interp(self.excess / self.excess_error, PROOF, [0, 1])
        return float(max(agrees * np.interp(self.fidelity, FIDELITY, [0, 1]), proven))

    def slope(self, presumed: float) -> float:
        """The lean: what was presumed, moved towards what the old score shows."""
        share = TREND_WEIGHT / (1 + (self.excess_error / TREND_ERROR) ** 2)
        return float((1 - share) * presumed + share * self.trust * max(self.excess, 0))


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


def _trend(
    score: np.ndarray, outcome: np.ndarray, weight: np.ndarray, offset: Any = 0.0
) -> tuple[float, float]:
    spread = 10.0
    if not len(score):
        return 0.0, spread
    centred = score - np.average(score, weights=weight)
    (slope,), constant = ridge(centred[:, None], outcome, weight, spread=spread, offset=offset)
    chance = expit(slope * centred + constant + offset)
    information = weight * chance * (1 - chance)
    centred -= np.average(centred, weights=information)
    return float(slope), float((information @ centred**2 + spread**-2) ** -0.5)
