"""One old policy's score as far as the file shows it, from data.score or from the decisions."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from rejnet.data.rows import Rows
from rejnet.data.split import stratified
from rejnet.metrics.scores import gini
from rejnet.models.boosting import pack, unpack
from rejnet.stats.approval import boost
from rejnet.stats.cutoff import Cutoff, percentiles
from rejnet.stats.ridge import ridge
from rejnet.training.module import Arrays

if TYPE_CHECKING:
    from xgboost import Booster

TREES = {"max_depth": 2, "eta": 0.3}
ROUNDS = 80
TREE_SHARE = 1 / 3  # trees find the rules, but only a linear score goes on rising past the cut-off
MOST_ROWS = 60_000  # decisions are all but free of noise, so more would only cost time
LEAST_GROUP = 20
LARGEST_GROUPS = 12  # of each protected attribute


@dataclass(frozen=True)
class PolicyScore:
    """In standard deviations among the policy's applicants; 0 at its cut-off, higher is worse."""

    booster: "Booster"
    tree_weight: float
    slopes: np.ndarray
    constant: float

    @classmethod
    def fit(cls, rows: Rows, declined: np.ndarray, seed: int) -> Self:
        import xgboost

        weight, target = rows.decision_weight, policy_target(rows, declined)
        data = xgboost.DMatrix(rows.trees, target, weight=weight)
        # Each tree sees some of the columns, so that the score rests on more than a few.
        booster = boost(data, ROUNDS, seed=seed, colsample_bytree=0.3, **TREES)
        slopes, _ = ridge(rows.dense, target, weight, spread=1.0)
        trees = booster.predict(data, output_margin=True)
        tree_weight = TREE_SHARE / deviation(trees, weight)
        slopes *= (1 - TREE_SHARE) / deviation(rows.dense @ slopes, weight)
        return cls(booster, tree_weight, slopes, 0.0).scaled(rows, declined)

    def scaled(self, rows: Rows, declined: np.ndarray) -> Self:
        score, weight = self(rows), rows.decision_weight
        accepted = np.average(~declined, weights=weight)
        cut = np.quantile(score, accepted, weights=weight, method="inverted_cdf")
        unit = deviation(score, weight)
        constant = float(self.constant - cut) / unit
        return type(self)(self.booster, self.tree_weight / unit, self.slopes / unit, constant)

    def without_groups(self, rows: Rows, declined: np.ndarray, risk: np.ndarray) -> Self:
        """Take out what the score holds against a protected group beyond its observed `risk`.

        The groups are not there in scoring, so the correction goes through their proxies: each
        group's least-squares prediction from the features.
        """
        groups = _groups(rows.protected)
        if not groups.size:
            return self
        weight = rows.decision_weight / rows.decision_weight.sum()
        groups = groups - weight @ groups
        groups /= np.sqrt(weight @ groups**2)
        dense = rows.dense - (weight @ rows.dense).astype(np.float32)
        weighted = dense.T * weight
        faint = np.eye(dense.shape[1]) / len(rows)
        proxies = np.linalg.solve(weighted @ dense + faint, weighted @ groups)
        # A group's gap in anything, among applicants of the same risk.
        risk = (risk - weight @ risk) / deviation(risk, weight)
        gap = (groups - np.outer(risk, (weight * risk) @ groups)).T * weight
        # The floor leaves the score alone where the features can barely tell the group.
        reach = gap @ (dense @ proxies) + 0.005 * np.eye(groups.shape[1])
        excess = np.linalg.solve(reach, gap @ self(rows))
        return replace(self, slopes=self.slopes - proxies @ excess).scaled(rows, declined)

    def __call__(self, rows: Rows) -> np.ndarray:
        return self.tree_weight * self.margin(rows) + rows.dense @ self.slopes + self.constant

    def margin(self, rows: Rows) -> np.ndarray:
        return self.booster.inplace_predict(rows.trees, predict_type="margin")

    def arrays(self) -> Arrays:
        terms = np.r_[self.tree_weight, self.constant, self.slopes]
        return {"booster": pack(self.booster), "terms": terms}

    @classmethod
    def restore(cls, arrays: Arrays, columns: int) -> Self:
        terms = arrays["terms"].reshape(columns + 2)
        return cls(unpack(arrays["booster"]), float(terms[0]), terms[2:], float(terms[1]))


def learn_policy(
    rows: Rows, declined: np.ndarray, rng: np.random.Generator
) -> tuple[PolicyScore, float]:
    """The score, and its Gini coefficient on decisions that it was not shown."""
    return learn_held_out(rows, declined, rng)[:2]


def learn_held_out(
    rows: Rows, declined: np.ndarray, rng: np.random.Generator
) -> tuple[PolicyScore, float, np.ndarray]:
    """The same, and the scores behind that Gini: NaN for all but the rows that were held out."""
    used = ~stratified(declined, max(0, 1 - MOST_ROWS / len(rows)), rng)
    held, seed = used.copy(), int(rng.integers(2**31))
    held[used] = stratified(declined[used], 0.3, rng, rows.group[used])
    trial = PolicyScore.fit(rows[used & ~held], declined[used & ~held], seed)
    held_out = np.full(len(rows), np.nan)
    held_out[held] = trial(rows[held])
    fidelity = gini(held_out[held], declined[held], rows.decision_weight[held])
    score = PolicyScore.fit(rows if used.all() else rows[used], declined[used], seed)
    return score, float(np.nan_to_num(fidelity)), held_out


def policy_target(rows: Rows, declined: np.ndarray) -> np.ndarray:
    """The old score's percentile, which says more than the decision; else the decision itself."""
    score, weight = rows.old_score, rows.decision_weight
    if np.isnan(score).all():
        return declined
    # Whoever the score did not decide on stands in the middle of the side that they were put on.
    middle = (np.average(~declined, weights=weight) + declined) / 2
    undecided = np.isnan(score) | Cutoff.fit(score, declined, weight).overrides(score, declined)
    return np.where(undecided, middle, percentiles(score, weight))


def declined_by_policy(rows: Rows) -> np.ndarray:
    """Rejects, and the trial loans that a file shows as accepts with a small chance of approval."""
    declined = rows.rejected | (rows.propensity < 0.5)
    # Where most loans were that unlikely, approval was a lottery rather than a cut-off.
    return declined if (~declined).sum() * 2 >= (~rows.rejected).sum() else rows.rejected


def deviation(values: np.ndarray, weight: np.ndarray) -> float:
    """The weighted standard deviation, or 1 for a constant, so that it can divide."""
    spread = np.sqrt(np.average((values - np.average(values, weights=weight)) ** 2, weights=weight))
    return float(spread) if spread > 1e-6 else 1.0


def _groups(protected: np.ndarray) -> np.ndarray:
    """[rows, groups] membership. An attribute with many values, such as age, is cut into bands."""
    members = []
    for codes in protected.T:
        if len(np.unique(codes)) > LARGEST_GROUPS:
            edges = np.quantile(codes, np.arange(1, LARGEST_GROUPS) / LARGEST_GROUPS)
            codes = np.where(codes < 0, -1, edges.searchsorted(codes))
        values, counts = np.unique(codes, return_counts=True)
        usable = (counts >= LEAST_GROUP) & (counts <= len(codes) - LEAST_GROUP)
        members += [codes == value for value in values[usable]]
    return np.array(members, float).T
