"""One split, one fit, one test."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.applications import Portfolio
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.data.split import Sample, Split
from rejnet.errors import InputError, flag, one_of
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.level import like_rejects
from rejnet.evaluation.old_score import OldScore
from rejnet.evaluation.rejects import fit_reject_model, reject_metrics
from rejnet.models.anchored import Anchored
from rejnet.options import construct
from rejnet.report import run as report
from rejnet.report.page import Page
from rejnet.report.rejects import add_level, add_old_score, add_rejects
from rejnet.runs.folder import RunFolder
from rejnet.runs.tracking import Tracker
from rejnet.tasks.job import Job, Result, method_name
from rejnet.tasks.loading import once_per_sweep
from rejnet.tasks.settings import choices, compose
from rejnet.training import devices
from rejnet.training.callbacks import EpochProgress, Resume
from rejnet.training.fitted import Fitted
from rejnet.training.recipe import NO_INFERENCE, Recipe

log = logging.getLogger(__name__)
ENCODED_CELLS_KEPT = 50_000_000


class SingleFit(Job):
    def __init__(self, settings: Mapping[str, Any], portfolio: Portfolio) -> None:
        super().__init__(settings, portfolio)
        split = construct(Split, settings["split"], "split")
        self.train, self.test = split.apply(portfolio, settings["seed"])

    @cached_property
    def rows(self) -> Rows:
        """The training applicants, as the lender knows them."""
        known = self.train.applications
        inputs = [self.settings[name] for name in ("data", "policy", "split", "seed")]
        keep = max(1, ENCODED_CELLS_KEPT // max(known.features.size, 1))
        return once_per_sweep(
            self.settings, "encode", inputs, lambda: Encoder.fit(known).encode(known), keep
        )

    @property
    def has_hidden_outcomes(self) -> bool:
        return bool(np.isfinite(self.train.hidden).any())

    def _revealed(self) -> Rows:
        return replace(self.rows, outcome=self.train.truth)

    def _given(self) -> Rows:
        return self._revealed() if self.recipe.new_inference().sees_hidden_outcomes else self.rows

    def check(self) -> None:
        flag("references", self.settings["references"])
        one_of("reference", self.settings["reference"], [None, *choices("model")])
        _ = self.estimation, self.reference
        oracle = self.recipe.new_inference().sees_hidden_outcomes
        if oracle and len(self.rows.rejects) and not self.has_hidden_outcomes:
            raise InputError(
                "inference=oracle needs the rejects' true outcomes, which this data lacks. "
                "Use it on data=synthetic, or on fully labelled data with a policy=."
            )
        self.recipe.check(self._given())

    def test_fingerprint(self) -> str:
        return self.test.fingerprint()

    @cached_property
    def reference(self) -> Recipe:
        """The learner that this run is compared with."""
        name, model = self.settings["reference"], self.recipe.model
        if name is not None or self.recipe.new_model().uses_rejects:
            model = compose([f"model={name or 'xgb'}"])["model"]
        trainer = devices.alone(self.recipe.trainer)
        recipe = replace(self.recipe, model=model, inference=NO_INFERENCE, trainer=trainer)
        if recipe.new_model().uses_rejects:
            raise InputError(f"reference={name} learns from rejects. Choose one such as xgb or lr.")
        return recipe

    def run(self, folder: RunFolder, tracker: Tracker) -> Result | None:
        name = method_name(self.settings)
        log.info("Training %s on %s applicants.", name, f"{len(self.rows):,}")
        resume = Resume(folder.checkpoints / "net.safetensors", self.settings["checkpoint_seconds"])
        fitted = self.recipe.fit(
            self._given(), callbacks=[resume, EpochProgress("Epoch", tracker.log)]
        )
        rows = fitted.encoder.encode(self.test.applications)
        risk = devices.predict_together(fitted, rows)
        if devices.process_rank(self.recipe.trainer):
            return None
        assessment = self._assess(rows, risk, self._references(rows))
        estimates = self.estimation.estimate(rows, risk, self.recipe.seed, self.rows)
        metrics = assessment.metrics(self.threshold) | assessment.member_metrics(fitted)
        old_score = OldScore.review(self.train.applications, assessment)
        metrics |= estimates.metrics | fitted.facts | self._rejects(fitted, rows)
        metrics |= old_score.metrics if old_score else {}
        partial = self._warn_of_unmeasured(assessment)
        baseline = self.reference.model["name"]
        names = {"test": name, "accepts_only": f"{baseline}, accepts only"}
        names["oracle"] = f"{baseline}, oracle"
        names["old_score"] = "old score"
        page = Page(
            f"{name} on {self.data_name}",
            report.headline(name, metrics, baseline, accepts_only=partial),
        )
        if self.settings["report"]:
            report.add_results(page, names, metrics, assessment)
            add_level(page, names, metrics)
            add_old_score(page, old_score, assessment)
            add_rejects(page, metrics)
            if len(estimates.table):
                page.heading("All applicants, without the rejects' outcomes")
                page.table(estimates.table)
                page.bullets(estimates.notes)
            page.heading("The model")
            page.charts([*fitted.model.charts(rows), *report.learning_curves(fitted.model.history)])
            page.table(
                pd.DataFrame(list(fitted.facts.items()), columns=["Figure", "Value"], dtype=object)
            )
        tables = {"history.csv": pd.DataFrame(fitted.model.history)} if fitted.model.history else {}
        return Result(fitted, metrics, page, report.summary(names, metrics), self.rows, tables)

    def _assess(
        self, test: Rows, risk: np.ndarray, references: dict[str, np.ndarray]
    ) -> Assessment:
        assessment = Assessment(test, self.test.truth, risk, references)
        if assessment.unmeasured_rejects or "test_rejected" not in assessment.groups:
            return assessment
        train = self.rows
        if train.encoder != test.encoder:  # a stored model may have another
            train = test.encoder.encode(self.train.applications)
        return replace(assessment, alike=like_rejects(train, test, self.settings["seed"]))

    def _rejects(self, fitted: Fitted, test: Rows) -> dict[str, float]:
        """From the run's own model if that is the anchored one, on the rows as they stand."""
        if not test.rejected.any():
            return {}
        recipe, own = self.recipe, fitted.model
        whole = construct(Sample, recipe.sample, "sample") == Sample()
        if isinstance(own, Anchored) and recipe.inference["name"] == "none" and whole:
            return reject_metrics(own, self.rows, test)
        log.info("Estimating how the rejects would have done.")
        inputs = [self.settings[name] for name in ("data", "policy", "split", "seed")]
        model = once_per_sweep(
            self.settings, "rejects", inputs, lambda: fit_reject_model(self.rows, recipe.seed), 8
        )
        return reject_metrics(model, self.rows, test) if model else {}

    def _references(self, test: Rows) -> dict[str, np.ndarray]:
        if not self.settings["references"] or not len(self.rows.rejects):
            return {}
        wanted = {"accepts_only": self.rows}
        if self.has_hidden_outcomes:
            wanted["oracle"] = self._revealed()
        own = self.recipe.inference["name"] if self.reference.model == self.recipe.model else None
        wanted.pop({"none": "accepts_only", "oracle": "oracle"}.get(own or "", ""), None)
        scores = {}
        for name, rows in wanted.items():
            log.info("Training the %s reference.", name.replace("_", "-"))
            sample = {**self.reference.sample, "rejects": None}
            recipe = replace(self.reference, sample=sample)
            scores[name] = recipe.fit(
                rows, callbacks=[EpochProgress("Epoch", lambda _: None)]
            ).predict(test)
        return scores

    def _warn_of_unmeasured(self, assessment: Assessment) -> bool:
        if self.settings["split"]["rejects"] == "both":
            log.warning("The test rejects were also seen in training, without their outcomes.")
        unmeasured = assessment.unmeasured_rejects
        if "test_rejected" not in assessment.groups and self.portfolio.applications.rejected.any():
            log.warning(
                "Only accepts can be measured: the rejects' outcomes are unknown. These figures "
                "do not show how well the model judges rejects, or whether using them helped."
            )
            return True
        if unmeasured:
            log.warning(
                "%s test rejects have no outcome and are left out of the metrics, which therefore "
                "lean towards the accepts.",
                f"{unmeasured:,}",
            )
        return bool(unmeasured)

    def retest(self, fitted: Fitted) -> dict[str, float]:
        rows = fitted.encoder.encode(self.test.applications)
        assessment = self._assess(rows, fitted.predict(rows), {})
        self._warn_of_unmeasured(assessment)
        return assessment.metrics(self.threshold) | assessment.member_metrics(fitted)
