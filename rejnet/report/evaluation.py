"""An `Evaluation` as a page, and as sentences for the terminal."""

import pandas as pd

from rejnet import papers
from rejnet.evaluation.evaluation import Evaluation
from rejnet.inference.labels import SAFER
from rejnet.report import decision, rejects, run
from rejnet.report.drivers import add_drivers, add_periods
from rejnet.report.groups import add_groups
from rejnet.report.page import Page
from rejnet.report.scorecard import add_scorecard
from rejnet.report.search import add_search, add_tuning

LARGE_SHIFT = 0.3  # in log-odds
LOW_LEVEL = 0.85  # mean PD over default rate, among those who look like rejects
LOW_PDS = (
    "The rejects' PDs look low. inference=anchored, our addition to the paper, corrects for that."
)


def cautions(found: Evaluation) -> list[str]:
    """What should be said as warnings."""
    said = []
    if found.rejects_seen:
        said.append(run.seen_in_training(leaked=found.leaked))
    if found.lacks_rejects:
        said.append(run.unmeasured(found.assessment))
    if (ratio := found.metrics.get("model/odds_ratio", 1)) < SAFER:
        said.append(run.safer_rejects(ratio))
    if abs(found.shift) > max(LARGE_SHIFT, 3 * found.shift_error):
        said.append(run.other_level(found.shift))
    if found.saved is not found.fitted:
        said.append(run.refitted(found.trained_on))
    return said


def _ranking(found: Evaluation) -> str:
    return run.headline(found.name, found.metrics, found.baseline, accepts_only=found.lacks_rejects)


def _forecast(found: Evaluation) -> list[str]:
    return decision.opening_sentences(found.metrics, found.decision)


def _headline(found: Evaluation) -> str:
    """What was measured, if the rejects were; or else what a lender has to go by."""
    if found.hidden:
        return " ".join([_ranking(found), *run.measured(found.metrics, found.seconds)])
    return next(iter(_forecast(found)), _ranking(found))


def _advice(found: Evaluation) -> list[str]:
    """For a paper's model with nothing added, if its PDs look low among rejects."""
    spec, scored, metrics = found.fitted.spec, found.assessment, found.metrics
    if not papers.is_a_papers(spec) or found.name != spec["name"]:
        return []
    low = metrics.get("test/level_ratio", 1) < LOW_LEVEL
    if "test/level_ratio" not in metrics and "rejects/default_rate_low" in metrics:
        weight = scored.rows.weight * scored.rows.rejected
        low = weight @ scored.risk / weight.sum() < metrics["rejects/default_rate_low"]
    return [LOW_PDS] if low else []


def findings(found: Evaluation) -> list[str]:
    """For the terminal, after the headline and the summary."""
    return [
        *_advice(found),
        *(_forecast(found) if found.hidden else []),
        *decision.overturning_sentences(found.metrics),
        *decision.cutoff_sentences(found.decision, found.knocked_out, found.saved),
        *decision.truth_sentences(found.metrics),
        *([_ranking(found)] if _forecast(found) and not found.hidden else []),
        *rejects.rejects_sentences(found.metrics),
    ]


def summary(found: Evaluation) -> pd.DataFrame:
    return run.summary(run.labels(found.name, found.baseline), found.metrics)


def run_page(found: Evaluation, data_name: str) -> Page:
    """It has only its headline unless `found` was made for a report."""
    page = Page(f"{found.name} on {data_name}", _headline(found))
    if found.drivers is None:
        return page
    for sentence in _advice(found):
        page.text(sentence)
    if found.hidden:
        _add_test(page, found)
    _add_decision(page, found)
    if "groups.csv" in found.tables:
        add_groups(page, found.tables["groups.csv"])
    add_scorecard(page, found.saved)
    add_drivers(page, found.drivers)
    if "periods.csv" in found.tables:
        add_periods(page, found.tables["periods.csv"])
    if not found.hidden:
        _add_test(page, found, _ranking(found) if _forecast(found) else "")
    rejects.add_old_score(page, found.old_score, found.assessment)
    run.add_fit(page, found.fitted, found.charts)
    if "search.csv" in found.tables:
        add_search(page, found.tables["search.csv"])
    if "tuning.csv" in found.tables:
        add_tuning(page, found.tables["tuning.csv"])
    return page


def _add_test(page: Page, found: Evaluation, text: str = "") -> None:
    names = run.labels(found.name, found.baseline)
    run.add_results(page, names, found.metrics, found.assessment, text)
    rejects.add_level(page, names, found.metrics)


def _add_decision(page: Page, found: Evaluation) -> None:
    if found.hidden and (forecast := _forecast(found)):
        page.heading(
            "What a lender would have forecast for the test applicants, from its loans alone"
        )
        page.text(" ".join(forecast))
    if found.strategy:
        decision.add_forecast(page, found)
    elif sentences := decision.cutoff_sentences(found.decision, found.knocked_out, found.saved):
        page.heading("The cut-off and the knock-out rules of the saved model")
        page.bullets(sentences)
    rejects.add_rejects(page, found.metrics)
    if "estimate/default_rate" in found.metrics:
        run.add_estimates(
            page,
            "Estimates for the through-the-door test applicants, from the trial loans",
            found.estimates,
        )
