"""The page of `task=recommend`."""

import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.evaluation.recommend import FAVOURITE, LEVEL_PRICE, Recommendation
from rejnet.report.page import Page


def headline(advice: Recommendation) -> str:
    gain, low, high = advice.gain
    lead = f"{gain:+.3f} in AUC (95% interval {low:+.3f} to {high:+.3f})"
    expected = f"Its expected gain over {advice.baseline} on the accepts alone is {lead}."
    if advice.accepts_only:
        over = "" if advice.method == advice.baseline else f" {expected}"
        if advice.method == FAVOURITE:
            over = f" It finds no sign that the old policy tracks risk, and so ignores it.{over}"
        return (
            f"Use the accepts alone, with {advice.method}: no method that uses the rejects was "
            f"clearly better.{over}"
        )
    if (leader := advice.table.index[0]) != advice.method:
        return (
            f"Use {advice.method}: {leader} came first, but not by more than rehearsal.head_start. "
            + expected
        )
    caveat = "" if low > 0 else " The interval includes zero, so this is a best guess."
    return f"Use {advice.method}. {expected}{caveat}"


def summary(advice: Recommendation) -> pd.DataFrame:
    names = {
        "method": "Method",
        "auc": "AUC",
        "gain": "Gain",
        "gain_low": "95% interval from",
        "gain_high": "to",
        "level_ratio": "PD over default rate",
        "brier": "Brier score",
    }
    return advice.table.reset_index()[list(names)].rename(columns=names)


def recommendation_page(advice: Recommendation, options: str) -> Page:
    page = Page("Which method to use", headline(advice))
    page.text(f"To train it, give train.py the same data options and: {options}")
    page.heading("The methods, best first")
    table = advice.table
    gains = Series(
        "", list(table.index), table["gain"], "bars", (table["gain_low"], table["gain_high"])
    )
    title = f"Gain over {advice.baseline} on the accepts alone"
    page.charts([Chart(title, "Gain in AUC", "", [gains], "Lines are 95% intervals.")])
    page.table(summary(advice))
    page.heading("How to read this")
    page.bullets(
        [
            f"The AUC is cross-validated on all applicants. The {advice.loans:,} loans, "
            f"{advice.defaults:,} of them defaults, count with their outcomes. The Brier score is "
            "on these alone.",
            "Each reject counts with a PD instead, between that of a similar accept and the "
            f"anchored model's, which trusts the old policy at {advice.trust:.2f} out of 1. This "
            "is an assumption, and it favours methods that share it. The interval allows for that.",
            "The level is measured on real outcomes, in a rehearsal. The old policy was learned, "
            f"with a Gini coefficient of {advice.fidelity:.2f} on held-out decisions (1 is "
            f"perfect), and rejected the {advice.rerejected:.0%} of the loans that it liked least. "
            "Each method was trained without their outcomes; its mean PD for them, over their "
            "default rate, should be 1.",
            f"In the order of the methods, PDs that are 10% off cost {LEVEL_PRICE / 10:g} of AUC.",
            "Only trial loans measure the real gain. evaluate.py task=plan says how many it takes.",
        ]
    )
    return page
