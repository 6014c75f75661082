"""rejnet as a scikit-learn classifier."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.data.from_frame import amounts, as_frame, from_frame, outcomes, require_same_order
from rejnet.data.table import Table
from rejnet.errors import InputError, check_int
from rejnet.inference.base import Inference
from rejnet.metrics.scores import auc
from rejnet.training.devices import is_distributed
from rejnet.training.fit import Recipe
from rejnet.training.internals import locals_of_callers
from rejnet.training.module import CreditModel


class RejectClassifier(ClassifierMixin, BaseEstimator):
    """A scikit-learn classifier that learns from accepted and rejected applicants.

    Args:
        model: A rejnet model, its name on the command line, or any scikit-learn classifier.
        inference: An inference method, or its name on the command line.
        overrides: Further options as on the command line, such as `["patience=5",
            "calibration=beta"]`. They can set whatever a `Recipe` holds.
        random_state: The seed, or a NumPy `RandomState` to draw one from.
        special: Codes that stand in a numeric column and are not amounts. Give one list for every
            column, or lists by column, such as `{"score": [-9]}`.
        categorical: Columns to read as categories, whatever they hold.
        missing: Further spellings of a missing value.
        tune: How many settings of the model to try, as `tune=` does. `fitted_.tuning` lists them.

    Attributes:
        fitted_ (Fitted): The trained model, with its encoder and calibration.
    """

    tune: int | None = None  # for those that were pickled without it

    def __init__(
        self,
        model: Any = "rmtnet",
        inference: str | Inference = "none",
        overrides: Sequence[str] | None = None,
        random_state: Any = None,
        *,
        special: Any = None,
        categorical: Any = None,
        missing: Any = None,
        tune: int | None = None,
    ) -> None:
        self.model = model
        self.inference = inference
        self.overrides = overrides
        self.random_state = random_state
        self.special = special
        self.categorical = categorical
        self.missing = missing
        self.tune = tune

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including nested ones such as `model__hidden`.

        A model or method that was given by name becomes an instance when it gets a nested one.
        """
        from rejnet.registry.building import named

        for group in ("model", "inference"):
            value = params.get(group, getattr(self, group))
            if isinstance(value, str) and any(key.startswith(f"{group}__") for key in params):
                params[group] = named(group, value)
        return super().set_params(**params)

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
        group: Any = None,
    ) -> Self:
        """Train on all the applicants in `X`, and return the classifier.

        Args:
            X: A DataFrame or array, [rows, columns]. It may hold numbers, categories and gaps.
            y: 1 for a default, 0 for a repaid loan, and -1 or NaN for a reject.
            sample_weight: How many applicants each row stands for.
            policy: Which of the lender's policies decided each row.
            protected: Protected attributes, with a column for each. They are not features.
            propensity: Each applicant's chance of approval, if the lender logged it.
            old_score: The old policy's score or grade. It is not needed in scoring.
            score_direction: Which way `old_score` runs: `auto`, `higher_is_safer`,
                `higher_is_riskier`, or a list of the grades from the safest.
            group: The borrower of each row. Theirs stay together in validation and cross-fitting.
        """
        recipe = self.recipe()
        applications = self.applications(
            X,
            y,
            sample_weight=sample_weight,
            policy=policy,
            protected=protected,
            propensity=propensity,
            old_score=old_score,
            score_direction=score_direction,
            group=group,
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

    def applications(self, X: Any, y: Any, **columns: Any) -> Applications:
        """The applicants as `fit` reads them, given its arguments."""
        table = Table(special=self.special, categorical=self.categorical, missing=self.missing)
        return from_frame(X, y, table, **columns)

    def recipe(self) -> Recipe:
        """What `fit` carries out. Without a `random_state`, each call draws another seed."""
        from rejnet.models.scikit_learn import ScikitLearnModel
        from rejnet.registry.building import recipe_for
        from rejnet.training import parts

        if isinstance(self.overrides, str):
            raise InputError(f"overrides takes a list: [{self.overrides!r}].")
        overrides = list(self.overrides or ())
        if self.tune is not None:
            overrides.append(f"tune={check_int('tune', self.tune, 0)}")
        known = [*Recipe.__dataclass_fields__, *parts.BASES]
        for name in (each.lstrip("+~").partition("=")[0] for each in overrides):
            if name.partition(".")[0] not in known:
                raise InputError(
                    f"overrides: {name} has no meaning in RejectClassifier. "
                    f"It takes options of: {', '.join(known)}."
                )
        if not isinstance(self.inference, str | Inference):
            raise InputError(f"inference={self.inference!r} is neither a name nor an Inference.")
        ours = isinstance(self.model, str | CreditModel)
        model = self.model if ours else ScikitLearnModel(self.model)
        recipe = recipe_for(model, self.inference, overrides)
        if recipe.inference.sees_hidden_outcomes:
            raise InputError("For the oracle, pass the true outcomes as y with inference='none'.")
        if is_distributed(recipe.trainer):
            raise InputError("trainer=ddp starts the program again, so it needs train.py.")
        if isinstance(self.random_state, int | np.integer):
            return replace(recipe, seed=int(self.random_state))
        if any(each.startswith("seed=") for each in overrides):
            return recipe
        return replace(recipe, seed=int(check_random_state(self.random_state).randint(2**31)))

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probabilities of repayment and of default, [rows, 2].

        Columns are matched by name if they had names in `fit` too, and otherwise by place.
        """
        check_is_fitted(self)
        _refuse_calibration_on_rejects()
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
        """1 where the probability of default is above 0.5, and 0 elsewhere, [rows]."""
        return (self.predict_proba(X)[:, 1] > 0.5).astype(int)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The AUC among rows with an outcome. Accuracy would favour calling everyone good."""
        risk = self.predict_proba(X)[:, 1]
        require_same_order(X, y=y, sample_weight=sample_weight)
        outcome = outcomes(y, len(risk))
        known = ~np.isnan(outcome)
        weight = amounts("sample_weight", sample_weight, len(risk))
        return auc(risk[known], outcome[known], None if weight is None else weight[known])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.categorical = True
        tags.classifier_tags.multi_class = False
        return tags


def _refuse_calibration_on_rejects() -> None:
    """CalibratedClassifierCV takes -1 for a third class, and then gives everyone the same PD.

    It reads no tag for this, routes no labels to its estimator, and calls that just as a scorer
    does. So only a look at its call tells it from a sound search on the accepts' AUC.
    """
    for caller in locals_of_callers("sklearn.calibration"):
        if (labels := caller.get("y")) is not None and (np.asarray(labels) == -1).any():
            raise InputError(
                "CalibratedClassifierCV takes the -1 of rejects for a third class. Use "
                "RejectClassifier(overrides=['calibration=platt']) instead."
            )


def _has_names(X: Any) -> bool:
    return isinstance(X, pd.DataFrame) and all(isinstance(name, str) for name in X.columns)
