"""The part of a run's page that shows a search, by `model.search` or by `tune`."""

import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.report.page import Page

CHARTED = 16


def add_search(page: Page, results: pd.DataFrame) -> None:
    options = results.drop(columns=["validation_loss", "chosen"])
    shown = options.map("{:g}".format)
    names = shown.apply(lambda row: ", ".join(f"{k}={v}" for k, v in row.items()), axis=1)
    page.heading("The search: each setting's log loss on the validation accepts")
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


def add_tuning(page: Page, results: pd.DataFrame) -> None:
    shown = results.drop(columns=["validation_loss", "chosen"]).map(_written)
    (chosen,), losses = results.index[results.chosen], results.validation_loss
    setting = ", ".join(f"{name}={value}" for name, value in shown.loc[chosen].items())
    found = (
        f"{setting} had the lowest: {losses[chosen]:.4f}, against the default's {losses[0]:.4f}"
        if chosen
        else f"The default had the lowest, {losses[0]:.4f}"
    )
    page.heading("Tuning on the training accepts: each setting's cross-validated log loss")
    page.text(
        f"{len(results)} settings were compared by their cross-validated log loss. {found}. The "
        "test rows played no part in that. Accepts say little about how a setting judges rejects."
    )
    loss = losses.map("{:.5f}".format, na_action="ignore").fillna("failed")
    page.table(shown.assign(validation_loss=loss, chosen=results.chosen), folded="Every setting")


def _written(value: object) -> str:
    if isinstance(value, float):
        return "default" if pd.isna(value) else f"{value:g}"
    return "default" if value is None else str(value)
