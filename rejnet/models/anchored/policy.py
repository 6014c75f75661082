"""One old policy's score by trees and a linear model, from data.score or from the decisions."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from rejnet.anchoring.decisions import policy_target
from rejnet.anchoring.policies import MOST_ROWS
from rejnet.anchoring.prior import current_prior
from rejnet.anchoring.scores import deviation, fidelity, scaled
from rejnet.data.rows import Rows
from rejnet.data.split import stratified
from rejnet.models.boosting import pack, unpack
from rejnet.stats.approval import boost
from rejnet.stats.ridge import ridge
from rejnet.training.module import Arrays

if TYPE_CHECKING:
    from xgboost import Booster

TREES = {"max_depth": 2, "eta": 0.3}
ROUNDS = 80


@dataclass(frozen=True)
class PolicyScore:
    """The trees' `Score`."""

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
        share = current_prior().flexible_share
        tree_weight = share / deviation(trees, weight)
        slopes *= (1 - share) / deviation(rows.dense @ slopes, weight)
        return scaled(cls(booster, tree_weight, slopes, 0.0), rows, declined)

    def moved(self, *, slopes: Any = 0.0, cut: float = 0.0, unit: float = 1.0) -> Self:
        slopes, constant = (self.slopes + slopes) / unit, (self.constant - cut) / unit
        return type(self)(self.booster, self.tree_weight / unit, slopes, constant)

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
    score = PolicyScore.fit(rows if used.all() else rows[used], declined[used], seed)
    return score, fidelity(held_out, rows, declined), held_out
