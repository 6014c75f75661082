"""Settings become objects here, once. Nothing below sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import yaml
from pytorch_lightning.loggers import Logger
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from rejnet import models
from rejnet.cycle import Costs, Plan
from rejnet.data.split import Sample
from rejnet.errors import InputError, check_int, one_of
from rejnet.evaluation.holdout import reference_for, without_inference
from rejnet.inference.base import Inference
from rejnet.metrics.direction import direction
from rejnet.options import Spec, arguments, build, construct, find_class, keywords
from rejnet.registry.configs import compose
from rejnet.registry.search_path import CONFIGS, choices
from rejnet.registry.spaces import read_space
from rejnet.runs.tracking import LoggerTracker, Tracker
from rejnet.training import parts
from rejnet.training.calibration import Calibration
from rejnet.training.fit import Recipe
from rejnet.training.module import CreditModel
from rejnet.training.neural import NeuralModel

BASES = {"model": CreditModel, "inference": Inference}
PLAIN = {"calibration": Calibration, "sample": Sample}


def make_part(name: str, value: Any) -> Any:
    """One field of a `Recipe`, from the setting of the same name."""
    if name == "model" and not issubclass(find_class(value, object, name), CreditModel):
        return models.ScikitLearnModel.from_spec(value)
    if name in BASES:
        return build(value, BASES[name], name)
    return construct(PLAIN[name], value, name) if name in PLAIN else value


def make_recipe(settings: Mapping[str, Any]) -> Recipe:
    names = [name for name in Recipe.__dataclass_fields__ if name in settings]
    fields = {name: make_part(name, settings[name]) for name in names}
    fields["model"] = _with_parts(fields["model"], parts.chosen(settings))
    count = fields.pop("tune", None)
    return _with_tuning(Recipe(**fields), count)


def _with_tuning(recipe: Recipe, count: Any) -> Recipe:
    """Options that the user has set keep their values."""
    if count is None or not check_int("tune", count, 0):
        return recipe
    model = recipe.model
    space = recipe.space or read_space(model.name) or _inherited_space(model)
    given, usual = model.get_params(), _usual_options(model)
    free = {name: each for name, each in space.items() if given.get(name) == usual.get(name)}
    if space and not free:
        raise InputError(
            f"tune= would vary {', '.join(space)}, and each is set. Leave out some, or tune=."
        )
    return replace(recipe, tune=count, space=free)


def _usual_options(model: CreditModel) -> Mapping[str, Any]:
    if model.name in choices("model"):
        return dict(named("model", model.name).get_params())
    own = getattr(model, "estimator", model)
    return arguments(type(own))


def _inherited_space(model: CreditModel) -> Mapping[str, Any]:
    """That of the nearest class among our models; or, for any net, its rates."""
    ours: dict[str, str] = {}
    for path in sorted((CONFIGS / "model").glob("[!_]*.yaml")):
        module, _, name = str(yaml.safe_load(path.read_bytes()).get("_target_")).rpartition(".")
        ours[f"{module.partition('.')[0]} {name}"] = path.stem
    lineage = type(getattr(model, "estimator", model)).__mro__
    keys = (f"{each.__module__.partition('.')[0]} {each.__name__}" for each in lineage)
    name = next((ours[key] for key in keys if key in ours), "_net")
    if name == "_net" and not isinstance(model, NeuralModel):
        return {}
    taken = arguments(lineage[0]).keys() | model.get_params().keys()
    return {k: v for k, v in (read_space(name) or {}).items() if k in taken}


def _with_parts(model: CreditModel, given: Mapping[str, Any]) -> CreditModel:
    """`model` with the `backbone=`, `optimizer=` and `scheduler=` among `given`."""
    for group, part in given.items():
        if not (spec := parts.as_spec(group, part)) and group not in getattr(model, "swapped", ()):
            continue
        choice = f"{group}={part['name']}"
        if not isinstance(model, NeuralModel):
            raise InputError(
                f"{choice} is for nets, and model={model.name} is not one. Leave it out, or choose "
                "a net such as model=mlp."
            )
        if group in keywords(type(model)):
            model = model.clone(**{group: spec})
        if model.swapped.get(group) != spec:
            raise InputError(
                f"{choice} does not reach model={model.name}. Let its constructor take **options "
                "and pass them to super().__init__, or leave the choice out."
            )
    return model


def named(group: str, name: str) -> Any:
    """What `model=NAME` or `inference=NAME` gives."""
    return make_part(group, compose([f"{group}={name}"])[group])


def control_for(recipe: Recipe) -> Recipe:
    """The same learner without inference; or the nearest, if it cannot do without rejects."""
    model = recipe.model
    if model.needs_rejects:
        # As `named` would give, without the fifth of a second that Hydra takes.
        model = models.MLP() if recipe.is_net else models.Logistic()
        model.name = "mlp" if recipe.is_net else "lr"
    return _tuned_as_much(without_inference(recipe, model), recipe)


def _tuned_as_much(reference: Recipe, recipe: Recipe) -> Recipe:
    if reference.model is recipe.model:
        return reference
    return _with_tuning(replace(reference, space=None), recipe.tune)


def make_reference(recipe: Recipe, name: str | None = None) -> Recipe:
    """What `recipe` is compared with: the model `name`, or else its control in the benchmark."""
    one_of("reference", name, [None, *choices("model")])
    if name is None:
        return control_for(recipe)
    return _tuned_as_much(reference_for(recipe, named("model", name)), recipe)


def recipe_for(model: Any = "lr", inference: Any = "none", overrides: Sequence[str] = ()) -> Recipe:
    """The two are names or instances, and `overrides` are options as on the command line."""
    given = {"model": model, "inference": inference}
    instances = {group: each for group, each in given.items() if not isinstance(each, str)}
    words = [f"{group}={each}" for group, each in given.items() if group not in instances]
    own: dict[str, list[str]] = {group: [] for group in instances}
    for override in overrides:
        own.get(override.lstrip("+").partition(".")[0], words).append(override)
    # A stand-in that suits any inference, until the instance takes its place.
    settings = compose([*["model=mlp"] * ("model" in instances), *words])
    for group, instance in instances.items():
        parsed = compose([f"++{each.lstrip('+')}" for each in own[group]])[group]
        names = (each.partition("=")[0].split(".")[1] for each in own[group])
        instances[group] = instance.clone(**{name: parsed[name] for name in names})
        settings[group] = compose(["model=mlp"])[group]
    if "model" in instances:
        said = {each.lstrip("+").partition("=")[0] for each in words} | set(parts.chosen(settings))
        given = {group: settings[group] for group in parts.BASES if group in said}
        instances["model"] = _with_parts(instances["model"], given)
        settings["space"] = None  # the stand-in's
    recipe = replace(make_recipe(settings | {"tune": None}), **instances)
    return _with_tuning(recipe, settings["tune"])


def make_plan(spec: Spec) -> Plan:
    costs = spec.get("costs", {})
    if not isinstance(costs, dict):
        raise InputError("cycle.costs holds options of its own, as in cycle.costs.rate=0.1.")
    # A preset's `explore` block is read by the YAML files of that group.
    options = {name: value for name, value in spec.items() if name != "explore"}
    return construct(Plan, options | {"costs": construct(Costs, costs, "cycle.costs")}, "cycle")


def _stock(cls: type, spec: Spec, option: str, **defaults: Any) -> Any:
    """One of Lightning's own classes, which check their options in their own way."""
    given = {k: v for k, v in spec.items() if k != "_target_" and not (k in defaults and v is None)}
    try:
        return cls(**defaults | given)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{option} needs a package that is not installed. For TensorBoard, run "
            f"`pip install tensorboard`. ({str(error).splitlines()[0]})"
        ) from error
    except (TypeError, ValueError, MisconfigurationException) as error:
        raise InputError(f"{option}: {error}") from error


