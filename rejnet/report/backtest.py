"""The page of a saved model's test on other applicants."""

import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.data.drift import LARGE_SHIFT
from rejnet.evaluation.evaluation import Evaluation
from rejnet.report import run
from rejnet.report.page import Page

SIGNIFICANT, CHARTED = 0.05, 15
TITLES = {
    "band": "Band",
    "pd_to": "PD up to",
    "loans": "Loans",
    "defaults": "Defaults",
    "mean_pd": "Mean PD",
    "default_rate": "Default rate",
    "p_value": "p-value",
}


def bands(found: Evaluation) -> pd.DataFrame:
    return found.tables["backtest.csv"][list(TITLES)].rename(columns=TITLES)


def backtest_page(found: Evaluation, data_name: str) -> Page:
    metrics, table, drift = found.metrics, found.tables["backtest.csv"], found.tables["drift.csv"]
    mean_pd, rate = metrics["backtest/mean_pd"], metrics["test/default_rate"]
    level = "too low" if mean_pd < rate else "too high"
    level = level if metrics["backtest/p_value"] < SIGNIFICANT else "within chance"
    ranking = run.headline(found.name, metrics, "", accepts_only=found.lacks_rejects)
    page = Page(
        f"{found.name} on {data_name}",
        f"{ranking} Its mean PD of {mean_pd:.1%} is {level}, for a default rate of {rate:.1%}.",
    )
    page.heading("Back-test by band")
    page.text(
        "The applicants with an outcome, in tenths from the safest. A p-value is the chance of a "
        "default rate this far from the mean PD, if the PDs were right and defaults independent. "
        "A bad year moves all loans together, so it gives small p-values in every band."
    )
    lines = [
        Series("Mean PD", table["band"], 100 * table["mean_pd"]),
        Series("Default rate", table["band"], 100 * table["default_rate"], "points"),
    ]
    page.charts([Chart("PD and default rate by band", "Band", "%", lines)])
    page.table(bands(found), percent=dict.fromkeys(["PD up to", "Mean PD", "Default rate"], 1))
    if len(drift):
        page.heading("Drift since training")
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
