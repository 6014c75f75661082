"""The part of a run's page that shows a search."""

import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.report.page import Page

CHARTED = 16


def add_search(page: Page, results: pd.DataFrame) -> None:
    options = results.drop(columns=["validation_loss", "chosen"])
    shown = options.map("{:g}".format)
    names = shown.apply(lambda row: ", ".join(f"{k}={v}" for k, v in row.items()), axis=1)
    page.heading("The search")
    page.text(
        f"{len(results)} settings were trained in one pass, and {names[results.chosen].item()} "
        "had the lowest loss on the validation accepts. The test rows played no part in that. "
        "Accepts say little about how a setting judges rejects."
    )
    best = results.validation_loss.dropna().nsmallest(CHARTED)
    series = Series("", list(names[best.index]), best.to_numpy(), "points")
    caption = "Lower is better." + f" The best {len(best)} are shown." * (len(best) < len(results))
    page.charts([Chart("Settings searched", "Validation log-loss", "", [series], caption)])
    loss = results.validation_loss.map("{:.5f}".format, na_action="ignore").fillna("diverged")
    page.table(shown.assign(validation_loss=loss, chosen=results.chosen), folded="Every setting")
