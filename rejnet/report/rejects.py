"""A run's sections on how the rejects would have done, on the level, and on the old score."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.data.old_score import label
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.old_score import OldScore
from rejnet.evaluation.rejects import CONFIDENCE
from rejnet.report.page import Page
from rejnet.stats.cutoff import percentiles
from rejnet.stats.intervals import ENDS

Metrics = Mapping[str, float]
BANDS, LEAST_IN_BAND = 10, 20


def rejects_sentences(metrics: Metrics) -> list[str]:
    if "rejects/default_rate" not in metrics:
        return []
    rate, low, high = (metrics[f"rejects/default_rate{end}"] for end in ENDS)
    ratio = metrics["rejects/ratio"]
    times = "" if math.isnan(ratio) else f", {ratio:.1f} times the accepts' rate"
    sentences = [
        f"An estimated {rate:.1%} of the rejects would have defaulted "
        f"(range {low:.1%} to {high:.1%}){times}."
    ]
    odds = {"inference/odds_ratio": "the inferred outcomes", "model/odds_ratio": "this model's PDs"}
    if ratios := [f"{metrics[key]:.2f} by {odds[key]}" for key in odds if key in metrics]:
        sentences.append(
            f"The rejects' odds of default over the accepts' are {', and '.join(ratios)}."
        )
    return sentences


def add_rejects(page: Page, metrics: Metrics) -> None:
    if "rejects/default_rate" not in metrics:
        return
    page.heading("How the rejects would have done: estimated default rate of the test rejects")
    page.text(" ".join(rejects_sentences(metrics)))
    trials = metrics["rejects/trial_loans"]
    notes = [
        "This rests on an assumption: that a policy which tracks risk among its accepts goes on "
        "doing so past its cut-off, in what it knew beyond the file as well. The estimate is the "
        "anchored model's, whichever model this run trains.",
        f"The range allows for error in that assumption and for chance, and is meant to hold "
        f"the true rate in {CONFIDENCE:.0%} of cases. "
        + (
            f"{trials:,} trial loans have corrected the estimate and narrowed the range."
            if trials
            else "Trial loans would narrow it; evaluate.py task=plan says how many."
        ),
    ]
    if (true := metrics.get("test_rejected/default_rate")) is not None and not trials:
        notes.append(f"The rejects' hidden outcomes, which were not used, give {true:.1%}.")
    page.bullets(notes)


def add_level(page: Page, names: Mapping[str, str], metrics: Metrics) -> None:
    if "test/level" not in metrics:
        return
    page.heading("Calibration in the large, among the test applicants who look like rejects")
    page.text(
        "Among the applicants who look most like rejects, as many as were rejected, the mean PD "
        "should equal the default rate. A level of 0 is right, and 0.1 is about 10% off."
    )
    titles = {"level_ratio": "Mean PD over default rate", "level": "Level"}
    page.table(
        pd.DataFrame(
            {"Model": name} | {title: metrics[f"{prefix}/{key}"] for key, title in titles.items()}
            for prefix, name in names.items()
            if f"{prefix}/level" in metrics
        )
    )


def add_old_score(page: Page, old: OldScore | None, assessment: Assessment) -> None:
    if old is None:
        return
    page.heading(f"The old score, {old.name}: its discrimination among the test applicants")
    gain, low, high = (old.metrics[f"gain_over_old_score/auc{end}"] for end in ENDS)
    if not math.isnan(gain):
        verdict = "better than" if low > 0 else "worse than" if high < 0 else "about as well as"
        text = (
            f"The model ranks {verdict} the old score: {gain:+.3f} in AUC (95% interval {low:+.3f} "
            f"to {high:+.3f}), on the test applicants who have a score and an outcome."
        )
        if assessment.unmeasured_rejects:
            text += " This flatters the model, since the old score has already picked them."
        page.text(text)
    titles = {
        "index": "Policy",
        "cutoff": "Riskiest score approved",
        "accept_overrides": "Share of accepts who fail it",
        "reject_overrides": "Share of rejects who pass it",
    }
    shown = old.cutoffs.assign(cutoff=old.cutoffs["cutoff"].map(label, na_action="ignore"))
    page.table(shown.reset_index().rename(columns=titles))
    page.charts([_trend(assessment)])


def _trend(assessment: Assessment) -> Chart:
    rows = assessment.rows
    place = 100 * percentiles(rows.old_score, rows.weight)
    band = np.minimum(np.nan_to_num(place, nan=-BANDS) * BANDS // 100, BANDS - 1)

    def series(name: str, values: np.ndarray, style: Literal["line", "points"]) -> Series:
        used = ~np.isnan(values) & (rows.weight > 0)
        groups = [used & (band == each) for each in range(BANDS)]
        groups = [group for group in groups if group.sum() >= LEAST_IN_BAND]
        x, y = (
            np.array([np.average(each[group], weights=rows.weight[group]) for group in groups])
            for each in (place, values)
        )
        return Series(name, x, y, style)

    drawn = [
        series("Mean PD", assessment.risk, "line"),
        series("Observed", rows.outcome, "points"),
        series("Hidden outcomes", np.where(rows.known, np.nan, assessment.truth), "points"),
    ]
    return Chart(
        "Risk along the old score",
        "Percentile of the old score, from the safest",
        "Default rate",
        [each for each in drawn if len(each.x)],
        "The model does not see the old score of these applicants. Where that score knew more than "
        "the file, the PD rises less steeply than the default rate.",
    )
