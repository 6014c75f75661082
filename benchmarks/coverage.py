"""Do the estimates' intervals cover the truth, do the bounds hold it, and is the planner right?

python -m benchmarks.coverage [intervals] [bounds]
"""

import sys
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.masking import POLICIES
from benchmarks.tables import measure, publish
from benchmarks.trials import across_lenders, lender_trial
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.data.synthetic import Synthetic
from rejnet.evaluation.estimates import Estimation
from rejnet.evaluation.rejects import RejectOutcomes
from rejnet.evaluation.trial_loans import Planner
from rejnet.metrics import scores
from rejnet.registry.building import make_recipe
from rejnet.registry.configs import compose
from rejnet.training.fitted import Fitted

PORTFOLIOS = 200
EXPLORATION = 0.05
ESTIMATION = Estimation()
TITLES = {"default_rate": "Default rate", "brier": "Brier score", "auc": "AUC", "profit": "Profit"}


def true_figures(risk: np.ndarray, outcome: np.ndarray) -> dict[str, float]:
    terms = ESTIMATION.terms
    earned = np.where(outcome == 1, -terms.loss, terms.gain)
    return {
        "default_rate": float(outcome.mean()),
        "brier": scores.brier(risk, outcome),
        "auc": scores.auc(risk, outcome),
        "profit": float(np.mean(earned * (risk <= terms.cutoff))),
    }


@cache
def lender(model: str) -> tuple[Fitted, Rows, dict[str, float]]:
    """A model fitted before any trial loan, its rows, and its figures on 400,000 applicants."""
    past = Synthetic(rows=6000).load(10_000).applications
    rows = Encoder.fit(past).encode(past)
    fitted = make_recipe(compose([f"model={model}"])).fit(rows)
    everyone = Synthetic(rows=400_000).load(10_001)
    return fitted, rows, true_figures(fitted.score(everyone.applications.features), everyone.truth)


@cache
def reject_outcomes() -> RejectOutcomes | None:
    return RejectOutcomes.fit(lender("xgb")[1], 0)


def intervals(applicants: int, seed: int) -> dict[str, float]:
    fitted, _, population = lender("xgb")
    portfolio = Synthetic(rows=applicants, exploration=EXPLORATION).load(seed)
    rows = fitted.encoder.encode(portfolio.applications)
    risk = fitted.predict(rows)
    metrics = ESTIMATION.estimate(rows, risk, seed, outcomes=reject_outcomes()).metrics
    row: dict[str, float] = {}
    for name, truth in population.items():
        value, low, high = (metrics[f"estimate/{name}{end}"] for end in ("", "_low", "_high"))
        row |= {
            f"{name}/Share of intervals that hold the truth": low <= truth <= high,
            f"{name}/Mean error": value - truth,
            f"{name}/Mean width": high - low,
        }
    return row


def planned_width(name: str, applicants: int) -> float:
    fitted, rows, _ = lender("anchored")
    risk = np.where(rows.rejected, fitted.model.predict_rejected(rows), fitted.predict(rows))
    planner = Planner.of(name, risk, rows.rejected, rows.weight, ESTIMATION.terms, applicants)
    return planner.width(round(EXPLORATION * planner.rejects))


def held_by_bounds(lender: str, policy: str, seed: int) -> dict[str, float]:
    case = lender_trial(lender, policy, seed)
    risk, outcomes = case.scores("xgb"), RejectOutcomes.fit(case.train, seed)
    row: dict[str, float] = {}
    for gamma in (2, 3, 5):
        metrics = Estimation(gamma=gamma).estimate(case.test, risk, seed, outcomes=outcomes).metrics
        for name, truth in true_figures(risk, case.truth).items():
            low, high = metrics[f"bound/{name}_low"], metrics[f"bound/{name}_high"]
            row[f"{name}/Γ = {gamma}: share of bounds that hold the truth"] = low <= truth <= high
            row[f"{name}/Γ = {gamma}: mean width"] = high - low
    for name, truth in true_figures(risk, case.truth).items():
        row[f"{name}/Bayesian evaluation: mean error"] = metrics[f"bayes/{name}"] - truth
    return row


def by_figure(rows: pd.DataFrame) -> pd.DataFrame:
    means = rows.filter(like="/").mean()
    table = {name: means.filter(regex=f"^{name}/").rename(_after_slash) for name in TITLES}
    return pd.DataFrame(table).rename_axis("Figure")


def _after_slash(key: str) -> str:
    return key.partition("/")[2]


def main(parts: list[str]) -> None:
    if "intervals" in parts:
        sizes, tables = [1500, 6000], {}
        rows = measure("coverage", {"applicants": sizes, "seed": range(PORTFOLIOS)}, intervals)
        for size in sizes:
            table = tables[f"{size:,}"] = by_figure(rows[rows.applicants == size])
            table.loc["Width that the planner foresaw"] = [planned_width(k, size) for k in table]
        publish("intervals", pd.concat(tables, names=["Applicants"]).rename(columns=TITLES))
    if "bounds" in parts:
        rows = across_lenders("bounds", held_by_bounds, POLICIES)
        publish("bounds", by_figure(rows).rename(columns=TITLES))


if __name__ == "__main__":
    main(sys.argv[1:] or ["intervals", "bounds"])
