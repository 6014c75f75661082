"""The opening of a run's page: whom to approve, and what would come of it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.evaluation.cutoff import with_points
from rejnet.evaluation.drivers import marks
from rejnet.evaluation.evaluation import verdict
from rejnet.evaluation.rejects import CONFIDENCE
from rejnet.evaluation.strategy import Strategy
from rejnet.metrics.doubly_robust import Terms
from rejnet.models.scorecard import cutoff_points
from rejnet.report.page import Page
from rejnet.stats.intervals import ENDS
from rejnet.training.fitted import Fitted

SHOWN_RATES = np.arange(10, 101, 5) / 100
NO_BREAK = "\N{NO-BREAK SPACE}"
TITLES = {
    "group": "Group",
    "approval_rate": "Approved",
    "cutoff": "PD up to",
    "points": "Points from",
    "share": "Share of applicants",
    "approved_today": "Approved today",
    "mean_pd": "Mean PD",
    "default_rate": "Default rate",
    "range": "Its range",
    "true_default_rate": "True rate",
    "observed_default_rate": "Rate among those who had a loan",
    "inferred_share": "Outcomes inferred",
    "swap_in": "Swapped in",
    "swap_out": "Swapped out",
    "profit": "Profit, of the amount applied for",
    "defaults_declined": "Defaults avoided by a cut-off here",
}


def _shown(cutoff: Any) -> Any:
    """Rounded up, so that a cut-off that is copied from the page still approves its own PD."""
    return np.ceil(np.round(cutoff * 1e4, 6)) / 1e4


def _rule(fitted: Fitted, cutoff: float, name: str) -> str:
    rule, points = f"a {name} up to {_shown(cutoff):.2%}", cutoff_points(fitted, cutoff)
    return rule if points is None else f"{points} points or more, which is {rule}"


def saved_cutoff_sentences(saved: Fitted, cutoff: float | None) -> list[str]:
    if cutoff is None:
        return []
    return [
        f"Unless you give it cutoff=, task=score approves those with {_rule(saved, cutoff, 'PD')}. "
        "That matches today's approval rate among the applicants whom the saved model trained on."
    ]


def _ends(metrics: Mapping[str, float], name: str) -> list[float]:
    return [metrics[f"strategy/{name}{end}"] for end in ENDS]


def _default_rates(metrics: Mapping[str, float]) -> list[float]:
    """At today's approval rate: the forecast, and the ends of its range."""
    old = metrics["strategy/old_default_rate"]
    return [old + each for each in _ends(metrics, "default_rate_change")]


def truth_sentences(metrics: Mapping[str, float]) -> list[str]:
    if "strategy/true_default_rate" not in metrics:
        return []
    truth = metrics["strategy/true_default_rate"]
    _, low, high = _default_rates(metrics)
    missed = "" if low <= truth <= high else " The forecast's range missed that default rate."
    return [
        "Here the rejects' outcomes were only hidden. They played no part in the forecast, and "
        f"give a default rate of {truth:.1%} at today's approval rate, or "
        f"{metrics['strategy/true_approval_rate']:.0%} approved at today's default rate.{missed}"
    ]


def decision_sentences(metrics: Mapping[str, float], giveaways: Sequence[str] = ()) -> list[str]:
    """None if no test applicant was rejected, since there is then no policy to better."""
    if "strategy/cutoff" not in metrics:
        return []
    approved, old = metrics["strategy/old_approval_rate"], metrics["strategy/old_default_rate"]
    rate, low, high = _default_rates(metrics)
    most, least, utmost = _ends(metrics, "approval_rate")
    named = " and ".join(map(repr, giveaways))
    said = {
        "better": "On this forecast, the model beats today's policy.",
        "worse": "On this forecast, the model is worse than today's policy.",
        "unclear": "That is not a clear difference from today's policy.",
        "withheld": f"Do not rely on this forecast while the decision is given away by {named}.",
    }
    return [
        f"At today's approval rate of {approved:.0%}, defaults would go from {old:.1%} to "
        f"{rate:.1%} (range {max(low, 0):.1%} to {high:.1%}). Or, at today's default rate, "
        f"approvals would go from {approved:.0%} to {most:.0%} (range {least:.0%} to "
        f"{utmost:.0%}). {said[verdict(metrics, giveaways)]}"
    ]


