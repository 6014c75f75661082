"""Any scikit-learn classifier, as a model."""

import inspect
import logging
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import logit
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import PredefinedSplit
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from rejnet.data.encoder import Encoder
from rejnet.data.groups import ALONE
from rejnet.data.rows import Rows
from rejnet.data.split import assign_folds, stream
from rejnet.errors import InputError
from rejnet.stats.intervals import effective_size
from rejnet.stats.ridge import level
from rejnet.training.calibration import EDGE, Curve
from rejnet.training.module import Arrays, ClassicalModel

log = logging.getLogger(__name__)
# How the arguments that weigh a class end, in scikit-learn, XGBoost, LightGBM and CatBoost.
CLASS_WEIGHTS = ("class_weight", "class_weights", "scale_pos_weight", "is_unbalance")
# The ratio of odds from which a mean PD is far off. Less will do where its cause is in sight.
FAR, FAR_IF_WEIGHTED = 1.5, 1.15
CHECK_FOLDS = 4  # one of them is held out
ONLY_BY_PICKLE = (
    "A scikit-learn classifier can be stored only by pickle, which run folders and checkpoints do "
    "not hold. Pickle the RejectClassifier yourself, or use one of rejnet's models."
)


def _weight_keyword(estimator: Any) -> str | None:
    """Under which its `fit` takes weights, if it does."""
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return (keyword := _weight_keyword(last)) and f"{name}__{keyword}"
    parameters = inspect.signature(estimator.fit).parameters
    if "sample_weight" in parameters:
        return "sample_weight"
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return None
    inner = getattr(estimator, "estimator", None)  # a search passes its keywords on
    return "sample_weight" if inner is None else _weight_keyword(inner)


def _drawn_by_weight(rows: Rows, rng: np.random.Generator) -> np.ndarray:
    """As many places as there are rows, where each occurs within one of its expected count."""
    if np.allclose(rows.weight, rows.weight[0]):
        return np.arange(len(rows))
    # In order of outcome, so that the default rate is kept too.
    order = np.lexsort((rng.random(len(rows)), rows.outcome))
    ends = np.cumsum(rows.weight[order])
    drawn = order[ends.searchsorted((rng.random() + np.arange(len(rows))) / len(rows) * ends[-1])]
    for outcome in {0, 1} - set(rows.outcome[drawn]):  # too light to be drawn, and yet needed
        drawn[0] = np.argmax(rows.weight * (rows.outcome == outcome))
    return rng.permutation(drawn)


def _weighs_classes(fitted: Any) -> bool:
    """In itself, in a step of its pipeline, or in what its search chose."""
    given = fitted.get_params() | getattr(fitted, "best_params_", {})
    weights = (value for name, value in given.items() if name.endswith(CLASS_WEIGHTS))
    return any(str(each) not in ("None", "False", "1", "1.0") for each in weights)


def _is_off(risk: np.ndarray, weight: np.ndarray, rate: float, ratio: float) -> bool:
    """Whether the mean PD is beyond `ratio` in odds from `rate`, and beyond the rows' luck."""
    mean = np.average(risk, weights=weight)
    error = np.sqrt(np.average((risk - mean) ** 2, weights=weight) / effective_size(weight))
    return bool(abs(logit(mean) - logit(rate)) > np.log(ratio) and abs(mean - rate) > 3 * error)


