"""The part of a run's page that shows a scorecard."""

import numpy as np
import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.models.scorecard import Scorecard, card_of, pd_at
from rejnet.report.page import Page
from rejnet.training.calibration import Curve
from rejnet.training.fitted import Fitted

SCALE_ROWS = 12
SHOWN = {
    "points": "Points",
    "share": "Share",
    "default_rate": "Default rate",
    "woe": "Weight of evidence",
}
WORKINGS = {
    "accepts": "Accepts",
    "defaults": "Their defaults",
    "rejects": "Rejects",
    "inferred_defaults": "Their inferred defaults",
    "raw_woe": "Raw weight of evidence",
    "smoothing": "Smoothing",
    "woe": "Weight of evidence",
}


def scale_sentence(fitted: Fitted) -> str:
    card = fitted.model
    assert isinstance(card, Scorecard)
    sentence = (
        f"{card.base_score:g} points mean odds of {card.base_odds:g} repaid loans to one default, "
        f"and each {card.pdo:g} points more double the odds."
    )
    if fitted.curve == Curve():
        return sentence
    return (
        f"Before calibration, {sentence} This calibration bends that scale, so take the PD from "
        "the SQL or from task=score. With calibration=platt the scale would hold."
    )


def add_scorecard(page: Page, fitted: Fitted) -> None:
    """Nothing, for another model."""
    if (card := card_of(fitted)) is None:
        return
    page.heading("The scorecard: points and weights of evidence, from the training applicants")
    page.text(
        f"An applicant starts with {card.base_points} points, and gains or loses points for each "
        f"column below. More points are safer. {scale_sentence(fitted)}"
    )
    columns = _columns(card)
    used = columns[columns["On the card"].str.startswith("yes")]
    bars = [Series("", list(used["Column"]), used["Information value"].to_numpy(), "bars")]
    totals = card.totals
    page.charts(
        [
            Chart(
                "Information value of the card's columns",
                "Information value",
                "",
                bars if len(used) else [],
                "How well each column by itself tells defaults from repaid loans.",
            ),
            Chart(
                "From points to PD",
                "Points",
                "PD",
                [Series("", totals, pd_at(fitted, totals))],
                "From the lowest possible points to the highest.",
            ),
        ]
    )
    page.text(
        "Shares and default rates are those of training, with any inferred rejects at their "
        "weights. Weights of evidence are smoothed, so they differ from what those figures give."
    )
    if bent := [card.bins[j].column.name for j in card.bin_points if card.bins[j].runs_both_ways]:
        page.text(
            f"Points both rise and fall with {', '.join(map(repr, bent))}. To hold a column to one "
            "direction, give it 1 or -1 in model.monotone."
        )
    table = card.table()[1:]
    page.table(_bins(table, SHOWN))
    page.table(
        _bins(table, WORKINGS).dropna(axis=1, how="all").apply(_whole),
        folded="The counts behind each weight of evidence. Smoothing is added to a bin's defaults, "
        "and taken from its repaid loans",
    )
    page.table(columns, folded="Every column's information value, and why it is on the card or not")
    step = card.pdo * max(1, np.ceil(len(totals) / card.pdo / SCALE_ROWS))
    ends = (totals[[0, -1]] - card.base_score) / step
    marks = (card.base_score + step * np.arange(np.ceil(ends[0]), ends[1] + 1e-9)).round()
    scale = {"Points": marks.astype(int), "PD": [f"{each:.2%}" for each in pd_at(fitted, marks)]}
    page.table(pd.DataFrame(scale), folded="The PD by points")


def _columns(card: Scorecard) -> pd.DataFrame:
    table = pd.DataFrame(
        (each.column.name, each.information_value, reason)
        for each, reason in zip(card.bins, card.reasons(), strict=True)
    ).set_axis(["Column", "Information value", "On the card"], axis=1)
    return table.sort_values("Information value", ascending=False, kind="stable")


def _whole(values: pd.Series) -> pd.Series:
    """Counts without decimals, unless weights or inferred outcomes have made fractions of them."""
    whole = values.dtype.kind == "f" and np.allclose(values, values.round(), rtol=0)
    return values.round().astype(int) if whole else values


def _bins(table: pd.DataFrame, titles: dict[str, str]) -> pd.DataFrame:
    names = {"Column": table["column"].mask(table["column"].duplicated(), ""), "Bin": table["bin"]}
    # Adding 0 turns -0.0 into 0.0.
    return pd.DataFrame(names | {title: table[name] + 0 for name, title in titles.items()})
