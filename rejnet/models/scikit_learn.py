"""Any scikit-learn classifier, as a model."""

import inspect
from typing import Any

import numpy as np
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
from rejnet.training.module import Arrays, ClassicalModel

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


class ScikitLearnModel(ClassicalModel):
    """A scikit-learn classifier as a rejnet model. It can be pickled, but not saved as a run.

    Args:
        estimator: A classifier or pipeline. If it takes no `sample_weight` and the weights differ,
            it is given rows drawn by weight. One that has no `predict_proba` is calibrated by
            cross-validation.
    """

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

    def _columns(self, rows: Rows) -> np.ndarray:
        return rows.trees if get_tags(self.estimator).input_tags.allow_nan else rows.dense

    def learn(self, rows: Rows, seed: int) -> None:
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
        self.fitted = estimator.fit(self._columns(rows), rows.outcome.astype(int), **weights)

    def predict(self, rows: Rows) -> np.ndarray:
        return self.fitted.predict_proba(self._columns(rows))[:, 1] if len(rows) else np.zeros(0)

    def arrays(self) -> Arrays:
        raise InputError(ONLY_BY_PICKLE)

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        raise InputError(ONLY_BY_PICKLE)
