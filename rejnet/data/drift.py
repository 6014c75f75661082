"""Whether the applicants being scored still look like those of training."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.stats import hypergeom

from rejnet.data.check import population_stability
from rejnet.data.encoder import Category, Encoder, Number
from rejnet.data.reading import quoted

LARGE_SHIFT = 0.25
FAR = 3  # times the width of training's range, beyond either of its ends
BY_CHANCE = 0.01


@dataclass(frozen=True)
class PDBands:
    """How some applicants' PDs were spread.

    Attributes:
        edges: The upper limits of all bands but the last.
        counts: The applicants in each band.
        with_rules: Whether those whom a knock-out rule declines count in the last.
    """

    edges: list[float]
    counts: list[float]
    with_rules: bool = False

    def __post_init__(self) -> None:
        if len(self.counts) != len(self.edges) + 1 or not min(self.counts) >= 0 < sum(self.counts):
            raise ValueError("the bands of its PDs do not fit their counts")

    @classmethod
    def of(cls, risk: np.ndarray) -> Self:
        """In tenths. An edge is just past a PD, so that rounding cannot move those who share it."""
        tenths = np.quantile(risk, np.arange(1, 10) / 10, method="lower")
        edges = np.unique(tenths.round(6)) + 1e-6
        edges = edges[edges < risk.max()]
        counts = np.bincount(edges.searchsorted(risk), minlength=len(edges) + 1)
        return cls(edges.tolist(), counts.tolist())


def bands_of(column: Number | Category, values: np.ndarray) -> tuple[np.ndarray, int]:
    """Each value's training decile, state or level, as in `column.counts`; and their number."""
    if isinstance(column, Category):
        return values.astype(int), len(column.levels) + 1
    values, state = column.split(values)
    edges = column.edges(10)[:-1].astype(np.float32)
    band = np.where(
        np.isnan(values), len(edges) + 1 + state.astype(int), edges.searchsorted(values)
    )
    return band, len(edges) + 2 + len(column.states)


def band_counts(encoder: Encoder, x: np.ndarray) -> list[np.ndarray]:
    """For each column of the matrix `x`, the rows in each of its bands."""
    banded = map(bands_of, encoder.columns, x.T)
    return [np.bincount(band, minlength=count) for band, count in banded]


def unheard_of(column: Number | Category, values: np.ndarray, cells: pd.Series) -> np.ndarray:
    """Marks the levels that training never saw, or the numbers far outside its range."""
    if isinstance(column, Category):
        odd = values == len(column.levels)
        return np.asarray(odd & ~column.is_rare(cells) if column.rare and odd.any() else odd)
    if column.labels:
        return np.asarray(np.isnan(values) & cells.notna().to_numpy())
    low, high = column.ends
    reach = FAR * (high - low) or np.inf
    ordinary = column.split(values)[0].astype(float)
    return np.asarray((ordinary < low - reach) | (ordinary > high + reach))


def shift(before: np.ndarray, now: np.ndarray) -> tuple[float, bool]:
    """The stability index of two sets of counts, and whether it is large beyond chance.

    A few made-up rows, and an allowance for chance, keep small files from alarming.
    """
    used = (before + now) > 0
    expected = before[used] / before.sum()
    smoothed = [(c[used] + 0.5 * used.sum() * expected + 0.01) for c in (before, now)]
    index = population_stability(*(each / each.sum() for each in smoothed))
    chance = 2 * used.sum() * (1 / now.sum() + 1 / before.sum())
    return index, bool(index > LARGE_SHIFT + chance)


def shifts(
    encoder: Encoder, scored: Sequence[np.ndarray], trained: Sequence[Sequence[int]] = ()
) -> pd.DataFrame:
    """Each column's population stability index since training, the largest first."""
    rows, trained = [], trained or [each.counts for each in encoder.columns]
    for name, before, now in zip(encoder.kinds, map(np.array, trained), scored, strict=True):
        if before.any():  # an encoder need not have counts
            rows.append((name, *shift(before, now)))
    table = pd.DataFrame(rows, columns=["column", "psi", "shifted"])
    return table.sort_values("psi", ascending=False, kind="stable", ignore_index=True)


