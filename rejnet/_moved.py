"""Released import paths and names that have moved, and the import hook that serves them.

Programs, pickles and the `_target_`s in stored runs all reach today's code through `MOVED`. What
an earlier release stored is brought up to date as it is opened, through `UPGRADES` and `PICKLES`.
"""

import importlib
import inspect
import sys
from collections.abc import Mapping
from functools import wraps
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Paths are below `rejnet.`, and the key is always the released one. Three kinds of row:
#   "module": "module"                      a file, with whatever has no row of its own
#   "module:name": "module:name"            a class, function or constant
#   "module:Class.member": "member"         a renamed member; or "module:name" of a descriptor
MOVED = {
    "audit.alarm:Comparison": "audit.alarm:Contrast",
    "audit.forecast": "stats.blend",
    "audit.forecast:Forecast": "stats.blend:Blend",
    "audit.forecast:Linear": "stats.blend:CappedLogistic",
    "audit.groups:BAND_EDGES": "data.protected:BAND_EDGES",
    "audit.groups:Circumstances": "audit.inputs:DecisionInputs",
    "audit.groups:DecisionInputs": "audit.inputs:DecisionInputs",
    "audit.intervals": "stats.intervals",
    "audit.intervals:Estimate": "stats.intervals:Interval",
    "audit.intervals:effective_rows": "stats.intervals:effective_size",
    "audit.reasons:SAMPLED": "evaluation.cutoff:SAMPLED",
    "audit.reasons:usual_cutoff": "evaluation.cutoff:usual_cutoff",
    "classifier:RejectClassifier.categorical": "_released.rows:UNSET",
    "classifier:RejectClassifier.missing": "_released.rows:UNSET",
    "classifier:RejectClassifier.special": "_released.rows:UNSET",
    "cycle.plan": "cycle.protocol",
    "cycle.plan:Plan.from_settings": "_released.settings:plan_from_settings",
    "data.check:KEY_NAME": "data.borrower_ids:KEY_NAME",
    "cycle.verdict:Z": "cycle.verdict:ONE_SIDED_Z",
    "data.knock_outs:NEIGHBOURS": "_released.reading:NEIGHBOURS",
    "data.knock_outs:SUDDEN": "_released.reading:SUDDEN",
    "data.lending_club_files:Chunk.mended": "standardise",
    "data.outcomes:ACCEPTED": "data.decisions:ACCEPTED",
    "data.outcomes:FLAGS": "data.statuses:FLAGS",
    "data.outcomes:read_rejected": "data.decisions:read_rejected",
    "data.outcomes:log": "data.assembly:log",
    "data.policies:Scorecard": "data.policies:ScorecardPolicy",
    "data.reading.asides": "data.reading.non_data_rows",
    "data.reading.asides:Asides": "data.reading.non_data_rows:NonDataRows",
    "data.reading.asides:Asides.takes_odd": "is_non_data",
    "data.reading.columns:Habits": "data.reading.columns:NumberFormat",
    "data.reading.form:Form.legacy": "_released.reading:legacy",
    "data.reading.scoring:Imposer": "data.reading.scoring:ColumnReader",
    "data.reading.sheet:Sheet.whole": "read_all",
    "data.reading.whole": "data.reading.in_memory",
    "data.reading.whole:habits_of": "data.reading.in_memory:number_format_of",
    "errors:whole": "errors:check_int",
    "evaluation.holdout:Holdout.estimate": "_released.evaluation:holdout_estimate",
    "evaluation.holdout:Holdout.reject_model": "_released.evaluation:reject_model",
    "evaluation.rejects:DOUBT": "_released.evaluation:DOUBT",
    "evaluation.rejects:Z": "evaluation.rejects:RANGE_ERRORS",
    "evaluation.rejects:default_rate": "_released.evaluation:default_rate",
    "evaluation.rejects:doubt": "_released.evaluation:doubt",
    "evaluation.rejects:fit_reject_model": "_released.evaluation:fit_reject_model",
    "evaluation.rejects:reject_metrics": "_released.evaluation:reject_metrics",
    "evaluation.strategy:Strategy.of": "_released.evaluation:strategy_of",
    "inference.crossfit:deal": "data.split:assign_folds",
    "inference.matching.propensity": "stats.approval",
    "inference.matching.propensity:Propensity": "stats.approval:ApprovalModel",
    "inference.matching.propensity:deal": "data.split:assign_folds",
    "inference.weights:thin": "inference.weights:subsample",
    "metrics.estimates": "metrics.doubly_robust",
    "metrics.estimates:Linear": "metrics.doubly_robust:LinearFigure",
    "metrics.planner": "evaluation.trial_loans",
    "models.anchored.anchor": "_released.anchored_format_1",
    "models.anchored.anchor:LEAST_DECISIONS": "anchoring.decisions:LEAST_DECISIONS",
    "models.anchored.format_1": "_released.anchored_format_1",
    "models.anchored.learner:Learner": "models.anchored.learner:OutcomeModel",
    "models.anchored.learner:MIX": "_released.anchoring:MIX",
    "models.anchored.learner:MIX_SPREAD": "_released.anchoring:MIX_SPREAD",
    "models.anchored.learner:SLOPE_SPREAD": "_released.anchoring:SLOPE_SPREAD",
    "models.anchored.policies": "_released.anchoring",
    "models.anchored.policies:LEAST_DECISIONS": "anchoring.decisions:LEAST_DECISIONS",
    "models.anchored.policies:LearnPolicy": "anchoring.scores:LearnPolicy",
    "models.anchored.policies:fit_routing": "anchoring.policies:fit_routing",
    "models.anchored.policies:policy_facts": "anchoring.policies:policy_facts",
    "models.anchored.policies:section": "models.anchored.stored:section",
    "models.anchored.policy:LARGEST_GROUPS": "anchoring.scores:LARGEST_GROUPS",
    "models.anchored.policy:LEAST_GROUP": "anchoring.scores:LEAST_GROUP",
    "models.anchored.policy:PolicyScore.scaled": "_released.anchoring:scaled",
    "models.anchored.policy:PolicyScore.without_groups": "_released.anchoring:without_groups",
    "models.anchored.policy:TREE_SHARE": "_released.anchoring:TREE_SHARE",
    "models.anchored.policy:declined_by_policy": "anchoring.decisions:declined_by_policy",
    "models.anchored.ridge": "stats.ridge",
    "models.anchored.selection": "anchoring.selection",
    "models.anchored.selection:Position": "_released.anchoring:Position",
    "models.anchored.selection:Selection": "_released.anchoring:Selection",
    "models.anchored.trust": "_released.anchoring",
    "models.anchored.trust:Evidence": "anchoring.trust:Evidence",
    "models.anchored.trust:check_trust": "anchoring.trust:check_trust",
    "models.anchored_net.anchoring:MIX": "_released.anchoring:NET_MIX",
    "models.anchored_net.anchoring:MIX_SPREAD": "_released.anchoring:MIX_SPREAD",
    "models.anchored_net.anchoring:SCORE_SHARES": "_released.anchoring:SCORE_SHARES",
    "models.anchored_net.anchoring:TowerScore": "_released.anchoring:TowerScore",
    "models.base": "training.module",
    "models.base:CreditModel.lesson": "inputs",
    "models.base:Lesson": "training.module:FitInputs",
    "models.gate_evidence": "anchoring.linear",
    "models.gate_evidence:CAUTION": "_released.anchoring:CAUTION",
    "models.gate_evidence:STEEPEST": "_released.anchoring:STEEPEST",
    "models.monotone:MonotoneModel.monotone": "_released.models:MONOTONE",
    "models.neural": "training.neural",
    "models.rmtnet:OPEN_GATE": "_released.anchoring:OPEN_GATE",
    "models.rmtnet:RMTNet.gate": "_released.models:GATE",
    "models.rmtnet:RMTNet.smoothing": "_released.models:SMOOTHING",
    "models.rmtnet:RMTNet.trusts": "_released.models:TRUSTS",
    "models.scorecard.binning:RARE_SHARE": "_released.scorecard:RARE_SHARE",
    "models.scorecard.binning:level_groups": "_released.scorecard:level_groups",
    "models.scorecard.binning:number_edges": "_released.scorecard:number_edges",
    "models.scorecard.model:EVIDENCE_SPREAD": "_released.scorecard:EVIDENCE_SPREAD",
    "models.scorecard.sql:DIGITS": "_released.scorecard:DIGITS",
    "models.scorecard.sql:WORD_SIGNS": "models.scorecard.dialects:WORD_SIGNS",
    "models.scorecard.sql:REPLACEMENTS_A_STEP": "models.scorecard.sql_cells:REPLACEMENTS_A_STEP",
    "models.scorecard.sql:SPACES": "models.scorecard.sql_cells:SPACES",
    "models.scorecard.sql:SPACE_RUNS": "models.scorecard.sql_cells:SPACE_RUNS",
    "models.stepper": "training.step",
    "models.stepper:Stepper": "training.step:Step",
    "models.stopping": "training.stopping",
    "models.vae.model:FULL_REJECT_ODDS": "_released.models:FULL_REJECT_ODDS",
    "models.vae.model:MOST_SAY": "models.vae.additions:MOST_SAY",
    "models.vae.model:M1.auto_beta": "_released.models:AUTO",
    "models.vae.model:M1.auto_odds": "_released.models:AUTO",
    "models.vae.model:M1.equal_sides": "_released.models:EQUAL_SIDES",
    "models.woe:Scorecard": "models.woe:WoELogistic",
    "networks.anchored:Anchor": "models.anchored_net.anchoring:AnchorBuffers",
    "networks.anchored:Anchor.applicants": "_released.anchoring:net_applicants",
    "networks.anchored:Anchor.rejects": "_released.anchoring:net_rejects",
    "networks.anchored:Standing": "anchoring.equations:Standing",
    "report.advice": "report.recommend",
    "report.advice:advice_page": "report.recommend:recommendation_page",
    "report.comparison:Standing": "report.comparison:Leaderboard",
    "report.decision:decision_sentences": "_released.evaluation:decision_sentences",
    "report.decision:saved_cutoff_sentences": "_released.evaluation:saved_cutoff_sentences",
    "report.plan": "report.trial_loans",
    "report.run:OTHER_WAYS": "_released.evaluation:OTHER_WAYS",
    "report.run:add_model": "_released.evaluation:add_model",
    "report.run:counted": "evaluation.holdout:counted",
    "runs.collecting:League": "runs.collecting:Comparison",
    "runs.folder:exclusive": "runs.output:exclusive",
    "runs.resending:PICTURE": "_released.runs:PICTURE",
    "runs.ranking:LOWER_IS_BETTER": "_released.settings:LOWER_IS_BETTER",
    "stats.folds:assign_folds": "data.split:assign_folds",
    "tasks.audit:STARTED": "_released.settings:AUDIT_STARTED",
    "tasks.console:collected_warnings": "logs:collected_warnings",
    "tasks.estimator": "classifier",
    "tasks.job:Result.cutoff": "_released.evaluation:cutoff",
    "tasks.job:make_job": "tasks.train:make_job",
    "tasks.job:method_name": "_released.settings:method_name",
    "tasks.lending:AVERAGED": "cycle.simulation:AVERAGED",
    "tasks.output:free_folder": "_released.settings:free_folder",
    "tasks.plan:RATES": "evaluation.trial_loans:RATES",
    "tasks.settings": "registry.configs",
    "tasks.settings:FREE_TEXT": "registry.quoting:FREE_TEXT",
    "tasks.settings:mended": "registry.configs:quote_override",
    "tasks.single:ENCODED_CELLS_KEPT": "evaluation.evaluator:ENCODED_CELLS_KEPT",
    "tasks.single:SingleFit.has_hidden_outcomes": "_released.evaluation:has_hidden_outcomes",
    "tasks.single:SingleFit.holdout": "_released.evaluation:holdout",
    "tasks.single:SingleFit.rows": "_released.evaluation:rows",
    "tasks.train:PACKAGES": "runs.folder:PACKAGES",
    "training.advice": "evaluation.recommend",
    "training.advice:Advice": "evaluation.recommend:Recommendation",
    "training.advice:Rehearsal": "evaluation.recommend:Recommender",
    "training.advice:Rehearsal.advise": "recommend",
    "training.advice:rereject": "evaluation.rehearsal:rereject",
    "training.assessment": "evaluation.assessment",
    "training.callbacks:Watch": "training.callbacks:EpochProgress",
    "training.estimation": "evaluation.estimates",
    "training.execution:count_steps": "training.internals:count_steps",
    "training.fit:log": "training.state:log",
    "training.history:History": "_released.training:Absorbed",
    "training.internals:step": "_released.training:step",
    "training.members:LiveMembers": "_released.training:Absorbed",
    "training.members:Running": "_released.training:Running",
    "training.neural:NeuralModel.was_warming_up": "_released.training:was_warming_up",
    "training.recipe": "training.fit",
    "training.recipe:NO_INFERENCE": "_released.settings:NO_INFERENCE",
    "training.recipe:Recipe": "_released.settings:Recipe",
    "training.scaling": "_released.training",
    "training.search:PerMemberAdamW": "_released.training:PerMemberAdamW",
    "training.search:Search": "_released.training:Absorbed",
    "training.state:FitState.stepper": "step",
    "training.stepper": "training.step",
    "training.stepper:Stepper": "training.step:Step",
}

