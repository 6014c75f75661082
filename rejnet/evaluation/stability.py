"""One column's new values against training's counts: the stability index, and any alarm."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.stats import hypergeom

from rejnet.data.check import population_stability
from rejnet.data.drift import bands_of, shift, unheard_of
from rejnet.data.encoder import Category, Number

# The alarms. The first three point to a broken feed, so their columns are named first.
EMPTY, OUT_OF_RANGE = "gone empty", "far outside training's range"
FRACTIONS = "fractions, where training had whole numbers"
NEW_GAPS, NEW_LEVELS, SHIFTED = "new gaps", "new levels", "shifted"
BROKEN = (EMPTY, OUT_OF_RANGE, FRACTIONS)
LEAST_SHARE = 0.01  # of the applicants, under which nothing new is worth an alarm
FAR_MORE = 10  # times a band's share in training
# A cell's code is its band times `MARKS`, plus its mark, which is 0 for an ordinary cell.
IS_EMPTY, IS_UNHEARD_OF, IS_FRACTION, MARKS = 1, 2, 3, 4


def codes_of(column: Number | Category, values: np.ndarray, cells: pd.Series) -> np.ndarray:
    """All that is kept of a cell."""
    kinds = [cells.isna().to_numpy(), unheard_of(column, values, cells)]
    if isinstance(column, Number) and column.integer and not column.labels:
        kinds.append(column.split(values)[0] % 1 > 0)
    mark = np.select(kinds, [IS_EMPTY, IS_UNHEARD_OF, IS_FRACTION][: len(kinds)])
    return np.asarray(bands_of(column, values)[0] * MARKS + mark, np.uint16)


def code_count(column: Number | Category) -> int:
    return bands_of(column, np.empty(0, np.float32))[1] * MARKS


def stability_index(before: np.ndarray, now: np.ndarray) -> float:
    """The usual formula. Where a band is empty on one side it has no value, and is smoothed."""
    if ((before > 0) != (now > 0)).any():
        return shift(before, now)[0]
    return population_stability(before / before.sum(), now / now.sum())


@dataclass(frozen=True)
class Comparison:
    """Counts in training and now. `alpha` is the chance of a false alarm for each test."""

    before: np.ndarray
    now: np.ndarray
    alpha: float

    def is_more(self, count: Any, trained: Any) -> Any:
        """Whether `count` of today's rows are a share worth naming, and more than luck gives."""
        rows, total = self.now.sum(), self.now.sum() + round(self.before.sum())
        chance = hypergeom.sf(count - 1, total, count + np.round(trained), rows)
        return (count >= LEAST_SHARE * rows) & (chance < self.alpha)

    @property
    def shifted(self) -> bool:
        """By the index; or, where most rows share one value, by a band that was nearly empty."""
        shares = self.now / self.now.sum(), self.before / self.before.sum()
        crowded = np.flatnonzero(shares[0] > FAR_MORE * shares[1])
        far_more = crowded.size and self.is_more(self.now[crowded], self.before[crowded]).any()
        return shift(self.before, self.now)[1] or bool(far_more)

    @classmethod
    def of(cls, column: Number | Category, counts: np.ndarray, alpha: float) -> Self:
        return cls(np.array(column.counts), counts.reshape(-1, MARKS).sum(1), alpha)


def review(column: Number | Category, counts: np.ndarray, alpha: float) -> dict[str, Any]:
    """A row of stability.csv, from the count of each code."""
    marks, rows = counts.reshape(-1, MARKS).sum(0), counts.sum()
    empty, odd = marks[IS_EMPTY], marks[IS_UNHEARD_OF]
    found = {"column": column.name, "psi": np.nan, "alarm": ""}
    found |= {"empty": empty / rows, "empty_in_training": np.nan, "unheard_of": odd / rows}
    if not sum(column.counts):  # a model of the first format, saved without its run
        return found
    compared, trained = Comparison.of(column, counts, alpha), sum(column.counts)
    if isinstance(column, Category):
        # An empty cell may have been among the rare levels, as may the like of a new one.
        rare, listed = column.counts[-1], None in column.levels
        gaps = column.counts[column.levels.index(None)] if listed else 0
    else:
        rare, gaps = 0, column.counts[-len(column.states)] if column.has_missing else 0
    is_text = isinstance(column, Category) or column.labels
    alarms = {
        EMPTY: empty == rows and compared.is_more(empty, gaps),
        NEW_LEVELS if is_text else OUT_OF_RANGE: compared.is_more(odd, rare),
        FRACTIONS: compared.is_more(marks[IS_FRACTION], 0),
        NEW_GAPS: not gaps and compared.is_more(empty, rare),
        SHIFTED: compared.shifted,
    }
    return found | {
        "psi": stability_index(compared.before, compared.now),
        "alarm": next((name for name, raised in alarms.items() if raised), ""),
        "empty_in_training": gaps / trained,
    }


def as_in_training(column: Number | Category, values: np.ndarray, rng: np.random.Generator) -> Any:
    """The values with training's share in each band, and otherwise in their own order.

    A value that keeps its band stays as it is, so a column that has not moved hardly changes.
    """
    band, before = bands_of(column, values)[0], np.array(column.counts)
    ranks = np.lexsort((rng.random(len(values)), np.nan_to_num(values), band)).argsort()
    wanted = (before.cumsum() / before.sum()).searchsorted((ranks + 0.5) / len(values))
    if isinstance(column, Category):
        return wanted.astype(np.float32)
    deciles = before[: -1 - len(column.states)]
    middles = (deciles.cumsum() - deciles / 2) / max(deciles.sum(), 1)
    typical = np.quantile(column.quantiles, middles, method="nearest")
    typical = np.r_[typical, [np.nan] * (1 + column.has_missing), column.codes]
    beyond = column.split(values)[0].clip(*column.ends) != values
    stays = (wanted == band) & ~(beyond & (band < len(deciles)))
    return np.where(stays, values, typical[wanted]).astype(np.float32)
