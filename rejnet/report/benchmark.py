"""The benchmark's page, its figures, and its tables as people read them."""

import math

import pandas as pd

from rejnet.charts import Chart, RankChart, Series
from rejnet.evaluation.lenders import Results
from rejnet.report.latex import as_latex
from rejnet.report.page import NO_BREAK, Page, cell
from rejnet.stats.intervals import ENDS
from rejnet.stats.ranks import ALPHA, critical_difference

MOST_NAMED = 3
MOST_CURVES = 8
LENDERS_ACROSS = 5  # in lenders.tex, which goes on below with the next ones
BY_LENDER = {"auc": "AUC", "gain": "What the rejects add to the AUC", "level": "Level error"}
FIGURES = ("difference", "gain", "level", "critical_difference", "auc_by_rate", "level_by_rate")


def _interval(table: pd.DataFrame, name: str, *, short: bool = False) -> list[str]:
    def text(value: float, low: float, high: float) -> str:
        if math.isnan(value) or (value == 0 and (math.isnan(low) or low == high)):
            return "–"
        ends = f" ± {high - value:.3f}" if short else f" ({low:+.3f} to {high:+.3f})"
        shown = f"{value:+.3f}" + ("" if math.isnan(low) else ends)
        return shown.replace(" ", NO_BREAK) if short else shown

    return [text(*row) for row in table[[name + end for end in ENDS]].itertuples(False)]


def _labels(results: Results) -> pd.Series:
    return results.table.set_index("method")["label"]


def _baseline(results: Results) -> str:
    return str(_labels(results).get(results.baseline, results.baseline))


def overview(results: Results, *, short: bool = False) -> pd.DataFrame:
    table = results.table
    shown = {
        "Method": table["label"],
        "AUC": table["auc"],
        "Mean rank": table["mean_rank"].map("{:.1f}".format, na_action="ignore"),
        f"Over {_baseline(results)}": _interval(table, "difference", short=short),
        "p": table["p_holm"],
        "From the rejects": _interval(table, "gain", short=short),
        "Level error": table["level"],
        "Failed": table["failed"],
        "Settings": table["settings"],
    }
    idle = ["From the rejects"] * bool(table["gain"].isna().all())
    return pd.DataFrame(shown).drop(columns=idle + ["Failed"] * (not table["failed"].any()))


def _own(results: Results) -> pd.Series:
    """Marks the methods that were asked for."""
    table = results.table
    beside = table["method"].isin([results.baseline, *results.rivals])
    return (table["source"] == "this run") & ~beside


def significance(results: Results) -> list[str]:
    """What the tests found, and what they could have."""
    if (friedman := results.friedman) is None:
        return []
    lenders, methods = results.across("auc").shape
    p = "p < 0.001" if friedman[1] < 0.001 else f"p = {friedman[1]:.3f}"
    said = [
        f"Friedman's test that all {methods} methods rank alike at {lenders} lenders: {p}.",
        f"p is Wilcoxon's signed-rank test against {_baseline(results)}, with Holm's correction.",
    ]
    if (least := (methods - 1) * 2.0 ** (1 - lenders)) > ALPHA:
        said.append(
            f"With so few lenders to so many methods, it cannot be below {min(least, 1):.2f}."
        )
    return said


def latex(results: Results, title: str) -> str:
    table = overview(results, short=True)
    notes = [f"Settings: {each}" for each in table.pop("Settings")]
    table = table.rename(columns={"Mean rank": "Rank", "Level error": "Level"})
    bold = {*table["Method"][_own(results)]}
    return as_latex(table, f"{title}. Intervals are 95%.", notes, bold, significance(results))


def lenders_latex(results: Results) -> str:
    """Each method's AUC at each lender."""
    table, parts = _by_lender(results, "auc"), []
    bold = {*results.table["label"][_own(results)]}
    for start in range(1, table.shape[1], LENDERS_ACROSS):
        part = table.iloc[:, [0, *range(start, min(start + LENDERS_ACROSS, table.shape[1]))]]
        parts.append(as_latex(part, "AUC by lender." * (start == 1), bold=bold))
    return "\\par\\medskip\\noindent\n".join(parts)


def costs(results: Results) -> pd.DataFrame:
    table = results.table
    return pd.DataFrame(
        {
            "Method": table["label"],
            "Source": table["source"],
            "CPU seconds for a fit": table["seconds"].map("{:.1f}".format, na_action="ignore"),
            "For its controls": table["control_seconds"].map("{:.1f}".format, na_action="ignore"),
            "A net's parameters": table["parameters"].astype("Int64"),
        }
    )


def _by_lender(results: Results, figure: str) -> pd.DataFrame:
    means = results.by_lender.pivot(index="method", columns="lender", values=figure)
    means = means.reindex(results.table["method"]).rename(_labels(results))
    return means.reset_index(names="Method", allow_duplicates=True)


