"""Released import paths and names that have moved, and the import hook that serves them.

Programs, pickles and the `_target_`s in stored runs all reach today's code through `MOVED`. What
an earlier release stored is brought up to date as it is opened, through `UPGRADES` and `PICKLES`.
"""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Paths are below `rejnet.`, and the key is always the released one. Three kinds of row:
#   "module": "module"                      a file, with whatever has no row of its own
#   "module:name": "module:name"            a class, function or constant
#   "module:Class.member": "member"         a renamed member; or "module:name" of a descriptor
MOVED = {
    "audit.forecast": "stats.blend",
    "audit.forecast:Forecast": "stats.blend:Blend",
    "audit.forecast:Linear": "stats.blend:CappedLogistic",
    "audit.groups:Circumstances": "audit.groups:DecisionInputs",
    "audit.intervals": "stats.intervals",
    "audit.intervals:Estimate": "stats.intervals:Interval",
    "audit.intervals:effective_rows": "stats.intervals:effective_size",
    "audit.reasons:SAMPLED": "evaluation.cutoff:SAMPLED",
    "audit.reasons:usual_cutoff": "evaluation.cutoff:usual_cutoff",
    "cycle.plan": "cycle.protocol",
    "cycle.plan:Plan.from_settings": "_released.settings:plan_from_settings",
    "data.lending_club_files:Chunk.mended": "standardise",
    "data.check:KEY_NAME": "data.borrower_ids:KEY_NAME",
    "data.outcomes:ACCEPTED": "data.decisions:ACCEPTED",
    "data.outcomes:FLAGS": "data.statuses:FLAGS",
    "data.outcomes:read_rejected": "data.decisions:read_rejected",
    "data.policies:Scorecard": "data.policies:ScorecardPolicy",
    "data.reading.asides": "data.reading.non_data_rows",
    "data.reading.asides:Asides": "data.reading.non_data_rows:NonDataRows",
    "data.reading.asides:Asides.takes_odd": "is_non_data",
    "data.reading.columns:Habits": "data.reading.columns:NumberFormat",
    "data.reading.scoring:Imposer": "data.reading.scoring:ColumnReader",
    "data.reading.sheet:Sheet.whole": "read_all",
    "data.reading.whole": "data.reading.in_memory",
    "data.reading.whole:habits_of": "data.reading.in_memory:number_format_of",
    "errors:whole": "errors:check_int",
    "inference.crossfit:deal": "data.split:assign_folds",
    "inference.matching.propensity": "stats.approval",
    "inference.matching.propensity:Propensity": "stats.approval:ApprovalModel",
    "inference.matching.propensity:deal": "data.split:assign_folds",
    "metrics.estimates": "metrics.doubly_robust",
    "metrics.estimates:Linear": "metrics.doubly_robust:LinearFigure",
    "metrics.planner": "evaluation.trial_loans",
    "models.anchored.anchor": "models.anchored.format_1",
    "models.anchored.anchor:LEAST_DECISIONS": "models.anchored.policies:LEAST_DECISIONS",
    "models.anchored.learner:Learner": "models.anchored.learner:OutcomeModel",
    "models.anchored.ridge": "stats.ridge",
    "models.base": "training.module",
    "models.base:CreditModel.lesson": "inputs",
    "models.base:Lesson": "training.module:FitInputs",
    "models.neural": "training.neural",
    "models.stepper": "training.stepper",
    "models.stopping": "training.stopping",
    "models.woe:Scorecard": "models.woe:WoELogistic",
    "report.advice": "report.recommend",
    "report.advice:advice_page": "report.recommend:recommendation_page",
    "report.plan": "report.trial_loans",
    "runs.collecting:League": "runs.collecting:Comparison",
    "runs.folder:exclusive": "runs.output:exclusive",
    "runs.ranking:LOWER_IS_BETTER": "_released.settings:LOWER_IS_BETTER",
    "stats.folds:assign_folds": "data.split:assign_folds",
    "tasks.audit:STARTED": "_released.settings:AUDIT_STARTED",
    "tasks.estimator": "classifier",
    "tasks.job:make_job": "tasks.train:make_job",
    "tasks.job:method_name": "_released.settings:method_name",
    "tasks.lending:AVERAGED": "cycle.simulation:AVERAGED",
    "tasks.output:free_folder": "_released.settings:free_folder",
    "tasks.plan:RATES": "evaluation.trial_loans:RATES",
    "tasks.settings": "registry.configs",
    "tasks.settings:FREE_TEXT": "registry.quoting:FREE_TEXT",
    "tasks.settings:mended": "registry.configs:quote_override",
    "tasks.train:PACKAGES": "runs.folder:PACKAGES",
    "training.advice": "evaluation.recommend",
    "training.advice:Advice": "evaluation.recommend:Recommendation",
    "training.advice:Rehearsal": "evaluation.recommend:Recommender",
    "training.advice:Rehearsal.advise": "recommend",
    "training.advice:rereject": "evaluation.rehearsal:rereject",
    "training.assessment": "evaluation.assessment",
    "training.callbacks:Watch": "training.callbacks:EpochProgress",
    "training.estimation": "evaluation.estimates",
    "training.recipe": "training.fit",
    "training.recipe:NO_INFERENCE": "_released.settings:NO_INFERENCE",
    "training.recipe:Recipe": "_released.settings:Recipe",
}

