"""The anchor: extra log-odds of default for applicants past a trusted policy's cut-off."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from rejnet.data.rows import Rows
from rejnet.data.split import stratified
from rejnet.models.anchored.policy import (
    MOST_ROWS,
    PolicyScore,
    declined_by_policy,
    learn_policy,
)
from rejnet.models.anchored.trust import Evidence, revise
from rejnet.training.module import Arrays

LEAST_DECISIONS = 10  # of each kind, to learn a policy from
INSIDE = 0.4  # the slope short of the cut-off, as a share of the slope past it
DEEPEST = 4.0  # standard deviations; further out a score says more about outliers than about risk


@dataclass(frozen=True)
class Anchor:
    policies: np.ndarray  # the codes of those that could be learned
    scores: list[PolicyScore]
    trusts: np.ndarray
    leans: np.ndarray  # log-odds per standard deviation past each cut-off
    # [columns + 1, policies, and one for the rest if there are any]: a softmax for whose applicant
    # this would be. It is not known in scoring, and no policy should speak for another's segment.
    routing: np.ndarray

    @classmethod
    def fit(
        cls,
        rows: Rows,
        risk: np.ndarray,
        rng: np.random.Generator,
        *,
        slope: float,
        trust: float | None,
        fair: bool,
    ) -> tuple[Self, list[Evidence]]:
        """`risk` is the outcome model's log-odds, never from a fit that saw the row's outcome."""
        declined, weight = declined_by_policy(rows), rows.decision_weight
        defaults = min(np.sum(rows.outcome == 1), np.sum(rows.outcome == 0))
        accepts_outcome = np.where(declined, np.nan, rows.outcome)
        policies, scores, evidence = [], [], []
        for policy in np.unique(rows.policy):
            own = rows.policy == policy
            if min(declined[own].sum(), (~declined[own]).sum()) < LEAST_DECISIONS:
                continue
            judged = rows if own.all() else rows[own]
            score, fidelity = learn_policy(judged, declined[own], rng)
            if fair:
                score = score.without_groups(judged, declined[own], risk[own])
            seen = score(judged), risk[own], accepts_outcome[own], weight[own]
            evidence.append(Evidence.gather(*seen, fidelity=fidelity, defaults=float(defaults)))
            policies.append(policy)
            scores.append(score)
        trusts = np.array([each.trust if trust is None else trust for each in evidence])
        leans = trusts * [each.slope(slope) for each in evidence]
        anchor = cls(np.array(policies, int), scores, trusts, leans, _routing(rows, policies, rng))
        if trust is None and policies:
            # A policy's own accepts past its cut-off are overrides, picked on facts not on file.
            witness = rows.known[:, None] & (declined[:, None] | (rows.policy[:, None] != policies))
            if (used := witness.any(1)).any():
                depths = anchor.terms(rows[used], inside=0) * witness[used]
                leans = revise(leans, depths, risk[used], rows.outcome[used], weight[used])
        return replace(anchor, leans=leans), evidence

    def shares(self, rows: Rows) -> np.ndarray:
        """[rows, policies]"""
        odds = rows.dense @ self.routing[:-1] + self.routing[-1]
        return softmax(odds, axis=1)[:, : len(self.scores)]

    def terms(self, rows: Rows, inside: float) -> np.ndarray:
        scores = np.array([score(rows) for score in self.scores]).reshape(-1, len(rows)).T
        scores = scores.clip(-DEEPEST, DEEPEST)
        return self.shares(rows) * np.where(scores > 0, scores, inside * scores)

    def __call__(self, rows: Rows, inside: float = INSIDE) -> np.ndarray:
        return self.terms(rows, inside) @ self.leans if self.leans.any() else np.zeros(len(rows))

    def arrays(self) -> Arrays:
        arrays = {name: getattr(self, name) for name in ("policies", "trusts", "leans", "routing")}
        for index, score in enumerate(self.scores):
            arrays |= {f"{index}.{name}": value for name, value in score.arrays().items()}
        return arrays

    @classmethod
    def restore(cls, arrays: Arrays, columns: int) -> Self:
        count = len(arrays["policies"])
        scores = [PolicyScore.restore(section(arrays, str(i)), columns) for i in range(count)]
        routing = arrays["routing"].reshape(columns + 1, -1)
        if routing.shape[1] < max(count, 1):
            raise ValueError("the anchor has more policies than routes to them")
        trusts, leans = (arrays[name].reshape(count) for name in ("trusts", "leans"))
        return cls(arrays["policies"], scores, trusts, leans, routing)


def section(arrays: Arrays, name: str) -> Arrays:
    prefix = f"{name}."
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def _routing(rows: Rows, policies: list[int], rng: np.random.Generator) -> np.ndarray:
    route = np.where(np.isin(rows.policy, policies), np.searchsorted(policies, rows.policy), -1)
    route[route < 0] = len(policies)
    if not route.any():
        return np.zeros((rows.dense.shape[1] + 1, 1))
    from sklearn.linear_model import LogisticRegression

    kept = ~stratified(route, max(0, 1 - MOST_ROWS / len(rows)), rng)
    fitted = LogisticRegression(C=0.03, max_iter=300, tol=1e-3)
    fitted.fit(rows.dense[kept], route[kept], rows.decision_weight[kept])
    terms = np.vstack([fitted.coef_.T, fitted.intercept_]).astype(float)
    # Between two classes scikit-learn gives the second one's log-odds alone.
    return np.hstack([np.zeros_like(terms), terms]) if terms.shape[1] == 1 else terms
