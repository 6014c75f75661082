"""Columns that tell accepts from rejects by themselves.

Some are the lender's rules, such as a cut-off on a score. Others, such as a reason for declining,
are filled in afterwards, and a model that is given one explains every decision by it.
"""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications

FEWEST = 10  # rows on each side, and in a value that is quoted
RARE = 4  # values with fewer rows are pooled
SEPARATES = 0.8  # the share of rejects told rightly, less the share of accepts told wrongly
KNOCKS_OUT = 0.1  # the share of the rejects that a knock-out must hold to be worth naming
NOTED = 0.02  # the same for what may be reasons, since a few of those can hide a gap
FILLER = 0.9  # the share of one side that has a single value
FINE = 12  # values; a scale with more is a measurement, and one with fewer may be a list of codes
CLEAR, FAINT = 8.0, 3.0  # standard errors
GRADE = re.compile(
    r"(?P<word>[a-z]{4,}[ _-])?(?=.)(?P<letters>[a-z]{0,3})"
    r"[<>=(\[ ]*(?P<number>\d+\.?\d*)?([^a-z].*)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Separation:
    column: str
    kind: Literal["giveaway", "cut-off", "knock-out"]
    sign: str  # what was seen, as a clause
    strength: float
    marked: np.ndarray | None = None  # the rows of a knock-out that reads like a list of reasons


class Levels(NamedTuple):
    """A column's values. Level 0 is "empty", and level 1 pools the rare ones."""

    names: list[str]
    rows: np.ndarray
    accepts: np.ndarray  # the share of them in each level
    rejects: np.ndarray
    of_row: np.ndarray

    @classmethod
    def of(cls, values: pd.Series, rejected: np.ndarray, weight: np.ndarray) -> "Levels":
        codes, distinct = pd.factorize(values)
        common = np.flatnonzero(np.bincount(codes + 1)[1:] >= RARE)
        places = np.r_[0, np.ones(len(distinct), int)]
        places[common + 1] = 2 + np.arange(len(common))
        level, count = places[codes + 1], len(common) + 2
        names = ["empty", "a rare value", *map(_shown, distinct[common])]
        accepts, rejects = (
            np.bincount(level, weight * side, count) / (weight @ side)
            for side in (~rejected, rejected)
        )
        return cls(names, np.bincount(level, minlength=count), accepts, rejects, level)

    @property
    def knocked_out(self) -> np.ndarray:
        """The levels that next to no accept has."""
        return (self.accepts <= 0.02 * self.rejects) & (self.rows >= FEWEST)

    def strength(self, rejected: np.ndarray, weight: np.ndarray) -> float:
        """Each row is told by the others of its level, or any fine column would separate."""
        own = weight / np.where(rejected, weight @ rejected, -(weight @ ~rejected))
        return float(own @ ((self.rejects - self.accepts)[self.of_row] - own > 1e-12))

    def only(self, level: int) -> np.ndarray:
        return np.arange(len(self.names)) == level

    def contrast(self) -> str:
        """By one level if that says enough, or else by all those in which rejects lead."""
        lead = self.rejects - self.accepts
        told = np.where(self.only(1), 0, abs(lead))
        enough = told.max() >= 0.9 * lead[lead > 0].sum()
        best = int(np.argmax(told + 0.05 * (lead > 0)))
        return self.shares(self.only(best) if enough else lead > 0)

    def shares(self, chosen: np.ndarray) -> str:
        places = np.flatnonzero(chosen)
        first = places[np.argsort(-self.rows[places], kind="stable")]
        # A value of only a few applicants could identify them, and warnings can reach a server.
        named = [self.names[i] for i in first[:3] if i < 2 or self.rows[i] >= FEWEST]
        if more := len(places) - len(named):
            named.append(f"{more:,} more" if named else f"one of {more:,} values")
        return (
            f"it is {' or '.join(named)} for {self.rejects[places].sum():.0%} of rejects and "
            f"{self.accepts[places].sum():.0%} of accepts"
        )


class Cut(NamedTuple):
    """The best threshold on a column that has an order."""

    place: float  # the highest value on the lower side
    rejects_below: bool
    strength: float  # of the best band of values, with empty cells and codes as levels of their own


def separations(rows: Applications) -> list[Separation]:
    """The features that settle decisions, alone or as a set of flags. The strongest come first."""
    rejected, weight = rows.rejected, rows.weight
    if min(np.count_nonzero(weight[side]) for side in (rejected, ~rejected)) < FEWEST:
        return []
    named: dict[str, Separation] = {}
    flags: dict[str, np.ndarray] = {}
    for label, values in rows.features.items():
        name, levels = str(label), Levels.of(values, rejected, weight)
        if separation := _separation(name, values, levels, rows):
            named[name] = separation
            continue
        out, flag = levels.knocked_out, levels.accepts.max() >= FILLER
        if pd.api.types.is_numeric_dtype(values) and not flag:
            # The far end of any good score holds rejects alone, so only its codes count.
            codes = ["empty", *map(_shown, rows.roles.special.get(name, ()))]
            out &= np.isin(levels.names, codes) | _stands_out(levels)
        if flag and out.any():
            flags[name] = out[levels.of_row]
        # A rule has one value that fails. Reasons are several, or blank for the accepts.
        reasons = flag and (out.sum() > 1 or out[1] or levels.accepts[0] >= FILLER)
        if (share := levels.rejects[out].sum()) >= (NOTED if reasons else KNOCKS_OUT):
            marked = out[levels.of_row] if reasons else None
            named[name] = Separation(name, "knock-out", levels.shares(out), share, marked)
    flagged = np.any([np.zeros(len(rows), bool), *flags.values()], axis=0)
    share = np.average(flagged[rejected], weights=weight[rejected])
    if share >= SEPARATES and len(flags) > 1:
        sign = (
            f"it is one of {len(flags)} columns that together mark {share:.0%} of rejects and "
            "next to no accept"
        )
        named |= {name: Separation(name, "giveaway", sign, share) for name in flags}
    return sorted(named.values(), key=lambda each: -each.strength)


def strength(values: pd.Series, side: np.ndarray, weight: np.ndarray) -> float:
    """How well a column alone tells `side` from the rest: 0 not at all, and 1 without fail."""
    by_level = Levels.of(values, side, weight).strength(side, weight)
    scale = _scale(values, ())
    return by_level if scale is None else max(by_level, _cut(scale, values, side, weight).strength)


def _separation(
    name: str, values: pd.Series, levels: Levels, rows: Applications
) -> Separation | None:
    empty = levels.accepts[0], levels.rejects[0]
    if max(empty) >= FILLER and np.ptp(empty) >= 0.5:
        return Separation(name, "giveaway", levels.shares(levels.only(0)), np.ptp(empty))
    by_level = levels.strength(rows.rejected, rows.weight)
    scale = _scale(values, rows.roles.special.get(name, ()))
    cut = None if scale is None else _cut(scale, values, rows.rejected, rows.weight)
    if (best := max(by_level, cut.strength if cut else 0)) < SEPARATES:
        return None
    if scale is not None and cut is not None:
        graded = _graded(scale, rows.rejected)
        if cut.strength < by_level - 0.05:
            # Two sources often round one measurement differently.
            fine = pd.api.types.is_numeric_dtype(values) and len(levels.names) > FINE
            if graded and fine and _measures(name, scale, rows):
                return None
        elif graded and _runs_through(scale, cut.place) and _measures(name, scale, rows):
            return Separation(name, "cut-off", _sides(values, scale, cut, rows), best)
        elif graded or by_level < SEPARATES:
            return Separation(name, "giveaway", _sides(values, scale, cut, rows), best)
    return Separation(name, "giveaway", levels.contrast(), best)


def _stands_out(levels: Levels) -> np.ndarray:
    """A number that is far more common than any that accepts have is a code, declared or not."""
    usual = levels.rows[2:][~levels.knocked_out[2:]].max(initial=RARE)
    return (levels.rows > 5 * usual) & ~levels.only(1)


def _scale(values: pd.Series, codes: Sequence[float]) -> np.ndarray | None:
    """Numbers, or the ranks of grades such as B+ and 600-650. NaN where empty or a special code."""
    if pd.api.types.is_numeric_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan)
        return np.where(np.isin(numbers, codes) | np.isinf(numbers), np.nan, numbers)
    level, distinct = pd.factorize(values)
    labels = [str(each) for each in distinct]
    grades = [match for match in map(GRADE.fullmatch, labels) if match]
    if len(grades) < max(len(labels), 4) or len({each["word"] for each in grades}) > 1:
        return None
    if any(g["letters"] and not g["number"] for g in grades) and any(
        not g["letters"] for g in grades
    ):
        return None  # two codings, such as 1 and 2 beside A and B
    keys = [(g["letters"], float(g["number"] or 0), "<" not in g[0], g[0]) for g in grades]
    rank = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))
    return np.r_[rank, np.nan][level]


