"""An `Evaluation` as a page, and as sentences for the terminal."""

import pandas as pd

from rejnet.evaluation.evaluation import Evaluation
from rejnet.inference.labels import SAFER
from rejnet.report import decision, rejects, run
from rejnet.report.drivers import add_drivers, add_periods
from rejnet.report.page import Page
from rejnet.report.scorecard import add_scorecard
from rejnet.report.search import add_search

LARGE_SHIFT = 0.3  # in log-odds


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


def _opening(found: Evaluation) -> list[str]:
    """The headline; and the ranking, if the decision comes before it."""
    ranking = run.headline(
        found.name, found.metrics, found.baseline, accepts_only=found.lacks_rejects
    )
    return [*decision.opening_sentences(found.metrics, found.decision), ranking]


def findings(found: Evaluation) -> list[str]:
    """For the terminal, after the headline and the summary."""
    truth, estimate = decision.truth_sentences, rejects.rejects_sentences
    return [
        *decision.overturning_sentences(found.metrics),
        *decision.cutoff_sentences(found.decision, found.knocked_out),
        *truth(found.metrics),
        *_opening(found)[1:],
        *estimate(found.metrics),
    ]


def summary(found: Evaluation) -> pd.DataFrame:
    return run.summary(run.labels(found.name, found.baseline), found.metrics)


def run_page(found: Evaluation, data_name: str) -> Page:
    """It has only its headline unless `found` was made for a report."""
    (headline, *ranking), metrics, tables = _opening(found), found.metrics, found.tables
    page = Page(f"{found.name} on {data_name}", headline)
    if found.drivers is None:
        return page
    if found.strategy:
        decision.add_forecast(page, found)
    elif sentences := decision.cutoff_sentences(found.decision, found.knocked_out):
        page.heading("The cut-off")
        page.bullets(sentences)
    rejects.add_rejects(page, metrics)
    if "estimate/default_rate" in metrics:
        run.add_estimates(page, "What the trial loans measure", found.estimates)
    add_scorecard(page, found.saved)
    add_drivers(page, found.drivers)
    if "periods.csv" in tables:
        add_periods(page, tables["periods.csv"])
    names = run.labels(found.name, found.baseline)
    run.add_results(page, names, metrics, found.assessment, *ranking)
    rejects.add_level(page, names, metrics)
    rejects.add_old_score(page, found.old_score, found.assessment)
    run.add_fit(page, found.fitted, found.charts)
    if "search.csv" in tables:
        add_search(page, tables["search.csv"])
    return page
