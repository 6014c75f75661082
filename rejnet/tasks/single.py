"""One split, one fit, one test."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.applications import Portfolio
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.data.split import Split
from rejnet.errors import flag, one_of
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.holdout import Holdout, reference_for
from rejnet.evaluation.old_score import OldScore
from rejnet.options import construct
from rejnet.registry.building import make_callbacks, named
from rejnet.registry.search_path import choices
from rejnet.report import run as report
from rejnet.report.rejects import add_level, add_old_score, add_rejects
from rejnet.runs.folder import RunFolder
from rejnet.runs.tracking import Tracker
from rejnet.tasks.job import Job, Result
from rejnet.tasks.loading import once_per_sweep
from rejnet.training import devices
from rejnet.training.callbacks import EpochProgress, Resume
from rejnet.training.fit import Recipe
from rejnet.training.fitted import CrossFitted, Fitted

log = logging.getLogger(__name__)
ENCODED_CELLS_KEPT = 50_000_000


class SingleFit(Job):
    def __init__(self, settings: Mapping[str, Any], portfolio: Portfolio) -> None:
        super().__init__(settings, portfolio)
        split = construct(Split, settings["split"], "split")
        train, test = split.sides(portfolio, settings["seed"])
        self.train, self.test, self.representative = portfolio[train], portfolio[test], None
        if split.rejects == "both":
            ordinary = replace(split, rejects="split").sides(portfolio, settings["seed"])[1]
            self.representative = ordinary[test]

    @cached_property
    def rows(self) -> Rows:
        """The training applicants, as the lender knows them."""
        known = self.train.applications
        keep = max(1, ENCODED_CELLS_KEPT // max(known.features.size, 1))
        return self._shared("encode", lambda: Encoder.fit(known).encode(known), keep)

    @property
    def holdout(self) -> Holdout:
        return Holdout(self.rows, self.train.truth, self.representative)

    @property
    def has_hidden_outcomes(self) -> bool:
        return self.holdout.has_hidden_outcomes

    @cached_property
    def reference(self) -> Recipe:
        """The learner that this run is compared with."""
        name = one_of("reference", self.settings["reference"], [None, *choices("model")])
        own = name is None and not self.recipe.model.uses_rejects
        return reference_for(
            self.recipe, self.recipe.model if own else named("model", name or "xgb")
        )

    def check(self) -> None:
        flag("references", self.settings["references"])
        _ = self.estimation, self.reference
        self.holdout.check(self.recipe)

    def test_fingerprint(self) -> str:
        return self.test.fingerprint()

    def run(self, folder: RunFolder, tracker: Tracker) -> Result | None:
        recipe, holdout, settings = self.recipe, self.holdout, self.settings
        log.info("Training %s on %s.", recipe.name, report.counted(holdout.sample(recipe)))
        resume = Resume(folder.checkpoints / "net.safetensors", settings["checkpoint_seconds"])
        callbacks = [
            resume,
            EpochProgress(),
            *make_callbacks(settings.get("callbacks", {}), folder.path),
        ]
        fitted = holdout.fit(recipe, callbacks=callbacks, logger=tracker.logger)
        rows = fitted.encoder.encode(self.test.applications)
        risk = devices.predict_together(fitted, rows)
        if devices.process_rank(recipe.trainer):
            return None
        references = (
            holdout.references(self.reference, recipe, rows) if settings["references"] else {}
        )
        assessment = holdout.assess(
            Assessment(rows, self.test.truth, risk, references), recipe.seed
        )
        estimates = holdout.estimate(self.estimation, assessment, recipe.seed)
        metrics = self._measure(assessment, fitted) | estimates.metrics | fitted.facts
        old_score = OldScore.review(self.train.applications, assessment)
        metrics |= old_score.metrics if old_score else {}
        metrics |= holdout.rejects(
            recipe, fitted, rows, lambda fit: self._shared("rejects", fit, 8)
        )
        names = report.labels(recipe.name, self.reference.model.name)
        page = report.run_page(
            recipe.name,
            self.data_name,
            self.reference.model.name,
            metrics,
            self._partial(assessment),
        )
        if settings["report"]:
            report.add_results(page, names, metrics, assessment)
            add_level(page, names, metrics)
            add_old_score(page, old_score, assessment)
            add_rejects(page, metrics)
            report.add_estimates(page, "All applicants, without the rejects' outcomes", estimates)
            report.add_model(page, fitted, rows)
        tables = {"history.csv": pd.DataFrame(fitted.model.history)} if fitted.model.history else {}
        return Result(fitted, metrics, page, report.summary(names, metrics), self.rows, tables)

    def retest(self, fitted: Fitted) -> dict[str, float]:
        rows = fitted.encoder.encode(self.test.applications)
        # The stored encoder may differ from the one that would be fitted today.
        holdout = Holdout(fitted.encoder.encode(self.train.applications), self.train.truth)
        assessment = Assessment(rows, self.test.truth, fitted.predict(rows))
        return self._measure(holdout.assess(assessment, self.settings["seed"]), fitted)

    def _shared(self, stage: str, make: Callable[[], Any], keep: int) -> Any:
        inputs = [self.settings[name] for name in ("data", "policy", "split", "seed")]
        return once_per_sweep(self.settings, stage, inputs, make, keep)

    def _partial(self, assessment: Assessment) -> bool:
        return assessment.lacks_rejects(bool(self.portfolio.applications.rejected.any()))

    def _measure(self, assessment: Assessment, fitted: Fitted) -> dict[str, float]:
        if self.representative is not None:
            oracle = (
                self.settings["inference"].get("name") == "oracle"
                and np.isfinite(self.train.hidden).any()
            )
            log.warning(
                report.seen_in_training(leaked=oracle and not isinstance(fitted, CrossFitted))
            )
        if self._partial(assessment):
            log.warning("%s", report.unmeasured(assessment))
        return assessment.metrics(self.threshold) | assessment.member_metrics(fitted)
