"""How many trial loans, made to rejects at random, buy an interval of a given width."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from rejnet.metrics.doubly_robust import CONVINCING_LOANS, Terms, linear_figures
from rejnet.stats.intervals import t_quantile

RATES = np.array([0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0])
FEWEST_LOANS = 10  # below this the interval itself is not to be trusted


@dataclass(frozen=True)
class Planner:
    """Foresees the interval of `doubly_robust` on a batch of applicants like those given."""

    applicants: int
    rejects: int
    variance: float  # of one applicant's part in the figure, were every outcome seen
    noise: float  # the part of it that comes from the rejects' outcomes
    most_noise: float  # the same, if each reject's outcome were the toss of a coin
    reject_risk: float
    terms: Terms
    confidence: float = 0.95

    @classmethod
    def of(
        cls,
        figure: str,
        risk: np.ndarray,
        rejected: np.ndarray,
        weight: np.ndarray,
        terms: Terms,
        applicants: int,
        confidence: float = 0.95,
    ) -> Self:
        """`risk` is each applicant's PD, which is taken at its word."""
        share = weight / weight.sum()
        linear = linear_figures(risk, risk, weight, terms)[figure]
        means, noise = linear.each(risk), linear.slope**2 * risk * (1 - risk)
        return cls(
            applicants,
            round(applicants * float(share @ rejected)),
            variance=float(share @ ((means - share @ means) ** 2 + noise)),
            noise=float(share @ (noise * rejected)),
            most_noise=float(share @ (linear.slope**2 * rejected)) / 4,
            reject_risk=float(np.average(risk[rejected], weights=weight[rejected])),
            terms=terms,
            confidence=confidence,
        )

    def width(self, loans: int) -> float:
        """From the interval's low end to its high end."""
        shrinkage = CONVINCING_LOANS / (CONVINCING_LOANS + loans)
        noise = (1 - shrinkage) * self.noise + shrinkage * self.most_noise
        variance = (self.variance + (self.rejects / loans - 1) * noise) / self.applicants
        return 2 * t_quantile(max(loans, 2), self.confidence) * math.sqrt(variance)

    def loans_for(self, width: float) -> int | None:
        """The fewest that do, or None if lending to every reject would not."""
        counts = range(min(FEWEST_LOANS, self.rejects), self.rejects + 1)
        place = bisect_left(counts, True, key=lambda loans: self.width(loans) <= width)
        return counts[place] if place < len(counts) else None

    def cost(self, loans: int) -> float:
        """Expected losses less earnings, for loans of 1. It is negative if they pay."""
        risk = self.reject_risk
        return loans * (risk * self.terms.loss - (1 - risk) * self.terms.gain)


def plan_trial(
    planner: Planner, width: float, amount: float
) -> tuple[dict[str, Any], pd.DataFrame]:
    def choice(loans: int) -> dict[str, float]:
        return {
            "trial_loans": loans,
            "exploration_rate": loans / planner.rejects,
            "width": planner.width(loans),
            "expected_cost": amount * planner.cost(loans),
            "worst_cost": amount * loans * planner.terms.loss,
        }

    loans, narrowest = planner.loans_for(width), planner.width(planner.rejects)
    counts = {*(RATES * planner.rejects).round().astype(int).tolist(), loans or 0}
    choices = pd.DataFrame([choice(each) for each in sorted(counts) if each >= FEWEST_LOANS])
    plan = (choice(loans) if loans else dict.fromkeys(choices.columns)) | {
        "width": width,
        "confidence": planner.confidence,
        "narrowest_width": narrowest,
        "applicants": planner.applicants,
        "applicants_needed": math.ceil(planner.applicants * (narrowest / width) ** 2),
        "rejects": planner.rejects,
        "reject_default_rate": planner.reject_risk,
        "amount": amount,
        "gain": planner.terms.gain,
        "loss": planner.terms.loss,
    }
    return plan, choices
