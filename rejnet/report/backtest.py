"""The page of a saved model's test on other applicants."""

import numpy as np
import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.data.drift import LARGE_SHIFT
from rejnet.evaluation.evaluation import Evaluation
from rejnet.report import run
from rejnet.report.page import Page

SIGNIFICANT, CHARTED = 0.05, 15
MISCALIBRATED = 1.5  # between the mean PD and what it means
TITLES = {
    "band": "Band",
    "pd_to": "PD up to",
    "loans": "Loans",
    "defaults": "Defaults",
    "mean_pd": "Mean PD",
    "expected_rate": "Expected",
    "default_rate": "Default rate",
    "p_value": "p-value",
}


def bands(found: Evaluation) -> pd.DataFrame:
    return found.tables["backtest.csv"][list(TITLES)].rename(columns=TITLES)


def _level(found: Evaluation, running: bool) -> str:
    mean_pd, expected, rate, p_value = (
        found.metrics[f"backtest/{name}"]
        for name in ("mean_pd", "expected_rate", "default_rate", "p_value")
    )
    if running:
        return "Its level cannot be judged while so many loans are still running."
    level = "too low" if expected < rate else "too high"
    level = level if p_value < SIGNIFICANT else "within chance"
    if found.judged_as == "unknown" and rate < expected:
        return (
            f"The default rate of {rate:.1%} is under the mean PD of {mean_pd:.1%}, as it should "
            "be: that is for all applicants, and these loans were chosen. This model did not "
            "record by how much, so only a PD that is too low can be found."
        )
    if found.judged_as != "loans":
        return f"Its mean PD of {mean_pd:.1%} is {level}, for a default rate of {rate:.1%}."
    said = f"It expects {expected:.1%} of these loans to default, which is {level}: {rate:.1%} did."
    if found.fitted.loans and found.fitted.loans.for_all_applicants:
        return (
            f"{said} Their mean PD of {mean_pd:.1%} is for all applicants like them, and the "
            "lender chose these."
        )
    if max(mean_pd / expected, expected / mean_pd) > MISCALIBRATED:
        return (
            f"{said} Their mean PD of {mean_pd:.1%} is far from that, as it already was in "
            "training. Train with calibration=platt."
        )
    return said


def backtest_page(found: Evaluation, data_name: str, *, running: bool = False) -> Page:
    """`running` is whether too many of the loans have yet to end."""
    metrics, table, drift = found.metrics, found.tables["backtest.csv"], found.tables["drift.csv"]
    ranking = run.headline(found.name, metrics, "", accepts_only=found.lacks_rejects)
    if np.isfinite(old := metrics.get("old_score/auc", np.nan)):
        ranking += f" The old score has {old:.3f}."
    page = Page(f"{found.name} on {data_name}", f"{ranking} {_level(found, running)}")
    page.heading(
        "Back-test by band: observed against expected defaults, among the loans that have ended"
    )
    page.text(
        "The loans that have ended, in tenths from the safest, less those that a knock-out rule "
        "declines. Expected is how training's loans with such PDs did. If this model chose the "
        "loans, or every reject has an outcome too, it is the PD itself. A p-value is the chance "
        "of a default rate this far from it, if nothing had changed and defaults were independent. "
        "A bad year moves all loans together, so it gives small p-values in every band."
    )
    lines = [
        Series("Mean PD", table["band"], 100 * table["mean_pd"]),
        Series("Expected", table["band"], 100 * table["expected_rate"], "dashed"),
        Series("Default rate", table["band"], 100 * table["default_rate"], "points"),
    ]
    page.charts([Chart("PD and default rate by band", "Band", "%", lines)])
    page.table(
        bands(found), percent=dict.fromkeys(["PD up to", "Mean PD", "Expected", "Default rate"], 1)
    )
    if len(drift):
        page.heading(
            "Drift since training: stability of each column, against the training applicants"
        )
        page.text(
            "The population stability index (PSI) compares each column with that of the training "
            f"applicants. By custom, under 0.1 is stable and over {LARGE_SHIFT} is a shift. A file "
            "of loans alone differs from all applicants even where nothing has changed."
        )
        top = drift[:CHARTED]
        bars = Series("", list(top["column"]), top["psi"].to_numpy(), "bars")
        page.charts([Chart("Drift", "PSI", "", [bars])])
        titles = {"column": "Column", "psi": "PSI", "shifted": "A shift, beyond chance"}
        page.table(drift.rename(columns=titles), folded="Every column")
    run.add_results(page, run.labels(found.name, ""), metrics, found.assessment)
    return page
