"""A run's settings, for the `Evaluator` of one split and one fit."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rejnet.data.applications import Portfolio
from rejnet.data.knock_outs import from_listed
from rejnet.data.split import Split
from rejnet.evaluation.evaluator import Evaluator
from rejnet.models.anchored import Anchored
from rejnet.options import construct
from rejnet.registry.building import make_callbacks, make_reference
from rejnet.report.evaluation import findings, run_page, summary
from rejnet.runs.folder import RunFolder
from rejnet.runs.tracking import Tracker
from rejnet.tasks.job import Job, Result, warn_of
from rejnet.tasks.loading import once_per_sweep
from rejnet.tasks.tuning import is_tuning
from rejnet.training.callbacks import EpochProgress, Resume
from rejnet.training.fit import Recipe
from rejnet.training.fitted import Fitted

log = logging.getLogger(__name__)


def _of_evaluator(name: str) -> Any:
    return property(
        lambda job: getattr(job.evaluator, name),
        lambda job, value: setattr(job.evaluator, name, value),
    )


class SingleFit(Job):
    train, test, representative, ordinary_test = map(
        _of_evaluator, ("train", "test", "representative", "ordinary_test")
    )

    def __init__(self, settings: Mapping[str, Any], portfolio: Portfolio) -> None:
        super().__init__(settings, portfolio)
        split = construct(Split, settings["split"], "split")
        self.evaluator = Evaluator(portfolio, split, self.split_seed, self.threshold, self._shared)

    @cached_property
    def reference(self) -> Recipe:
        return make_reference(self.recipe, self.settings["reference"])

    def check(self) -> None:
        self.evaluator.holdout.check(self.recipe)
        if not isinstance(given := self.portfolio.applications.roles.knock_outs, str):
            from_listed(given, self.evaluator.holdout.rows.encoder)
        inference, elsewhere = self.recipe.inference, ~np.isnan(self.train.applications.bureau)
        labels = inference.needs_rejects and not inference.reweights
        if elsewhere.any() and not (labels or isinstance(self.recipe.model, Anchored)):
            log.info("To learn from the outcomes at other lenders, add inference=anchored.")

    def test_fingerprint(self) -> str:
        return self.test.fingerprint()

    def run(self, folder: RunFolder, tracker: Tracker) -> Result | None:
        settings = self.settings

        def watching(fit: str) -> dict[str, Any]:
            path, seconds = (
                folder.checkpoints / f"{fit}.safetensors",
                settings["checkpoint_seconds"],
            )
            callbacks = [Resume(path, seconds), EpochProgress()]
            if fit != "net":
                return {"callbacks": callbacks}
            callbacks += make_callbacks(settings.get("callbacks", {}), folder.path)
            tuned = {"validate": True} if is_tuning() else {}
            return {"callbacks": callbacks, "logger": tracker.logger, **tuned}

        found = self.evaluator.evaluate(
            self.recipe,
            self.reference if settings["references"] else None,
            self.estimation if self.forecast else None,
            explain=settings["report"],
            refit=settings.get("refit", False),
            giveaways=self.giveaways,
            doubts=self.doubts,
            watching=watching,
            checkpoints=folder.checkpoints,
        )
        if found is None:
            return None
        warn_of(found)
        shown = run_page(found, self.data_name), summary(found), findings(found)
        result = self.result(found, np.flatnonzero(self.evaluator.is_test), *shown)
        return replace(result, decision=found.decision)

    def retest(self, fitted: Fitted) -> dict[str, float]:
        level = self.forecast or self.settings["references"]
        oracle = self.settings["inference"].get("name") == "oracle"
        warn_of(found := self.evaluator.retest(fitted, level=level, oracle=oracle))
        return found.metrics

    def _shared(self, stage: str, make: Callable[[], Any], keep: int) -> Any:
        inputs = [self.settings[name] for name in ("data", "policy", "split")] + [self.split_seed]
        return once_per_sweep(self.settings, stage, inputs, make, keep)
