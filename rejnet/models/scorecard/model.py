"""Bins, weights of evidence, a choice of columns, and a logistic model written as whole points.

The PD follows from the rounded points, so that the table on paper is the model itself.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from rejnet.data.encoder import Encoder, Number
from rejnet.data.reading import as_option, listed
from rejnet.data.rows import Rows
from rejnet.data.split import assign_folds, stream
from rejnet.errors import InputError, check_int, number, one_of
from rejnet.models.monotone import Monotone, MonotoneModel, directions
from rejnet.models.scorecard.binning import FOLDS, LEAST_GAIN, Binned, Binner, require_optbinning
from rejnet.models.scorecard.bins import COUNTS, Bins
from rejnet.models.scorecard.evidence import STRONG
from rejnet.models.scorecard.given import Given, check_bins, given_cuts, places_of
from rejnet.progress import progress
from rejnet.stats.intervals import effective_size
from rejnet.stats.ridge import level, ridge
from rejnet.training.calibration import Curve
from rejnet.training.fitted import CrossFitted, Fitted, under, within
from rejnet.training.module import Arrays

log = logging.getLogger(__name__)
SLOPE_SPREAD = 0.5  # a standard deviation, a priori
VAGUE = 3.0  # a spread that leaves it to the data whether a column counts
TELLING = 0.2  # a bin is telling if, with this share of the applicants, it would reach min_iv
KEPT_SLOPE = 0.25  # the least for a column in model.keep, which would otherwise give no points
# Why a column is on the card or not. The place is what is stored.
ON, KEPT, WEAK, CHANCE, REDUNDANT, TOO_MANY, CONTRADICTED = range(7)
LEAST_PDO = 10  # on a coarser scale, rounding to whole points would blur the ranking


class Scorecard(MonotoneModel):
    """A table of whole points for the bins of a few columns. More points are safer.

    Training needs the extra `rejnet[scorecard]`, and scoring does not.

    Args:
        monotone: `auto` makes each number's points run one way, but for a spike or a narrow range
            whose risk plainly jumps, and `none` leaves them free. A mapping gives columns 1 if
            risk rises with them without exception, -1 if it falls, or 0 to free them.
        max_bins: For each column, beside those for gaps, special codes and rare levels.
        min_bin_share: A bin with less of the applicants who have a value needs strong evidence.
        min_iv: A column with less information value is left out, unless a bin has strong evidence.
        max_columns: The most columns on the card.
        base_score: The points at `base_odds`.
        base_odds: Repaid loans to one default.
        pdo: Points to double the odds.
        bins: Your own, by column: a number's edges, each the lowest value of a range, or groups of
            a category's levels. `binning()` gives a fitted card's in this form.
        keep: Columns that stay on the card, whatever their evidence.
        missing: The points of an empty cell or an unseen level, where training had none: `neutral`
            or the column's `worst`.
    """

    given: Given = MappingProxyType({})
    keep: Sequence[str] = ()
    missing = "neutral"
    standing = np.zeros(0, int)  # for each column, if it was recorded: ON, KEPT and so on
    contradicted: Sequence[str] = ()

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
        bins: Given | None = None,
        keep: Sequence[str] | None = None,
        missing: str = "neutral",
    ) -> None:
        super().__init__(monotone)
        self.max_bins = check_int("model.max_bins", max_bins, 2)
        self.min_bin_share = number("model.min_bin_share", min_bin_share, 0.001, 0.5)
        self.min_iv = number("model.min_iv", min_iv)
        self.max_columns = check_int("model.max_columns", max_columns)
        self.base_score = number("model.base_score", base_score, 0, 100_000)
        self.base_odds = number("model.base_odds", base_odds, strict=True)
        self.pdo = number("model.pdo", pdo, LEAST_PDO, 1000)
        self.given = check_bins(bins)
        self.keep = [str(name) for name in listed("model.keep", keep)]
        self.missing = one_of("model.missing", missing, ("neutral", "worst"))
        if len(self.keep) > self.max_columns:
            raise InputError("model.keep has more columns than model.max_columns. Raise that.")
        # points = offset + factor * ln(odds of repaying)
        self.factor = self.pdo / float(np.log(2))
        self.offset = self.base_score - self.factor * float(np.log(self.base_odds))

    def require_packages(self) -> None:
        require_optbinning()

    def require_learnable(self, rows: Rows) -> None:
        super().require_learnable(rows)
        given_cuts(self.given, rows.encoder, warn=True)
        places_of("model.keep", self.keep, rows.encoder)

    def learn(self, rows: Rows, seed: int) -> None:
        given, (rows, fold) = rows, _in_folds(rows, seed)
        kept = np.isin(range(rows.x.shape[1]), [*places_of("model.keep", self.keep, rows.encoder)])
        binned = self._bin(Binner(rows, fold, self.max_bins, self.min_bin_share), kept)
        self.bins = [self._with_gaps(b.bins.counted(given, j)) for j, b in enumerate(binned)]
        self.contradicted = [each.bins.column.name for each in binned if each.contradicted]
        standing = np.where(kept, KEPT, [*map(self._status, binned)])

        tried, repaid = np.flatnonzero(standing <= KEPT), 1 - rows.outcome
        design = np.empty((len(rows), len(tried)))
        for index, j in enumerate(tried):
            # Groups of levels fit their own rows far better than others. A trend hardly does.
            own = self.bins[j].evidence[self.bins[j](rows.x[:, j])]
            design[:, index] = own if j < len(rows.encoder.numbers) else binned[j].held_out
        for most, reason in ((len(tried), REDUNDANT), (self.max_columns, TOO_MANY)):
            chosen = select(design, repaid, rows.weight, most, kept[tried])
            standing[np.delete(tried, chosen)] = reason
            tried, design = tried[chosen], design[:, chosen]
        self.slopes, self.standing = np.zeros(len(binned)), standing
        self.slopes[tried] = _fit(design, repaid, rows.weight)[0].clip(KEPT_SLOPE * kept[tried])
        odds = sum(
            self.slopes[j] * self.bins[j].evidence[self.bins[j](rows.x[:, j])] for j in tried
        )
        self.intercept = level(repaid, rows.weight, odds)
        vars(self).pop("bin_points", None)

    def _bin(self, binner: Binner, kept: np.ndarray) -> list[Binned]:
        encoder, binned = binner.rows.encoder, []
        signs = [*directions(self.monotone, binner.rows, "auto"), *[None] * len(encoder.categories)]
        given = given_cuts(self.given, encoder)
        named = self.monotone if isinstance(self.monotone, Mapping) else ()
        directed = places_of("model.monotone", named, encoder)
        for j in progress(range(len(signs)), "Binning columns"):
            found = binner.find(j, signs[j], kept=kept[j], strict=j in directed)
            # Bins that come back as they were written keep their points.
            if j in given and not np.array_equal(given[j], found.bins.cuts):
                found = binner.take(j, given[j], signs[j] if j in directed else None)
            binned.append(found)
        return binned

    def _status(self, found: Binned) -> int:
        """By the column alone, whose information value is low if it tells of only a few."""
        bins, least = found.bins, max(self.min_iv, 1e-9)
        telling = 2 * found.gain >= STRONG and TELLING * (bins.evidence**2).max() >= least
        if bins.information_value >= least or telling:
            reason = ON if found.gain >= LEAST_GAIN[type(bins.column)] else CHANCE
        else:
            reason = WEAK
        return CONTRADICTED if reason != ON and found.contradicted else reason

    def _with_gaps(self, bins: Bins) -> Bins:
        if self.missing == "neutral":
            return bins
        unseen = (bins.weight == 0) & (np.arange(len(bins.weight)) >= bins.ordinary)
        return replace(bins, evidence=np.where(unseen, bins.evidence.min(), bins.evidence))

    def binning(self) -> dict[str, list[Any]]:
        """The bins of the columns on the card, as the option `bins` takes them."""
        return {self.bins[j].column.name: self.bins[j].as_given for j in self.bin_points}

    @property
    def used_columns(self) -> list[str]:
        return [self.bins[j].column.name for j in self.bin_points]

    def reasons(self) -> list[str]:
        """For each column, whether it is on the card, and why."""
        said = {
            ON: "yes",
            KEPT: "yes, it is in model.keep",
            WEAK: f"no, its information value is under {self.min_iv:g}",
            CHANCE: "no, it does no better than chance on loans that did not shape its bins",
            REDUNDANT: "no, it adds too little to the others",
            TOO_MANY: f"no, model.max_columns allows only {self.max_columns}",
            CONTRADICTED: "no, its risk does not run the way that model.monotone demands",
        }
        weak = [each.information_value < self.min_iv for each in self.bins]
        standing = self.standing if len(self.standing) else np.where(weak, WEAK, REDUNDANT)
        on = np.isin(range(len(weak)), [*self.bin_points])
        standing = np.where(on == (standing <= KEPT), standing, np.where(on, ON, REDUNDANT))
        return [said[each] for each in standing]

    @cached_property
    def bin_points(self) -> dict[int, np.ndarray]:
        """For the columns on the card, by their place in the encoder's matrix, strongest first."""
        order = np.argsort([-each.information_value for each in self.bins], kind="stable")
        kept = np.flatnonzero(self.standing == KEPT)
        points = {
            int(j): np.rint(self.factor * self.slopes[j] * self.bins[j].evidence).astype(int)
            for j in order
        }
        return {j: each for j, each in points.items() if each.any() or j in kept}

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

    def fewest_points(self, cutoff: Any, curve: Curve) -> np.ndarray:
        """Those whose PD, after the calibration `curve`, is at most `cutoff`."""
        # The margin lets a cut-off that was rounded in a file still approve its own points.
        above = curve(self.risk(self.totals)) > np.asarray(cutoff)[..., None] * (1 + 1e-9)
        return self.totals[0] + above.sum(-1)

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
        """The points table: the base points, then a row for each bin of each column on the card.

        `woe` is smoothed: it is that of the bin's counts with `smoothing` added to the defaults and
        taken from the repaid loans. `raw_woe` is that of the counts as they are.
        """
        parts = [pd.DataFrame({"column": [""], "bin": "base points", "points": self.base_points})]
        declared = ((self.encoder and self.encoder.reading) or {}).get("missing", ())
        for j, points in self.bin_points.items():
            bins, labels = self.bins[j], self.bins[j].labels
            labels[bins.ordinary] += "".join(f", or {word}" for word in declared)
            part: dict[str, Any] = {
                "column": bins.column.name,
                "bin": labels,
                "points": points,
            }
            if isinstance(bins.column, Number):
                blank = np.full(len(points) - len(bins.cuts), np.nan)
                part["from"] = np.r_[np.nan, bins.cuts, blank[1:]]
                part["under"] = np.r_[bins.cuts, blank]
            part["share"] = bins.weight / bins.weight.sum()
            part["default_rate"] = bins.defaults / np.where(bins.weight > 0, bins.weight, np.nan)
            part |= {"woe": bins.evidence, "iv": bins.information_value}
            parts.append(pd.DataFrame(part | bins.workings | {"coefficient": self.slopes[j]}))
        names = ["column", "bin", "points", "from", "under", "share", "default_rate", "woe", "iv"]
        names += [*COUNTS, "raw_woe", "smoothing", "coefficient"]
        return pd.concat(parts, ignore_index=True).reindex(columns=names)

    def to_sql(self, fitted: Fitted, id: str | None = None, dialect: str = "sqlite") -> str:
        """`fitted` holds this card, with its encoder and calibration."""
        from rejnet.models.scorecard.sql import to_sql

        return to_sql(fitted, id, dialect=dialect)

    def facts(self) -> dict[str, float]:
        if self.contradicted:
            named = self.monotone if isinstance(self.monotone, Mapping) else {}
            log.warning(
                "The risk clearly does not run the one way that model.monotone demands in %s, so "
                "some risky applicants get too many points. To free it, add %s.",
                ", ".join(map(repr, self.contradicted)),
                as_option("model.monotone", {**named, **dict.fromkeys(self.contradicted, 0)}),
            )
        given = places_of("model.bins", self.given, self.encoder) if self.encoder else {}
        if off := [name for place, name in given.items() if place not in self.bin_points]:
            log.warning(
                "model.bins names %s, which earned no place on the card. To have it there, add %s.",
                ", ".join(map(repr, off)),
                as_option("model.keep", [*self.keep, *off]),
            )
        if not self.bin_points:
            log.warning(
                "No column earned a place on the scorecard, so everyone gets the same points. "
                "Use more loans, or name columns in model.keep. If a row stands for several "
                "loans, name their number in data.count."
            )
        return {"columns_used": len(self.bin_points)}

    def arrays(self) -> Arrays:
        arrays = {"terms": np.r_[self.slopes, self.intercept]}
        arrays |= {"standing": self.standing} if len(self.standing) else {}
        for index, each in enumerate(self.bins):
            arrays |= under(str(index), each.arrays())
        return arrays

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        columns = encoder.columns
        self.bins = [Bins.restore(each, within(str(j), arrays)) for j, each in enumerate(columns)]
        terms = arrays["terms"].reshape(len(columns) + 1)
        self.slopes, self.intercept = terms[:-1], float(terms[-1])
        self.standing = arrays.get("standing", self.standing[:0])
        vars(self).pop("bin_points", None)


