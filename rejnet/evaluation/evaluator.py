"""One split, one fit and one test: the steps from a portfolio to an `Evaluation`."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.applications import Portfolio
from rejnet.data.drift import PDBands
from rejnet.data.encoder import Encoder
from rejnet.data.knock_outs import as_listed, knock_outs_of, knocked_out
from rejnet.data.rows import Rows
from rejnet.data.split import Split, stream, thin
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.cutoff import (
    Cutoffs,
    approved_today,
    usual_cutoff,
    with_knock_outs,
    with_points,
)
from rejnet.evaluation.decision import decide
from rejnet.evaluation.drivers import Drivers, by_period
from rejnet.evaluation.estimates import Estimation
from rejnet.evaluation.evaluation import Evaluation
from rejnet.evaluation.groups import approvals_by_group
from rejnet.evaluation.holdout import Holdout, counted, tuned_beside
from rejnet.evaluation.old_score import OldScore
from rejnet.evaluation.rejects import RejectOutcomes
from rejnet.evaluation.strategy import Strategy
from rejnet.inference.labels import has_both_outcomes
from rejnet.models.scorecard import cutoff_points
from rejnet.training import devices
from rejnet.training.fit import Recipe
from rejnet.training.fitted import CrossFitted, Fitted
from rejnet.training.loan_level import LoanLevel

log = logging.getLogger(__name__)
ENCODED_CELLS_KEPT = 50_000_000
MOST_LOANS = 100_000


@dataclass
class Evaluator:
    portfolio: Portfolio
    split: Split = field(default_factory=Split)
    seed: int = 0  # draws all but the fits
    threshold: float = 0.5
    # shared(stage, make, keep) gives what `make` does, and may remember the last `keep` of them.
    shared: Callable[[str, Callable[[], Any], int], Any] = lambda _, make, __: make()

    def __post_init__(self) -> None:
        train, self.is_test = self.split.sides(self.portfolio, self.seed)
        self.train, self.test = self.portfolio[train], self.portfolio[self.is_test]
        self.ordinary_test, self.representative = self.is_test, None
        if self.split.rejects != "split":
            ordinary = replace(self.split, rejects="split")
            self.ordinary_test = ordinary.sides(self.portfolio, self.seed)[1]
        if self.split.rejects == "both":
            self.representative = self.ordinary_test[self.is_test]

    @cached_property
    def holdout(self) -> Holdout:
        known = self.train.applications
        keep = max(1, ENCODED_CELLS_KEPT // max(known.features.size, 1))
        rows = self.shared("encode", lambda: Encoder.fit(known).encode(known), keep)
        return Holdout(rows, self.train.truth, self.representative)

    def evaluate(
        self,
        recipe: Recipe,
        reference: Recipe | None = None,
        estimation: Estimation | None = None,
        *,
        explain: bool = False,
        refit: bool = False,
        giveaways: Sequence[str] = (),
        doubts: Sequence[str] = (),
        watching: Callable[[str], Mapping[str, Any]] = lambda _: {},
        checkpoints: Path | None = None,
    ) -> Evaluation | None:
        """Under DDP only rank 0 has one. With no `estimation` there is no forecast.

        `giveaways` and `doubts` are the data check's. `watching` gives keywords of `Recipe.fit`,
        for the fits called `net`, `refit`, `accepts_only` and `oracle`. Tuning resumes from the
        folder `checkpoints`. It reads the training rows as the lender knows them, so the oracle and
        the refit take its setting too.
        """
        holdout = everyone = self.holdout
        option = self.portfolio.applications.roles.knock_outs
        rules = knock_outs_of(holdout.rows, option)
        start, untuned = time.perf_counter(), recipe
        recipe, tuning = recipe.tuned(holdout.rows, checkpoints and checkpoints / "tuning.json")
        # A net without early stopping would take twice as long, so that is left to the caller.
        fitted = saved = _fit(holdout, recipe, {"validate": not recipe.is_net, **watching("net")})
        seconds = time.perf_counter() - start
        fitted.knock_outs = rules
        if refit:
            known = self.portfolio.applications
            everyone = Holdout(Encoder.fit(known).encode(known), self.portfolio.truth)
            saved = _fit(everyone, recipe, watching("refit"))
            saved.knock_outs = knock_outs_of(everyone.rows, option)
        rows = fitted.encoder.encode(self.test.applications)
        risk = devices.predict_together(fitted, rows)  # the last step that processes share
        if devices.process_rank(recipe.trainer):
            return None

        alike = not (refit or self.portfolio.applications.roles.time)
        saved.loans = _loan_level(recipe, saved, everyone.rows, (rows, risk) if alike else None)
        # A model may know its own rows by heart, so unseen ones of the same time are better.
        fresh = alike and self.split.rejects == "split"
        saved.pd_bands = PDBands.of(risk if fresh else saved.predict(_some(everyone.rows)))
        if reference and len(holdout.rows.rejects):
            path = checkpoints and checkpoints / "reference_tuning.json"
            reference = tuned_beside(reference, untuned, recipe, holdout.rows, path)
        references = holdout.references(reference, recipe, rows, watching) if reference else {}
        scored = Assessment(rows, self.test.truth, risk, references)
        found = self._measure(recipe.name, fitted, holdout, scored, bool(reference or estimation))
        found.saved, found.trained_on = saved, everyone.rows
        found.hidden = holdout.has_hidden_outcomes and not found.lacks_rejects
        found.seconds = seconds
        found.baseline = reference.model.name if reference else ""
        found.old_score = OldScore.review(self.train.applications, scored)
        found.metrics |= fitted.facts_beside(holdout.rows, recipe.seed)
        found.metrics |= fitted.facts | scored.odds()
        found.metrics |= found.old_score.metrics if found.old_score else {}
        if fitted.model.history:
            found.tables["history.csv"] = pd.DataFrame(fitted.model.history)
        if (search := getattr(saved.model, "search_results", None)) is not None:
            found.tables["search.csv"] = search
        if tuning is not None:
            found.tables["tuning.csv"] = fitted.tuning = saved.tuning = tuning.table
        if estimation:
            self._forecast(found, recipe, estimation)
        doubts = [*self.portfolio.doubts, *doubts]
        if found.old_score and found.old_score.doubt:
            doubts.append(found.old_score.doubt)
        found.decision = decide(found.metrics, giveaways, doubts, **self._cut(found))
        if self.portfolio.applications.roles.protected and saved.cutoff is not None:
            known = self.portfolio.applications
            found.tables["groups.csv"] = approvals_by_group(saved, known, self.ordinary_test)
        if explain:
            self._explain(found, recipe.seed)
        return found

    def retest(self, fitted: Fitted, *, level: bool = True, oracle: bool = False) -> Evaluation:
        """A stored model, whose encoder may differ from the one that would be fitted today."""
        rows = fitted.encoder.encode(self.test.applications)
        holdout = Holdout(fitted.encoder.encode(self.train.applications), self.train.truth)
        scored = Assessment(rows, self.test.truth, fitted.predict(rows))
        found = self._measure(fitted.model.name, fitted, holdout, scored, level)
        told = oracle and found.rejects_seen and holdout.has_hidden_outcomes
        return replace(found, leaked=told and not isinstance(fitted, CrossFitted))

    def _measure(
        self, name: str, fitted: Fitted, holdout: Holdout, scored: Assessment, level: bool
    ) -> Evaluation:
        """The `level` takes a model of the decisions, to tell who looks like a reject."""
        scored = holdout.assess(scored, self.seed) if level else scored
        metrics = scored.metrics(self.threshold) | scored.member_metrics(fitted)
        found = Evaluation(name, fitted, scored, metrics, fitted, holdout.rows)
        found.lacks_rejects = scored.lacks_rejects(bool(self.portfolio.applications.rejected.any()))
        found.rejects_seen = self.representative is not None
        return found

    def reject_outcomes(self, recipe: Recipe, fitted: Fitted) -> RejectOutcomes | None:
        """The run's own anchoring serves, if it had the default options and the same rows.

        Those whom a rule declined are left out. The file explains their rejections, and would make
        the lender seem to have known less beyond it than it did.
        """
        rows = self.holdout.rows
        if (ruled := knocked_out(fitted.knock_outs, rows.for_rules) & rows.rejected).any():
            rows = rows[~ruled]
        elif own := RejectOutcomes.within(recipe, fitted, rows):
            return own
        log.info("Estimating how the rejects would have done.")
        return self.shared("rejects", lambda: RejectOutcomes.fit(rows, self.seed), 8)

    def _forecast(self, found: Evaluation, recipe: Recipe, estimation: Estimation) -> None:
        test, truth, risk = found.assessment.rows, found.assessment.truth, found.assessment.risk
        applicants, found.terms = self.holdout.as_they_apply(test), estimation.terms
        outcomes = self.reject_outcomes(recipe, found.fitted) if test.rejected.any() else None
        if outcomes and self.portfolio.applications.roles.time:
            outcomes = outcomes.at_level_of(test)
            found.shift, found.shift_error = outcomes.shift, outcomes.shift_variance**0.5
        if outcomes:
            found.estimates = estimation.estimate(applicants, risk, self.seed, outcomes=outcomes)
            found.metrics |= found.estimates.metrics | outcomes.metrics(test)
            free = test[~knocked_out(found.fitted.knock_outs, test.for_rules)]
            found.metrics |= outcomes.odds(free)
        risk = with_knock_outs(found.fitted, test, risk)
        if strategy := Strategy.forecast(applicants, risk, truth, outcomes):
            found.strategy = strategy
            found.metrics |= strategy.metrics
            found.tables["strategy.csv"] = strategy.table(found.terms)

    def _cut(self, found: Evaluation) -> dict[str, Any]:
        """Give the saved model its one cut-off, and put the table's in the same terms.

        It is set on all test applicants, who are the latest if there are dates. Outcomes play no
        part.
        """
        fitted, saved = found.fitted, found.saved
        rows, risk = self.holdout.as_they_apply(found.assessment.rows), found.assessment.risk
        today = approved_today(rows)
        cutoffs = Cutoffs.of(with_knock_outs(fitted, rows, risk), rows.weight)
        if "strategy/cutoff" in found.metrics:
            found.metrics["strategy/cutoff"] = fitted.cutoff = float(cutoffs.nearest(today)[0])
        if saved is not fitted:
            rows = self.holdout.as_they_apply(saved.encoder.encode(self.test.applications))
            cutoffs = Cutoffs.of(with_knock_outs(saved, rows, saved.predict(rows)), rows.weight)
        if (table := found.tables.get("strategy.csv")) is not None:
            table["cutoff"], rates = cutoffs.nearest(table["approval_rate"].to_numpy())
            table = table.assign(approval_rate=rates.round(9)).drop_duplicates("cutoff")
            found.tables["strategy.csv"] = with_points(table.reset_index(drop=True), saved)
        approved = None
        if today < 1:
            saved.cutoff, approved = map(float, cutoffs.nearest(today))
        else:
            saved.cutoff = usual_cutoff(saved, found.trained_on)
        points = None if saved.cutoff is None else cutoff_points(saved, saved.cutoff)
        found.knocked_out = {
            str(rule): float(np.average(rule(rows.for_rules), weights=rows.weight))
            for rule in saved.knock_outs
        }
        return {
            "knock_outs": as_listed(saved.knock_outs),
            "cutoff": saved.cutoff,
            "points": None if points is None else int(points),
            "approval_rate": approved,
        }

    def _explain(self, found: Evaluation, seed: int) -> None:
        fitted, test, known = found.fitted, found.assessment.rows, self.portfolio.applications
        found.drivers = Drivers.of(fitted, self.holdout.as_they_apply(test), seed)
        found.tables["importance.csv"] = found.drivers.importance
        found.charts = fitted.model.charts(test)
        if known.roles.time:
            dates, rows = known.column(known.roles.time, "data.time"), fitted.encoder.encode(known)
            found.tables["periods.csv"] = by_period(fitted, rows, dates, self.ordinary_test)


def _some(rows: Rows) -> Rows:
    return rows[stream(0, "PD bands").permutation(len(rows))[:MOST_LOANS]]


def _loan_level(
    recipe: Recipe, fitted: Fitted, rows: Rows, tested: tuple[Rows, np.ndarray] | None
) -> LoanLevel | None:
    """`tested` are test applicants of the same time as training's `rows`, and their PDs."""

    def lent(rows: Rows) -> np.ndarray:
        ruled = knocked_out(fitted.knock_outs, rows.for_rules)
        return np.asarray(rows.known & ~rows.rejected & ~ruled & (rows.weight > 0))

    if not has_both_outcomes(loans := rows[lent(rows)]):
        return None
    loans, unseen = thin(loans, MOST_LOANS, 0, stream(recipe.seed, "loan level")), None
    if tested is not None and (own := lent(tested[0])).any():
        unseen = tested[1][own], tested[0].weight[own]
    inferred = recipe.model.uses_rejects or recipe.inference.name != "none"
    everyone = bool(inferred and rows.rejected.any())
    return LoanLevel.fit(loans, fitted.predict(loans), unseen, for_all_applicants=everyone)


def _fit(holdout: Holdout, recipe: Recipe, watching: Mapping[str, Any]) -> Fitted:
    log.info("Training %s on %s.", recipe.name, counted(holdout.sample(recipe)))
    if (share := holdout.rows.ended_share) < 1 and recipe.inference.needs_rejects:
        log.info(
            "Those loans stand for all who were approved, so a reject weighs %.2f times as much.",
            share,
        )
    return holdout.fit(recipe, **watching)
