"""The page and the terminal summary of one training run."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.data.rows import Rows
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.estimates import Estimates
from rejnet.metrics.scores import reliability, roc
from rejnet.report.page import Page
from rejnet.stats.intervals import ENDS
from rejnet.training.fitted import Fitted

Metrics = Mapping[str, float | None]
GROUPS = {"": "all", "_accepted": "accepted", "_rejected": "rejected"}
MEASURES = {
    "auc": "AUC",
    "gini": "Gini",
    "ks": "KS",
    "h_measure": "H",
    "brier": "Brier",
    "log_loss": "Log-loss",
    "calibration_error": "Calibration error",
}
DIAGONAL = Series("", [0, 1], [0, 1], "guide")


def _value(metrics: Metrics, name: str) -> float:
    value = metrics.get(name)
    return math.nan if value is None else value


def headline(name: str, metrics: Metrics, baseline: str, *, accepts_only: bool) -> str:
    auc, low, high = (_value(metrics, f"test/auc{end}") for end in ENDS)
    if math.isnan(auc):
        return f"{name} was trained, but cannot be ranked: the test rows lack one of the outcomes."
    whom = "test applicants with a known outcome" if accepts_only else "test applicants"
    text = (
        f"{name} has an AUC of {auc:.3f} (95% interval {low:.3f} to {high:.3f}) on "
        f"{metrics['test/rows']:,} {whom}"
    )
    gain, low, high = (_value(metrics, f"gain/auc{end}") for end in ENDS)
    if math.isnan(gain):
        return text + "."
    verdict = "better than" if low > 0 else "worse than" if high < 0 else "not clearly apart from"
    return (
        f"{text}: {verdict} {baseline} on the accepts alone "
        f"({gain:+.3f}, interval {low:+.3f} to {high:+.3f})."
    )


def measured(metrics: Metrics, seconds: float | None) -> list[str]:
    """What follows the headline where the rejects' outcomes were only hidden."""
    accepted, rejected = (_value(metrics, f"test_{side}/auc") for side in ("accepted", "rejected"))
    said = []
    if not math.isnan(accepted + rejected):
        said.append(f"The AUC is {accepted:.3f} on accepts and {rejected:.3f} on rejects.")
    if not math.isnan(level := _value(metrics, "test/level")):
        side = "low" if _value(metrics, "test/level_ratio") < 1 else "high"
        said.append(f"The level error is {level:.2f}, with PDs on the {side} side.")
    if seconds is not None:
        count = metrics.get("model/parameters")
        size = f", for {count:,} parameters" if count else ""
        said.append(f"The fit took {seconds:.1f} seconds{size}.")
    return said


def labels(name: str, baseline: str) -> dict[str, str]:
    """For the prefixes of the metrics."""
    references = {"accepts_only": f"{baseline}, accepts only", "oracle": f"{baseline}, oracle"}
    return {"test": name, **references, "old_score": "old score"}


def seen_in_training(*, leaked: bool) -> str:
    if leaked:
        return (
            "This oracle was trained on the test rejects' outcomes, which flatters it. Train again."
        )
    return (
        "The test rejects were also seen in training, without their outcomes. An oracle is "
        "cross-fitted, so that no reject is scored by a model that saw their outcome."
    )


def safer_rejects(ratio: float) -> str:
    return (
        f"The model finds the test rejects safer than the accepts: their PDs give {ratio:.2f} "
        "times the odds of default. If the old policy tracked risk at all, it ranks rejects "
        "wrongly, which no figure on the accepts can show. Compare methods with task=recommend."
    )


def other_level(shift: float) -> str:
    return (
        f"The latest loans had {math.exp(shift):.1f} times the odds of default that the earlier "
        f"ones foretold. The forecast allows for that, but the model's PDs are too "
        f"{'low' if shift > 0 else 'high'} for such a period. Choose a cut-off by its default rate."
    )


def refitted(rows: Rows) -> str:
    return (
        f"With refit=true, the saved model was fitted again on all {len(rows):,} applicants. All "
        "figures come from the fit before, which had not seen the test applicants. The cut-off, "
        "those in its table, and a scorecard's own section are the saved model's."
    )


def unmeasured(assessment: Assessment) -> str:
    if "test_rejected" not in assessment.groups:
        return (
            "Only accepts can be measured: the rejects' outcomes are unknown. These figures "
            "do not show how well the model judges rejects, or whether using them helped."
        )
    return (
        f"{assessment.unmeasured_rejects:,} test rejects have no outcome and are left out of the "
        "metrics, which are therefore biased towards the accepts."
    )


def add_estimates(page: Page, heading: str, estimates: Estimates, text: str = "") -> None:
    if len(estimates.table):
        page.heading(heading)
        if text:
            page.text(text)
        page.table(estimates.table)
        page.bullets(estimates.notes)


def add_fit(page: Page, fitted: Fitted, charts: Sequence[Chart]) -> None:
    page.heading("The model: its fit to the training applicants")
    page.charts([*charts, *learning_curves(fitted.model.history)])
    page.table(pd.DataFrame(list(fitted.facts.items()), columns=["Figure", "Value"], dtype=object))


