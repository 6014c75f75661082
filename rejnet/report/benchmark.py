"""The benchmark's page, and its table as people read it."""

import math

import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.evaluation.lenders import Results
from rejnet.report.latex import as_latex
from rejnet.report.page import NO_BREAK, Page
from rejnet.stats.intervals import ENDS

MOST_NAMED = 3
BY_LENDER = {"auc": "AUC", "gain": "What the rejects add to the AUC", "level": "Level error"}


def _interval(table: pd.DataFrame, name: str, *, short: bool = False) -> list[str]:
    def text(value: float, low: float, high: float) -> str:
        if math.isnan(value) or value == low == high == 0:
            return "–"
        ends = f" ± {high - value:.3f}" if short else f" ({low:+.3f} to {high:+.3f})"
        shown = f"{value:+.3f}" + ("" if math.isnan(low) else ends)
        return shown.replace(" ", NO_BREAK) if short else shown

    return [text(*row) for row in table[[name + end for end in ENDS]].itertuples(False)]


def overview(results: Results, *, short: bool = False) -> pd.DataFrame:
    table = results.table
    return pd.DataFrame(
        {
            "Method": table["method"],
            "AUC": table["auc"],
            "Mean rank": table["mean_rank"].map("{:.1f}".format),
            f"Over {results.baseline}": _interval(table, "difference", short=short),
            "From the rejects": _interval(table, "gain", short=short),
            "Level error": table["level"],
            "Settings": table["settings"],
        }
    )


def _own(results: Results) -> pd.Series:
    """Marks the methods that were asked for."""
    table = results.table
    return (table["source"] == "this run") & (table["method"] != results.baseline)


def latex(results: Results, title: str) -> str:
    table = overview(results, short=True)
    notes = [f"Settings: {each}" for each in table.pop("Settings")]
    table = table.rename(columns={"Mean rank": "Rank", "Level error": "Level"})
    return as_latex(table, f"{title}. Intervals are 95%.", notes, {*table["Method"][_own(results)]})


def headline(results: Results) -> str:
    table, own = results.table, _own(results)
    gains, said = _interval(table, "gain"), []
    for row in (table[own][:MOST_NAMED] if own.any() else table[:1]).itertuples():
        added = gains[row.Index]
        said += [
            f"{row.method} is number {row.Index + 1} of {len(table)}, with a mean AUC of "
            f"{row.auc:.3f} over {row.lenders} lender{'s' * int(row.lenders > 1)}.",
            "It gains nothing from the rejects." if added == "–" else f"The rejects add {added}.",
        ]
    return " ".join(said)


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
        "accepted and rejected alike. Each lender counts the same, and ± gives 95% intervals "
        "over the lenders. What comes from the rejects is the AUC over the same learner on the "
        "accepts alone. A net that cannot train without rejects is set against mlp."
    )
    table, own = overview(results, short=True), _own(results)
    if own.any() and (results.table["source"] == "stored").any():
        page.heading("Your methods")
        page.table(table[own])
        page.heading("Beside the stored results")
    page.table(table)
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