def drifted(
    encoder: Encoder, trained: Sequence[Sequence[int]], scored: Sequence[np.ndarray]
) -> dict[str, float]:
    """The index of each column that shifted a lot."""
    return {
        row.column: row.psi for row in shifts(encoder, scored, trained).itertuples() if row.shifted
    }


class DriftCheck:
    """Is shown new applicants chunk by chunk, and then says how they differ from training's."""

    def __init__(self, encoder: Encoder, watched: Collection[str] | None = None) -> None:
        self.encoder, self.watched = encoder, set(encoder.kinds if watched is None else watched)
        self.gaps: Counter[str] = Counter()  # by column, where training had none
        self.counts = band_counts(encoder, np.zeros((0, len(encoder.kinds)), np.float32))
        self.odd: Counter[str] = Counter()  # by column: unseen levels, or numbers far out of range
        self.examples: dict[str, str] = {}

    def update(self, chunk: pd.DataFrame, x: np.ndarray) -> None:
        encoder = self.encoder
        self.counts = [a + b for a, b in zip(self.counts, band_counts(encoder, x), strict=True)]
        for column, values in zip(encoder.columns, x.T, strict=True):
            if column.name not in self.watched:
                continue
            if isinstance(column, Number) and not column.has_missing:
                self.gaps[column.name] += int(np.isnan(values).sum())
            if (odd := unheard_of(column, values, chunk[column.name])).any():
                self.odd[column.name] += int(odd.sum())
                self.examples.setdefault(column.name, shown(chunk[column.name].iloc[odd.argmax()]))

    def warnings(self) -> Iterator[str]:
        columns, rows = self.encoder.columns, int(self.counts[0].sum())
        for column in (each for each in columns if self.odd[each.name]):
            count, example = self.odd[column.name], self.examples[column.name]
            where = f"{column.name!r} has, in {count:,} of {rows:,} rows,"
            if not isinstance(column, Category) and column.labels:
                yield f"{where} text that training never saw, such as {example}: read as missing."
            elif not isinstance(column, Category):
                yield (
                    f"{where} a number far outside training's range of {column.ends[0]:g} to "
                    f"{column.ends[1]:g}, such as {example}. Check its unit and its codes."
                )
            elif _more_than_in_training(column, count, rows):
                hardly = "hardly or " * (column.has_other and column.rare is None)
                yield (
                    f"{where} a level that training {hardly}never saw, "
                    f"such as {example}. The model knows nothing of it: check the spelling."
                )
        if gaps := [f"{name!r} in {count:,}" for name, count in self.gaps.items() if count]:
            yield (
                f"Of {rows:,} rows, some have no value where training always had one: "
                f"{', '.join(gaps[:10])}. The model knows nothing of such applicants. Fill the "
                "cells in, or train a scorecard with model.missing=worst."
            )
        trained = [each.counts for each in columns]
        shifted = drifted(self.encoder, trained, self.counts) if all(trained) else {}
        if shifted := {name: index for name, index in shifted.items() if name in self.watched}:
            listed = ", ".join(f"{name} {index:.2f}" for name, index in list(shifted.items())[:10])
            yield (
                f"These applicants have drifted from those of training (PSI): {listed}. "
                "Check the columns' units and codes, or retrain."
            )


def shown(value: Any) -> str:
    if pd.isna(value):
        return "an empty cell"
    return quoted(value) if isinstance(value, str) else f"{value:g}"


def _more_than_in_training(category: Category, count: int, rows: int) -> bool:
    """Where rare levels cannot be told from unseen ones, their share is all there is to go by."""
    if category.rare is not None or not category.has_other:
        return True
    if not category.counts:
        return False
    rare, trained = category.counts[-1], sum(category.counts)
    return bool(hypergeom.sf(count - 1, rows + trained, count + rare, rows) < BY_CHANCE)
