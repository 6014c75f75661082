"""The forecast on a run's page: whom to approve, and what would come of it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.evaluation.cutoff import with_points
from rejnet.evaluation.decision import Decision
from rejnet.evaluation.drivers import marks
from rejnet.evaluation.evaluation import Evaluation
from rejnet.evaluation.rejects import CONFIDENCE
from rejnet.evaluation.strategy import POWER, Strategy
from rejnet.metrics.doubly_robust import Terms
from rejnet.report.page import NO_BREAK, Page
from rejnet.stats.intervals import ENDS
from rejnet.training.fitted import Fitted

SHOWN_RATES = np.arange(10, 101, 5) / 100
MOST_TRIAL_LOANS = 100_000
VERDICTS = {
    "better": "On this forecast, the model beats today's policy.",
    "worse": "On this forecast, the model is worse than today's policy.",
    "unclear": "On this forecast, there is not a clear difference from today's policy.",
}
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


def cutoff_sentences(
    decision: Decision, knocked_out: Mapping[str, float], fitted: Fitted | None = None
) -> list[str]:
    """The one cut-off, and the rules that come before it."""
    said = []
    if decision.cutoff is not None:
        rule = f"a probability of default (PD) up to {_shown(decision.cutoff):.2%}"
        if decision.points is not None:
            rule = f"{decision.points} points or more, which is {rule}"
        rate = decision.approval_rate
        share = "" if rate is None else f" That approves {rate:.1%} of the test applicants."
        users = "task=score uses" if decision.points is None else "task=score and the SQL use"
        kept = fitted is None or fitted.model.storable
        said.append(
            f"To come nearest to today's approval rate, approve those with {rule}.{share}"
            + f" {users} this cut-off." * kept
        )
    if knocked_out:
        rules = "; ".join(f"{rule} ({share:.1%} of all)" for rule, share in knocked_out.items())
        said.append(
            f"Knock-out rules decline these applicants whatever their PD: {rules}. Without loans "
            "to such people a PD says nothing of them, so the cut-off table, task=score and the "
            "SQL keep the rules. data.knock_outs=none drops them."
        )
    if fitted and (
        protected := [name for name in fitted.needed if name not in fitted.encoder.kinds]
    ):
        said.append(
            f"A rule rests on the protected attribute {' and '.join(map(repr, protected))}, which "
            "is no feature. New applicants need it for a decision. Check that the rule is lawful, "
            "and list those to keep in data.knock_outs if it is not."
        )
    return said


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


def opening_sentences(metrics: Mapping[str, float], decision: Decision) -> list[str]:
    """None if no test applicant was rejected, since there is then no policy to better."""
    if "strategy/cutoff" not in metrics:
        return []
    approved, old = metrics["strategy/old_approval_rate"], metrics["strategy/old_default_rate"]
    rate, low, high = _default_rates(metrics)
    most, least, utmost = _ends(metrics, "approval_rate")
    defaults = (
        f"today's approval rate of {approved:.0%}, defaults would go from {old:.1%} to "
        f"{rate:.1%} (range {max(low, 0):.1%} to {high:.1%})."
    )
    if decision.verdict == "withheld":
        reasons = " ".join(decision.withheld_because)
        return [f"No verdict. {reasons} Until then, do not rely on the forecast that at {defaults}"]
    verdict = VERDICTS[decision.verdict]
    if decision.verdict == "better" and high >= old:
        verdict += " It would not if the rejects were as bad as the top of the range."
    if decision.verdict == "unclear" and high < old:
        verdict += (
            " That policy follows so little of the observed risk that it may rest on something "
            "else, and its rejects may be worse than the range allows."
        )
    return [
        f"{verdict} At {defaults} Or, at today's default rate, approvals would "
        f"go from {approved:.0%} to {most:.0%} (range {least:.0%} to {utmost:.0%})."
    ]


def overturning_sentences(metrics: Mapping[str, float]) -> list[str]:
    if np.isnan(even := metrics.get("strategy/break_even_default_rate", np.nan)):
        return []
    rate, low, high = _ends(metrics, "swap_in_default_rate")
    loans = metrics["strategy/trial_loans_to_settle"]
    settling = "The two rates are too near for any trial of a sensible size to tell them apart."
    if loans <= MOST_TRIAL_LOANS:
        settling = (
            f"About {float(f'{loans:.2g}'):,.0f} trial loans to such applicants, beside as many "
            f"loans to those swapped out, would show a gap of that size in {POWER:.0%} of trials."
        )
    return [
        f"The forecast assumes that {rate:.1%} of the rejects who are swapped in would default "
        f"(range {low:.1%} to {high:.1%}). At {even:.1%} the model would only equal today's "
        "policy, and above that it would be worse. No file shows all that the lender knew when "
        f"it declined them. {settling}"
    ]


def add_forecast(page: Page, found: Evaluation) -> None:
    assert found.strategy is not None and found.terms is not None
    if overturning := overturning_sentences(found.metrics):
        page.heading(
            "What would overturn it: the forecast's sensitivity to the test rejects' default rate"
        )
        page.text(*overturning)
    level = (
        f"The test period's loans had {np.exp(found.shift):.2f} times the odds of default that "
        "the earlier ones foretold. The rejects' odds are multiplied by the same, so that both "
        "count at one period's level. The model's own PDs stay at the level of its training."
    )
    table, more = found.tables["strategy.csv"], [level] * bool(found.shift)
    rules = cutoff_sentences(found.decision, found.knocked_out, found.saved)
    add_decision(page, found.strategy, table, found.fitted, found.terms, more, rules)


def add_decision(
    page: Page,
    strategy: Strategy,
    table: pd.DataFrame,
    fitted: Fitted,
    terms: Terms,
    more: list[str],
    rules: Sequence[str] = (),
) -> None:
    """`table` is strategy.csv, `more` are further notes, and `rules` say whom to approve."""
    page.heading(
        "Choosing a cut-off: approval rate and forecast default rate of the test applicants"
    )
    for rule in rules or [
        "A cut-off approves those whose probability of default (PD) is no higher."
    ]:
        page.text(rule)
    page.charts(_charts(strategy, table, terms))
    page.bullets([*_basis(strategy.metrics), *more])
    rates = np.r_[SHOWN_RATES, strategy.size(strategy.today)]
    nearest = np.abs(table["approval_rate"].to_numpy() - rates[:, None]).argmin(1)
    _add_table(page, table.iloc[np.unique(nearest)].drop(columns="observed_default_rate"))
    if strategy.rows.rejected.any():
        _add_swap_sets(page, strategy)
    page.heading("Gains by score band: forecast defaults among the test applicants")
    whom = "The test applicants" + " who pass the knock-out rules," * bool(fitted.knock_outs)
    page.text(f"{whom} in tenths, from the safest.")
    gains = with_points(strategy.gains(), fitted).drop(columns="inferred_share")
    _add_table(page, gains)


def _basis(metrics: Mapping[str, float]) -> list[str]:
    """What the figures rest on."""
    if not metrics:
        return [
            "No test applicant was rejected, so every rate here is a share of the loans made, and "
            f"was observed. Ranges are {CONFIDENCE:.0%} intervals."
        ]
    return [
        "These figures are from the test applicants. Rejects have no outcomes, so theirs are "
        "inferred, on the assumption that a policy which tracks risk among its accepts goes on "
        "doing so past its cut-off.",
        f"A range allows for error in the rejects' PDs and for chance, and is meant to hold the "
        f"truth in {CONFIDENCE:.0%} of cases. The forecast's is that of the change from today's "
        "policy on the same applicants, and those below are of the rate itself.",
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
            f"repaid one earns {terms.gain:.0%} and a default loses {terms.loss:.0%}. Those are "
            "estimate.gain and estimate.loss.",
        ),
    ]


def _add_swap_sets(page: Page, strategy: Strategy) -> None:
    sets = strategy.swap_sets
    page.heading("Who comes in, and who goes out: swap sets among the test applicants")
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
