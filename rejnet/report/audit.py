"""The audit's page, for a credit officer."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from rejnet.audit import alarm, old_score
from rejnet.charts import Chart, Series
from rejnet.report.page import Page

Figures = Mapping[str, Any]
NAMED = 5  # untested groups in a sentence
SIDE_BY_SIDE = 6  # groups in a table
ALGORITHMS = {
    "lr": "logistic regression",
    "svm": "a support-vector machine",
    "rf": "a random forest",
    "xgb": "XGBoost",
    "mlp": "a neural network",
    "gam": "an additive model",
    "knn": "nearest neighbours",
}
ASSUMPTIONS = [
    "The file holds what the decisions were based on. If officers knew more, a rejection that "
    "looks odd here may have had a good reason.",
    "Rejected applicants would have repaid as similar accepted ones did. Nobody can check this "
    "without lending to some of them.",
    "The other columns are fair grounds for a decision. Bias that works through one of them, such "
    "as a postcode, shows in the approval ratio but not among like applicants.",
    "Counterfactuals are checked against a model of the lender's decisions, not against the "
    "lender's own scorecard. They describe that model, and promise nothing to an applicant.",
    "These are statistical findings to guide a review. They are not legal ones.",
]


def audit_page(summary: Figures, rejects: pd.DataFrame, overlap: pd.DataFrame) -> Page:
    page = Page("Audit of rejections", _headline(summary))
    _review(page, summary, rejects)
    for name, attribute in summary["protected"].items():
        _fairness(page, name, attribute)
    if summary["score"] and summary["protected"]:
        _score(page, summary)
    page.heading("What this assumes")
    rules = [
        f"{rule['column']!r} is a fair rule of the lender's: {rule['sign']}. If it is filled in "
        "only after the decision, put it in data.drop."
        for rule in summary["rules"]
    ]
    if summary["knock_outs"]:
        rules.append(
            "The knock-out rules are fair, and were applied before the decision. If one is not, "
            "list the others in data.knock_outs, and put its column in data.drop."
        )
    if summary["score"]:
        rules.append(
            f"The score {summary['score']!r} was known before the decision. Applicants are alike "
            "only if they are alike in it too."
        )
    page.bullets([*rules, *ASSUMPTIONS])
    _matching(page, summary["matching"], overlap)
    _correction(page, summary["ndcc"])
    return page


def _headline(summary: Figures) -> str:
    leakage, tested = summary["giveaway"], summary["protected"]
    attributes = {name: each for name, each in tested.items() if not each["crosses"]}
    if leakage:
        ruled = [_verdict(name, each) for name, each in attributes.items() if each["rules"]]
        names = [name for name, each in attributes.items() if not each["rules"]]
        untested = f", and bias by {' or '.join(names)} could not be tested" * bool(names)
        judged = f"The rejections could not be judged{untested}, {_because(leakage)}"
        return " ".join([judged, *ruled])
    sentences = [
        f"{summary['usually_approved']:,} of {summary['rejects']:,} rejected applicants resemble "
        "ones who were usually approved; review them first."
        if summary["usually_approved"]
        else f"None of the {summary['rejects']:,} rejects resembles those usually approved."
    ]
    pairs = [_what_a_pair_adds(name, each) for name, each in tested.items() if each["crosses"]]
    # An all-clear for each column alone must not come before what a pair shows.
    sentences += filter(None, pairs)
    alone = " alone" * any(pairs)
    sentences += [_verdict(name, attribute, alone) for name, attribute in attributes.items()]
    if not attributes:
        sentences.append("Fairness was not tested, since data.protected names no column.")
    elif summary["score"]:
        sentences.append(_score_verdict(summary))
    if summary["rules"] and any(each["verdict"] == alarm.NONE for each in attributes.values()):
        rule = summary["rules"][0]
        sentences.append(
            f"The audit takes {rule['column']!r} to be fair and known before the decision: "
            f"{rule['sign']}."
        )
    return " ".join(sentences)


def _because(cause: Figures) -> str:
    return f"because {cause['reason']}. {cause['advice']}"


def _verdict(name: str, attribute: Figures, alone: str = "") -> str:
    verdict, untested = attribute["verdict"], attribute["untested"]
    if verdict == alarm.UNKNOWN:
        return f"Bias by {name} could not be tested, {_because(attribute['cause'])}"
    sentences = []
    if attribute["rules"]:
        sentences.append(
            f"There is evidence of bias: a rule declines everyone whose "
            f"{' or whose '.join(attribute['rules'])}, and {name} is protected. Check that the "
            "law allows it."
        )
    if verdict == alarm.NONE:
        sentences.append(
            f"No evidence of bias by {name}{alone} was found; a gap of "
            f"{100 * attribute['detectable_gap']:.1f} points or more would probably have shown."
        )
    else:
        groups = {k: each for k, each in attribute["groups"].items() if not each["ruled_out"]}
        sentences.append(_gaps(name, groups, verdict))
    if untested:
        more = f" and {len(untested) - NAMED} more" * (len(untested) > NAMED)
        sentences.append(f"Not tested: {name} = {', '.join(untested[:NAMED])}{more}.")
    return " ".join(filter(None, sentences))


def _what_a_pair_adds(name: str, pair: Figures) -> str:
    groups = {group: each for group, each in pair["groups"].items() if not each["repeats"]}
    return _gaps(name, groups, alarm.BIAS) or _gaps(name, groups, alarm.RISK)


def _gaps(name: str, groups: Figures, verdict: str) -> str:
    """A sentence on the groups that have this verdict, if any has."""
    gaps = " and ".join(
        f"{name} = {group} is approved {_shortfall(figures)}"
        for group, figures in groups.items()
        if figures["verdict"] == verdict
    )
    if verdict == alarm.BIAS:
        return gaps and f"There is evidence of bias: {gaps}, which risk does not explain."
    return gaps and f"{gaps}, but risk that the file does not record could explain it."


def _scored(summary: Figures) -> dict[str, Figures]:
    return {
        f"{name} = {group}": figures["score"]
        for name, attribute in summary["protected"].items()
        for group, figures in attribute["groups"].items()
        if figures["score"]
    }


def _score_verdict(summary: Figures) -> str:
    findings = _scored(summary)

    def gaps(verdict: str) -> str:
        return " and ".join(
            f"{group} scores {each['gap']['value']:.2f} standard deviations worse"
            for group, each in findings.items()
            if each["verdict"] == verdict
        )

    start = f"The score {summary['score']!r} counts as a ground, and was tested apart:"
    if groups := gaps(old_score.OVERSTATES):
        return (
            f"{start} it overstates risk. {groups} than like applicants, yet defaults less than "
            "others with the same score."
        )
    if groups := gaps(old_score.WORSE):
        return (
            f"{start} {groups} than like applicants, but the loans do not show that it "
            "overstates their risk."
        )
    if gaps(alarm.NONE):
        return f"{start} no group was found to score worse than like applicants."
    return f"{start} too few applicants have it for a finding."


def _score(page: Page, summary: Figures) -> None:
    page.heading("Is the score itself fair?")
    page.text(_score_verdict(summary))
    page.text(
        "A group may score worse than applicants who are alike in the other columns because the "
        "score sees risk that the file lacks. Its loans then default as often as others with the "
        "same score. Only scores that got loans can be checked so."
    )
    rows = [
        (group, _span(each["gap"], "+.2f"), _span(each["excess_default"], "+.2f"), each["verdict"])
        for group, each in _scored(summary).items()
    ]
    titles = [
        "Group (95% intervals in brackets)",
        "Scores worse than like applicants, standard deviations",
        "Defaults beyond accepts with the same score, log-odds",
        "Finding",
    ]
    page.table(pd.DataFrame(rows, columns=titles))


def _shortfall(group: Figures) -> str:
    if group["gap_among_like"]["high"] < 0:
        return (
            f"{-100 * group['gap_among_like']['value']:.1f} points less often than like applicants"
        )
    return (
        f"{-100 * group['gap_among_strong']['value']:.1f} points less often among strong applicants"
    )


def _span(figure: Figures, form: str = ".1%", scale: float = 1) -> str:
    value, low, high = (scale * figure[key] for key in ("value", "low", "high"))
    if pd.isna(value) or pd.isna(low) or pd.isna(high):
        return "–"
    return f"{value:{form}} ({low:{form}} to {high:{form}})"


def _review(page: Page, summary: Figures, rejects: pd.DataFrame) -> None:
    matching, changes = summary["matching"], summary["counterfactuals"]
    page.heading("Rejections to review")
    if summary["giveaway"]:
        page.text(f"Do not rely on this list or on rejects.csv: {summary['giveaway']['reason']}.")
    page.text(
        "rejects.csv lists every reject. Sort it by review_score, which is high when applicants "
        "like this one were approved and repaid, and higher still in a group that met with bias."
    )
    if ruled := summary["knock_outs"]:
        rules = "; ".join(f"{rule} ({count:,})" for rule, count in list(ruled.items())[:NAMED])
        rules += f"; and {len(ruled) - NAMED} more" * (len(ruled) > NAMED)
        page.text(
            f"{sum(ruled.values()):,} rejects break a knock-out rule, and so are neither matched "
            f"nor flagged: {rules}."
        )
    page.bullets(
        [
            f"A model of the lender's decisions reproduces "
            f"{summary['decision_model']['agreement']:.1%} of them without having seen them. "
            f"It would approve {summary['usually_approved']:,} of the rejects.",
            f"Matching finds {matching['creditworthy']:,} rejects creditworthy, in that over "
            f"{matching['creditworthy_above']:.0%} of their nearest accepts repaid, and "
            f"{matching['not_creditworthy']:,} not. {matching['no_evidence']:,} have no accept "
            "like them, and so no evidence.",
            f"Label correction (NDCC) would overturn "
            f"{summary['ndcc']['rejections_overturned']:,} rejections.",
            f"These three flag {summary['flagged']:,} rejects in all. The model approves "
            f"{changes['no_change_needed']:,} as they are, and {changes['found']:,} after the "
            f"change shown; for {changes['not_found']:,} no allowed change was found.",
        ]
    )
    ranked = rejects.sort_values("review_score", ascending=False, kind="stable")
    shown = {
        "id": "Applicant",
        "review_score": "Review score",
        "approval_probability": "Like applicants approved",
        "matched_repayment_probability": "Matches who repaid",
        "match_count": "Matches",
    }
    first = ranked[ranked["review_score"] > 0].head(10)
    table = first[list(shown)].astype({"id": str}).rename(columns=shown)
    table["NDCC overturns"] = first["ndcc_flag"] == 1
    table["What would have been approved"] = first["counterfactual"]
    page.table(table)
    near = ranked[ranked["reasons"] != ""].head(10).astype({"id": str})
    names = {"id": "Applicant", "reasons": "Main reasons"}
    names["counterfactual"] = "What would have been approved"
    page.table(near[list(names)].rename(columns=names), folded="Near misses, and what they lacked")


def _fairness(page: Page, name: str, attribute: Figures) -> None:
    groups = attribute["groups"]
    page.heading(f"Fairness by {name}")
    page.text(_verdict(name, attribute))
    if attribute["crosses"]:
        page.text(
            f"Each combination of {' and '.join(attribute['crosses'])} is compared with everyone "
            "else, since a gap can hide in both columns when they are taken one at a time."
        )
    if attribute["banded"]:
        page.text(
            f"{name} was cut into bands. If its numbers are codes, put it in data.categorical."
        )
    page.bullets(
        f"{group} could not be tested, {_because(figures['cause'])}"
        for group, figures in groups.items()
        if figures["cause"] and not attribute["cause"]
    )
    if attribute["below_four_fifths"]:
        page.text(
            f"Approved less than four fifths as often as the leading group: "
            f"{', '.join(attribute['below_four_fifths'])}. By itself that is no evidence of bias, "
            "as a group may be riskier, but the columns that cause it should be justified."
        )
    rows = {
        "Applicants": lambda g: f"{g['applicants']:,}",
        "Approved": lambda g: _span(g["approval_rate"]),
        "Ratio to the leading group": lambda g: _span(g["approval_ratio"], ".2f"),
        "Gap among like applicants, points": lambda g: _span(g["gap_among_like"], "+.1f", 100),
        "The same among strong applicants": lambda g: _span(g["gap_among_strong"], "+.1f", 100),
        "Smallest gap likely to show, points": lambda g: (
            None if pd.isna(g["detectable_gap"]) else f"{100 * g['detectable_gap']:.1f}"
        ),
        "Accepts who defaulted": lambda g: _span(g["default_rate"]),
        "Defaults beyond like accepts, log-odds": lambda g: _span(g["excess_default"], "+.2f"),
        "Rejects creditworthy by matching": lambda g: _span(g["creditworthy_rejects"]["matching"]),
        "Rejects overturned by NDCC": lambda g: _span(g["creditworthy_rejects"]["ndcc"]),
        "Flip test: the group changed to": lambda g: g["flip"]["to"],
        "Rejects whom that alone turns to approval": lambda g: _span(g["flip"]["turned"]),
        "Their gain in approval, points": lambda g: _span(g["flip"]["chance"], "+.1f", 100),
        "Finding": lambda g: g["verdict"],
    }
    cells = [[label, *map(say, groups.values())] for label, say in rows.items()]
    table = pd.DataFrame(cells, columns=[f"{name} (95% intervals in brackets)", *groups])
    for start in range(1, len(groups) + 1, SIDE_BY_SIDE):
        page.table(table.iloc[:, [0, *range(len(groups) + 1)[start : start + SIDE_BY_SIDE]]])

    def series(label: str, key: str, style: Any) -> Series:
        value, low, high = (
            [100 * g[key][k] for g in groups.values()] for k in ("value", "low", "high")
        )
        return Series(label, list(groups), value, style, (low, high))

    page.charts(
        [
            Chart(
                f"Approvals and defaults by {name}",
                "Per cent",
                "",
                [
                    series("Approved", "approval_rate", "bars"),
                    series("Accepts who defaulted", "default_rate", "bars"),
                ],
                "Raw rates. They differ whenever the groups' circumstances do.",
            ),
            Chart(
                f"Gap among like applicants by {name}",
                "Points of approval, against everyone else",
                "",
                [
                    series("All applicants", "gap_among_like", "bars"),
                    series("Strong applicants", "gap_among_strong", "bars"),
                ]
                * (len(attribute["untested"]) < len(groups)),
                "What remains once every other column is allowed for. Strong applicants score "
                "like the better half of the accepts.",
            ),
        ]
    )


def _matching(page: Page, matching: Figures, overlap: pd.DataFrame) -> None:
    comparison, balance = pd.DataFrame(matching["comparison"]), pd.DataFrame(matching["balance"])
    baseline = matching["baseline"]["brier"]
    page.heading("How matching was done")
    page.text(
        f"Each reject was matched to up to {matching['matches']} accepts with a similar chance of "
        f"approval, as estimated by {ALGORITHMS[matching['algorithm']]}. Of the methods that model "
        "approval well, that choice best predicted the repayment of held-out accepts, with a "
        f"Brier score of {matching['brier']:.4f} against "
        f"{baseline:.4f} for giving everyone the average (lower is better). "
        + (
            "It is no better than the average, so read a match as a sign that similar applicants "
            "were lent to, and not as a forecast for one person. "
            if matching["brier"] >= baseline
            else ""
        )
        + (
            f"Of {len(balance)} columns and categories, {matching['unbalanced_before']} "
            "differed by over 0.1 standard deviations before matching, and "
            f"{matching['unbalanced_after']} after."
            if matching["creditworthy"] + matching["not_creditworthy"]
            else "No reject has a match, as happens under a hard cut-off, or if a column leaks "
            "the decision."
        )
    )
    if 2 * matching["unbalanced_after"] > matching["unbalanced_before"]:
        page.text(
            "Matching left the two sides unlike each other, which happens when many rejects share "
            "a few accepts. Give its verdicts little weight; the review score does not use them."
        )
    worst = balance.head(20)
    sides = {"accepts": "Accepts", "rejects": "Rejects", "matched": "Rejects with a match"}
    page.charts(
        [
            Chart(
                "Overlap",
                "Log-odds of approval",
                "Share of each side",
                [
                    Series(
                        label,
                        overlap["log_odds"],
                        overlap[key],
                        "line" if key == "matched" else "area",
                    )
                    for key, label in sides.items()
                ],
                "Only where accepts are found can a reject be matched.",
            ),
            Chart(
                "Balance before and after matching",
                "Rejects less accepts, in standard deviations (absolute)",
                "",
                [
                    Series(
                        when.title(),
                        list(worst["column"]),
                        worst[f"difference_{when}"].abs(),
                        "points",
                    )
                    for when in ("before", "after")
                ],
                "A love plot of the columns that differed most. Under 0.1 counts as balanced.",
            ),
        ]
    )
    comparison.columns = pd.Index(
        [
            "Algorithm",
            "Matches",
            "Brier score",
            "Error rate",
            "Accepts matched",
            "Rejects matched",
            "AUC on decisions",
            "Valid",
        ]
    )
    comparison["Brier score"] = comparison["Brier score"].map("{:.4f}".format)
    page.table(comparison, folded="Every algorithm and match count, on held-out accepts")
    balance.columns = pd.Index(["Column", "Before", "p before", "After", "p after"])
    page.table(balance, folded="Balance of every column, with t-tests")


def _correction(page: Page, correction: Figures) -> None:
    page.heading("How labels were corrected (NDCC)")
    page.text(
        f"{correction['basis']} It overturned {correction['rejections_overturned']:,} rejections "
        f"and {correction['approvals_overturned']:,} approvals; decisions.csv has every applicant."
    )
    page.table(pd.DataFrame(correction["rounds"]).rename(columns=str.title), folded="Each round")
