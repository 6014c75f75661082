"""Any scikit-learn classifier that takes weights, as a model."""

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


def _weight_keyword(estimator: Any) -> str:
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return f"{name}__{_weight_keyword(last)}"
    parameters = inspect.signature(estimator.fit).parameters.values()
    if not any(
        each.name == "sample_weight" or each.kind is each.VAR_KEYWORD for each in parameters
    ):
        raise InputError(
            f"{type(estimator).__name__}.fit takes no sample_weight, which inferred rejects need. "
            "Choose a classifier that does, such as HistGradientBoostingClassifier."
        )
    return "sample_weight"


class ScikitLearnModel(ClassicalModel):
    """A scikit-learn classifier as a rejnet model. It can be pickled, but not saved as a run.

    Args:
        estimator: A classifier or pipeline whose `fit` takes `sample_weight`. One that has no
            `predict_proba` is calibrated by cross-validation.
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
        _weight_keyword(estimator)

    def _columns(self, rows: Rows) -> np.ndarray:
        return rows.trees if get_tags(self.estimator).input_tags.allow_nan else rows.dense

    def learn(self, rows: Rows, seed: int) -> None:
        estimator = clone(self.estimator)
        unseeded = (k for k, v in estimator.get_params().items() if v is None)
        estimator.set_params(**{k: seed for k in unseeded if k.endswith("random_state")})
        weights = {_weight_keyword(estimator): rows.weight}
        if not hasattr(estimator, "predict_proba"):
            folds: Any = 3
            if (rows.group != ALONE).any():
                rng = stream(seed, "calibration folds")
                folds = PredefinedSplit(assign_folds(rows.outcome, folds, rng, rows.group))
            estimator = CalibratedClassifierCV(estimator, cv=folds, ensemble=False)
            weights["sample_weight"] = rows.weight
        self.fitted = estimator.fit(self._columns(rows), rows.outcome.astype(int), **weights)

    def predict(self, rows: Rows) -> np.ndarray:
        return self.fitted.predict_proba(self._columns(rows))[:, 1] if len(rows) else np.zeros(0)

    def arrays(self) -> Arrays:
        raise InputError(ONLY_BY_PICKLE)

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        raise InputError(ONLY_BY_PICKLE)