def summary(names: Mapping[str, str], metrics: Metrics) -> pd.DataFrame:
    """`names` labels the metric prefixes: test, accepts_only, oracle."""
    columns = {"AUC": "/auc", "KS": "/ks", "Brier": "/brier"}
    if "test_rejected/auc" in metrics:
        columns |= {"AUC, accepted": "_accepted/auc", "AUC, rejected": "_rejected/auc"}
    if "test/level" in metrics:
        columns["Level error"] = "/level"
    return pd.DataFrame(
        {"Model": label} | {title: _value(metrics, prefix + key) for title, key in columns.items()}
        for prefix, label in names.items()
        if f"{prefix}/auc" in metrics
    )


def add_results(
    page: Page, names: Mapping[str, str], metrics: Metrics, assessment: Assessment, text: str = ""
) -> None:
    biased = assessment.lacks_rejects(any_in_data=True)
    whom = "those with an outcome" if biased else "the through-the-door population"
    page.heading(f"Results on the test applicants: discrimination and calibration in {whom}")
    if text:
        page.text(text)
    page.table(summary(names, metrics))
    shown = GROUPS if "test_rejected/auc" in metrics else {"": "with an outcome"}
    page.table(
        pd.DataFrame(
            {"Applicants": label, "Rows": metrics[f"test{group}/rows"]}
            | {"Default rate": _value(metrics, f"test{group}/default_rate")}
            | {title: _value(metrics, f"test{group}/{key}") for key, title in MEASURES.items()}
            for group, label in shown.items()
            if f"test{group}/rows" in metrics
        )
    )
    members = [key.partition("/")[0] for key in metrics if key[:7] + key[-4:] == "member_/auc"]
    page.table(
        pd.DataFrame(
            {"Member": index}
            | {MEASURES[key]: _value(metrics, f"{member}/{key}") for key in ("auc", "ks", "brier")}
            for index, member in enumerate(members)
        ),
        folded="Each member by itself",
    )
    measurable = not math.isnan(_value(metrics, "test/auc"))
    charts = (
        [_roc(names, assessment), _ks(assessment), _calibration(assessment)] if measurable else []
    )
    page.charts([*charts, _distributions(assessment)])


def _roc(names: Mapping[str, str], assessment: Assessment) -> Chart:
    series = [
        Series(
            names[key], *roc(*assessment.sample(risk=risk)), "line" if key == "test" else "dashed"
        )
        for key, risk in {"test": assessment.risk, **assessment.references}.items()
    ]
    caption = "The further towards the top left, the better the ranking."
    return Chart("ROC", "Good loans declined", "Defaults declined", [*series, DIAGONAL], caption)


def _ks(assessment: Assessment) -> Chart:
    sample = assessment.sample()
    good, bad = (1 - share[-2::-1] for share in roc(*sample))
    cutoffs, widest = np.unique(sample[0]), np.abs(good - bad).argmax()
    series = [
        Series("repaid", cutoffs, good),
        Series("defaulted", cutoffs, bad),
        Series("", [cutoffs[widest]] * 2, [good[widest], bad[widest]], "guide"),
    ]
    caption = "KS is the widest gap between the curves, marked by the dashed line."
    return Chart("Kolmogorov-Smirnov", "Cut-off on the PD", "Share approved", series, caption)


def _calibration(assessment: Assessment) -> Chart:
    groups = [group for group in assessment.groups if group != "test"]
    series = [
        Series(group.removeprefix("test_"), *reliability(*sample)[:2])
        for group in groups
        if (sample := assessment.sample(group))[2].any()
    ]
    top = max(max(each.x.max(), each.y.max()) for each in series)
    series.append(Series("", [0, top], [0, top], "guide"))
    caption = "By decile. Points above the dashed line default more often than predicted."
    return Chart("Calibration", "Predicted PD", "Default rate", series, caption)


def _distributions(assessment: Assessment) -> Chart:
    rows, risk = assessment.rows, assessment.risk
    edges = np.linspace(0, max(np.quantile(risk, 0.995), 1e-6), 41)
    series = []
    for label, group in {"accepted": ~rows.rejected, "rejected": rows.rejected}.items():
        if rows.weight[group].any():
            mass = np.histogram(risk[group].clip(0, edges[-1]), edges, weights=rows.weight[group])[
                0
            ]
            series.append(Series(label, (edges[1:] + edges[:-1]) / 2, mass / mass.sum(), "area"))
    caption = "Rejects to the left of most accepts are those the model would have lent to."
    return Chart("Scores of accepts and rejects", "Predicted PD", "Share", series, caption)


def learning_curves(history: Sequence[Mapping[str, float]]) -> list[Chart]:
    if not history:
        return []
    table = pd.DataFrame(history)
    terms = [name for name in table if name.startswith("train/") and name != "train/loss"]
    series = [Series(name.removeprefix("train/"), table.epoch, table[name]) for name in terms]
    charts = [
        Chart(
            "Loss terms", "Epoch", "Training loss", series, "Means over the members still training."
        )
    ]
    if "valid/log_loss" in table:
        line = [Series("", table.epoch, table["valid/log_loss"])]
        caption = "On held-out accepts. Each member keeps the weights of its own best epoch."
        charts.append(Chart("Validation", "Epoch", "Log-loss", line, caption))
    return charts
