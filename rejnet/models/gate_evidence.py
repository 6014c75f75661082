"""What RMT-Net is told about each policy before it trains, by logistic fits on a sample."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from rejnet.data.rows import Rows
from rejnet.data.split import stratified
from rejnet.models.anchored.learner import SLOPE_SPREAD, normal_scores
from rejnet.models.anchored.policies import LEAST_DECISIONS
from rejnet.models.anchored.policy import deviation
from rejnet.models.anchored.trust import Evidence
from rejnet.stats.ridge import ridge

# Enough for a correlation and a linear score, and the cost does not grow with the file.
MOST_LOANS, MOST_DECISIONS = 8000, 4000
# A net loses more than anchored does by trusting a bad policy, so it asks this much more agreement.
CAUTION = 0.05
STEEPEST = 2.0  # log-odds of rejection per standard deviation; steeper, and deep rejects all tie


@dataclass(frozen=True)
class PolicyEvidence:
    trust: float  # from 0 to 1: how far the policy has shown that it tracks risk
    slopes: np.ndarray  # the log-odds of rejection, on `Rows.dense`
    constant: float

    @classmethod
    def gather(cls, rows: Rows, risk: np.ndarray, defaults: float) -> Self:
        """`rows` are one policy's applicants, and `risk` their log-odds by the outcomes alone."""
        weight = rows.decision_weight / rows.decision_weight.mean()
        slopes, constant = ridge(rows.dense, rows.rejected, weight, spread=0.5)
        softening = min(1, STEEPEST / deviation(rows.dense @ slopes, weight))
        # On ranks, as the outcomes are, so that a few outliers do not decide the agreement.
        ranks = _ranks(rows, among=rows)
        score = ranks @ ridge(ranks, rows.rejected, weight, spread=0.3)[0]
        covariance = np.cov(score, risk, aweights=weight, ddof=0)[0, 1]
        agreement = covariance / (deviation(score, weight) * deviation(risk, weight))
        # A lottery needs no test of fidelity: its tower stays flat, and so has nothing to share.
        evidence = Evidence(1.0, agreement - CAUTION, 0.0, np.inf, defaults)
        return cls(evidence.trust, softening * slopes, softening * constant)

    def rejection(self, rows: Rows) -> np.ndarray:
        """A chance of rejection that, unlike the decision, goes on rising past the cut-off."""
        return expit(rows.dense @ self.slopes + self.constant)


def weigh_policies(
    rows: Rows, tower: np.ndarray, rng: np.random.Generator
) -> dict[int, PolicyEvidence]:
    """By `tower`, which gives each row's policy. One with too few decisions is left out."""
    loans = _sample(rows, rows.known & (rows.weight > 0), rows.outcome == 1, MOST_LOANS, rng)
    weight = loans.weight / loans.weight.mean()
    slopes, _ = ridge(_ranks(loans, among=loans), loans.outcome, weight, spread=SLOPE_SPREAD)
    defaults = min(loans.outcome.sum(), (1 - loans.outcome).sum())
    evidence = {}
    for each in np.unique(tower):
        own = (tower == each) & (rows.decision_weight > 0)
        judged = _sample(rows, own, rows.rejected, MOST_DECISIONS, rng)
        if min(judged.rejected.sum(), (~judged.rejected).sum()) >= LEAST_DECISIONS:
            risk = _ranks(judged, among=loans) @ slopes
            evidence[int(each)] = PolicyEvidence.gather(judged, risk, defaults)
    return evidence


def _sample(
    rows: Rows, eligible: np.ndarray, strata: np.ndarray, most: int, rng: np.random.Generator
) -> Rows:
    places = np.flatnonzero(eligible)
    if len(places) > most:
        places = places[stratified(strata[places], most / len(places), rng)]
    return rows[places]


def _ranks(rows: Rows, *, among: Rows) -> np.ndarray:
    columns = map(np.interp, rows.dense.T, *normal_scores(among.dense))
    return np.column_stack(list(columns)).astype(np.float32)