def _cut(scale: np.ndarray, values: pd.Series, rejected: np.ndarray, weight: np.ndarray) -> Cut:
    lead = weight / np.where(rejected, weight @ rejected, -(weight @ ~rejected))
    ordinary = ~np.isnan(scale)
    distinct, rank = np.unique(scale[ordinary], return_inverse=True)
    if len(distinct) < 2:
        return Cut(np.nan, True, 0.0)
    below = np.r_[0, np.bincount(rank, lead[ordinary]).cumsum()]
    total = below[-1]
    contrast = (2 * below - total)[1:-1]
    best = int(abs(contrast).argmax())
    # The lead that rejects have inside the best band, or outside it.
    inside = (below - np.minimum.accumulate(below)).max()
    outside = total + (np.maximum.accumulate(below) - below).max()
    apart = np.bincount(pd.factorize(values[~ordinary])[0] + 1, lead[~ordinary]).clip(0).sum()
    return Cut(distinct[best], bool(contrast[best] > 0), float(max(inside, outside) + apart))


def _graded(scale: np.ndarray, rejected: np.ndarray) -> bool:
    """Whether each side has a range of values, and not a filler."""
    for side in (scale[rejected], scale[~rejected]):
        counts = np.unique(side[~np.isnan(side)], return_counts=True)[1]
        if counts.sum() < 0.25 * len(side) or counts.max() >= 0.95 * len(side):
            return False
    return True