class ScikitLearnModel(ClassicalModel):
    """A scikit-learn classifier as a rejnet model. It can be pickled, but not saved as a run.

    Args:
        estimator: A classifier or pipeline. If it takes no `sample_weight` and the weights differ,
            it is given rows drawn by weight. One that has no `predict_proba` is calibrated by
            cross-validation. If its mean PD is far from the default rate, as with class weights,
            it draws a warning, and under any calibration every fit's log-odds are shifted back.
    """

    shift = Curve()

    def __init__(self, estimator: Any) -> None:
        super().__init__()
        if isinstance(estimator, type) or not (
            hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator)
        ):
            raise InputError(
                f"model={estimator!r} cannot be used. Give a name such as 'rmtnet', or an instance "
                "of a rejnet model or of a scikit-learn classifier."
            )
        self.estimator, self.name = estimator, type(estimator).__name__

    @cached_property
    def warned(self) -> set[str]:
        return set()

    def clone(self, **params: Any) -> Self:
        """A run fits many copies, in its inference and its references, and one warning will do."""
        fresh = super().clone(**params)
        fresh.warned = set() if params else self.warned
        return fresh

    def _columns(self, rows: Rows) -> np.ndarray:
        return rows.trees if get_tags(self.estimator).input_tags.allow_nan else rows.dense

    def learn(self, rows: Rows, seed: int) -> None:
        self.fitted, self.shift = self._fit(rows, seed), Curve()
        calibrated = self._inputs is not None and self._inputs.calibrated
        may_warn = not self.warned and log.isEnabledFor(logging.WARNING)
        if not (calibrated or may_warn) or (found := self._far_off(rows, seed)) is None:
            return
        (risk, weight), rate = found, rows.default_rate
        if calibrated:
            # Here, since the calibration comes last: by then an inference method would have
            # labelled the rejects by these PDs, and the curve takes the rejects' PDs on trust.
            odds = logit(risk.clip(EDGE, 1 - EDGE))
            self.shift = Curve(c=level(np.full(len(risk), rate), weight, odds))
            return
        self.warned.add("mean PD")
        log.warning(
            f"{self.name} gives a mean PD of {np.average(risk, weights=weight):.1%} where "
            f"{rate:.1%} default, as happens with class weights or resampling. To correct its "
            "PDs, add calibration=platt, as in overrides=['calibration=platt']."
        )

    def _far_off(self, rows: Rows, seed: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Some rows' PDs and weights, if their mean is far from the default rate.

        A model that knows its own rows by heart can seem right on them and be wrong, or the
        reverse. So where there is cause for doubt, a second fit is judged on rows that it left out.
        """
        risk, weight, rate = self.predict(rows), rows.weight, rows.default_rate
        weighted = _weighs_classes(self.fitted)
        if not (weighted or _is_off(risk, weight, rate, FAR_IF_WEIGHTED)):
            return None
        _, first, applicant = np.unique(rows.origin, return_index=True, return_inverse=True)
        rng = stream(seed, "mean PD")
        held = (
            assign_folds(rows.outcome[first], CHECK_FOLDS, rng, rows.group[first])[applicant] == 0
        )
        with suppress(ValueError):  # too few rows are left, which must not cost the fit
            second = self._fit(rows[~held], seed)
            risk, weight = second.predict_proba(self._columns(rows[held]))[:, 1], weight[held]
        high = np.average(risk, weights=weight) > rate  # trees that overfit run a little low
        far = _is_off(risk, weight, rate, FAR_IF_WEIGHTED if weighted and high else FAR)
        return (risk, weight) if far else None

    def _fit(self, rows: Rows, seed: int) -> Any:
        estimator = clone(self.estimator)
        unseeded = (k for k, v in estimator.get_params().items() if v is None)
        estimator.set_params(**{k: seed for k in unseeded if k.endswith("random_state")})
        keyword, group = _weight_keyword(estimator), rows.group
        weights = {keyword: rows.weight} if keyword else {}
        if keyword is None:
            drawn = _drawn_by_weight(rows, stream(seed, "rows by weight"))
            # A row's copies belong in one fold.
            group = np.where(group == ALONE, group.max() + 1 + np.arange(len(rows)), group)[drawn]
            rows = rows[drawn]
        if not hasattr(estimator, "predict_proba"):
            folds: Any = 3
            if (group != ALONE).any():
                rng = stream(seed, "calibration folds")
                folds = PredefinedSplit(assign_folds(rows.outcome, folds, rng, group))
            estimator = CalibratedClassifierCV(estimator, cv=folds, ensemble=False)
            weights |= {"sample_weight": rows.weight} if keyword else {}
        return estimator.fit(self._columns(rows), rows.outcome.astype(int), **weights)

    def predict(self, rows: Rows) -> np.ndarray:
        if not len(rows):
            return np.zeros(0)
        return self.shift(self.fitted.predict_proba(self._columns(rows))[:, 1])

    def arrays(self) -> Arrays:
        raise InputError(ONLY_BY_PICKLE)

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        raise InputError(ONLY_BY_PICKLE)
