"""Bins, weights of evidence, a choice of columns, and a logistic model written as whole points.

The PD follows from the rounded points, so that the table on paper is the model itself.
"""

import logging
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.special import expit

from rejnet.data.encoder import Encoder, Number
from rejnet.data.rows import Rows
from rejnet.errors import check_int, number
from rejnet.models.monotone import Monotone, MonotoneModel, directions
from rejnet.models.scorecard.binning import level_groups, number_edges, require_optbinning
from rejnet.models.scorecard.bins import Bins, count_bins, place
from rejnet.models.scorecard.sql import to_sql
from rejnet.models.woe import weights_of_evidence
from rejnet.progress import progress
from rejnet.stats.ridge import ridge
from rejnet.training.calibration import Curve
from rejnet.training.fitted import CrossFitted, Fitted, under, within
from rejnet.training.module import Arrays

log = logging.getLogger(__name__)
# Standard deviations a priori. The first keeps a bin of a few applicants near no points.
EVIDENCE_SPREAD, SLOPE_SPREAD = 1.0, 0.5
LEAST_PDO = 10  # on a coarser scale, rounding to whole points would blur the ranking


class Scorecard(MonotoneModel):
    """A table of whole points for the bins of a few columns. More points are safer.

    Training needs the extra `rejnet[scorecard]`, and scoring does not.

    Args:
        monotone: `auto` makes each number's points run one way, and `none` leaves them free. A
            mapping gives columns 1 if risk rises with them, -1 if it falls, or 0 to free them.
        max_bins: For each column, beside those for gaps, special codes and rare levels.
        min_bin_share: The least share of the training weight in a range or a group of levels.
        min_iv: A column with less information value is left out.
        max_columns: The most columns on the card.
        base_score: The points at `base_odds`.
        base_odds: Repaid loans to one default.
        pdo: Points to double the odds.
    """

    def __init__(
        self,
        *,
        monotone: Monotone = "auto",
        max_bins: int = 8,
        min_bin_share: float = 0.03,
        min_iv: float = 0.02,
        max_columns: int = 20,
        base_score: float = 600,
        base_odds: float = 50,
        pdo: float = 20,
    ) -> None:
        super().__init__(monotone)
        self.max_bins = check_int("model.max_bins", max_bins, 2)
        self.min_bin_share = number("model.min_bin_share", min_bin_share, 0.001, 0.5)
        self.min_iv = number("model.min_iv", min_iv)
        self.max_columns = check_int("model.max_columns", max_columns)
        self.base_score = number("model.base_score", base_score, 0, 100_000)
        self.base_odds = number("model.base_odds", base_odds, strict=True)
        self.pdo = number("model.pdo", pdo, LEAST_PDO, 1000)
        # points = offset + factor * ln(odds of repaying)
        self.factor = self.pdo / float(np.log(2))
        self.offset = self.base_score - self.factor * float(np.log(self.base_odds))

    def require_packages(self) -> None:
        require_optbinning()

    def learn(self, rows: Rows, seed: int) -> None:
        signs = directions(self.monotone, rows, others="auto")
        places = progress(range(rows.x.shape[1]), "Binning columns")
        self.bins = [self._bin(rows, j, signs[j] if j < len(signs) else 0) for j in places]
        values = np.array([each.information_value for each in self.bins])
        strong = np.flatnonzero(values >= max(self.min_iv, 1e-9))
        design = np.empty((len(rows), len(strong)))
        for index, j in enumerate(strong):
            design[:, index] = self.bins[j].evidence[self.bins[j](rows.x[:, j])]
        kept = select(design, 1 - rows.outcome, rows.weight, self.max_columns)
        self.slopes = np.zeros(len(self.bins))
        self.slopes[strong[kept]], self.intercept = _fit(
            design[:, kept], 1 - rows.outcome, rows.weight
        )
        vars(self).pop("bin_points", None)

    def _bin(self, rows: Rows, index: int, direction: int) -> Bins:
        column, values = rows.encoder.columns[index], rows.x[:, index]
        outcome, weight, limits = rows.outcome, rows.weight, (self.max_bins, self.min_bin_share)

        def tally(bins: np.ndarray, count: int) -> list[np.ndarray]:
            return [np.bincount(bins, each, count) for each in (weight * outcome, weight)]

        if isinstance(column, Number):
            cuts = number_edges(column, values, outcome, weight, direction, *limits)
        else:
            bad, total = tally(values.astype(int), len(column.levels) + 1)
            cuts = level_groups(column, bad, total, *limits)
        bins, count = place(column, cuts, values), count_bins(column, cuts)
        rate = np.average(outcome, weights=weight)
        smoothing = 1 / (EVIDENCE_SPREAD**2 * rate * (1 - rate))
        evidence = -weights_of_evidence(bins, outcome, weight, count, smoothing)
        defaults, total = tally(bins, count)
        if direction:  # smoothing moves small bins further, which can put two out of order
            ranges = slice(len(cuts) + 1)
            evidence[ranges] = isotonic_regression(
                evidence[ranges], weights=total[ranges] + smoothing, increasing=direction < 0
            ).x
        return Bins(column, cuts, total, defaults, np.where(total > 0, evidence, 0))

    @cached_property
    def bin_points(self) -> dict[int, np.ndarray]:
        """For the columns on the card, by their place in the encoder's matrix, strongest first."""
        order = np.argsort([-each.information_value for each in self.bins], kind="stable")
        points = {
            int(j): np.rint(self.factor * self.slopes[j] * self.bins[j].evidence).astype(int)
            for j in order
        }
        return {j: each for j, each in points.items() if each.any()}

    @property
    def base_points(self) -> int:
        return round(self.offset + self.factor * self.intercept)

    def column_points(self, rows: Rows) -> np.ndarray:
        """[rows, columns on the card]."""
        points = [each[self.bins[j](rows.x[:, j])] for j, each in self.bin_points.items()]
        return np.array(points, int).reshape(len(points), len(rows)).T

    def points(self, rows: Rows) -> np.ndarray:
        """Each applicant's score: the base points and those of their bins."""
        return self.base_points + self.column_points(rows).sum(1)

    def points_lost(self, rows: Rows) -> np.ndarray:
        """[rows, columns on the card], against each column's best range or group of levels.

        A gap or a code may be worth more, but having none is no fault of the applicant's.
        """
        best = [each[: self.bins[j].ordinary or None].max() for j, each in self.bin_points.items()]
        return (np.array(best, int) - self.column_points(rows)).clip(0)

    @property
    def totals(self) -> np.ndarray:
        """Every whole number from the lowest possible points to the highest."""
        low, high = (sum(map(end, self.bin_points.values())) for end in (min, max))
        return self.base_points + np.arange(low, high + 1)

    def risk(self, points: Any) -> np.ndarray:
        return expit((self.offset - points) / self.factor)

    def predict(self, rows: Rows) -> np.ndarray:
        return self.risk(self.points(rows))

    def absorb(self, curve: Curve) -> Curve:
        """A line in the log-odds goes into the points, so that the scale still holds."""
        if curve.x is not None or curve.a != curve.b:
            return curve
        self.slopes, self.intercept = curve.a * self.slopes, curve.a * self.intercept - curve.c
        vars(self).pop("bin_points", None)
        return Curve()

    def table(self) -> pd.DataFrame:
        """The points table: the base points, then a row for each bin of each column on the card."""
        parts = [pd.DataFrame({"column": [""], "bin": "base points", "points": self.base_points})]
        for j, points in self.bin_points.items():
            bins = self.bins[j]
            part: dict[str, Any] = {
                "column": bins.column.name,
                "bin": bins.labels,
                "points": points,
            }
            if isinstance(bins.column, Number):
                blank = np.full(len(points) - len(bins.cuts), np.nan)
                part["from"] = np.r_[np.nan, bins.cuts, blank[1:]]
                part["under"] = np.r_[bins.cuts, blank]
            part["share"] = bins.weight / bins.weight.sum()
            part["default_rate"] = bins.defaults / np.where(bins.weight > 0, bins.weight, np.nan)
            part |= {"woe": bins.evidence, "iv": bins.information_value}
            parts.append(pd.DataFrame(part))
        names = ["column", "bin", "points", "from", "under", "share", "default_rate", "woe", "iv"]
        return pd.concat(parts, ignore_index=True).reindex(columns=names)

    def to_sql(self, fitted: Fitted, id: str | None = None) -> str:
        """`fitted` holds this card, with its encoder and calibration."""
        return to_sql(fitted, id)

    def facts(self) -> dict[str, float]:
        if not self.bin_points:
            log.warning(
                "No column earned a place on the scorecard, so everyone gets the same points. "
                "Use more loans, or lower model.min_iv."
            )
        return {"columns_used": len(self.bin_points)}

    def arrays(self) -> Arrays:
        arrays = {"terms": np.r_[self.slopes, self.intercept]}
        for index, each in enumerate(self.bins):
            arrays |= under(str(index), each.arrays())
        return arrays

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        columns = encoder.columns
        self.bins = [Bins.restore(each, within(str(j), arrays)) for j, each in enumerate(columns)]
        terms = arrays["terms"].reshape(len(columns) + 1)
        self.slopes, self.intercept = terms[:-1], float(terms[-1])
        vars(self).pop("bin_points", None)


