"""`evaluate.py task=plan`: how many trial loans, at what cost, buy an interval of a given width."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rejnet.data.encoder import Encoder
from rejnet.errors import InputError, check_int, number, one_of
from rejnet.evaluation.estimates import Estimation
from rejnet.evaluation.trial_loans import FEWEST_LOANS, Planner, plan_trial
from rejnet.metrics.doubly_robust import RANGES
from rejnet.models.anchored import Anchored
from rejnet.options import construct
from rejnet.report.page import as_text
from rejnet.report.trial_loans import TEST_ROWS_ONLY, plan_page, summary
from rejnet.tasks.output import reporting
from rejnet.training.fit import Recipe


def run(settings: Mapping[str, Any]) -> dict[str, Any]:
    figure = one_of("figure", settings["figure"], RANGES)
    width = number("width", settings["width"], 0, 1, strict=True)
    amount = number("amount", settings["amount"], strict=True)
    if settings["applicants"] is not None:
        check_int("applicants", settings["applicants"])
    estimation = construct(Estimation, settings["estimate"], "estimate")
    with reporting(settings, "plan.json") as task:
        known = task.portfolio.applications
        if not known.weight[known.rejected].any():
            raise InputError(
                "The data has no rejects to plan trial loans for. Give data.rejects=FILE, or "
                "leave the outcome empty for rejects."
            )
        rows = Encoder.fit(known).encode(known)
        model: Any = Recipe(Anchored(), seed=settings["seed"]).fit(rows).model
        risk = np.where(rows.rejected, model.predict_rejected(rows), model.predict(rows))
        terms = estimation.terms, settings["applicants"] or len(rows), estimation.confidence
        planner = Planner.of(figure, risk, rows.rejected, rows.weight, *terms)
        if planner.rejects < FEWEST_LOANS:
            raise InputError(
                f"{planner.applicants:,} applicants would bring only {planner.rejects} rejects. "
                "Raise applicants=."
            )
        plan, choices = plan_trial(planner, width, amount)
        plan = {"figure": figure, **plan, "choices": choices.to_dict("records")}
        table = as_text(summary(choices))
        given = settings["applicants"] is not None
        said = table if given else f"{table}\n\n{TEST_ROWS_ONLY}"
        task.publish(plan_page(plan, choices, applicants_given=given), plan, said)
    return plan
