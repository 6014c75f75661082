"""A method of the benchmark, its controls, and what tells one version of it from another."""

import shlex
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from rejnet.errors import InputError, one_of
from rejnet.inference.base import AcceptsOnly
from rejnet.papers import variant
from rejnet.registry.building import control_for, named, recipe_for
from rejnet.registry.search_path import CONFIGS, choices
from rejnet.runs.code import of_methods
from rejnet.runs.folder import digest
from rejnet.training.devices import is_distributed
from rejnet.training.fit import Recipe

# Their constants, or those of the parts that they share, were chosen on four of the ten lenders.
TUNED = {"scorecard", "mlp", "cross_stitch", "mmoe", "ple", "rmtnet", "rmtnet++", "m1", "m2"}
# So were theirs, but each lender's trials use a prior that was fitted without it.
ANCHORING = {"anchored", "anchored_net"}
AT_FOUR = "tuned on four of the ten lenders"
WITH_TUNING = (
    *("xgb", "lightgbm", "mlp", "svm", "xgb:anchored", "xgb:parceling"),
    *("anchored", "anchored_net", "rmtnet++"),
)
AS_PRINTED = (
    "rmtnet experiment=rmtnet_literal",
    "rmtnet++ experiment=rmtnet_literal",
    "m1 experiment=mancisidor_literal model.beta=1.1",
    "m2 experiment=mancisidor_literal",
)
OF_THE_BENCHMARK = {"predictions": "true", "controls": "false", "threads": "4"}


@dataclass(frozen=True)
class Method:
    """What the benchmark ranks. Make one with `Method.of`, or from any `Recipe`.

    Args:
        name: Its row's name.
        recipe: The model, the inference and how they are trained. The trial sets the seed.
        settings: How its options were chosen, in a few words.
    """

    name: str
    recipe: Recipe
    settings: str = "its author's defaults"

    def __post_init__(self) -> None:
        self.recipe.model.require_packages()
        if self.recipe.inference.sees_hidden_outcomes:
            raise InputError(f"{self.name}: the oracle is a control of every method. Leave it out.")
        if is_distributed(self.recipe.trainer):
            raise InputError(f"{self.name}: each trial trains in one process. Leave out ddp.")

    @classmethod
    def of(cls, text: str) -> Self:
        """From `MODEL` or `MODEL:INFERENCE`, and then any options of `train.py`, after spaces.

        Of an `experiment=`, only its options for the model count.
        """
        try:
            name, *options = shlex.split(text)
        except ValueError:
            raise InputError(f"Cannot read the method {text!r}. Write MODEL:INFERENCE.") from None
        model, _, inference = name.partition(":")
        parts = {"model": model, "inference": inference or "none"}
        for group, choice in parts.items():
            one_of(group, choice, choices(group))
        fixed = {"seed", "model", "inference"}
        for option in (each.lstrip("+").partition("=")[0] for each in options):
            if option in OF_THE_BENCHMARK:
                raise InputError(
                    f"{text}: {option} is an option of the whole benchmark. Give it outside "
                    f"methods=, as in {option}={OF_THE_BENCHMARK[option]}."
                )
            if option in fixed or not (option == "experiment" or _is_of_a_recipe(option)):
                raise InputError(
                    f"{text}: {option} is set by the trial or by the method's name. Give options "
                    "of the model, the inference or the training, such as model.members=2."
                )
        recipe = _recipe(model, parts["inference"], options)
        ours = all((CONFIGS / group / f"{each}.yaml").exists() for group, each in parts.items())
        if recipe.tune:
            settings = f"best of {recipe.tune} on each trial's training accepts"
        elif getattr(recipe.model, "grid", ()):
            settings = "searched on each trial's validation accepts"
        elif words := variant(recipe.model.spec):
            settings = words.partition(":")[0]  # the row's name has the options
        elif options or not ours:
            settings = "given by hand" if options else cls.settings
        elif not recipe.model.storable:
            settings = "its authors' defaults" + "; prior fitted without each" * (
                inference in ANCHORING
            )
        elif ANCHORING & {model, inference}:
            settings = f"{AT_FOUR}; prior fitted without each"
        else:
            settings = AT_FOUR if model in TUNED else "fixed, and not tuned"
        return cls(" ".join([name.removesuffix(":none"), *options]), recipe, settings)

    @cached_property
    def control(self) -> Recipe:
        """The same learner without inference; or the nearest, if it cannot do without rejects."""
        return control_for(self.recipe)

    @property
    def ignores_rejects(self) -> bool:
        return type(self.recipe.inference) is AcceptsOnly and not self.recipe.model.uses_rejects

    @cached_property
    def versions(self) -> dict[str, str]:
        """A hash of the options and the source of the method, and one of its controls'."""
        return {"code": version(self.recipe), "control_code": version(self.control)}


def _recipe(model: str, inference: str, options: list[str]) -> Recipe:
    """An experiment's data and protocol would take the place of the trial's."""
    experiments = [each for each in options if each.lstrip("+").startswith("experiment=")]
    recipe = recipe_for(model, inference, [each for each in options if each not in experiments])
    if not experiments:
        return recipe
    if recipe_for(model, inference, experiments).model.spec == named("model", model).spec:
        raise InputError(
            f"{experiments[0]} sets no option of model={model}, and the trial sets the rest. "
            "Leave it out."
        )
    theirs = recipe_for(model, inference, options)
    return replace(recipe, model=theirs.model, space=theirs.space)


def _is_of_a_recipe(option: str) -> bool:
    group = option.partition(".")[0]
    return group in {*Recipe.__dataclass_fields__, "backbone", "optimizer", "scheduler"}


def version(recipe: Recipe) -> str:
    options = vars(recipe) | {"model": recipe.model.spec, "inference": recipe.inference.spec}
    if not recipe.tune:
        del options["tune"], options["space"]
    return digest([options | {"seed": None}, of_methods(options)])[:16]


def built_in() -> list[str]:
    """Each model, and each inference over XGBoost. Some also anchored, tuned, or as printed."""
    own = {
        group: [name for name in choices(group) if (CONFIGS / group / f"{name}.yaml").exists()]
        for group in ("model", "inference")
    }
    inferred = [f"xgb:{name}" for name in own["inference"] if name not in ("none", "oracle")]
    anchored = [f"{name}:anchored" for name in ("scorecard", "rmtnet", "rmtnet++", "m1", "m2")]
    tuned = [f"{name} tune=16" for name in WITH_TUNING]
    return [*own["model"], *inferred, *anchored, *tuned, *AS_PRINTED]
