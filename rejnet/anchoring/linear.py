"""What logistic fits on a sample tell of each policy, for a net to know before it trains."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, ndtri

from rejnet.anchoring.decisions import LEAST_DECISIONS
from rejnet.anchoring.prior import PRIOR, Prior
from rejnet.anchoring.scores import deviation
from rejnet.anchoring.trust import agreement, rarer_outcomes, trust_by_agreement
from rejnet.data.rows import Rows
from rejnet.data.split import stratified
from rejnet.stats.ridge import ridge

# Enough for a correlation and a linear score, and the cost does not grow with the file.
MOST_LOANS, MOST_DECISIONS = 8000, 4000
KNOTS = 33


@dataclass(frozen=True)
class PolicyEvidence:
    trust: float  # from 0 to 1: how far the policy has shown that it tracks risk
    slopes: np.ndarray  # the log-odds of rejection, on `Rows.dense`
    constant: float

    @classmethod
    def gather(cls, rows: Rows, risk: np.ndarray, defaults: float, prior: Prior = PRIOR) -> Self:
        """`rows` are one policy's applicants, and `risk` their log-odds by the outcomes alone."""
        weight = rows.decision_weight / rows.decision_weight.mean()
        slopes, constant = ridge(rows.dense, rows.rejected, weight, spread=0.5)
        softening = min(1, prior.steepest / deviation(rows.dense @ slopes, weight))
        # On ranks, as the outcomes are, so that a few outliers do not decide the agreement.
        ranks = _ranks(rows, among=rows)
        score = ranks @ ridge(ranks, rows.rejected, weight, spread=0.3)[0]
        # A lottery needs no test of fidelity: its tower stays flat, and so has nothing to share.
        trust = trust_by_agreement(agreement(score, risk, weight) - prior.caution, defaults, prior)
        return cls(trust, softening * slopes, softening * constant)

    def rejection(self, rows: Rows) -> np.ndarray:
        """A chance of rejection that, unlike the decision, goes on rising past the cut-off."""
        return expit(rows.dense @ self.slopes + self.constant)


def weigh_policies(
    rows: Rows, tower: np.ndarray, rng: np.random.Generator, prior: Prior = PRIOR
) -> dict[int, PolicyEvidence]:
    """By `tower`, which gives each row's policy. One with too few decisions is left out."""
    loans = _sample(rows, rows.known & (rows.weight > 0), rows.outcome == 1, MOST_LOANS, rng)
    weight = loans.weight / loans.weight.mean()
    design = _ranks(loans, among=loans)
    slopes, _ = ridge(design, loans.outcome, weight, spread=prior.slope_spread)
    evidence = {}
    for each in np.unique(tower):
        own = (tower == each) & (rows.decision_weight > 0)
        judged = _sample(rows, own, rows.rejected, MOST_DECISIONS, rng)
        if min(judged.rejected.sum(), (~judged.rejected).sum()) >= LEAST_DECISIONS:
            risk = _ranks(judged, among=loans) @ slopes
            evidence[int(each)] = PolicyEvidence.gather(judged, risk, rarer_outcomes(loans), prior)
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


def normal_scores(dense: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's quantiles, and where their mid-ranks fall on a normal distribution."""
    count = len(dense)
    ordered = np.sort(dense.T, axis=1)
    knots = ordered[:, np.linspace(0, count - 1, KNOTS).round().astype(int)]
    ranks = [
        column.searchsorted(values, "left") + column.searchsorted(values, "right")
        for column, values in zip(ordered, knots, strict=True)
    ]
    return knots.astype(float), ndtri((np.array(ranks) / (2 * count)).clip(0.01, 0.99))
