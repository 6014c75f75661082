"""The simulated lender. It knows its portfolio and nothing else."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytorch_lightning as pl

from rejnet.cycle import conformal
from rejnet.cycle.book import Book
from rejnet.cycle.exploration import Conformal, Exploration, draw
from rejnet.cycle.protocol import Plan
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.data.split import hold_out, stream
from rejnet.inference.base import AcceptsOnly, Inference, Scorer
from rejnet.inference.labels import has_both_outcomes, leading
from rejnet.training.fit import Learner, Recipe
from rejnet.training.fitted import Fitted
from rejnet.training.module import CreditModel, count_step


class Lender(pl.LightningModule):
    """The simulated lender, which a Trainer with a `LendingCycle` fits.

    An epoch is a cycle, and its one step fits the recipe again on the lender's portfolio.

    Args:
        recipe: How the lender builds its model.

    Attributes:
        fitted (Fitted | None): The model in use.
    """

    book: Book
    applicants: Rows  # all so far, as of the last step
    everything: Rows  # those, and the copies that carry inferred labels
    pool: Rows  # the part of `everything` that has an outcome or a label

    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.recipe = recipe

    def open(self, book: Book, plan: Plan, exploration: Exploration) -> None:
        self.book, self.plan, self.exploration = book, plan, exploration
        self.cycle = 0
        self.fitted: Fitted | None = None
        self.predictor: conformal.Predictor | None = None
        self.notes: list[str] = []  # on the cycle under way
        self.fitted_default_rate = np.nan
        inference = self.recipe.new_inference()
        self.is_oracle = inference.sees_hidden_outcomes
        self.infers_afresh = plan.relabel or type(inference).infer is not Inference.infer
        self.infers_once = not self.infers_afresh and type(inference).label is not Inference.label
        self.calibration = exploration.calibration if isinstance(exploration, Conformal) else 0.0

    def train_dataloader(self) -> list[int]:
        return [0]

    def configure_optimizers(self) -> None:
        return None

    # Deciding

    def scores(self, rows: Rows) -> tuple[np.ndarray, np.ndarray | None]:
        """The PD that decisions are made on, and the conformal p-values if there are any."""
        if self.fitted is None:
            return np.full(len(rows), np.nan), None
        risk = self.fitted.predict(rows)
        if self.predictor is None or not isinstance(self.exploration, Conformal):
            return risk, None
        p_values = self.predictor.p_values(risk)
        return risk if self.exploration.pd == "model" else conformal.normalised(p_values), p_values

    @property
    def cost_threshold(self) -> float:
        """From the loans in the pool, as in Suliga; it moves a little as the pool grows."""
        return self.book.stakes[np.unique(self.pool.origin)].threshold

    def declines(self, risk: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, float]:
        """Whom the decision rule refuses, and the PD above which it does."""
        plan = self.plan
        if plan.acceptance_rate is None or self.fitted is None:
            cutoff = self.cost_threshold if plan.threshold == "cost" else float(plan.threshold)
            return risk > cutoff, cutoff
        accepted = safest(risk, weight, plan.acceptance_rate)
        return ~accepted, float(risk.max(initial=0, where=accepted))

    def decide(self) -> tuple[float, np.ndarray | None]:
        """Judge this cycle's arrivals. Returns the cut-off and their conformal p-values."""
        book, who = self.book, self.book.arrivals(self.cycle)
        rows = book.rows(self.applicants.encoder, who)
        risk, p_values = self.scores(rows)
        rejected, cutoff = self.declines(risk, rows.weight)
        rejects = int(rejected.sum())
        known = book.stakes[np.unique(self.pool.origin)]
        budget = self.exploration.budget(len(rows) - rejects, rejects, known)
        if self.fitted is None:
            self.notes.append("the portfolio held only one outcome, so everyone was accepted")
        elif rejects == len(rows):
            self.notes.append("nobody was accepted")
        elif not rejects:
            self.notes.append("nobody was rejected")
        elif budget > rejects:
            self.notes.append("the budget exceeded the number of rejects, so all got a trial loan")
        lent, chance = ~rejected, np.ones(len(rows))
        priority = self.exploration.priority(risk, p_values)[rejected]
        rng = stream(self.recipe.seed, f"explore {self.cycle}")
        lent[rejected], chance[rejected] = draw(priority, budget, rng)
        book.record(who, risk, rejected, lent, chance)
        return cutoff, p_values

    # Learning

    @property
    def matured(self) -> int | None:
        """The cohort whose outcomes arrive in this cycle."""
        if not self.cycle:
            return 0
        return self.cycle - self.plan.delay if self.cycle > self.plan.delay else None

    def held_out(self, rows: Rows) -> np.ndarray:
        """An applicant who is held out once always is, so a warm start has not seen them."""
        return self.book.place[rows.origin] < max(self.plan.own, self.calibration)

    def training_step(self, _: Any) -> None:
        if self.infers_once and self.matured is not None:
            self._label_rejects(self.matured)
        refits = self.cycle <= self.plan.last_refit
        # Warm weights, and a model that stays, are tied to their encoder.
        stays = self.fitted if self.plan.warm or not refits else None
        self.read_book(stays.encoder if stays else self.book.fit_encoder())
        if refits:
            self._refit()
            self.calibrate()
        count_step(self)

    def read_book(self, encoder: Encoder) -> None:
        self.applicants = self.book.rows(encoder)
        self.everything = self.book.with_labels(self.applicants)
        self.pool = self.everything.accepts

    @property
    def default_rate(self) -> float:
        """Of what it trains on, with inferred labels and weights."""
        inside = self.infers_afresh and self.fitted is not None
        return self.fitted_default_rate if inside else self.pool.default_rate

    def _refit(self) -> None:
        rows = self.everything[~self.held_out(self.everything)]
        if not has_both_outcomes(rows):
            return
        recipe = (
            self.recipe if self.infers_afresh else replace(self.recipe, inference=AcceptsOnly())
        )
        self.fitted = recipe.fit(
            rows,
            warm=self.fitted if self.plan.warm else None,
            callbacks=[_DefaultRateRecorder(self)],
        )

    def calibrate(self) -> None:
        """Set up the conformal predictor for the current model, on observed outcomes alone."""
        strategy, self.predictor = self.exploration, None
        if self.fitted is None or not isinstance(strategy, Conformal):
            return
        loans = self.applicants.accepts
        held = loans[self.book.place[loans.origin] < self.calibration]
        trained = loans[~self.held_out(loans)]
        if not len(held) or not has_both_outcomes(trained):
            self.notes.append("too few loans to calibrate on, so the next trial loans are random")
            return
        score: conformal.Score = conformal.probability_error
        if strategy.score == "nn_margin":
            score = conformal.neighbour_margin(self.fitted.predict(trained), trained.outcome)
        if strategy.cost_sensitive:
            score = conformal.cost_weighted(score, self.cost_threshold)
        risk = self.fitted.predict(held)
        self.predictor = conformal.Predictor.calibrate(score, risk, held.outcome)

    def _label_rejects(self, cohort: int) -> None:
        """Once, when the outcomes of those who applied with them are in."""
        book, inference = self.book, self.recipe.new_inference()
        rows = book.rows(self.fitted.encoder if self.fitted else book.fit_encoder())
        rejects = rows[(rows.policy == cohort) & ~book.lent[rows.origin]]
        if not len(rejects):
            return
        if inference.arrivals_only:
            accepts = rows[rows.policy == cohort].accepts
        else:
            accepts = (book.with_labels(rows) if self.plan.scarone else rows).accepts
        accepts = accepts[book.place[accepts.origin] >= self.plan.own]
        scorer = self._scorer(rows)
        if scorer is not None:
            book.add_labels(inference.label(accepts, rejects, scorer))

    def _scorer(self, rows: Rows) -> Scorer | None:
        recipe, valid = self.recipe, None
        rows = rows[~self.held_out(rows)]
        if not has_both_outcomes(rows):
            return None
        if recipe.needs_validation:
            rows, valid = hold_out(rows, recipe.validation, stream(recipe.seed, "validation"))
        rng = stream(recipe.seed, f"inference {self.cycle}")
        learner = Learner(recipe, rows.accepts, rows[~rows.known], valid, rng)
        return learner if self.fitted is None else _Incumbent(self.fitted, learner, rng)


def safest(risk: np.ndarray, weight: np.ndarray, share: float) -> np.ndarray:
    """Mark the safest `share` of the weight. Ties go to whoever applied first."""
    chosen = np.zeros(len(risk), bool)
    chosen[leading(np.argsort(risk, kind="stable"), weight, share)] = True
    return chosen


@dataclass
class _Incumbent:
    """The model in use, as the `Scorer` of an inference method."""

    fitted: Fitted
    learner: Learner
    rng: np.random.Generator

    def predict(self, rows: Rows) -> np.ndarray:
        return self.fitted.predict(rows)

    def refit(self, rows: Rows, *, warm: bool = False, epochs: int | None = None) -> Scorer:
        if self.learner.valid is not None:
            rows = rows[~np.isin(rows.origin, self.learner.valid.origin)]
        start = self.fitted.model if warm else None
        return replace(self.learner, labelled=rows, warm=start, epochs=epochs)


class _DefaultRateRecorder(pl.Callback):
    """Notes the default rate of a fit whose labels or weights exist only inside it."""

    def __init__(self, lender: Lender) -> None:
        self.lender = lender

    def on_fit_start(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        assert isinstance(model, CreditModel)
        self.lender.fitted_default_rate = model.inputs.train.default_rate
