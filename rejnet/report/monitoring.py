"""The page of a saved model on applicants who have no outcomes yet."""

import math
from typing import Any

import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.data.drift import LARGE_SHIFT
from rejnet.evaluation import stability
from rejnet.evaluation.monitoring import PD, Monitoring
from rejnet.report.page import Page, cell

MOST_NAMED, CHARTED = 3, 15
TITLES = {
    "column": "Column",
    "psi": "PSI",
    "alarm": "Alarm",
    "pd_change": "Moved the mean PD by",
    "empty": "Empty",
    "empty_in_training": "Empty in training",
    "unheard_of": "New level, or out of range",
    "example": "Such as",
}
PERIODS = {
    "period": "Period",
    "applicants": "Applicants",
    "mean_pd": "Mean PD",
    "approval_rate": "Approved",
    "psi": "PSI of the PD",
    "columns": "Alarms",
}


def _alarm(row: Any) -> str:
    name = "The PD" if row.column == PD else repr(row.column)
    return {
        stability.EMPTY: f"{name} has gone empty.",
        stability.OUT_OF_RANGE: (
            f"{name} is far outside training's range in {row.unheard_of:.0%} of rows, as with "
            f"{row.example}: check its unit and its codes."
        ),
        stability.FRACTIONS: (
            f"{name} has fractions such as {row.example}, and had whole numbers: check its unit."
        ),
        stability.NEW_GAPS: f"{name} is empty in {row.empty:.0%} of rows, and was not in training.",
        stability.NEW_LEVELS: (
            f"{name} has levels that training never saw in {row.unheard_of:.0%} of rows, such as "
            f"{row.example}."
        ),
        stability.SHIFTED: f"{name} has shifted (PSI {row.psi:.2f}).",
    }[row.alarm]


def alarms(found: Monitoring) -> list[str]:
    said = [_alarm(row) for row in found.alarms.itertuples()]
    if not said and found.periods is not None:
        struck = found.periods[found.periods["alarms"] > 0]
        said = [
            f"In {row.period} alone, these raise an alarm: {row.columns}."
            for row in struck.itertuples()
        ]
    return said


def headline(found: Monitoring, approved_then: float | None) -> str:
    figures, said = found.metrics, alarms(found)
    more = f" There are {len(said) - MOST_NAMED} more alarms." * (len(said) > MOST_NAMED + 1)
    text = " ".join(said[:MOST_NAMED] if more else said) + more
    text = text or "No alarm: these applicants are like those of training."
    text += (
        f" The mean PD of the {figures['monitor/applicants']:,} applicants is "
        f"{figures['monitor/mean_pd']:.1%}"
    )
    text += "." if math.isnan(psi := figures["monitor/psi"]) else f", with a PSI of {psi:.3f}."
    if math.isnan(rate := figures["monitor/approval_rate"]):
        text += " The model has no cut-off, and so no approval rate."
    else:
        text += f" The approval rate at the cut-off is {rate:.1%}"
        text += "." if approved_then is None else f", and was {approved_then:.1%} in its test."
    if len(movers := found.movers[:MOST_NAMED]):
        moves = (
            f"{row.column!r} ({100 * row.pd_change:+.1f} percentage points)"
            for row in movers.itertuples()
        )
        text += f" What moved the mean PD most: {', '.join(moves)}."
    return text


def overview(found: Monitoring) -> pd.DataFrame:
    """For the terminal."""
    table = found.stability
    shown = table[(table.index < CHARTED) | (table["column"] == PD)]
    return shown[["column", "psi", "alarm"]].rename(columns=TITLES)


def monitoring_page(found: Monitoring, title: str, approved_then: float | None) -> Page:
    page, table = Page(title, headline(found, approved_then)), found.stability
    page.heading("Stability of the PD and of each column, against the training applicants")
    page.text(
        "These applicants have no outcomes, so nothing here shows whether the PDs are still right. "
        "The population stability index (PSI) compares the shares in training's tenths, or in its "
        f"levels. By custom, under 0.1 is stable and over {LARGE_SHIFT} is a shift. An alarm also "
        "allows for chance, which moves a small file's index a lot. A column's move of the mean PD "
        "is measured by giving that column alone its spread of training again."
    )
    if found.pd_bands is None:
        page.text("This run did not record how its PDs were spread, so they have no index.")
    top = table.dropna(subset="psi").nlargest(CHARTED, "psi")
    moved = table.loc[table["pd_change"].dropna().abs().nlargest(CHARTED).index]
    charts = [
        _bars("Stability index", "PSI", top["column"], top["psi"]),
        _bars(
            "What moved the mean PD", "Percentage points", moved["column"], 100 * moved["pd_change"]
        ),
    ]
    if (bands := found.pd_bands) is not None:
        names = [f"Band {place + 1}" for place in bands.index]
        bars = [
            Series(label, names, 100 * bands[name].to_numpy(), "bars")
            for name, label in {"now": "Now", "before": "Training"}.items()
        ]
        charts.append(Chart("Applicants by PD, from the safest", "Share (%)", "", bars))
    page.charts(charts)
    percent = {TITLES[name]: 1 for name in ("empty", "empty_in_training", "unheard_of")}
    page.table(table.rename(columns=TITLES), percent=percent | {TITLES["pd_change"]: 2})
    if found.periods is not None and found.stability_by_period is not None:
        page.heading("Approval rate and stability, for each period's applicants")
        shown = found.periods[list(PERIODS)].rename(columns=PERIODS)
        page.table(shown, percent={"Mean PD": 1, "Approved": 1})
        wide = found.stability_by_period.pivot(index="column", columns="period", values="psi")
        wide = wide.loc[table["column"], found.periods["period"]].map(cell)
        page.table(wide.reset_index(names="Column"), folded="Each column's PSI in each period")
    return page


def _bars(title: str, axis: str, names: pd.Series, values: pd.Series) -> Chart:
    bars = [Series("", list(names), values.to_numpy(), "bars")]
    return Chart(title, axis, "", bars if len(names) else [])