def add_decision(
    page: Page,
    strategy: Strategy,
    table: pd.DataFrame,
    fitted: Fitted,
    terms: Terms,
    more: list[str],
) -> None:
    """`table` is strategy.csv, and `more` are further notes."""
    page.heading("Choosing a cut-off")
    rule, *notes = _basis(strategy, fitted)
    page.text(rule)
    page.charts(_charts(strategy, table, terms))
    page.bullets([*notes, *more])
    nearest = np.abs(table["approval_rate"].to_numpy() - SHOWN_RATES[:, None]).argmin(1)
    _add_table(page, table.iloc[np.unique(nearest)].drop(columns="observed_default_rate"))
    if strategy.rows.rejected.any():
        _add_swap_sets(page, strategy)
    page.heading("Gains by score band")
    page.text("The test applicants in tenths, from the safest.")
    gains = with_points(strategy.gains(), fitted).drop(columns="inferred_share")
    _add_table(page, gains)


def _basis(strategy: Strategy, fitted: Fitted) -> list[str]:
    """How to set the cut-off, and then what the figures rest on."""
    if not (metrics := strategy.metrics):
        return [
            "A cut-off approves those whose probability of default (PD) is no higher.",
            "No test applicant was rejected, so every rate here is a share of the loans made, and "
            f"was observed. Ranges are {CONFIDENCE:.0%} intervals.",
        ]
    rule = _rule(fitted, metrics["strategy/cutoff"], "probability of default (PD)")
    return [
        f"To approve as many as today, approve those with {rule}.",
        "These figures are from the test applicants. Rejects have no outcomes, so theirs are "
        "inferred, on the assumption that a policy which tracks risk among its accepts goes on "
        "doing so past its cut-off.",
        f"A range allows for doubt about that and for chance, and is meant to hold the truth in "
        f"{CONFIDENCE:.0%} of cases. The opening compares two policies on the same applicants, "
        "which takes out some of the chance, so its ranges are narrower than those below.",
        *truth_sentences(metrics),
    ]


def _charts(strategy: Strategy, table: pd.DataFrame, terms: Terms) -> list[Chart]:
    # Among the first few percent, one default makes the scale useless for the rest.
    shown = 100 * table[table["approval_rate"] >= 0.045]
    x, inferred = shown["approval_rate"], shown["inferred_share"].any()
    today = strategy.describe(strategy.today) | strategy.profits(strategy.today, terms)

    def lines(name: str) -> list[Series]:
        band = shown[f"{name}_low"], shown[f"{name}_high"]
        if not inferred:
            return [Series("Observed", x, shown[name], band=band)]
        series = [
            Series("With inferred rejects", x, shown[name], "dashed", band),
            Series("Observed on loans alone", x, shown[f"observed_{name}"]),
            Series("Today", [100 * strategy.size(strategy.today)], [100 * today[name]], "points"),
        ]
        if strategy.truth is not None:
            series.append(Series("With hidden outcomes", x, shown[f"true_{name}"]))
        return series

    best = shown.loc[shown["profit"].idxmax()]
    apart = " The observed line leaves out the approved rejects, so the gap to it is inferred."
    return [
        Chart(
            "Defaults by approval rate",
            "Approved (%)",
            "Default rate (%)",
            lines("default_rate"),
            "The shading is the range." + apart * bool(inferred),
        ),
        Chart(
            "Profit by approval rate",
            "Approved (%)",
            "Profit (% of the amount applied for)",
            lines("profit"),
            f"It peaks at {best['approval_rate']:.0f}% approved, if all loans are of one size, a "
            f"repaid one earns {terms.gain:.0%} and a default loses {terms.loss:.0%}. Put your own "
            "figures in estimate.gain and estimate.loss.",
        ),
    ]


def _add_swap_sets(page: Page, strategy: Strategy) -> None:
    sets = strategy.swap_sets
    page.heading("Who comes in, and who goes out")
    page.text(
        "At today's approval rate, the model swaps in some of today's rejects and swaps out as "
        "many of today's accepts. It pays if those who come in default less than those who go out."
    )
    table = pd.DataFrame(
        {"group": name, "share": strategy.size(group), **strategy.describe(group)}
        for name, group in sets.items()
    )
    _add_table(page, table.drop(columns="observed_default_rate"))
    order = ("Swapped in", "Swapped out", "Approved by both")
    if len(differences := marks(strategy.rows, {name: sets[name] for name in order})):
        page.text(
            "The two swap sets differ most in these columns. A number is the median; % is a share."
        )
        page.table(differences)


def _add_table(page: Page, table: pd.DataFrame) -> None:
    def span(row: Any) -> str:
        low, high = row.default_rate_low, row.default_rate_high
        return "–" if np.isnan(low) else f"{low:.1%} to {high:.1%}".replace(" ", NO_BREAK)

    table = table.assign(range=[*map(span, table.itertuples())])
    if "cutoff" in table:
        table["cutoff"] = _shown(table["cutoff"])
    shown = table[[name for name in TITLES if name in table]].rename(columns=TITLES)
    digits = {title: 1 for title, values in shown.items() if values.dtype.kind == "f"}
    page.table(shown, percent=digits | {TITLES["cutoff"]: 2, TITLES["profit"]: 2})
