"""What the outcomes say: boosted trees and a logistic model on ranks, mixed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from rejnet.anchoring.linear import KNOTS, normal_scores
from rejnet.anchoring.prior import current_prior
from rejnet.data.rows import Rows
from rejnet.data.split import assign_folds
from rejnet.models.boosting import pack, unpack
from rejnet.stats.folds import out_of_fold
from rejnet.stats.ridge import level, ridge
from rejnet.training.module import Arrays

if TYPE_CHECKING:
    from xgboost import Booster

FOLDS = 3
# Where loans are few, each round averages several trees to even out the luck of their samples.
BAGS, BAGGED_LOANS = 3, 20_000


@dataclass(frozen=True)
class OutcomeModel:
    """Log-odds of default, on top of any offset that it was fitted with."""

    booster: "Booster"
    knots: np.ndarray  # [columns, KNOTS] quantiles; flat beyond them, where no outcome was seen
    effects: np.ndarray  # [columns, KNOTS] the logistic model's term at each knot
    mix: np.ndarray
    constant: float

    @classmethod
    def fit(
        cls,
        rows: Rows,
        settings: Mapping[str, Any],
        offset: Any = 0.0,
        mix: Any = None,
    ) -> Self:
        import xgboost

        outcome, weight, prior = rows.outcome, rows.weight, current_prior()
        start = np.zeros(len(rows)) + offset + level(outcome, weight, offset)
        data = xgboost.DMatrix(rows.trees, outcome, weight=weight, base_margin=start)
        options = {name: value for name, value in settings.items() if name != "trees"}
        booster = xgboost.train(options, data, settings["trees"])
        knots, scores = normal_scores(rows.dense)
        design = np.column_stack(list(map(np.interp, rows.dense.T, knots, scores)))
        means = design.mean(0)
        design = (design - means).astype(np.float32)
        slopes, _ = ridge(design, outcome, weight, spread=prior.slope_spread, offset=start)
        effects = (scores - means[:, None]) * slopes[:, None]
        mix = np.array(prior.mix if mix is None else mix)
        return cls(booster, knots, effects, mix, 0.0).mixed(mix, rows, offset)

    @classmethod
    def cross_fit(
        cls, rows: Rows, settings: Mapping[str, Any], rng: np.random.Generator
    ) -> tuple[Self, np.ndarray]:
        """A learner mixed by held-out outcomes, and each row's log-odds while it was held out."""
        # By applicant, since an inference method may enter one reject several times.
        _, first, applicant = np.unique(rows.origin, return_index=True, return_inverse=True)
        fold = assign_folds(len(first), FOLDS, rng, rows.group[first])[applicant]
        parts = out_of_fold(
            fold, lambda k, held: cls.fit(rows[fold != k], settings).parts(rows[held])
        )
        prior = current_prior()
        mix, constant = ridge(
            parts, rows.outcome, rows.weight, centre=prior.mix, spread=prior.mix_spread, least=0
        )
        settings = {**settings, "num_parallel_tree": BAGS if len(rows) <= BAGGED_LOANS else 1}
        return cls.fit(rows, settings, mix=mix), parts @ mix + constant

    def mixed(self, mix: np.ndarray, rows: Rows, offset: Any) -> Self:
        constant = level(rows.outcome, rows.weight, offset + self.parts(rows) @ mix)
        return replace(self, mix=mix, constant=constant)

    def parts(self, rows: Rows) -> np.ndarray:
        zero = np.zeros(len(rows))
        trees = self.booster.inplace_predict(rows.trees, predict_type="margin", base_margin=zero)
        linear = sum(map(np.interp, rows.dense.T, self.knots, self.effects), zero)
        return np.column_stack([trees, linear])

    def __call__(self, rows: Rows) -> np.ndarray:
        return self.parts(rows) @ self.mix + self.constant

    def arrays(self) -> Arrays:
        return {
            "booster": pack(self.booster),
            "knots": self.knots,
            "effects": self.effects,
            "mix": np.r_[self.mix, self.constant],
        }

    @classmethod
    def restore(cls, arrays: Arrays, columns: int) -> Self:
        knots, effects = (arrays[name].reshape(columns, KNOTS) for name in ("knots", "effects"))
        *mix, constant = arrays["mix"].reshape(3)
        return cls(unpack(arrays["booster"]), knots, effects, np.array(mix), float(constant))
