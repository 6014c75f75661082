"""What took the anchored model and its rows apart, and what tasks and reports once computed."""

from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter, call
from typing import Any

import numpy as np

from rejnet.anchoring import PRIOR
from rejnet.data.rows import Rows
from rejnet.evaluation.cutoff import usual_cutoff
from rejnet.evaluation.decision import Decision, decide
from rejnet.evaluation.rejects import RejectOutcomes
from rejnet.models.anchored import Anchored
from rejnet.models.scorecard import cutoff_points
from rejnet.report.decision import cutoff_sentences, opening_sentences
from rejnet.report.run import add_fit
from rejnet.stats.intervals import Interval

DOUBT = np.array(PRIOR.doubt)
OTHER_WAYS = (
    "These are other ways to judge all applicants. They rest on other assumptions than the "
    "forecast at the top of this page, and need not agree with it."
)


def fit_reject_model(rows: Rows, seed: int) -> Anchored | None:
    outcomes = RejectOutcomes.fit(rows, seed)
    return None if outcomes is None else outcomes.model


def doubt(model: Anchored, history: Rows, rejects: Rows) -> np.ndarray:
    return RejectOutcomes(model, history).doubt(rejects)


def default_rate(model: Anchored, history: Rows, rejects: Rows) -> Interval:
    return RejectOutcomes(model, history).default_rate(rejects)


def reject_metrics(model: Anchored, history: Rows, test: Rows) -> dict[str, float]:
    return RejectOutcomes(model, history).metrics(test)


@classmethod  # type: ignore[misc]
def strategy_of(
    cls: Any, rows: Rows, risk: np.ndarray, truth: np.ndarray, model: Anchored | None, history: Rows
) -> Any:
    return cls.forecast(rows, risk, truth, model and RejectOutcomes(model, history))


def reject_model(
    self: Any, recipe: Any, fitted: Any, test: Rows, cached: Callable[..., Any] = call
) -> Anchored | None:
    if not test.rejected.any():
        return None
    own = RejectOutcomes.within(recipe, fitted, self.rows)
    return own.model if own else cached(lambda: fit_reject_model(self.rows, recipe.seed))


def holdout_estimate(self: Any, estimation: Any, assessment: Any, seed: int) -> Any:
    return estimation.estimate(
        self.as_they_apply(assessment.rows), assessment.risk, seed, self.rows
    )


def add_model(page: Any, fitted: Any, rows: Rows) -> None:
    add_fit(page, fitted, fitted.model.charts(rows))


def decision_sentences(metrics: Mapping[str, float], giveaways: Sequence[str] = ()) -> list[str]:
    return opening_sentences(metrics, decide(metrics, giveaways))


def saved_cutoff_sentences(saved: Any, cutoff: float | None) -> list[str]:
    points = None if cutoff is None else cutoff_points(saved, cutoff)
    return cutoff_sentences(
        Decision(cutoff=cutoff, points=None if points is None else int(points)), {}
    )


# Of `SingleFit`
holdout, rows, has_hidden_outcomes = (
    property(attrgetter(f"evaluator.holdout{name}"))
    for name in ("", ".rows", ".has_hidden_outcomes")
)

cutoff = property(lambda result: usual_cutoff(result.fitted, result.trained_on))  # of `Result`
