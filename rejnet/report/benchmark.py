"""The benchmark's page, and its table as people read it."""

import math

import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.evaluation.lenders import Results
from rejnet.report.page import Page
from rejnet.stats.intervals import ENDS

BY_LENDER = {"auc": "AUC", "gain": "What the rejects add to the AUC", "level": "Level error"}


def _interval(table: pd.DataFrame, name: str) -> list[str]:
    def text(value: float, low: float, high: float) -> str:
        if math.isnan(value) or value == low == high == 0:
            return "–"
        return f"{value:+.3f}" + ("" if math.isnan(low) else f" ({low:+.3f} to {high:+.3f})")

    return [text(*row) for row in table[[name + end for end in ENDS]].itertuples(False)]


def overview(results: Results) -> pd.DataFrame:
    table = results.table
    return pd.DataFrame(
        {
            "Method": table["method"],
            "AUC": table["auc"],
            "Mean rank": table["mean_rank"].map("{:.1f}".format),
            f"Over {results.baseline}": _interval(table, "difference"),
            "From the rejects": _interval(table, "gain"),
            "Level error": table["level"],
            "Settings": table["settings"],
        }
    )


def headline(results: Results) -> str:
    table = results.table
    own = table[(table["source"] == "this run") & (table["method"] != results.baseline)]
    best = (own if len(own) else table).iloc[0]
    lenders = f"{best.lenders} lender{'s' * int(best.lenders > 1)}"
    added = _interval(table, "gain")[best.name]
    return (
        f"{best.method} is number {best.name + 1} of {len(table)}, with a mean AUC of "
        f"{best.auc:.3f} over {lenders}. "
        + ("It gains nothing from the rejects." if added == "–" else f"The rejects add {added}.")
    )


def across_lenders(results: Results, figure: str) -> Chart:
    """A dot for each lender, and the mean with its interval."""
    table, trials = results.table.set_index("method"), results.trials
    means = trials[trials["compared"] & trials["method"].isin(table.index)]
    means = means.pivot_table("auc" if figure == "difference" else figure, "method", "lender")
    if figure == "difference":
        means -= means.loc[results.baseline] if results.baseline in means.index else math.nan
    dots = means.loc[table.index].stack()
    band = (table[f"{figure}_low"], table[f"{figure}_high"]) if figure != "level" else None
    title, axis = {
        "difference": ("Ranking", f"AUC over {results.baseline}"),
        "gain": ("What the rejects add", "AUC over the same learner"),
        "level": ("The level of the PDs", "Level error"),
    }[figure]
    series = [
        Series("A lender", [method for method, _ in dots.index], dots.to_numpy(), "guide"),
        Series("Mean", list(table.index), table[figure], "points", band),
    ]
    caption = "Lines are 95% intervals over lenders." if band else "Lower is better."
    return Chart(title, axis, "", series, caption)


def benchmark_page(results: Results, suite: str) -> Page:
    page = Page(f"The benchmark, under {suite} policies", headline(results), [*results.notes])
    page.text(
        "A policy hides some of each lender's outcomes, and a method is tested on new applicants, "
        "accepted and rejected alike. Each lender counts the same, and brackets hold 95% intervals "
        "over the lenders. What comes from the rejects is the AUC over the same learner on the "
        "accepts alone. A net that cannot train without rejects is set against mlp."
    )
    page.table(overview(results))
    page.charts([across_lenders(results, each) for each in ("difference", "gain", "level")])
    page.heading("By lender")
    for figure, title in BY_LENDER.items():
        means = results.by_lender.pivot(index="method", columns="lender", values=figure)
        page.table(means.reindex(results.table["method"]).reset_index(names="Method"), folded=title)
    titles = {"method": "Method", "source": "Source", "gap_recovered": "Gap recovered"}
    titles |= {"auk": "Area under the kickout curve", "seconds": "CPU seconds for a fit"}
    shown = results.table[list(titles)].rename(columns=titles)
    page.table(shown, folded="Further figures", percent={"Gap recovered": 0})
    return page
