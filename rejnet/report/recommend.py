"""The page of `task=recommend`."""

import math

import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.evaluation.recommend import FAVOURITE, TRUSTED, Recommendation
from rejnet.report.page import Page


def headline(advice: Recommendation) -> str:
    gain, low, high = advice.gain
    lead = f"{gain:+.3f} in AUC (95% interval {low:+.3f} to {high:+.3f})"
    if advice.accepts_only:
        over = "" if advice.method == advice.baseline else f" It led {advice.baseline} by {lead}."
        if advice.method == FAVOURITE:
            over = f" It finds no sign that the old policy tracks risk, and so ignores it.{over}"
        return (
            f"Use the accepts alone, with {advice.method}: in the rehearsal no method that uses "
            f"the rejects was clearly better.{over}"
        )
    leader = advice.table.index[0]
    if leader != advice.method:
        return (
            f"Use {advice.method}, as a best guess: the old policy appears to track risk, and no "
            f"method was far enough ahead to outweigh that. In the rehearsal {leader} came first, "
            f"and {advice.method} differed from {advice.baseline} on the accepts alone by {lead}."
        )
    doubt = "" if low > 0 else " The interval includes zero, so this is a best guess."
    return (
        f"Use {advice.method}: in the rehearsal it led {advice.baseline} on the accepts alone "
        f"by {lead}.{doubt}"
    )


def summary(advice: Recommendation) -> pd.DataFrame:
    names = {
        "method": "Method",
        "auc": "AUC",
        "gain": "Gain",
        "gain_low": "95% interval from",
        "gain_high": "to",
        "seeds_ahead": f"Seeds ahead, of {advice.seeds}",
        "brier": "Brier score",
    }
    return advice.table.reset_index()[list(names)].rename(columns=names)


def recommendation_page(advice: Recommendation, options: str) -> Page:
    page = Page("Which method to use", headline(advice))
    page.text(f"To train it, give train.py the same data options and: {options}")
    page.heading("The rehearsal")
    table = advice.table
    gains = Series(
        "", list(table.index), table["gain"], "bars", (table["gain_low"], table["gain_high"])
    )
    title = f"Gain over {advice.baseline} on the accepts alone"
    page.charts([Chart(title, "Gain in AUC", "", [gains], "Lines are 95% intervals.")])
    page.table(summary(advice))
    page.heading("How to read this")
    if not math.isnan(advice.trust):
        page.text(
            f"On the real decisions, {FAVOURITE} trusts the old policy at {advice.trust:.2f} out "
            f"of 1. From {TRUSTED:g} up, a rival must be clearly ahead of it to be recommended "
            "(rehearsal.head_start), because the rehearsal cannot see past the real cut-off."
        )
    page.bullets(
        [
            "The old policy was learned from its decisions, with a Gini coefficient of "
            f"{advice.fidelity:.2f} on held-out ones (1 is perfect). It then rejected the "
            f"{advice.rerejected:.0%} of the loans that it liked least, and their outcomes were "
            "hidden in training.",
            f"Each method was tested on all {advice.loans:,} loans, {advice.defaults:,} of them "
            f"defaults, by cross-validation with {advice.seeds} seeds.",
            "The gain is that of the rehearsal. Real rejects lie further from the accepts, so the "
            "real gain often falls outside the interval. Only trial loans measure it: evaluate.py "
            "task=plan says how many.",
            "The rehearsal's policy uses only the columns on file. It cannot show what happens "
            "where underwriters knew more.",
        ]
    )
    return page
