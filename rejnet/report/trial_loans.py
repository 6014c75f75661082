"""The page of `task=plan`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.report.page import Page

NAMES = {"default_rate": "default rate", "brier": "Brier score", "auc": "AUC", "profit": "profit"}
TEST_ROWS_ONLY = (
    "The plan uses all of these applicants for the estimate. train.py estimates on its test rows "
    "only, so give their number as applicants=, or raise split.test there."
)


def headline(plan: Mapping[str, Any]) -> str:
    goal = (
        f"a {100 * plan['confidence']:g}% interval {plan['width']:g} wide for the "
        f"{NAMES[plan['figure']]} of {plan['applicants']:,} applicants"
    )
    if plan["trial_loans"] is None:
        return (
            f"No number of trial loans buys {goal}: lending to every reject gives "
            f"{plan['narrowest_width']:.3g}. That width needs at least "
            f"{plan['applicants_needed']:,} applicants."
        )
    cost = plan["expected_cost"]
    price = f"{'cost' if cost >= 0 else 'profit'} of {abs(cost):,.{0 if abs(cost) > 100 else 2}f}"
    return (
        f"{plan['trial_loans']:,} trial loans, to a random {plan['exploration_rate']:.1%} of the "
        f"rejects, buy {goal}, at an expected {price} for loans of {plan['amount']:,.10g}."
    )


def summary(choices: pd.DataFrame) -> pd.DataFrame:
    names = {
        "trial_loans": "Trial loans",
        "exploration_rate": "Share of rejects",
        "width": "Width",
        "expected_cost": "Expected cost",
        "worst_cost": "Cost if all default",
    }
    return choices[list(names)].rename(columns=names)


def plan_page(
    plan: Mapping[str, Any], choices: pd.DataFrame, *, applicants_given: bool = False
) -> Page:
    page = Page("How many trial loans", headline(plan))
    page.heading("What each width costs")
    loans = choices["trial_loans"]
    series = [
        Series("Expected width", loans, choices["width"]),
        Series("Wanted", [0, loans.max()], [plan["width"]] * 2, "guide"),
    ]
    title = f"Interval for the {NAMES[plan['figure']]}"
    page.charts([Chart(title, "Trial loans", "Width", series)])
    page.table(summary(choices))
    page.heading("What this assumes")
    page.bullets(
        [
            f"Of {plan['applicants']:,} applicants like those in the data, {plan['rejects']:,} are "
            "rejected. Each reject has the same chance of a trial loan, and that chance is logged.",
            f"{plan['reject_default_rate']:.1%} of the rejects would default. This is the anchored "
            "model's guess, and the very thing that the trial measures: the cost is less certain "
            "than the width.",
            f"A repaid loan earns {plan['gain']:g} of its amount and a default loses "
            f"{plan['loss']:g} (estimate.gain, estimate.loss).",
            *[TEST_ROWS_ONLY] * (not applicants_given),
        ]
    )
    return page
