"""What logistic fits on a sample tell of each policy, for a net to know before it trains."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit, ndtri

from rejnet.anchoring.decisions import LEAST_DECISIONS, in_loans, policy_target
from rejnet.anchoring.policies import Policies
from rejnet.anchoring.prior import SLOPE, current_prior
from rejnet.anchoring.scores import deviation, fidelity, scaled
from rejnet.anchoring.trust import agreement, rarer_outcomes, trust_by_agreement
from rejnet.data.rows import Rows
from rejnet.data.split import assign_folds, stratified, thin
from rejnet.stats.folds import out_of_fold
from rejnet.stats.ridge import ridge

# Enough for a correlation and a linear score, and the cost does not grow with the file.
MOST_LOANS, MOST_DECISIONS = 8000, 4000
KNOTS, FOLDS = 33, 3


@dataclass(frozen=True)
class PolicyEvidence:
    trust: float  # from 0 to 1: how far the policy has shown that it tracks risk
    slopes: np.ndarray  # the log-odds of rejection, on `Rows.dense`
    constant: float

    @classmethod
    def gather(cls, rows: Rows, risk: np.ndarray, defaults: float) -> Self:
        """`rows` are one policy's applicants, and `risk` their log-odds by the outcomes alone."""
        weight, prior = rows.decision_weight / rows.decision_weight.mean(), current_prior()
        slopes, constant = ridge(rows.dense, rows.rejected, weight, spread=0.5)
        softening = min(1, prior.steepest / deviation(rows.dense @ slopes, weight))
        # On ranks, as the outcomes are, so that a few outliers do not decide the agreement.
        ranks = _ranks(rows, among=rows)
        score = ranks @ ridge(ranks, rows.rejected, weight, spread=0.3)[0]
        # A lottery needs no test of fidelity: its tower stays flat, and so has nothing to share.
        trust = trust_by_agreement(agreement(score, risk, weight) - prior.caution, defaults)
        return cls(trust, softening * slopes, softening * constant)

    def rejection(self, rows: Rows) -> np.ndarray:
        """A chance of rejection that, unlike the decision, goes on rising past the cut-off."""
        return expit(rows.dense @ self.slopes + self.constant)


def weigh_policies(
    rows: Rows, tower: np.ndarray, rng: np.random.Generator
) -> dict[int, PolicyEvidence]:
    """By `tower`, which gives each row's policy. One with too few decisions is left out."""
    loans = _sample(rows, rows.known & (rows.weight > 0), rows.outcome == 1, MOST_LOANS, rng)
    weight = loans.weight / loans.weight.mean()
    design = _ranks(loans, among=loans)
    slopes, _ = ridge(design, loans.outcome, weight, spread=current_prior().slope_spread)
    evidence = {}
    for each in np.unique(tower):
        own = (tower == each) & (rows.decision_weight > 0)
        judged = _sample(rows, own, rows.rejected, MOST_DECISIONS, rng)
        if min(judged.rejected.sum(), (~judged.rejected).sum()) >= LEAST_DECISIONS:
            risk = _ranks(judged, among=loans) @ slopes
            evidence[int(each)] = PolicyEvidence.gather(judged, risk, rarer_outcomes(loans))
    return evidence


@dataclass(frozen=True)
class LinearScore:
    """A logistic model's `Score`."""

    slopes: np.ndarray
    constant: float

    def __call__(self, rows: Rows) -> np.ndarray:
        return rows.dense @ self.slopes + self.constant

    def moved(self, *, slopes: Any = 0.0, cut: float = 0.0, unit: float = 1.0) -> Self:
        return type(self)((self.slopes + slopes) / unit, (self.constant - cut) / unit)

    @classmethod
    def learn(
        cls, rows: Rows, declined: np.ndarray, rng: np.random.Generator
    ) -> tuple[Self, float, np.ndarray]:
        target, weight = policy_target(rows, declined), rows.decision_weight

        def fit(used: np.ndarray) -> Self:  # type: ignore[type-var]
            slopes, _ = ridge(rows.dense[used], target[used], weight[used], spread=0.5)
            return scaled(cls(slopes, 0.0), rows, declined)

        held = stratified(declined, 0.3, rng, rows.group)
        held_out = np.where(held, fit(~held)(rows), np.nan)
        return fit(np.ones(len(rows), bool)), fidelity(held_out, rows, declined), held_out


@dataclass(frozen=True)
class LinearAnchoring:
    """The anchored model with logistic fits on a sample in place of its trees."""

    knots: np.ndarray  # [columns, KNOTS], as in `normal_scores`
    effects: np.ndarray  # the outcome model's term at each knot
    constant: float
    policies: Policies[LinearScore]
    labelled: np.ndarray  # the `origin` of rejects to whom an inference method gave an outcome

    @classmethod
    def fit(cls, rows: Rows, rng: np.random.Generator) -> Self | None:
        """None where it has nothing to say: no reject lacks an outcome, or no policy is trusted."""
        labelled = rows.origin[rows.known & (rows.decision_weight == 0)]
        rows = replace(rows, weight=rows.decision_weight)[rows.decision_weight > 0]
        if not rarer_outcomes(rows) or np.isin(rows.rejects.origin, labelled).all():
            return None
        rows = in_loans(thin(rows, MOST_LOANS, MOST_DECISIONS, rng))
        loans = rows.accepts
        knots, scores = normal_scores(loans.dense)
        design = _on_knots(loans, knots, scores)

        def fit(used: np.ndarray) -> tuple[np.ndarray, float]:
            seen = design[used], loans.outcome[used], loans.weight[used]
            return ridge(*seen, spread=current_prior().slope_spread)

        def held_out(each: int, places: np.ndarray) -> np.ndarray:
            slopes, constant = fit(fold != each)
            return design[places] @ slopes + constant

        fold = assign_folds(len(loans), FOLDS, rng, loans.group)
        slopes, constant = fit(fold >= 0)
        risk = _on_knots(rows, knots, scores) @ slopes + constant
        risk[rows.known] = out_of_fold(fold, held_out)
        options: Any = {"slope": SLOPE, "trust": None, "fair": True, "blend": True}
        policies, _ = Policies.fit(rows, risk, rng, learn=LinearScore.learn, **options)
        fitted = cls(knots, scores * slopes[:, None], constant, policies, labelled)
        return fitted if policies.trusts.any() else None

    def __call__(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Each reject's PD, and the trust in its policy. Both are 0 where there is an outcome."""
        unseen = rows.rejected & ~rows.known & ~np.isin(rows.origin, self.labelled)
        risk, trust, rejects = np.zeros(len(rows)), np.zeros(len(rows)), rows[unseen]
        if len(rejects):
            odds = _on_knots(rejects, self.knots, self.effects).sum(1) + self.constant
            risk[unseen] = self.policies.rejects(rejects, odds)
            trust[unseen] = (rejects.policy[:, None] == self.policies.codes) @ self.policies.trusts
        return risk, trust


def _sample(
    rows: Rows, eligible: np.ndarray, strata: np.ndarray, most: int, rng: np.random.Generator
) -> Rows:
    places = np.flatnonzero(eligible)
    if len(places) > most:
        places = places[stratified(strata[places], most / len(places), rng)]
    return rows[places]


def _ranks(rows: Rows, *, among: Rows) -> np.ndarray:
    return _on_knots(rows, *normal_scores(among.dense))


def _on_knots(rows: Rows, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.column_stack(list(map(np.interp, rows.dense.T, knots, values))).astype(np.float32)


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
