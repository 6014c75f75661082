"""A run's sections on what drives the score, and on its stability over time."""

import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.evaluation.drivers import Drivers, Effect
from rejnet.report.page import Page

CHARTED = 15
PERIOD_TITLES = {
    "period": "Period",
    "sample": "Sample",
    "applicants": "Applicants",
    "approval_rate": "Approved",
    "mean_pd": "Mean PD",
    "psi": "PSI",
    "defaults": "Defaults",
    "default_rate": "Loans' default rate",
    "auc": "AUC on the loans",
}


def add_drivers(page: Page, drivers: Drivers) -> None:
    page.heading("What drives the score: importance and effects among the test applicants")
    page.text(
        "A column's importance is how far the PD moves when its values are shuffled among the test "
        "applicants, as a share of the sum over all columns. An effect is their mean PD if all had "
        "the same value. Both describe the model, and not what causes defaults."
    )
    table = drivers.importance
    top = table[table["importance"] > 0][:CHARTED]
    bars = [Series("", list(top["column"]), 100 * top["importance"].to_numpy(), "bars")]
    importance = Chart("Importance", "Importance (%)", "", bars if len(top) else [])
    page.charts([importance, *map(_effect, drivers.effects)])
    titles = {"column": "Column", "pd_change": "Mean change in PD", "importance": "Importance"}
    page.table(
        table.rename(columns=titles),
        folded="Every column's importance",
        percent={"Mean change in PD": 2, "Importance": 1},
    )


def _effect(effect: Effect) -> Chart:
    title, means = f"Effect of {effect.column}", 100 * effect.values
    if means.index.dtype.kind != "f":
        return Chart(title, "Mean PD (%)", "", [Series("", list(means.index), means, "bars")])
    states = "".join(f" If {name}: {mean:.1%}." for name, mean in effect.states.items())
    line = Series("", means.index.to_numpy(), means.to_numpy())
    return Chart(title, effect.column, "Mean PD (%)", [line], states.strip())


def add_periods(page: Page, periods: pd.DataFrame) -> None:
    page.heading("Stability over time: PDs and AUC of each period's applicants")
    page.text(
        "The population stability index (PSI) compares each period's PDs with those of all "
        "training applicants. By custom, under 0.1 is stable and over 0.25 is a shift, though "
        "a few dozen applicants reach that by chance. The model has seen the training periods' "
        "outcomes, so their AUC flatters it."
    )
    percent = {PERIOD_TITLES[name]: 1 for name in ("approval_rate", "mean_pd", "default_rate")}
    page.table(periods.rename(columns=PERIOD_TITLES), percent=percent)