# Options that came after format 1. At these values they are no part of what identifies a run, so
# that a run stored without them is still skipped, resumed and compared as the same run.
ADDED_OPTIONS: dict[str, Any] = {
    "backbone": {"name": "none"},
    "optimizer": {"name": "adamw", "_target_": "torch.optim.AdamW"},
    "scheduler": {"name": "none"},
    "callbacks": {},
    "refit": False,
    "forecast": True,
    "predictions": False,
    "tune": None,
    "split.seed": None,
    "split.folds": None,
    "split.fold": 0,
    "data.group": None,
    "data.indeterminate": None,
    "data.knock_outs": "auto",
    "data.maturity": "auto",
    "data.not_taken_up": None,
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
    "data.count": None,
    "model.bins": None,
    "model.keep": None,
    "model.missing": "neutral",
    "model.equal_sides": True,
    "model.gate": "learned",
    "model.pseudo_labels": "auto",
    "model.smoothing": 0.0,
    "model.sparsity": 0.0,
}

# The models whose default for such an option is not that value, or for another option has changed.
# Settings that leave it out mean the default, and a run stores it spelled out. So stored settings
# that lack it are from before.
NEW_DEFAULTS: dict[str, dict[str, Any]] = {
    "AnchoredNet": {"sparsity": 2.0},
    "M1": {"reject_odds": 1.0},
    "M2": {"reject_odds": 1.0},
    "Scorecard": {"monotone": "auto"},
}

