"""One fit on the training applicants, and its test on the others beside the references."""

import logging
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rejnet.data.rows import Rows
from rejnet.errors import InputError
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.level import like_rejects
from rejnet.inference.base import AcceptsOnly
from rejnet.logs import without_warnings
from rejnet.training import devices
from rejnet.training.callbacks import EpochProgress
from rejnet.training.fit import Recipe
from rejnet.training.fitted import CrossFitted, Fitted
from rejnet.training.module import CreditModel

log = logging.getLogger(__name__)
ORACLE_FOLDS = 5


def reference_for(recipe: Recipe, model: CreditModel) -> Recipe:
    """For a `model` that was asked for by name."""
    if model.uses_rejects:
        raise InputError(
            f"reference={model.name} learns from rejects. Choose one such as xgb or lr."
        )
    return without_inference(recipe, model)


def without_inference(recipe: Recipe, model: CreditModel) -> Recipe:
    """`model` with no inference, in one process, and otherwise trained like `recipe`."""
    return replace(
        recipe,
        model=model,
        inference=AcceptsOnly(),
        sample=replace(recipe.sample, rejects=None),
        trainer=devices.alone(recipe.trainer),
        tune=recipe.tune if model is recipe.model else None,  # the space is that model's
    )


def tuned_beside(
    reference: Recipe, recipe: Recipe, tuned: Recipe, rows: Rows, path: Path | None
) -> Recipe:
    """`reference` with the setting of `tuned` if the two share a model, or else one of its own."""
    if reference.tune and reference.model.spec == recipe.model.spec:
        return replace(reference, model=tuned.model, tune=None)
    return reference.tuned(rows, path)[0]


@dataclass(frozen=True)
class Holdout:
    rows: Rows  # the training applicants, as the lender knows them
    truth: np.ndarray  # their outcomes, hidden ones included: for the oracle alone
    # If all rejects are on both sides: the test rows that an ordinary split would have given.
    representative: np.ndarray | None = None

    @property
    def has_hidden_outcomes(self) -> bool:
        return bool(np.isfinite(self.truth[~self.rows.known]).any())

    def given(self, *, oracle: bool) -> Rows:
        return replace(self.rows, outcome=self.truth) if oracle else self.rows

    def sample(self, recipe: Recipe) -> Rows:
        """The applicants that `recipe` learns from."""
        rows = recipe.training_rows(self.given(oracle=recipe.inference.sees_hidden_outcomes))[0]
        return rows if recipe.model.uses_rejects or recipe.inference.needs_rejects else rows.accepts

    def check(self, recipe: Recipe) -> None:
        oracle = recipe.inference.sees_hidden_outcomes
        if oracle and len(self.rows.rejects) and not self.has_hidden_outcomes:
            raise InputError(
                "inference=oracle needs the rejects' true outcomes, which this data lacks. "
                "Use it on data=synthetic, or on fully labelled data with a policy=."
            )
        recipe.check(self.given(oracle=oracle))

    def fit(
        self, recipe: Recipe, *, oracle: bool = False, loans_only: bool = False, **watching: Any
    ) -> Fitted:
        """`watching` are `Recipe.fit`'s callbacks and logger. `loans_only` hides all decisions."""
        oracle = oracle or recipe.inference.sees_hidden_outcomes
        shown = as_loans if loans_only else lambda rows: rows
        if not (oracle and self.representative is not None and self.has_hidden_outcomes):
            return recipe.fit(shown(self.given(oracle=oracle)), **watching)
        # These rejects are tested too, so none may be scored by a model that saw their outcome.
        fold, folds = CrossFitted.fold_of(self.rows, ORACLE_FOLDS), []
        for held in range(ORACLE_FOLDS):
            outcome = np.where(fold == held, self.rows.outcome, self.truth)
            own = {"callbacks": [EpochProgress()]} if held else watching
            folds.append(recipe.fit(shown(replace(self.rows, outcome=outcome)), **own))
        return CrossFitted.of(folds)

    def references(
        self,
        reference: Recipe,
        recipe: Recipe,
        test: Rows,
        watching: Callable[[str], Mapping[str, Any]] = lambda _: {},
    ) -> dict[str, np.ndarray]:
        """Test PDs of the accepts-only model and the oracle, less the one that `recipe` is."""
        if not len(self.rows.rejects):
            return {}
        wanted = {"accepts_only": "none"} | (
            {"oracle": "oracle"} if self.has_hidden_outcomes else {}
        )
        scores, blind = {}, reference.model.uses_rejects
        same = not blind and reference.model.spec == recipe.model.spec
        for name in (k for k, v in wanted.items() if not same or v != recipe.inference.name):
            log.info("Training the %s reference.", name.replace("_", "-"))
            options: dict[str, Any] = {"callbacks": [EpochProgress()], **watching(name)}
            try:
                with without_warnings() if blind else nullcontext():  # that it has no rejects
                    fitted = self.fit(
                        reference, oracle=name == "oracle", loans_only=blind, **options
                    )
                scores[name] = fitted.predict(test)
            except Exception as error:  # a user's model need not have foreseen such data
                if not recipe.model.uses_rejects:
                    raise
                log.warning(
                    "The run has no references, since %s failed without rejects (%s). Choose "
                    "another, as in reference=xgb.",
                    *(reference.model.name, str(error).partition("\n")[0].rstrip(".")),
                )
                return {}
        return scores

    def assess(self, assessment: Assessment, seed: int) -> Assessment:
        """With those who look like rejects marked, if the rejects' outcomes are there to test."""
        if assessment.lacks_rejects(any_in_data=True):
            return assessment
        return replace(assessment, alike=like_rejects(self.rows, assessment.rows, seed))

    def as_they_apply(self, test: Rows) -> Rows:
        """With accepts and rejects in the mix in which they apply."""
        return test if self.representative is None else test.reweighted(self.representative)


def as_loans(rows: Rows) -> Rows:
    """Those with an outcome, as if the lender had rejected nobody."""
    loans = rows[rows.known]
    return replace(loans, rejected=np.zeros(len(loans), bool))


def counted(rows: Rows) -> str:
    rejects = len(rows.rejects)
    return (
        f"{int(rows.known.sum()):,} applicants with an outcome"
        + f" and {rejects:,} rejects" * bool(rejects)
    )
