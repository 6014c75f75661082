"""A saved model on other applicants: whether its PDs still hold, and who has changed."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import betainc

from rejnet.data.applications import Portfolio
from rejnet.data.drift import band_counts, shifts
from rejnet.data.new_applicants import as_in_training
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.evaluation import Evaluation
from rejnet.inference.labels import band_edges
from rejnet.stats.intervals import effective_size
from rejnet.training.fitted import Fitted

BANDS = 10


def backtest(fitted: Fitted, portfolio: Portfolio, threshold: float = 0.5) -> Evaluation:
    """Its tables are backtest.csv and drift.csv."""
    rows = as_in_training(portfolio.applications, fitted.encoder, fitted.needed)
    scored = Assessment(rows, portfolio.truth, fitted.predict(rows))
    risk, outcome, weight = (each[scored.sample()[2] > 0] for each in scored.sample())
    band = band_edges(risk, weight, BANDS).searchsorted(risk)
    bands = pd.DataFrame(
        {"band": place + 1} | _calibration(*(each[band == own] for each in (risk, outcome, weight)))
        for place, own in enumerate(np.unique(band))
    )
    overall = _calibration(risk, outcome, weight)
    metrics = scored.metrics(threshold) | scored.member_metrics(fitted)
    metrics |= {f"backtest/{name}": overall[name] for name in ("mean_pd", "p_value")}
    drift = shifts(fitted.encoder, band_counts(fitted.encoder, rows.x))
    drift = drift[drift["column"].isin(fitted.needed)].reset_index(drop=True)
    found = Evaluation(fitted.model.name, fitted, scored, metrics, fitted, rows[:0])
    tables = {"backtest.csv": bands, "drift.csv": drift}
    return replace(found, tables=tables, lacks_rejects=scored.unmeasured_rejects > 0)


def _calibration(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> dict[str, float]:
    mean_pd, rate = (float(np.average(each, weights=weight)) for each in (risk, outcome))
    return {
        "pd_from": risk.min(),
        "pd_to": risk.max(),
        "loans": len(risk),
        "defaults": int(outcome.sum()),
        "mean_pd": mean_pd,
        "default_rate": rate,
        "p_value": binomial_p_value(rate, effective_size(weight), mean_pd),
    }


def binomial_p_value(rate: float, count: float, chance: float) -> float:
    """Twice the smaller tail. Weighted loans make `count` and the defaults fractions."""
    defaults, repaid = rate * count, (1 - rate) * count
    at_least = betainc(defaults, repaid + 1, chance) if defaults else 1
    at_most = betainc(repaid, defaults + 1, 1 - chance) if repaid else 1
    return float(min(1, 2 * at_least, 2 * at_most))
