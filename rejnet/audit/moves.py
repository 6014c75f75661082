"""The values that a column may be given in a counterfactual, and how to say them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rejnet.data.applications import text_key
from rejnet.data.encoder import Category, Encoder, Number
from rejnet.errors import InputError, suggest

FEW_VALUES = 13  # a number with no more than these, such as a term in months, keeps to them
PROBED_LEVELS = 16
# Places among the encoder's 65 quantiles. The outermost are left alone: one may be a typing error.
LOWEST, HIGHEST, MIDDLE_HALF = 1, -2, [16, 32, 48]


@dataclass(frozen=True)
class Moves:
    column: Number | Category
    ladder: np.ndarray  # every allowed value, rising; for a category, level codes
    probes: np.ndarray  # the few that are tried first
    common: np.ndarray  # marks the probes that many applicants have

    def graded(self, values: np.ndarray) -> np.ndarray:
        """Which of `values` have a place on the ladder, as missing ones and categories have not."""
        if isinstance(self.column, Category):
            return np.zeros(len(values), bool)
        return ~np.isnan(self.column.split(values)[0])

    def cost(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """In standard deviations. Another category, or a value for a missing one, counts as 1."""
        if isinstance(self.column, Category):
            return np.ones(len(before))
        graded = self.graded(before)
        return (
            abs(after - np.where(graded, before, self.column.median)) / self.column.scale + ~graded
        )

    def say(self, value: float) -> str:
        if isinstance(self.column, Number):
            return "missing" if np.isnan(value) else self.column.say(value)
        if value >= len(self.column.levels):
            return "a rare value"
        return self.column.levels[int(value)] or "missing"


def allowed(encoder: Encoder) -> list[Moves]:
    """For each column of the encoder's matrix."""
    return [*map(_for_number, encoder.numbers), *map(_for_category, encoder.categories)]


def _for_number(column: Number) -> Moves:
    quantiles = np.array(column.quantiles, np.float32)
    inner = np.unique(quantiles[LOWEST : HIGHEST + 1])
    ladder = np.unique(quantiles) if column.binary else inner
    if len(inner) > FEW_VALUES and not column.labels:
        # Round figures: 15500, not 15473.2. A long tail must not set the step for everyone.
        step = 10.0 ** np.floor(np.log10(float(np.median(np.diff(inner)))))
        step = max(step, 1.0) if column.integer else step
        spaced = np.interp(
            np.linspace(0, len(inner) - 1, 64 * len(inner)), range(len(inner)), inner
        )
        rounded = np.unique(((spaced / step).round() * step).astype(np.float32))
        rounded = rounded[(rounded >= inner[0]) & (rounded <= inner[-1])]
        ladder = rounded[
            ~np.isin(rounded, np.array(column.codes + column.unseen_codes, np.float32))
        ]
        ladder = ladder if len(ladder) else inner
    middle = ladder[abs(ladder[:, None] - quantiles[MIDDLE_HALF]).argmin(axis=0)]
    probes = ladder if len(ladder) <= 6 else np.unique(np.r_[ladder[0], middle, ladder[-1]])
    return Moves(column, ladder, probes, np.isin(probes, middle))


def _for_category(column: Category) -> Moves:
    # Leaving a field empty is no advice. Levels come with the most common first.
    codes = [code for code, level in enumerate(column.levels) if level and level.strip()]
    probes = np.array(codes[:PROBED_LEVELS], np.float32)
    return Moves(column, probes, probes, np.arange(len(probes)) < 3)


def named(encoder: Encoder, names: Iterable[object]) -> np.ndarray:
    """Marks the columns of the matrix that have these names."""
    keys = {text_key(name) for name in names}
    return np.array([text_key(name) in keys for name in encoder.kinds])


def column_names(option: str, given: object, known: Iterable[object]) -> list[str]:
    """An option that lists columns. A mistyped name would leave its column free to change."""
    known = list(known)
    names = [] if given is None else given if isinstance(given, list | tuple) else [given]
    for name in names:
        if text_key(name) not in map(text_key, known):
            raise InputError(f"{option}: there is no column {name!r}. {suggest(name, known)}")
    return [str(name) for name in names]
