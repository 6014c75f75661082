"""Any scikit-learn classifier, as a model."""

import difflib
import inspect
import io
import logging
import pickle
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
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
from rejnet.errors import InputError, in_a_line, suggest
from rejnet.options import Spec, arguments, find_class, remember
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
# The arguments of `fit` that name the categories, in CatBoost, LightGBM and pytabkit.
CATEGORY_KEYWORDS = ("cat_features", "categorical_feature", "cat_col_names")
# Arguments that count columns by their place, and so rely on those of `Rows.dense`.
BY_PLACE = ("monotonic_cst", "monotone_constraints", "interaction_cst", "interaction_constraints")
THREADS = ("n_jobs", "thread_count", "n_threads")
ONLY_BY_PICKLE = (
    "A scikit-learn classifier can be stored only by pickle, which run folders and checkpoints do "
    "not hold. Pickle the RejectClassifier yourself, or use one of rejnet's models."
)


def _build(spec: Any, option: str) -> Any:
    """The object that a YAML describes. Its arguments may be objects too, as a pipeline's are."""
    if isinstance(spec, list):
        return [_build(each, option) for each in spec]
    if not (isinstance(spec, Mapping) and "_target_" in spec):
        return spec
    cls = find_class(spec, object, option)
    given = {
        k: _build(v, f"{option}.{k}") for k, v in spec.items() if k not in ("name", "_target_")
    }
    _require_arguments(cls, given, f"{option}.")
    try:
        return cls(**given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{option}: {cls.__name__} refuses its options. {error}") from error


def _require_arguments(cls: type, names: Mapping[str, Any], prefix: str) -> None:
    """LightGBM and XGBoost take any keyword, so there only a near miss shows a typing error."""
    known, own = list(arguments(cls)), inspect.signature(cls).parameters.values()
    takes_any = any(each.kind is each.VAR_KEYWORD for each in own)
    for name in (name for name in names if name not in known):
        if not takes_any or difflib.get_close_matches(name, known, cutoff=0.83):
            raise InputError(f"{prefix}{name} is not an option. {suggest(name, known)}")


def _described(value: Any) -> Any:
    """The reverse of `_build`. A `repr` may be cut short, or hold an address."""
    if isinstance(value, list | tuple):
        return [_described(each) for each in value]
    if isinstance(value, type) or not hasattr(value, "get_params"):
        return value
    given = value.get_params(deep=False)
    return {"_target_": remember(type(value))} | {k: _described(v) for k, v in given.items()}


def _takes_categories(estimator: Any) -> bool:
    given = estimator.get_params(deep=False)
    if isinstance(estimator, Pipeline) or any(given.get(name) is not None for name in BY_PLACE):
        return False
    if "categorical_features" in given:  # scikit-learn's own boosting
        return str(given["categorical_features"]) == "from_dtype"
    if "enable_categorical" in given:  # XGBoost
        return bool(given["enable_categorical"])
    return _category_keyword(estimator) is not None or get_tags(estimator).input_tags.categorical


def _category_keyword(estimator: Any) -> str | None:
    taken = inspect.signature(estimator.fit).parameters
    return next((name for name in CATEGORY_KEYWORDS if name in taken), None)


def _with_categories(wide: np.ndarray, rows: Rows) -> pd.DataFrame:
    """With a column for each category in place of its flags. LightGBM refuses many names."""
    encoder = rows.encoder
    frame = pd.DataFrame(wide[:, encoder.wide_sources < len(encoder.numbers)]).add_prefix("number_")
    levels = {
        f"category_{place}": pd.Categorical(codes.astype(int), range(len(each.levels) + 1))
        for place, (each, codes) in enumerate(
            zip(encoder.categories, rows.x.T[len(encoder.numbers) :], strict=True)
        )
    }
    return pd.concat([frame, pd.DataFrame(levels, frame.index)], axis=1)


def _prepared(estimator: Any, seed: int) -> Any:
    """A copy with the run's seed and threads, unless it has its own."""
    estimator = clone(estimator)
    # CatBoost lists only the arguments that it was given.
    given = arguments(type(estimator)) | estimator.get_params()
    unset = {name for name, value in given.items() if value is None}
    chosen = {name: seed for name in unset if name.endswith("random_state")}
    if given.get("random_seed") is not None:  # its other name for that
        chosen = {}
    # scikit-learn's own take one thread by default, and other libraries' every core.
    if not type(estimator).__init__.__module__.startswith("sklearn."):
        chosen |= dict.fromkeys(unset & {*THREADS}, torch.get_num_threads())
    estimator.set_params(**chosen)
    return estimator


class _Weights(pickle.Pickler):
    """Finds the nets in any library's classifier, by going through it as pickle does."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.sizes: dict[int, int] = {}

    def persistent_id(self, part: Any) -> str | None:
        if not isinstance(part, torch.nn.Module):
            return None
        self.sizes |= {id(each): each.numel() for each in part.parameters()}
        return "net"


def _weight_keyword(estimator: Any) -> str | None:
    """Under which its `fit` takes weights, if it does."""
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return (keyword := _weight_keyword(last)) and f"{name}__{keyword}"
    taken = inspect.signature(estimator.fit).parameters
    if "sample_weight" in taken:
        return "sample_weight"
    if not any(each.kind is each.VAR_KEYWORD for each in taken.values()):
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
    """A scikit-learn classifier as a rejnet model. It can be pickled, but a run cannot keep it.

    It is given the categories as categories if it takes them, and otherwise a flag for each level.
    Its own arguments count as the model's options.

    Args:
        estimator: A classifier or pipeline. If it takes no `sample_weight` and the weights differ,
            it is given rows drawn by weight. One that has no `predict_proba` is calibrated by
            cross-validation. If its mean PD is far from the default rate, as with class weights,
            it draws a warning, and under any calibration every fit's log-odds are shifted back.
    """

    shift = Curve()
    storable = False
    by_category = False  # whether the fitted estimator reads a frame with categories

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

    @classmethod
    def from_spec(cls, spec: Spec) -> Self:
        """From a model's YAML whose `_target_` is the classifier's class."""
        if not hasattr(find_class(spec, object, "model"), "__sklearn_tags__"):
            raise InputError(
                f"model._target_={spec['_target_']} is not a CreditModel, nor a scikit-learn "
                "classifier. Correct the name."
            )
        model = cls(_build(spec, "model"))
        model.name = str(spec.get("name", model.name))
        return model

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return (self.estimator.get_params() if deep else {}) | {"estimator": self.estimator}

    @property
    def options(self) -> dict[str, Any]:
        return {"estimator": _described(self._given["estimator"])}

    @cached_property
    def warned(self) -> set[str]:
        return set()

    def clone(self, **params: Any) -> Self:
        """A run fits many copies, in its inference and its references, and one warning will do."""
        changed = {name: value for name, value in params.items() if name != "estimator"}
        if changed:
            estimator = clone(params.get("estimator", self.estimator))
            listed = estimator.get_params()
            _require_arguments(
                type(estimator), {k: 0 for k in changed if k not in listed}, "model."
            )
            estimator.set_params(**changed)
            params = {"estimator": estimator}
        fresh = super().clone(**params)
        fresh.warned = set() if params else self.warned
        return fresh

    def _columns(self, rows: Rows) -> np.ndarray | pd.DataFrame:
        wide = rows.trees if get_tags(self.estimator).input_tags.allow_nan else rows.dense
        return _with_categories(wide, rows) if self.by_category else wide

    def learn(self, rows: Rows, seed: int) -> None:
        self.by_category = bool(rows.encoder.categories) and _takes_categories(self.estimator)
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
            "PDs, add calibration=platt, in Python as overrides=['calibration=platt']."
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
        estimator = _prepared(self.estimator, seed)
        keyword, group = _weight_keyword(estimator), rows.group
        weights: dict[str, Any] = {keyword: rows.weight} if keyword else {}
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
        columns: Any = self._columns(rows)
        if self.by_category and (keyword := _category_keyword(estimator)):
            weights[keyword] = list(columns.select_dtypes("category"))
        try:
            estimator.fit(columns, rows.outcome.astype(int), **weights)
        except Exception as error:  # only now does it check its arguments, in its library's way
            raise InputError(
                f"model={self.name} could not be fitted ({in_a_line(error)}). Check its options."
            ) from error
        return estimator

    def predict(self, rows: Rows) -> np.ndarray:
        if not len(rows):
            return np.zeros(0)
        with warnings.catch_warnings():  # one that is built on Lightning scores through a Trainer
            warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
            return self.shift(self.fitted.predict_proba(self._columns(rows))[:, 1])

    def count_parameters(self) -> int:
        found = _Weights()
        with suppress(pickle.PicklingError, AttributeError, TypeError):
            found.dump(self.fitted)
        return sum(found.sizes.values())

    def arrays(self) -> Arrays:
        raise InputError(ONLY_BY_PICKLE)

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        raise InputError(ONLY_BY_PICKLE)