def _in_folds(rows: Rows, seed: int) -> tuple[Rows, np.ndarray]:
    """An applicant's copies share a fold. Uneven weights are worth fewer rows than their sum."""
    _, first, applicant = np.unique(rows.origin, return_index=True, return_inverse=True)
    fold = assign_folds(len(first), FOLDS, stream(seed, "scorecard"), rows.group[first])
    weights = np.bincount(applicant, rows.weight)
    return rows.reweighted(min(1, effective_size(weights) / weights.sum())), fold[applicant]


def _fit(design: np.ndarray, repaid: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, float]:
    """A negative slope would give a column's safest bin the fewest points, so there is none."""
    return ridge(design, repaid, weight, spread=SLOPE_SPREAD, least=0)


def select(
    design: np.ndarray, repaid: np.ndarray, weight: np.ndarray, most: int, stay: Any = False
) -> np.ndarray:
    """The places of the columns that backward elimination keeps.

    A column stays if its Wald statistic is at least 2, which is Akaike's criterion, or if it
    is marked to `stay`. Each step updates the first fit's quadratic approximation, and fits
    nothing.
    """
    slopes, intercept = ridge(design, repaid, weight, spread=VAGUE, least=0)
    stay = np.broadcast_to(stay, len(slopes))
    kept = np.flatnonzero((slopes > 0) | stay)
    chance = expit(design @ slopes + intercept)
    precision = weight * chance * (1 - chance)
    centred = design[:, kept] - np.average(design[:, kept], 0, precision)
    # Without the prior, under which two copies of a column would each seem to matter.
    covariance = np.linalg.inv((centred.T * precision) @ centred + 1e-3 * np.eye(len(kept)))
    slopes = slopes[kept]
    while len(kept):
        wald = np.where(stay[kept], np.inf, slopes.clip(0) ** 2 / covariance.diagonal())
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
    card = card_of(fitted)
    return None if card is None else card.fewest_points(cutoff, fitted.curve)
