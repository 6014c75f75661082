"""A column's default rates, as far as loans that did not shape them bear them out.

A column is first cut into fine cells. Their rates are pulled towards a simple guess: a trend for a
number, and the overall rate for a category. Cross-validation chooses how hard. What differs from
the guess beyond doubt is left nearly as it is, however few applicants it covers.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit, logit, ndtri, xlogy

# A pull is the information, about a count of defaults, at which a cell's own rate counts by half.
PULLS = (0.5, 2.0, 8.0, 32.0, 128.0, 1e6)
STRONG = 12.0  # a deviance that chance gives once in 2,000 times
NEARLY = 1.0  # in log-likelihood; a trend gets the hardest pull that comes so near the best
FREE_BLOCKS = 10
TAIL = 2.5  # standard deviations, beyond which a trend is not followed
TREND_PRECISION = np.array([1e-3, 1.0])  # of its level and its slope, a priori
NEWTON_STEPS = 20
EDGE = 1e-6


def deviance(bad: np.ndarray, total: np.ndarray, rate: np.ndarray | float) -> np.ndarray:
    """Twice the log-likelihood that each group loses by `rate`, against its own."""
    good, expected = (total - bad).clip(0), np.maximum(total, 1e-300)
    rate = np.clip(rate, EDGE, 1 - EDGE)
    return 2 * (xlogy(bad, bad / (expected * rate)) + xlogy(good, good / (expected * (1 - rate))))


def _pulled(
    bad: np.ndarray, total: np.ndarray, guess: np.ndarray, block: np.ndarray, pulls: np.ndarray
) -> np.ndarray:
    """[pulls, cells]: between the `guess` and the rate of each cell's `block`."""
    bad, expected, total = (np.bincount(block, each) for each in (bad, total * guess, total))
    own, usual = (each / np.maximum(total, 1e-300) for each in (bad, expected))
    information = expected * (1 - usual)
    proven = 1 - STRONG / np.maximum(deviance(bad, total, usual), STRONG)
    share = np.maximum(information / (information + pulls[:, None]), proven)[:, block]
    return (1 - share) * guess + share * own[block]


@dataclass(frozen=True)
class Cells:
    """Weights of defaults and of all rows, [folds, cells].

    The first `ordinary` cells are ranges or levels. Gaps, codes and rare levels follow.
    `direction` is 1, -1 or 0 for ranges that show a trend, and None where there is no order.
    Each run of ranges that is `apart`, by its start and end, has one rate and follows no trend.
    """

    bad: np.ndarray
    total: np.ndarray
    ordinary: int
    direction: int | None
    apart: tuple[tuple[int, int], ...] = ()

    @property
    def summed(self) -> tuple[np.ndarray, np.ndarray]:
        """The ordinary cells' defaults and rows, in all folds."""
        return self.bad.sum(0)[: self.ordinary], self.total.sum(0)[: self.ordinary]

    @cached_property
    def _layout(self) -> tuple[np.ndarray, np.ndarray]:
        """The ordinary cells that are not apart; and for every cell, the first of its run."""
        first, follows = np.arange(self.bad.shape[1]), np.ones(self.ordinary, bool)
        for start, end in self.apart:
            first[start:end], follows[start:end] = start, False
        return np.flatnonzero(follows), first

    @cached_property
    def misfit(self) -> float:
        """The deviance that a number's ranges are left with, before any smoothing."""
        (bad, total), (rest, first) = self.summed, self._layout
        block = first[: self.ordinary].copy()
        if total[rest].any():
            block[rest] = self.ordinary + _blocks(bad[rest], total[rest], self.direction or 0)
        rates = np.bincount(block, bad) / np.maximum(np.bincount(block, total), 1e-300)
        return float(deviance(bad, total, rates[block]).sum())

    def rates(self, pulls: np.ndarray, without: int | None = None) -> np.ndarray:
        """[pulls, cells], from all folds or all but one."""
        used = np.arange(len(self.bad)) != without
        bad, total, (rest, first) = self.bad[used].sum(0), self.total[used].sum(0), self._layout
        overall = np.full(len(bad), bad.sum() / max(total.sum(), 1e-300)).clip(EDGE, 1 - EDGE)
        rates = _pulled(bad, total, overall, first, np.ones(len(pulls)))
        bad, total = bad[rest], total[rest]
        if np.count_nonzero(total) > 1 and self.direction is None:
            guess = np.full(len(rest), bad.sum() / total.sum())
            rates[:, rest] = _pulled(bad, total, guess, np.arange(len(rest)), pulls)
        elif np.count_nonzero(total) > 1 and self.direction is not None:
            rates[:, rest] = _along(bad, total, self.direction, pulls)
        return rates.clip(EDGE, 1 - EDGE)