def make_callbacks(specs: Any, folder: Path) -> list[pl.Callback]:
    if not isinstance(specs, Mapping):
        raise InputError(f"callbacks={specs} cannot be used. Give one such as early_stopping.")
    callbacks = []
    for name, spec in ((name, spec) for name, spec in specs.items() if spec is not None):
        option = f"callbacks.{name}"
        if not isinstance(spec, Mapping):
            raise InputError(f"{option}={spec} cannot be used. Write {option}.OPTION=VALUE.")
        cls = find_class(spec, pl.Callback, option)
        defaults: dict[str, Any] = {}
        if issubclass(cls, pl.callbacks.ModelCheckpoint):
            defaults["dirpath"] = folder / "checkpoints"
        if cls in (pl.callbacks.EarlyStopping, pl.callbacks.ModelCheckpoint):
            defaults["mode"] = direction(spec.get("monitor"))
        callbacks.append(_stock(cls, spec, option, **defaults))
    return callbacks


def make_tracker(spec: Spec) -> Tracker:
    """`logger=` names a `Tracker` of ours, or any Lightning logger that takes a `save_dir`."""
    cls = find_class(spec, object, "logger")
    if not issubclass(cls, Logger):
        return build(spec, Tracker, "logger")
    return LoggerTracker(lambda folder: _stock(cls, spec, "logger", save_dir=str(folder)))
