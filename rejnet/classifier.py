"""rejnet as a scikit-learn classifier."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from rejnet.data.encoder import Encoder
from rejnet.data.from_frame import amounts, as_frame, from_frame, outcomes
from rejnet.errors import InputError
from rejnet.metrics.scores import auc
from rejnet.tasks.settings import compose
from rejnet.training.devices import is_distributed
from rejnet.training.recipe import Recipe


class RejectClassifier(ClassifierMixin, BaseEstimator):
    """Learns from accepts and rejects, over the same configs as `train.py`.

    `model` and `inference` are the names of `model=` and `inference=`. `overrides` are further
    options as on the command line, such as `["model.members=10", "calibration=beta"]`.
    """

    def __init__(
        self,
        model: str = "rmtnet",
        inference: str = "none",
        overrides: Sequence[str] | None = None,
        random_state: Any = None,
    ) -> None:
        self.model = model
        self.inference = inference
        self.overrides = overrides
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        policy: Any = None,
        *,
        protected: Any = None,
        propensity: Any = None,
        old_score: Any = None,
        score_direction: Any = "auto",
    ) -> Self:
        """`X` is a raw DataFrame or an array. `y` is 1 for default, 0 for repaid, -1 or NaN else.

        `policy` names the policy that decided each row, `protected` holds attributes that are not
        features, and `propensity` is the logged chance of approval. `old_score` is the old policy's
        score or grade, which is not needed in scoring; `score_direction` says which way it runs.
        """
        recipe = self._recipe()
        applications = from_frame(
            X,
            y,
            sample_weight=sample_weight,
            policy=policy,
            protected=protected,
            propensity=propensity,
            old_score=old_score,
            score_direction=score_direction,
        )
        features = applications.features
        rows = Encoder.fit(applications).encode(applications)
        recipe.check(rows)
        self.fitted_ = recipe.fit(rows)
        self.classes_ = np.array([0, 1])
        self.n_features_in_ = features.shape[1]
        self.columns_ = list(features.columns)
        if _has_names(X):
            self.feature_names_in_ = np.array(X.columns, object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def _recipe(self) -> Recipe:
        if isinstance(self.overrides, str):
            raise InputError(f"overrides takes a list: [{self.overrides!r}].")
        overrides = list(self.overrides or ())
        for name in (each.lstrip("+~").partition("=")[0] for each in overrides):
            if name.partition(".")[0] not in Recipe.__dataclass_fields__:
                raise InputError(
                    f"overrides: {name} has no meaning in RejectClassifier. "
                    f"It takes options of: {', '.join(Recipe.__dataclass_fields__)}."
                )
        recipe = Recipe.from_settings(
            compose([f"model={self.model}", f"inference={self.inference}", *overrides])
        )
        if recipe.new_inference().sees_hidden_outcomes:
            raise InputError("For the oracle, pass the true outcomes as y with inference='none'.")
        if is_distributed(recipe.trainer):
            raise InputError("trainer=ddp starts the program again, so it needs train.py.")
        if isinstance(self.random_state, int | np.integer):
            return replace(recipe, seed=int(self.random_state))
        if any(each.startswith("seed=") for each in overrides):
            return recipe
        return replace(recipe, seed=int(check_random_state(self.random_state).randint(2**31)))

    def predict_proba(self, X: Any) -> np.ndarray:
        """Columns are repaid and default. Named columns are matched by name, others by place."""
        check_is_fitted(self)
        frame = as_frame(X)
        if not (_has_names(X) and hasattr(self, "feature_names_in_")):
            if frame.shape[1] != self.n_features_in_:
                raise InputError(
                    f"X has {frame.shape[1]} features, but RejectClassifier is expecting "
                    f"{self.n_features_in_} features as input."
                )
            frame = frame.set_axis(self.columns_, axis=1)
        risk = self.fitted_.score(frame)
        return np.column_stack([1 - risk, risk])

    def predict(self, X: Any) -> np.ndarray:
        return (self.predict_proba(X)[:, 1] > 0.5).astype(int)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """AUC among rows with an outcome. Accuracy would favour calling everyone good."""
        risk = self.predict_proba(X)[:, 1]
        outcome = outcomes(y, len(risk))
        known = ~np.isnan(outcome)
        weight = amounts("sample_weight", sample_weight, len(risk))
        return auc(risk[known], outcome[known], None if weight is None else weight[known])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.categorical = True
        tags.classifier_tags.multi_class = False
        return tags


def _has_names(X: Any) -> bool:
    return isinstance(X, pd.DataFrame) and all(isinstance(name, str) for name in X.columns)