# Options that came after format 1. At these values they are no part of what identifies a run, so
# that a run stored without them is still skipped, resumed and compared as the same run.
ADDED_OPTIONS: dict[str, Any] = {
    "callbacks": {},
    "refit": False,
    "forecast": True,
    "predictions": False,
    "split.seed": None,
    "split.folds": None,
    "split.fold": 0,
    "data.group": None,
    "inference.default_rate": None,
    "model.monotone": "none",
    "model.search": None,
    "steps_per_execution": None,
    "trainer.max_time": None,
    "data.expected_rows": ...,  # at any value
    "data.reject_rate": None,
    "data.score": None,
    "data.score_direction": "auto",
    "data.undecided": None,
    "model.equal_sides": True,
    "model.gate": "learned",  # as released, and no longer the default
    "model.smoothing": 0.0,  # likewise
    "model.sparsity": 0.0,  # likewise
}

# For each kind of stored file, the functions of `_released` that it passes through when it is
# opened. Each tells from the content whether it has anything to do, and changes it in place.
UPGRADES: dict[str, list[str]] = {
    # (description, arrays) of a fitted model, before it is built
    "model": [],
    # (model, checkpoint) of Lightning, before the model reads it
    "checkpoint": [],
    # (trainer, state, tensors) of a stopped fit, before it resumes
    "stopped fit": [],
}

# A class, and the function of `_released` that is given (instance, state) when it or a subclass
# is unpickled. It changes the state in place, and may set the instance's `__class__`.
PICKLES: dict[str, str] = {
    "data.rows:Rows": "rows:unpickle_rows",
}


def upgrade(kind: str, *stored: Any) -> None:
    for function in UPGRADES[kind]:
        _from_released(function)(*stored)


def _from_released(path: str) -> Any:
    return _load(*f"rejnet._released.{path}".split(":"))


def current(module: str, name: str) -> tuple[str, str]:
    """Where the released `rejnet.module.name` is now."""
    short = module.removeprefix("rejnet.")
    target = MOVED.get(f"{short}:{name}", f"{MOVED.get(short, short)}:{name}")
    new_module, _, new_name = target.partition(":")
    return (module, name) if short == module else (f"rejnet.{new_module}", new_name)


def released(target: str) -> str:
    """The reverse of `current`, for a `_target_`."""
    module, _, name = target.removeprefix("rejnet.").rpartition(".")
    before = {new: old for old, new in MOVED.items()}
    old = before.get(f"{module}:{name}", f"{before.get(module, module)}:{name}")
    return f"rejnet.{old.replace(':', '.')}" if target.startswith("rejnet.") else target


def _load(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


class _Member:
    """Stands in a class under a member's released name."""

    def __init__(self, target: str) -> None:
        self.module, _, self.name = target.rpartition(":")

    def __get__(self, instance: Any, owner: type) -> Any:
        if self.module:
            return _load(f"rejnet.{self.module}", self.name).__get__(instance, owner)
        return getattr(owner if instance is None else instance, self.name)


def _redirect(module: ModuleType) -> None:
    here, own_lookup = module.__name__, vars(module).get("__getattr__")
    short = here.removeprefix("rejnet.")

    def lookup(name: str) -> Any:
        if name == "__all__" and short in MOVED:  # for `import *`
            renamed = (key.partition(":")[2] for key in MOVED if key.startswith(f"{short}:"))
            names = [*vars(importlib.import_module(f"rejnet.{MOVED[short]}")), *renamed]
            return [each for each in names if each.isidentifier() and each[0] != "_"]
        if not name.startswith("__") and current(here, name) != (here, name):
            return _load(*current(here, name))
        if own_lookup is not None:
            return own_lookup(name)
        raise AttributeError(f"module {here!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = lookup
    for (home, owner), member, target in _members():
        if home == here:
            setattr(vars(module)[owner], member, _Member(target))
    for (home, owner), function in _pickled():
        if home == here:
            _upgrade_pickles(vars(module)[owner], function)


def _pickled() -> list[tuple[tuple[str, str], str]]:
    return [(current(*f"rejnet.{key}".split(":")), each) for key, each in PICKLES.items()]


def _upgrade_pickles(cls: Any, function: str) -> None:
    own = vars(cls).get("__setstate__")

    def set_state(self: Any, state: dict[str, Any]) -> None:
        take = own.__get__(self) if own else getattr(super(cls, self), "__setstate__", None)
        state = dict(state)  # `copy.copy` hands over the original's own
        _from_released(function)(self, state)
        (take or vars(self).update)(state)

    cls.__setstate__ = set_state


def _members() -> list[tuple[tuple[str, str], str, str]]:
    """Each member's class where it is now, its released name, and what that stands for."""
    members = []
    for key, target in MOVED.items():
        module, _, name = key.partition(":")
        if "." in name:
            owner, _, member = name.partition(".")
            members.append((current(f"rejnet.{module}", owner), member, target))
    return members


class _Finder(MetaPathFinder, Loader):
    """Makes up the modules that are gone, and adds the old names to those that remain."""

    def __init__(self) -> None:
        self.modules = {f"rejnet.{key.partition(':')[0]}" for key in MOVED}
        self.modules |= {home for (home, _), *_ in [*_members(), *_pickled()]}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.modules:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:
            return ModuleSpec(name, self, is_package=True)
        execute = spec.loader.exec_module

        def execute_and_redirect(module: ModuleType) -> None:
            execute(module)
            _redirect(module)

        spec.loader.exec_module = execute_and_redirect  # type: ignore[method-assign]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        _redirect(module)


def install() -> None:
    finder = _Finder()
    sys.meta_path.insert(0, finder)
    for name in finder.modules & sys.modules.keys():
        _redirect(sys.modules[name])