def _runs_through(scale: np.ndarray, threshold: float) -> bool:
    """Whether applicants are found right up to the threshold, on both sides of it."""
    ordered = np.sort(scale[~np.isnan(scale)])
    edge = int(ordered.searchsorted(threshold, "right"))
    few = min(edge, len(ordered) - edge) // 20
    spread = min(np.ptp(np.quantile(side, [0.05, 0.95])) for side in np.split(ordered, [edge]))
    step = np.median(np.diff(np.unique(ordered)))
    return few < 2 or ordered[edge + few] - ordered[edge - 1 - few] <= spread + 2 * step


def _measures(name: str, scale: np.ndarray, rows: Applications) -> bool:
    """Whether a column goes on meaning something among those who got the same decision.

    A score does: it goes with the accepts' defaults, or with the columns on which the two sides
    differ. A code that follows from the decision goes with those only through the decision.
    """
    ordinary = ~np.isnan(scale)
    rejected, own = pd.Series(rows.rejected[ordinary]), pd.Series(scale[ordinary]).rank()
    ranks = {}
    for label, values in rows.features.drop(columns=name)[ordinary].items():
        if not pd.api.types.is_numeric_dtype(values):
            level = pd.factorize(values)[0] + 1
            values = pd.Series(level == np.bincount(level).argmax())
        ranks[label] = values.astype(float).rank().to_numpy()
    others = pd.DataFrame(ranks, own.index)
    own -= own.groupby(rejected).transform("mean")

    def errors(table: pd.DataFrame, column: pd.Series) -> np.ndarray:
        """Each correlation, in standard errors."""
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of constants
            return (
                (table.corrwith(column).abs() * table.count() ** 0.5)
                .fillna(0)
                .to_numpy(float, copy=True)
            )

    if errors(pd.DataFrame(np.where(rejected, np.nan, rows.outcome[ordinary])), own)[0] > FAINT:
        return True
    between = errors(others, rejected.astype(float))
    within = errors(others - others.groupby(rejected).transform("mean"), own)
    between[between > SEPARATES * others.count() ** 0.5] = 0  # those may be leakage themselves
    # Where nothing else tells the sides apart, this column is all that the lender can have used.
    differs = between > (CLEAR if len(np.unique(scale[ordinary])) > FINE else FAINT)
    return bool(not differs.any() or (within > np.maximum(0.3 * between, FAINT))[differs].any())


def _sides(values: pd.Series, scale: np.ndarray, cut: Cut, rows: Applications) -> str:
    beyond = scale <= cut.place if cut.rejects_below else scale > cut.place
    accepts, rejects = (
        np.average(beyond[side], weights=rows.weight[side])
        for side in (~rows.rejected, rows.rejected)
    )
    limit = _shown(values[scale == cut.place].iloc[0])
    return (
        f"it is {'up to' if cut.rejects_below else 'over'} {limit} for {rejects:.0%} of rejects "
        f"and {accepts:.0%} of accepts"
    )


def _shown(value: object) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{float(value):g}"
    return repr(str(value)[:40])
