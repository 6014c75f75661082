"""The pages of a lending cycle and of its learning curve."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.cycle.learning_curve import LearningCurve
from rejnet.cycle.simulation import Simulation
from rejnet.cycle.verdict import Trend, true_view
from rejnet.evaluation.estimates import Estimates
from rejnet.evaluation.evaluation import Evaluation
from rejnet.report.page import Page
from rejnet.report.rejects import add_rejects
from rejnet.report.run import add_estimates
from rejnet.report.scorecard import add_scorecard

VIEWS = {"own": "the lender's own pool", "arrivals": "new arrivals", "population": "the population"}
FIGURES = {
    "accuracy": "Accuracy",
    "precision": "Precision",
    "recall": "Recall",
    "kickout": "Kickout",
    "two_model_kickout": "Two-model kickout",
    "auc": "AUC",
    "pauc": "PAUC",
    "brier": "Brier",
    "level": "Level error",
}
TOTALS = {
    "accepted": "Accepted",
    "rejected": "Rejected",
    "explored": "Trial loans",
    "explored_defaults": "Of which defaulted",
    "exploration_cost": "Net cost of exploring",
    "cost": "Cost",
    "relative_cost": "Cost against plain lending",
    "profit": "Profit",
}
CYCLES = {"cycle": "Cycle", "train_rows": "Pool", "train_default_rate": "Its default rate"}
CYCLES |= {"threshold": "Cut-off", "approval_rate": "Approval rate"}


def _course(trend: Trend) -> str:
    where = "among all applicants" if trend.true_view == "population" else "among new arrivals"
    (own_first, own), (true_first, true) = trend.own, trend.true
    return (
        f"{trend.figure} on the lender's own pool went from {own_first:.3f} to {own:.3f}, "
        f"and {where} from {true_first:.3f} to {true:.3f}"
    )


def headline(accuracy: Trend, recall: Trend) -> str:
    if math.isnan(sum(accuracy.own) + sum(accuracy.true)):
        return "Too few applicants were measured to compare the lender's view with the true one."
    for trend in (accuracy, recall):
        if trend.illusory:
            return f"The improvement is an illusion: {_course(trend)}."
    for trend in (accuracy, recall):
        if trend.overstated or trend.understated:
            fault = "flatters" if trend.overstated else "understates"
            return f"The lender's own view {fault} the model: {_course(trend)}."
    return f"The lender's own view agrees with the true one, within noise: {_course(accuracy)}."


def cycle_page(name: str, data: str, accuracy: Trend, recall: Trend) -> Page:
    return Page(f"A lending cycle of {name} on {data}", headline(accuracy, recall))


def add_sections(page: Page, found: Evaluation, simulation: Simulation) -> None:
    metrics = found.metrics
    add_results(page, found.tables["cycles.csv"], metrics, describe(simulation, metrics))
    add_rejects(page, metrics)
    add_trial_loans(page, found.estimates)
    add_scorecard(page, found.saved)


def describe(simulation: Simulation, metrics: Mapping[str, float]) -> list[str]:
    plan, sizes = simulation.plan, np.bincount(simulation.market.cohort)
    if plan.acceptance_rate is not None:
        rule = f"accepts the safest {100 * plan.acceptance_rate:g}% of them"
    elif plan.threshold == "cost":
        rule = "refuses those whose PD is above the break-even point of its costs"
    else:
        rule = f"refuses those with a PD above {plan.threshold:g}"
    late = f" Outcomes arrive {plan.delay} cycles late." if plan.delay else ""
    own = f"{100 * plan.own:g}% of it that is held out" if plan.own else "the rows it trains on"
    lines = [
        f"The lender starts with {sizes[0]:,} applicants. In each of {plan.cycles} cycles "
        f"about {sizes[1]:,} more arrive, and it {rule}.{late}",
        f"Its own pool holds its loans and any inferred labels, and it measures on {own}. "
        "Arrivals are measured with the model that judged them, before it is refitted.",
        f"The final model has an AUC of {metrics['test/auc']:.3f} (95% interval "
        f"{metrics['test/auc_low']:.3f} to {metrics['test/auc_high']:.3f}) on "
        f"{simulation.test[1]}: {metrics['test/rows']:,} applicants.",
    ]
    if invented := int((simulation.market.source < 0).sum()):
        lines.append(f"{invented:,} of the arrivals are invented, and all of those default.")
    return lines


def add_trial_loans(page: Page, estimates: Estimates) -> None:
    if len(estimates.table):
        truth = estimates.metrics["cycle/matured_default_rate"]
        whom = "For all arrivals whose outcomes were due, each with the PD it was judged on."
        said = f"{whom} Their true default rate was {truth:.3f}."
        add_estimates(page, "What the trial loans tell the lender", estimates, said)


def summary(table: pd.DataFrame) -> pd.DataFrame:
    last = table.iloc[-1]
    return pd.DataFrame(
        {"Last cycle, measured on": label}
        | {title: last.get(f"{view}/{key}", np.nan) for key, title in FIGURES.items()}
        for view, label in VIEWS.items()
        if f"{view}/rows" in table
    )


def add_results(
    page: Page, table: pd.DataFrame, metrics: Mapping[str, float], plan: Sequence[str]
) -> None:
    page.heading("What the lender sees, and what is true")
    page.table(summary(table))
    page.bullets(plan)
    charts = [_views(table, figure) for figure in ("accuracy", "recall", "auc")]
    page.charts([*charts, _default_rates(table)])
    page.heading("Loans and costs")
    totals = {title: f"cycle/{key}" for key, title in TOTALS.items() if f"cycle/{key}" in metrics}
    page.table(pd.DataFrame([{title: metrics[key] for title, key in totals.items()}]))
    page.text(
        "Cost is the losses on defaults plus the margins missed on good applicants who were "
        "refused. The net cost of exploring is what trial loans added to it."
    )
    shown = {key: title for key, title in (CYCLES | TOTALS).items() if key in table}
    page.table(table[list(shown)].rename(columns=shown), folded="Cycle by cycle")
    for view, label in VIEWS.items():
        if f"{view}/rows" in table:
            shown = {"cycle": "Cycle"} | {f"{view}/{key}": title for key, title in FIGURES.items()}
            page.table(
                table.reindex(columns=list(shown)).rename(columns=shown),
                folded=f"Each cycle on {label}",
            )
    _add_groups(page, table)


def _views(table: pd.DataFrame, figure: str) -> Chart:
    series = [
        Series(label, table.cycle, table[key], "dashed" if view == "own" else "line")
        for view, label in VIEWS.items()
        if view in ("own", true_view(table)) and (key := f"{view}/{figure}") in table
    ]
    caption = {
        "accuracy": "The dashed line is all that the lender can measure. The solid one is true.",
        "recall": "The share of defaulters whom the model refuses.",
        "auc": "How well the model ranks applicants, whatever the cut-off.",
    }[figure]
    return Chart(FIGURES[figure], "Cycle", FIGURES[figure], series, caption)


def _default_rates(table: pd.DataFrame) -> Chart:
    series = [
        Series("the training pool", table.cycle, table.train_default_rate, "dashed"),
        Series("all applicants so far", table.cycle, table.population_default_rate),
    ]
    caption = "The gap shows how far selection and inferred labels have distorted the pool."
    return Chart("Default rate", "Cycle", "Default rate", series, caption)


def _add_groups(page: Page, table: pd.DataFrame) -> None:
    view = true_view(table)
    prefix = f"{view}/approval_rate/"
    groups = [name.removeprefix(prefix) for name in table if name.startswith(prefix)]
    if not groups:
        return
    page.heading("Protected groups")
    last = table.iloc[-1]
    wrong = {group: f"{view}/wrong_rejection_rate/{group}" for group in groups}
    page.table(
        pd.DataFrame(
            {
                "Group": group,
                "Approval rate": last[prefix + group],
                "Good applicants refused": last[wrong[group]],
            }
            for group in groups
        )
    )
    series = [Series(group, table.cycle, table[wrong[group]]) for group in groups]
    caption = f"Measured on {VIEWS[view]}, before any trial loans. The table shows the last cycle."
    page.charts([Chart("Wrong rejections", "Cycle", "Good applicants refused", series, caption)])


def learning_curve_page(table: pd.DataFrame, curve: LearningCurve, start: int, model: str) -> Page:
    figure, most = FIGURES[curve.figure], table.rows.max()
    sentence = (
        f"{figure} stays within {curve.tolerance:g} of its value at {most:,} rows from "
        f"{start:,} rows on, which suggests cycle.start={start}."
        if start < most
        else f"{figure} is still changing at {most:,} rows, so the curve suggests no smaller start."
    )
    page = Page(f"Learning curve of {model}", sentence)
    charts = []
    for key in dict.fromkeys([curve.figure, "accuracy", "auc"]):
        mean, spread = table[key], table[f"{key}_sd"]
        series = [Series("", table.rows, mean, band=(mean - spread, mean + spread))]
        series.append(Series("", [start, start], [mean.min(), mean.max()], "guide"))
        caption = f"The mean of {curve.repeats} splits, with one standard deviation either side."
        charts.append(Chart(FIGURES[key], "Training rows", FIGURES[key], series, caption))
    page.charts(charts)
    shown = {"rows": "Training rows"} | {key: FIGURES[key] for key in FIGURES if key in table}
    page.table(table[list(shown)].rename(columns=shown))
    return page