def _trend(bad: np.ndarray, total: np.ndarray, position: np.ndarray, *, rising: bool) -> np.ndarray:
    """A logistic line, by Newton's method: `ridge` takes five times as long, in every fold."""
    design = np.stack([np.ones(len(bad)), position], 1)
    flat = terms = np.r_[logit((bad.sum() + EDGE) / (total.sum() + 2 * EDGE)), 0]
    for _ in range(NEWTON_STEPS):
        rate = expit(design @ terms)
        slope = (bad - total * rate) @ design - TREND_PRECISION * terms
        curvature = (design.T * total * rate * (1 - rate)) @ design + np.diag(TREND_PRECISION)
        terms = terms + (step := np.linalg.solve(curvature, slope)).clip(-1, 1)
        if abs(step).max() < 1e-4:
            break
    return expit(design @ (flat if rising and terms[1] < 0 else terms))


def _ranks(total: np.ndarray) -> np.ndarray:
    return (total.cumsum() - total / 2) / total.sum()


def _blocks(bad: np.ndarray, total: np.ndarray, direction: int) -> np.ndarray:
    """Which ranges are pooled: those that break the direction, or without one, about tenths."""
    cells = np.arange(len(bad))
    if not direction:
        return (_ranks(total) * FREE_BLOCKS).astype(int) if len(bad) > 2 * FREE_BLOCKS else cells
    own = bad / np.maximum(total, 1e-300)
    starts = isotonic_regression(own, weights=total + 1e-9, increasing=direction > 0).blocks
    return starts.searchsorted(cells, "right")


def _along(bad: np.ndarray, total: np.ndarray, direction: int, pulls: np.ndarray) -> np.ndarray:
    position = ndtri(_ranks(total).clip(0, 1)).clip(-TAIL, TAIL) * (direction or 1)
    trend = _trend(bad, total, position, rising=bool(direction))
    rates, weight = _pulled(bad, total, trend, _blocks(bad, total, direction), pulls), total + 1e-9
    if not direction:
        return rates
    return np.array(
        [isotonic_regression(each, weights=weight, increasing=direction > 0).x for each in rates]
    )


@dataclass(frozen=True)
class Evidence:
    rates: np.ndarray  # of each cell
    held_out: np.ndarray  # [folds, cells]: the weight of evidence, by the other folds alone
    gain: float  # in log-likelihood over one rate for all, on rows that were held out

    @classmethod
    def of(cls, cells: Cells, pulls: tuple[float, ...] = PULLS) -> Self:
        bad, total, tried = cells.bad, cells.total, np.array(pulls)
        rates = np.array([cells.rates(tried, fold) for fold in range(len(bad))]).swapaxes(0, 1)
        others = (bad.sum() - bad.sum(1)) / np.maximum(total.sum() - total.sum(1), 1e-300)
        others = others.clip(EDGE, 1 - EDGE)[:, None]
        gains = (deviance(bad, total, others) - deviance(bad, total, rates)).sum((1, 2)) / 2
        best = int(
            np.flatnonzero(gains >= gains.max() - NEARLY * (cells.direction is not None))[-1]
        )
        held_out = logit(others) - logit(rates[best])
        return cls(cells.rates(tried[[best]])[0], held_out, float(gains[best]))
