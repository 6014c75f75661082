"""Where to draw the line on the PD."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from rejnet.data.knock_outs import knocked_out
from rejnet.data.rows import Rows
from rejnet.models.scorecard import cutoff_points
from rejnet.training.fitted import Fitted

SAMPLED = 5_000


@dataclass(frozen=True)
class Cutoffs:
    """Each distinct PD of some applicants, and the share of them that it approves as a cut-off."""

    pds: np.ndarray
    rates: np.ndarray

    @classmethod
    def of(cls, risk: np.ndarray, weight: np.ndarray) -> Self:
        """Those whose `risk` is infinite are never approved."""
        pds, place = np.unique(risk, return_inverse=True)
        rates, eligible = np.bincount(place, weight).cumsum() / weight.sum(), np.isfinite(pds)
        return cls(pds[eligible], rates[eligible]) if eligible.any() else cls(*np.zeros((2, 1)))

    def nearest(self, rate: Any) -> tuple[Any, Any]:
        """The cut-off that comes nearest to each approval `rate`, and the rate that it achieves."""
        place = ((self.rates[1:] + self.rates[:-1]) / 2).searchsorted(rate)
        return self.pds[place], self.rates[place]


def with_knock_outs(fitted: Fitted, rows: Rows, risk: np.ndarray) -> np.ndarray:
    """`risk`, but infinite for those whom a rule declines."""
    return np.where(knocked_out(fitted.knock_outs, rows.for_rules), np.inf, risk)


def approved_today(rows: Rows) -> float:
    return float(np.average(~rows.rejected, weights=rows.weight))


def usual_cutoff(fitted: Fitted, rows: Rows) -> float | None:
    """The PD above which the model would decline as many of `rows` as the lender did."""
    decided = np.flatnonzero(rows.decision_weight)
    if not rows.rejected[decided].any():
        return None
    approved = np.average(~rows.rejected, weights=rows.decision_weight)
    some = rows[np.random.default_rng(0).permutation(decided)[:SAMPLED]]
    risk = with_knock_outs(fitted, some, fitted.predict(some))
    return float(Cutoffs.of(risk, some.decision_weight).nearest(approved)[0])


def with_points(table: pd.DataFrame, fitted: Fitted) -> pd.DataFrame:
    """A scorecard's cut-offs in points too."""
    if (points := cutoff_points(fitted, table["cutoff"])) is not None:
        table.insert(table.columns.get_loc("cutoff") + 1, "points", points)
    return table
