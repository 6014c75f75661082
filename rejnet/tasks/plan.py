"""`evaluate.py task=plan`: how many trial loans, at what cost, buy an interval of a given width."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.encoder import Encoder
from rejnet.errors import InputError, check_int, number, one_of
from rejnet.evaluation.estimates import Estimation
from rejnet.evaluation.trial_loans import FEWEST_LOANS, Planner
from rejnet.files import write_json
from rejnet.metrics.doubly_robust import RANGES
from rejnet.models.anchored import Anchored
from rejnet.options import construct
from rejnet.report.data_check import add_data_check
from rejnet.report.page import as_text
from rejnet.report.trial_loans import plan_page, summary
from rejnet.runs.folder import exclusive
from rejnet.tasks.console import collected_warnings, printable
from rejnet.tasks.loading import check_data, load_portfolio
from rejnet.tasks.output import free_folder
from rejnet.tasks.settings import compose
from rejnet.tasks.threads import limited
from rejnet.training.recipe import Recipe

RATES = np.array([0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0])


def run(settings: Mapping[str, Any]) -> dict[str, Any]:
    figure = one_of("figure", settings["figure"], RANGES)
    width = number("width", settings["width"], 0, 1, strict=True)
    amount = number("amount", settings["amount"], strict=True)
    if settings["applicants"] is not None:
        check_int("applicants", settings["applicants"])
    estimation = construct(Estimation, settings["estimate"], "estimate")
    out = free_folder(settings, "plan.json")
    with collected_warnings() as warnings, limited(settings["threads"]):
        portfolio = load_portfolio(settings)
        check, known = check_data(portfolio), portfolio.applications
        if not known.weight[known.rejected].any():
            raise InputError(
                "The data has no rejects to plan trial loans for. Give data.rejects=FILE, or "
                "leave the outcome empty for rejects."
            )
        rows = Encoder.fit(known).encode(known)
        recipe = Recipe.from_settings(compose(["model=anchored"]) | {"seed": settings["seed"]})
        fitted = recipe.fit(rows)
        assert isinstance(fitted.model, Anchored)
        risk = np.where(rows.rejected, fitted.model.predict_rejected(rows), fitted.predict(rows))
    planner = Planner.of(
        figure,
        risk,
        rows.rejected,
        rows.weight,
        estimation.terms,
        settings["applicants"] or len(rows),
        estimation.confidence,
    )
    if planner.rejects < FEWEST_LOANS:
        raise InputError(
            f"{planner.applicants:,} applicants would bring only {planner.rejects} rejects. "
            "Raise applicants=."
        )
    plan, choices = _plan(planner, width, amount)
    plan = {"figure": figure, **plan, "choices": choices.to_dict("records")}
    page = plan_page(plan, choices)
    add_data_check(page, portfolio, check)
    page.warnings += warnings
    with exclusive(out):
        page.write(out / "report.html")
        write_json(out / "plan.json", plan)
    print(printable(f"{as_text(summary(choices))}\n\n{page.headline}\nSee {out / 'report.html'}"))
    return plan


def _plan(planner: Planner, width: float, amount: float) -> tuple[dict[str, Any], pd.DataFrame]:
    def choice(loans: int) -> dict[str, float]:
        return {
            "trial_loans": loans,
            "exploration_rate": loans / planner.rejects,
            "width": planner.width(loans),
            "expected_cost": amount * planner.cost(loans),
            "worst_cost": amount * loans * planner.terms.loss,
        }

    loans, narrowest = planner.loans_for(width), planner.width(planner.rejects)
    counts = {*(RATES * planner.rejects).round().astype(int).tolist(), loans or 0}
    choices = pd.DataFrame([choice(each) for each in sorted(counts) if each >= FEWEST_LOANS])
    plan = (choice(loans) if loans else dict.fromkeys(choices.columns)) | {
        "width": width,
        "confidence": planner.confidence,
        "narrowest_width": narrowest,
        "applicants": planner.applicants,
        "applicants_needed": math.ceil(planner.applicants * (narrowest / width) ** 2),
        "rejects": planner.rejects,
        "reject_default_rate": planner.reject_risk,
        "amount": amount,
        "gain": planner.terms.gain,
        "loss": planner.terms.loss,
    }
    return plan, choices
