"""What a model expects of loans. Its PD may be for all applicants, and loans were chosen."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, logit

from rejnet.data.rows import Rows
from rejnet.stats.intervals import effective_size
from rejnet.stats.ridge import level, ridge

EDGE = 1e-4
SLOPE_SPREAD = 0.3  # a priori, around 1


def _odds(risk: np.ndarray) -> np.ndarray:
    return np.asarray(logit(risk.clip(EDGE, 1 - EDGE)))


@dataclass(frozen=True)
class LoanLevel:
    """A line from a PD's log-odds to those of the old policy's loans, with its standard errors."""

    constant: float = 0.0  # at `centre`
    slope: float = 1.0
    centre: float = 0.0
    error: float = 0.0
    slope_error: float = 0.0
    for_all_applicants: bool = False  # whether the model learned from rejects

    @classmethod
    def fit(
        cls,
        loans: Rows,
        risk: np.ndarray,
        unseen: tuple[np.ndarray, np.ndarray] | None,
        *,
        for_all_applicants: bool,
    ) -> Self:
        """From training's `loans` and their PDs.

        A flexible model scores those otherwise than new ones. So the level goes by the PDs and
        weights of `unseen` loans of the same time, if there are any. Their outcomes are not used.
        """
        count, rate, odds = effective_size(loans.weight), loans.default_rate, _odds(risk)
        weight = loans.weight * count / loans.weight.sum()
        centre = float(np.average(odds, weights=weight * risk.clip(EDGE)))
        design = (odds - centre)[:, None]
        # Above 1 it shows only that the model has learned these loans by heart.
        slope = min(ridge(design, loans.outcome, weight, centre=1, spread=SLOPE_SPREAD)[0][0], 1)
        others, shares = (risk, weight) if unseen is None else unseen
        offset = slope * (_odds(others) - centre)
        constant = level(np.full(len(others), rate), shares * count / shares.sum(), offset)
        noise, expected = rate * (1 - rate), expit(constant + offset)
        mix = np.average((expected - rate) ** 2, weights=shares) / effective_size(shares)
        information = noise * weight @ design[:, 0] ** 2 + SLOPE_SPREAD**-2
        error = float((noise / count + mix * (unseen is not None)) ** 0.5 / noise)
        slope_error = float(information**-0.5)
        return cls(constant, float(slope), centre, error, slope_error, for_all_applicants)

    def __call__(self, risk: np.ndarray) -> np.ndarray:
        return np.asarray(expit(self.constant + self.slope * (_odds(risk) - self.centre)))

    def variance(self, risk: np.ndarray, weight: np.ndarray) -> float:
        """Of the log-odds of the rate that is expected of these loans together."""
        place = np.average(_odds(risk), weights=weight * risk.clip(EDGE)) - self.centre
        return float(self.error**2 + (self.slope_error * place) ** 2)
