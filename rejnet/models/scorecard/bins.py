"""One column of a scorecard: which bin a value falls in, and what each bin is worth."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from rejnet.data.encoder import Category, Number
from rejnet.data.rows import Rows
from rejnet.training.module import Arrays

OTHER = "any other"
COUNTS = ("accepts", "defaults", "rejects", "inferred_defaults")


def written(value: float) -> str:
    return np.format_float_positional(value + 0.0, trim="-")


def place(column: Number | Category, cuts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The bin of each of `values`, which are a column of the encoder's matrix."""
    if isinstance(column, Category):
        return cuts[values.astype(int)]
    bins = cuts.astype(np.float32).searchsorted(values, "right")
    bins[np.isnan(values)] = len(cuts) + 1
    for index, code in enumerate(column.codes, len(cuts) + 2):
        bins[values == np.float32(code)] = index
    return bins


def count_bins(column: Number | Category, cuts: np.ndarray) -> int:
    return int(cuts[-1]) + 1 if isinstance(column, Category) else len(cuts) + 2 + len(column.codes)


@dataclass(frozen=True)
class Bins:
    """A number has ranges, then a bin for missing values, then one for each special code.

    A category has groups of levels, then a bin for missing values if training had them, then one
    for the rare and unseen levels.
    """

    column: Number | Category
    cuts: np.ndarray  # a number's edges, each the lowest value of a range; or each level code's bin
    weight: np.ndarray  # of the training rows in each bin
    defaults: np.ndarray
    # ln(share of the repaid loans / share of the defaults), smoothed: higher is safer
    evidence: np.ndarray
    counts: np.ndarray | None = None  # [COUNTS, bins], if they were recorded

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return place(self.column, self.cuts, values)

    def counted(self, rows: Rows, index: int) -> Self:
        """With the `counts` of the training rows, in which this is column `index`."""
        own, inferred = self(rows.x[:, index]), rows.rejected & (rows.decision_weight == 0)
        counts = [
            np.bincount(own, rows.weight * kind * each, len(self.weight))
            for kind in (~inferred, inferred)
            for each in (1, rows.outcome)
        ]
        return replace(self, counts=np.array(counts))

    @property
    def workings(self) -> dict[str, np.ndarray]:
        """The columns of the points table that lead from the counts to the weights of evidence."""
        counts = np.full((len(COUNTS), len(self.weight)), np.nan)
        counts = counts if self.counts is None else self.counts
        total, bad = counts[::2].sum(0), counts[1::2].sum(0)
        overall = logit(self.defaults.sum() / self.weight.sum())
        both = (self.defaults > 0) & (self.defaults < self.weight)
        rate = np.divide(self.defaults, self.weight, out=np.full(len(both), np.nan), where=both)
        return dict(zip(COUNTS, counts, strict=True)) | {
            "raw_woe": overall - logit(rate),
            "smoothing": total * expit(overall - self.evidence) - bad,
        }

    @property
    def runs_both_ways(self) -> bool:
        steps = np.diff(self.evidence[: self.ordinary]).round(6)
        return isinstance(self.column, Number) and bool((steps > 0).any() and (steps < 0).any())

    @property
    def ordinary(self) -> int:
        """How many bins are ranges, or groups of levels. The next is that of an empty cell."""
        if isinstance(self.column, Number):
            return len(self.cuts) + 1
        return int(self.cuts[-1]) - (None in self.column.levels)

    @property
    def information_value(self) -> float:
        repaid = self.weight - self.defaults
        return float((repaid / repaid.sum() - self.defaults / self.defaults.sum()) @ self.evidence)

    @property
    def labels(self) -> list[str]:
        column = self.column
        if isinstance(column, Category):
            levels = np.array(column.levels, object)
            groups = [" | ".join(levels[self.cuts[:-1] == each]) for each in range(self.ordinary)]
            return groups + (
                ["missing", OTHER] if None in column.levels else [f"{OTHER}, or missing"]
            )
        missing = ", or ".join(["missing", *(f"code {written(c)}" for c in column.unseen_codes)])
        codes = [column.say(code) for code in column.codes]
        codes = [
            each if column.labels and each in column.labels else f"code {each}" for each in codes
        ]
        return [*self._ranges(column), missing, *codes]

    def _ranges(self, column: Number) -> list[str]:
        edges = list(map(written, self.cuts))
        ranges = [f"from {low} to under {high}" for low, high in pairwise(edges)]
        if not edges:
            return ["any number"]
        ranges = [f"under {edges[0]}", *ranges, f"at least {edges[-1]}"]
        if not column.labels:
            return [f"{each} {column.unit}" if column.unit else each for each in ranges]
        texts = sorted(column.labels, key=column.labels.__getitem__)
        own = self(np.array([column.labels[text] for text in texts], np.float32))
        for index in range(len(ranges)):
            inside = [text for text, each in zip(texts, own, strict=True) if each == index]
            named = " | ".join(inside) if len(inside) < 5 else f"{inside[0]} to {inside[-1]}"
            ranges[index] = named or ranges[index]
        return ranges

    @property
    def as_given(self) -> list[Any]:
        """As `model.bins` takes them."""
        if isinstance(self.column, Number):
            return [int(edge) if edge.is_integer() else edge for edge in self.cuts.tolist()]
        levels = np.array(self.column.levels, object)
        return [levels[self.cuts[:-1] == each].tolist() for each in range(self.ordinary)]

    def arrays(self) -> Arrays:
        arrays = {"cuts": self.cuts, "table": np.stack([self.weight, self.defaults, self.evidence])}
        return arrays if self.counts is None else arrays | {"counts": self.counts}

    @classmethod
    def restore(cls, column: Number | Category, arrays: Arrays) -> Self:
        cuts = arrays["cuts"].reshape(-1 if isinstance(column, Number) else len(column.levels) + 1)
        weight, defaults, evidence = arrays["table"].reshape(3, count_bins(column, cuts))
        counts = arrays["counts"].reshape(len(COUNTS), len(weight)) if "counts" in arrays else None
        return cls(column, cuts, weight, defaults, evidence, counts)