# A constructor's argument that is gone: its place, and the function of `_released` that is given
# (instance, value) once the constructor has run.
ARGUMENTS = {
    "data.reading.form:Form": ("legacy", 13, "reading:set_legacy"),
    "data.table:Table": ("legacy", 33, "reading:set_tables_legacy"),
}

# For each kind of stored file, the functions of `_released` that it passes through when it is
# opened. Each tells from the content whether it has anything to do, and changes it in place.
UPGRADES: dict[str, list[str]] = {
    # (spec) of a model, in config.yaml or beside its arrays
    "spec": ["runs:add_options"],
    # (data, others): a run's `data`, and a list that gains the other ways it may have been read
    "reading": ["runs:earlier_readings"],
    # (settings, data, roles) of a stopped run, and dicts that gain how it read and encoded its file
    "stopped run": ["runs:as_it_began"],
    # (spec) of today's model, which becomes what the same command gave before
    "former defaults": ["runs:former_defaults"],
    # (settings, steps) of a stored run, and a list that gains what its command would now need
    "command": ["runs:upgrade_step"],
    # (folder, pictures) of a finished run, which are in base64 by title
    "pictures": ["runs:pictures_in_report"],
    # (callback, state, arrays) of a stopped lending cycle, before it resumes
    "stopped cycle": ["runs:name_simulation"],
    # (description, arrays) of a fitted model, before it is built
    "model": ["models:open_anchored"],
    # (model, checkpoint) of Lightning, before the model reads it
    "checkpoint": ["models:load_anchored", "models:resume_with_its_encoder"],
    # (trainer, state, tensors) of a stopped fit, before it resumes
    "stopped fit": ["training:stopped_fit", "training:require_its_gate"],
}