def _fit(design: np.ndarray, repaid: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, float]:
    """A negative slope would give a column's safest bin the fewest points, so there is none."""
    return ridge(design, repaid, weight, spread=SLOPE_SPREAD, least=0)


def select(design: np.ndarray, repaid: np.ndarray, weight: np.ndarray, most: int) -> np.ndarray:
    """The places of the columns that backward elimination keeps.

    A column stays if its Wald statistic is at least 2, which is Akaike's criterion. Each step
    updates the first fit's quadratic approximation, and fits nothing.
    """
    slopes, intercept = _fit(design, repaid, weight)
    kept = np.flatnonzero(slopes > 0)
    chance = expit(design @ slopes + intercept)
    precision = weight * chance * (1 - chance)
    centred = design[:, kept] - np.average(design[:, kept], 0, precision)
    # Without the prior, under which two copies of a column would each seem to matter.
    covariance = np.linalg.inv((centred.T * precision) @ centred + 1e-3 * np.eye(len(kept)))
    slopes = slopes[kept]
    while len(kept):
        wald = slopes.clip(0) ** 2 / covariance.diagonal()
        if wald[worst := wald.argmin()] >= 2 and len(kept) <= most:
            break
        shift, rest = covariance[worst] / covariance[worst, worst], np.arange(len(kept)) != worst
        slopes, kept = (slopes - shift * slopes[worst])[rest], kept[rest]
        covariance = (covariance - np.outer(shift, covariance[worst]))[rest][:, rest]
    return kept


def card_of(fitted: Fitted) -> Scorecard | None:
    """Its scorecard, if it is one. A cross-fitted oracle is several."""
    single = not isinstance(fitted, CrossFitted)
    return fitted.model if single and isinstance(fitted.model, Scorecard) else None


def pd_at(fitted: Fitted, points: Any) -> np.ndarray:
    """The PD that a scorecard gives for these points, after any calibration."""
    assert isinstance(fitted.model, Scorecard)
    return fitted.curve(fitted.model.risk(np.asarray(points)))


def cutoff_points(fitted: Fitted, cutoff: Any) -> np.ndarray | None:
    """The fewest points whose PD is at most `cutoff`; None if the model is no scorecard."""
    if (card := card_of(fitted)) is None:
        return None
    totals = card.totals
    # The margin lets a cut-off that was rounded in a file still approve its own points.
    return totals[0] + (pd_at(fitted, totals) > np.asarray(cutoff)[..., None] * (1 + 1e-9)).sum(-1)
