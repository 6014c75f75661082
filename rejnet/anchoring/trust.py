"""How far a policy tracks risk, and how steeply."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit

from rejnet.anchoring.prior import current_prior
from rejnet.anchoring.scores import deviation
from rejnet.data.rows import Rows
from rejnet.errors import InputError, number
from rejnet.stats.ridge import ridge


def check_trust(trust: float | str) -> float | None:
    """The option `model.trust`; None for auto, which leaves it to the evidence."""
    if isinstance(trust, str) and trust != "auto":
        raise InputError(f"model.trust={trust} cannot be used. Give auto, or from 0 to 1.")
    return None if trust == "auto" else number("model.trust", trust, 0, 1)


def agreement(score: np.ndarray, risk: np.ndarray, weight: np.ndarray) -> float:
    """The correlation of a policy's score with the outcome model's log-odds."""
    covariance = np.cov(score, risk, aweights=weight, ddof=0)[0, 1]
    return float(covariance / (deviation(score, weight) * deviation(risk, weight)))


def rarer_outcomes(rows: Rows) -> float:
    """What an outcome model has to go on: the defaults, or the repaid loans if they are fewer."""
    return float(min(np.sum(rows.outcome == 1), np.sum(rows.outcome == 0)))


def trust_by_agreement(agreement: float, defaults: float) -> float:
    prior = current_prior()
    shrinkage = prior.presumed_defaults / (prior.presumed_defaults + defaults)
    agreement = shrinkage * prior.presumed_agreement + (1 - shrinkage) * agreement
    return float(np.interp(agreement, prior.agreement, [0, 1]))


@dataclass(frozen=True)
class Evidence:
    """Slopes are in log-odds of default per standard deviation of the policy's score."""

    fidelity: float  # Gini of the recovered score on held-out decisions
    agreement: float  # its correlation with the outcome model, over all the policy's applicants
    trend: float  # the slope of the outcomes themselves, among the policy's accepts
    trend_error: float
    defaults: float  # see `rarer_outcomes`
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
        known = ~np.isnan(outcome)
        trend, error = _trend(score[known], outcome[known], weight[known])
        return cls(fidelity, agreement(score, risk, weight), trend, error, defaults)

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
        agrees, prior = trust_by_agreement(self.agreement, self.defaults), current_prior()
        proven = np.interp(self.excess / self.excess_error, prior.proof, [0, 1])
        return float(max(agrees * np.interp(self.fidelity, prior.fidelity, [0, 1]), proven))

    def slope(self, presumed: float) -> float:
        """The selection slope: what was presumed, moved towards what the old score shows."""
        prior = current_prior()
        share = prior.trend_weight / (1 + (self.excess_error / prior.trend_error) ** 2)
        shown = min(self.trust * max(self.excess, 0), prior.trend_limit * presumed)
        return float((1 - share) * presumed + share * shown)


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