def headline(results: Results) -> str:
    table, own = results.ranked, _own(results)[results.ranked.index]
    gains, said = _interval(table, "gain"), []
    for row in (table[own][:MOST_NAMED] if own.any() else table[:1]).itertuples():
        said.append(
            f"{row.label} is number {row.Index + 1} of {len(table)}, with a mean AUC of "
            f"{cell(row.auc)} over {row.lenders:.0f} lender{'s' * int(row.lenders > 1)}."
        )
        if not math.isnan(row.gain):
            added = gains[row.Index]
            said.append(
                "It learns from the accepts alone." if added == "–" else f"The rejects add {added}."
            )
    return " ".join(said) or "Every method failed a trial, so none is ranked."


def across_lenders(results: Results, figure: str) -> Chart:
    """A dot for each lender, and the mean with its interval."""
    table = results.ranked.dropna(subset=figure).set_index("method")
    means = results.across("auc" if figure == "difference" else figure)
    if figure == "difference":
        means = means.sub(means.get(results.baseline, math.nan), axis=0)
    dots = means[table.index].T.stack()
    band = (table[f"{figure}_low"], table[f"{figure}_high"]) if figure != "level" else None
    title, axis = {
        "difference": ("Ranking", f"AUC over {_baseline(results)}"),
        "gain": ("What the rejects add", "AUC over the same learner"),
        "level": ("The level of the PDs", "Level error"),
    }[figure]
    series = [
        Series("A lender", [table["label"][k] for k, _ in dots.index], dots.to_numpy(), "guide"),
        Series("Mean", list(table["label"]), table[figure], "points", band),
    ]
    caption = "Lines are 95% intervals over lenders." if band else "Lower is better."
    return Chart(title, axis, "", series if len(table) else [], caption)


def rank_chart(results: Results) -> Chart:
    table, (lenders, methods) = results.ranked, results.across("auc").shape
    if methods < 2:
        return Chart("", "", "", [])
    gap = critical_difference(lenders, methods)
    return RankChart(
        "Mean ranks",
        f"Mean rank (CD {gap:.1f})",
        "",
        [Series("", list(table["label"]), table["mean_rank"].to_numpy(), "points")],
        f"By AUC, and 1 is best. A bar joins methods that Nemenyi's test does not tell apart at "
        f"{ALPHA:.0%}: those within the critical difference (CD) of {gap:.1f}.",
        gap,
    )


def by_rate(results: Results, figure: str) -> Chart:
    """A curve for each method, over the rates that every lender has."""
    table, trials = results.ranked, results.trials
    if len(table) > MOST_CURVES:  # the user's own and the baseline, and then the best
        first = (table["source"] == "this run") | (table["method"] == results.baseline)
        table = table.loc[
            sorted([*table.index[first], *table.index[~first]][: max(MOST_CURVES, first.sum())])
        ]
    series = []
    if "rate" in trials:
        one_cutoff = ~trials["policy"].str.contains(" and |as decided")
        trials = trials[trials["compared"] & one_cutoff]
        means = trials.groupby(["method", "rate", "lender"])[figure].mean()
        means = means.groupby(["method", "rate"]).mean()
        if trials["rate"].nunique() > 1:
            series = [
                Series(row.label, 100 * means[row.method].index, means[row.method].to_numpy())
                for row in table.itertuples()
            ]
    caption = "Means over lenders." + " Lower is better." * (figure == "level")
    caption += " show= chooses the methods." * (len(table) < len(results.ranked))
    name = BY_LENDER[figure]
    return Chart(f"{name} by rejection rate", "Share rejected (%)", name, series, caption)


def figures(results: Results) -> dict[str, Chart]:
    """By their names in `FIGURES`, less those that have nothing to show."""
    charts = [across_lenders(results, each) for each in FIGURES[:3]]
    charts += [rank_chart(results), by_rate(results, "auc"), by_rate(results, "level")]
    return {name: each for name, each in zip(FIGURES, charts, strict=True) if each.series}


def benchmark_page(results: Results, suite: str) -> Page:
    where = "at the test lenders" if suite == "test" else f"under {suite} policies"
    page = Page(f"The benchmark, {where}", headline(results), [*results.notes])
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
    if said := significance(results):
        page.text(" ".join(said))
    page.charts(figures(results).values())
    page.heading("By lender")
    for figure, title in BY_LENDER.items():
        if results.by_lender[figure].notna().any():
            page.table(_by_lender(results, figure), folded=title)
    page.heading("Costs and further figures")
    page.table(costs(results), folded="Seconds and parameters")
    titles = {"label": "Method", "gap_recovered": "Gap recovered"}
    titles |= {"auk": "Area under the kickout curve"}
    shown = results.table[list(titles)].rename(columns=titles)
    page.table(shown, folded="Further figures", percent={"Gap recovered": 0})
    failures = results.trials.dropna(subset="error").filter(
        ["method", "lender", "policy", "seed", "error"]
    )
    page.table(failures.rename(columns=str.capitalize), folded="Failed trials")
    return page
