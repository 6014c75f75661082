"""A saved model on other applicants: whether its PDs still hold, and who has changed."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from scipy.special import betainc

from rejnet.data.applications import Portfolio
from rejnet.data.drift import band_counts, shifts
from rejnet.data.knock_outs import knocked_out
from rejnet.data.new_applicants import as_in_training
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.evaluation import Evaluation
from rejnet.evaluation.old_score import ranking
from rejnet.inference.labels import band_edges
from rejnet.stats.intervals import effective_size
from rejnet.training.fitted import Fitted
from rejnet.training.loan_level import LoanLevel

BANDS = 10
OWN_CHOICE = 0.99  # of the loans pass the model's cut-off, if it was the model that chose them


@dataclass(frozen=True)
class Expectation:
    """Whose defaults are judged, and against what."""

    judged: np.ndarray
    level: LoanLevel
    # `loans` of the old policy; `applicants`, whom nothing beyond the file chose; or `unknown`,
    # where the model did not record how much safer its loans are than their PDs.
    basis: Literal["loans", "applicants", "unknown"]

    @classmethod
    def of(cls, fitted: Fitted, scored: Assessment) -> Self:
        rows, level = scored.rows, fitted.loans
        everyone = rows.rejected.any() and not scored.unmeasured_rejects
        judged = ~np.isnan(scored.truth) & (rows.weight > 0) & (everyone | ~rows.rejected)
        # No PD decides those whom a rule declines.
        if (free := judged & ~knocked_out(fitted.knock_outs, rows.for_rules)).any():
            judged = free
        if level is None:
            facts, rate = fitted.facts, np.average(scored.risk[judged]).clip(1e-4, 1 - 1e-4)
            inferred = fitted.model.uses_rejects or any(k.startswith("inference/") for k in facts)
            level = LoanLevel(
                error=(facts.get("train/accepts", np.inf) * rate * (1 - rate)) ** -0.5,
                for_all_applicants=bool(inferred and facts.get("train/rejects", 1)),
            )
        passing = np.mean(scored.risk[judged] <= (fitted.cutoff or 0))
        if everyone or (level.for_all_applicants and passing >= OWN_CHOICE):
            return cls(judged, replace(level, constant=level.centre, slope=1.0), "applicants")
        unknown = fitted.loans is None and level.for_all_applicants
        return cls(judged, level, "unknown" if unknown else "loans")

    def test(self, risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> dict[str, float]:
        mean_pd, expected, rate = (
            float(np.average(each, weights=weight)) for each in (risk, self.level(risk), outcome)
        )
        # What is expected comes from a sample too, which leaves these loans less to say.
        variance = self.level.variance(risk, weight) * expected * (1 - expected)
        p_value = binomial_p_value(rate, 1 / (1 / effective_size(weight) + variance), expected)
        return {
            "pd_from": risk.min(),
            "pd_to": risk.max(),
            "loans": len(risk),
            "defaults": int(outcome.sum()),
            "mean_pd": mean_pd,
            "expected_rate": expected,
            "default_rate": rate,
            "p_value": 1.0 if self.basis == "unknown" and rate < expected else p_value,
        }


def backtest(fitted: Fitted, portfolio: Portfolio, threshold: float = 0.5) -> Evaluation:
    """Its tables are backtest.csv and drift.csv."""
    rows = as_in_training(portfolio.applications, fitted.encoder, fitted.needed)
    scored = Assessment(rows, portfolio.truth, fitted.predict(rows))
    expectation = Expectation.of(fitted, scored)
    sample = [each[expectation.judged] for each in (scored.risk, scored.truth, rows.weight)]
    band = band_edges(sample[0], sample[2], BANDS).searchsorted(sample[0])
    bands = pd.DataFrame(
        {"band": place + 1} | expectation.test(*(each[band == own] for each in sample))
        for place, own in enumerate(np.unique(band))
    )
    overall = expectation.test(*sample)
    metrics = scored.metrics(threshold) | scored.member_metrics(fitted)
    for name in ("mean_pd", "expected_rate", "default_rate", "p_value"):
        metrics[f"backtest/{name}"] = overall[name]
    if portfolio.applications.roles.score:
        metrics |= ranking(scored)
    drift = shifts(fitted.encoder, band_counts(fitted.encoder, rows.x))
    drift = drift[drift["column"].isin(fitted.needed)].reset_index(drop=True)
    return Evaluation(
        fitted.model.name,
        fitted,
        scored,
        metrics,
        fitted,
        rows[:0],
        tables={"backtest.csv": bands, "drift.csv": drift},
        lacks_rejects=scored.unmeasured_rejects > 0,
        judged_as=expectation.basis,
    )


def binomial_p_value(rate: float, count: float, chance: float) -> float:
    """Twice the smaller tail. Weighted loans make `count` and the defaults fractions."""
    defaults, repaid = rate * count, (1 - rate) * count
    at_least = betainc(defaults, repaid + 1, chance) if defaults else 1
    at_most = betainc(repaid, defaults + 1, 1 - chance) if repaid else 1
    return float(min(1, 2 * at_least, 2 * at_most))
