"""One split, one fit, one test."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.applications import Portfolio
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.data.split import Split
from rejnet.errors import flag, one_of
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.drivers import Drivers, by_period
from rejnet.evaluation.estimates import Estimates
from rejnet.evaluation.holdout import Holdout, reference_for
from rejnet.evaluation.old_score import OldScore
from rejnet.evaluation.rejects import reject_metrics
from rejnet.evaluation.strategy import Strategy
from rejnet.inference.labels import SAFER
from rejnet.options import construct
from rejnet.registry.building import make_callbacks, named
from rejnet.registry.search_path import choices
from rejnet.report import run as report
from rejnet.report.decision import (
    add_decision,
    decision_sentences,
    saved_cutoff_sentences,
    truth_sentences,
    with_points,
)
from rejnet.report.drivers import add_drivers, add_periods
from rejnet.report.page import Page
from rejnet.report.rejects import add_level, add_old_score, add_rejects, rejects_sentences
from rejnet.report.scorecard import add_scorecard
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
        self.ordinary_test, self.test_places = test, np.flatnonzero(test)
        if split.rejects != "split":
            ordinary = replace(split, rejects="split")
            _, self.ordinary_test = ordinary.sides(portfolio, settings["seed"])
        if split.rejects == "both":
            self.representative = self.ordinary_test[test]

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
        recipe, settings = self.recipe, self.settings
        callbacks = make_callbacks(settings.get("callbacks", {}), folder.path)
        fitted = self._fit(self.holdout, folder.checkpoints / "net", callbacks, tracker.logger)
        saved, trained_on = fitted, self.rows
        if settings.get("refit"):
            known = self.portfolio.applications
            trained_on = Encoder.fit(known).encode(known)
            everyone = Holdout(trained_on, self.portfolio.truth)
            saved = self._fit(everyone, folder.checkpoints / "refit")
        rows = fitted.encoder.encode(self.test.applications)
        risk = devices.predict_together(fitted, rows)  # the last step that processes share
        if devices.process_rank(recipe.trainer):
            return None
        result = self._test(fitted, rows, risk, saved, trained_on)
        if result.tested:
            log.warning("%s", report.refitted(trained_on))
        return result

    def _fit(
        self, holdout: Holdout, checkpoint: Path, callbacks: Sequence[Any] = (), logger: Any = None
    ) -> Fitted:
        recipe = self.recipe
        log.info("Training %s on %s.", recipe.name, report.counted(holdout.sample(recipe)))
        resume = Resume(checkpoint.with_suffix(".safetensors"), self.settings["checkpoint_seconds"])
        return holdout.fit(recipe, callbacks=[resume, EpochProgress(), *callbacks], logger=logger)

    def _test(
        self, fitted: Fitted, rows: Rows, risk: np.ndarray, saved: Fitted, trained_on: Rows
    ) -> Result:
        recipe, holdout, terms = self.recipe, self.holdout, self.estimation.terms
        wanted, truth = self.settings["references"], self.test.truth
        references = holdout.references(self.reference, recipe, rows) if wanted else {}
        assessment = self._with_level(holdout, Assessment(rows, truth, risk, references))
        old_score = OldScore.review(self.train.applications, assessment)
        applicants = holdout.as_they_apply(rows)
        estimates, judge, strategy = Estimates(), None, None
        if self.forecast:
            estimates = holdout.estimate(self.estimation, assessment, self.split_seed)
            judge = holdout.reject_model(
                replace(recipe, seed=self.split_seed),
                fitted,
                rows,
                lambda fit: self._shared("rejects", fit, 8),
            )
            strategy = Strategy.of(applicants, risk, truth, judge, self.rows)

        metrics = self._measure(assessment, fitted) | estimates.metrics | fitted.facts
        metrics |= assessment.odds() | (reject_metrics(judge, self.rows, rows) if judge else {})
        metrics |= (old_score.metrics if old_score else {}) | (strategy.metrics if strategy else {})
        if metrics.get("model/odds_ratio", 1) < SAFER:
            log.warning("%s", report.safer_rejects(metrics["model/odds_ratio"]))
        tables = {"history.csv": pd.DataFrame(fitted.model.history)} if fitted.model.history else {}
        if strategy:
            tables["strategy.csv"] = with_points(strategy.table(terms), fitted)

        baseline = self.reference.model.name
        names, partial = report.labels(recipe.name, baseline), self._partial(assessment)
        ranking = report.headline(recipe.name, metrics, baseline, accepts_only=partial)
        headline, *rest = [*decision_sentences(metrics, self.giveaways), ranking]
        page = Page(f"{recipe.name} on {self.data_name}", headline)
        findings = [*truth_sentences(metrics), *rest, *rejects_sentences(metrics)]
        summary, tested = report.summary(names, metrics), None if saved is fitted else fitted
        result = Result(saved, metrics, page, summary, trained_on, tables, findings, tested)
        result.predictions = self.predictions(self.test_places, risk)
        if self.settings["report"]:
            if strategy:
                default = saved_cutoff_sentences(saved, result.cutoff)
                add_decision(page, strategy, tables["strategy.csv"], fitted, terms, default)
            add_rejects(page, metrics)
            add_scorecard(page, saved)
            result.tables |= self._explain(page, fitted, applicants)
            report.add_results(page, names, metrics, assessment, *rest)
            add_level(page, names, metrics)
            add_old_score(page, old_score, assessment)
            report.add_estimates(
                page, "All applicants, without the rejects' outcomes", estimates, report.OTHER_WAYS
            )
            report.add_model(page, fitted, rows)
        return result

    def _explain(self, page: Page, fitted: Fitted, test: Rows) -> dict[str, pd.DataFrame]:
        drivers = Drivers.of(fitted, test, self.recipe.seed)
        add_drivers(page, drivers)
        tables, known = {"importance.csv": drivers.importance}, self.portfolio.applications
        if known.roles.time:
            time, rows = known.column(known.roles.time, "data.time"), fitted.encoder.encode(known)
            tables["periods.csv"] = by_period(fitted, rows, time, self.ordinary_test)
            add_periods(page, tables["periods.csv"])
        return tables

    def retest(self, fitted: Fitted) -> dict[str, float]:
        rows = fitted.encoder.encode(self.test.applications)
        # The stored encoder may differ from the one that would be fitted today.
        holdout = Holdout(fitted.encoder.encode(self.train.applications), self.train.truth)
        assessment = Assessment(rows, self.test.truth, fitted.predict(rows))
        return self._measure(self._with_level(holdout, assessment), fitted)

    def _with_level(self, holdout: Holdout, assessment: Assessment) -> Assessment:
        """It takes a model of the decisions, to tell who looks like a reject."""
        fits_others = self.forecast or self.settings["references"]
        return holdout.assess(assessment, self.split_seed) if fits_others else assessment

    def _shared(self, stage: str, make: Callable[[], Any], keep: int) -> Any:
        inputs = [self.settings[name] for name in ("data", "policy", "split")] + [self.split_seed]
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