# A class, and the function of `_released` that is given (instance, state) when it or a subclass
# is unpickled. It changes the state in place, and may set the instance's `__class__`.
PICKLES: dict[str, str] = {
    "data.applications:Applications": "rows:unpickle_applications",
    "data.applications:Portfolio": "rows:unpickle_portfolio",
    "data.applications:Roles": "rows:unpickle_roles",
    "data.reading.form:Form": "reading:unpickle_form",
    "data.rows:Rows": "rows:unpickle_rows",
    "models.anchored.model:Anchored": "models:unpickle_anchored",
    "models.rmtnet:RMTNet": "models:unpickle_rmtnet",
    "models.vae.model:M1": "models:unpickle_vae",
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


def new_defaults(spec: Any) -> dict[str, Any]:
    """Those that a model's settings leave out."""
    target = str(spec.get("_target_")) if isinstance(spec, Mapping) else ""
    module, _, name = target.rpartition(".")
    known = NEW_DEFAULTS.get(current(module, name)[1], {}) if module.startswith("rejnet.") else {}
    return {option: value for option, value in known.items() if option not in spec}


def spelled_out(settings: Mapping[str, Any]) -> dict[str, Any]:
    """As a run must store them, to be opened as what it was."""
    lacking = new_defaults(settings.get("model"))
    return {**settings, "model": {**settings["model"], **lacking}} if lacking else dict(settings)


def identity(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """A run's settings in the one spelling that every release gives them."""
    kept = {}
    for name, value in (settings if prefix else spelled_out(settings)).items():
        option = f"{prefix}{name}"
        if option not in ADDED_OPTIONS or ADDED_OPTIONS[option] not in (value, ...):
            if isinstance(value, Mapping):
                value = identity(value, f"{option}.")
            kept[name] = released(str(value)) if name == "_target_" else value
    return kept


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
    for (home, owner), adapt, row in _adapted():
        if home == here:
            adapt(vars(module)[owner], row)


def _adapted() -> list[tuple[tuple[str, str], Any, Any]]:
    """Each class of these tables where it is now, the function that adapts it, and its row."""
    tables: dict[Any, Mapping[str, Any]] = {_upgrade_pickles: PICKLES, _take_argument: ARGUMENTS}
    return [
        (current(*f"rejnet.{key}".split(":")), adapt, row)
        for adapt, table in tables.items()
        for key, row in table.items()
    ]


def _take_argument(cls: Any, row: tuple[str, int, str]) -> None:
    (name, place, function), own = row, cls.__init__
    parameters = list(inspect.signature(own).parameters.values())
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    parameters.insert(1 + place, inspect.Parameter(name, kind, default=None))

    @wraps(own)
    def construct(self: Any, *args: Any, **kwargs: Any) -> None:
        given = [*args[place : place + 1], *([kwargs.pop(name)] if name in kwargs else [])]
        own(self, *args[:place], *args[place + 1 :], **kwargs)
        if given:
            _from_released(function)(self, *given)

    vars(construct)["__signature__"] = inspect.Signature(parameters)
    cls.__init__ = construct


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
        self.modules |= {home for (home, _), *_ in [*_members(), *_adapted()]}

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
