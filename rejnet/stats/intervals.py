"""Weighted estimates with 95% intervals."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy.special import ndtri, stdtrit

if TYPE_CHECKING:
    import pandas as pd

Z = float(ndtri(0.975))  # standard errors on each side of a 95% interval
ENDS = ("", "_low", "_high")  # of the names of a metric and its interval


@dataclass(frozen=True)
class Interval:
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan

    @classmethod
    def normal(cls, value: float, error: float) -> Self:
        return cls(float(value), float(value - Z * error), float(value + Z * error))

    def named(self, name: str) -> dict[str, float]:
        """As metrics."""
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    @property
    def error(self) -> float:
        return (self.high - self.low) / (2 * Z)


def t_quantile(freedom: float, confidence: float = 0.95) -> float:
    """Student's stand-in for `Z`, where the standard error itself comes from few values."""
    return float(stdtrit(freedom, (1 + confidence) / 2))


def effective_size(weight: np.ndarray) -> float:
    """Kish's: the number of equally weighted rows that would give a mean the same variance."""
    return float(weight.sum() ** 2 / (weight @ weight)) if weight.any() else 0.0


def share(marked: np.ndarray, weight: np.ndarray, z: float = Z) -> Interval:
    """With Wilson's interval."""
    if not (count := effective_size(weight)):
        return Interval()
    value, pad = float(np.average(marked, weights=weight)), z**2 / count
    half = z * np.sqrt(value * (1 - value) / count + pad / (4 * count))
    low, high = np.clip((value + pad / 2 + np.array([-half, half])) / (1 + pad), 0, 1)
    return Interval(value, min(float(low), value), max(float(high), value))


def ratio(top: Interval, bottom: Interval) -> Interval:
    """Of two independent shares, with an interval recovered from theirs (the MOVER method)."""
    if not bottom.value > 0 or not top.value >= 0:
        return Interval()
    both = top.value * bottom.value

    def limit(above: float, below: float, sign: int) -> float:
        a, b = above * (2 * top.value - above), below * (2 * bottom.value - below)
        return float((both + sign * np.sqrt(max(both**2 - a * b, 0))) / b) if b else np.nan

    low, high = limit(top.low, bottom.high, -1), limit(top.high, bottom.low, 1)
    return Interval(top.value / bottom.value, low, high)


def slope(
    cause: np.ndarray, effect: np.ndarray, weight: np.ndarray, scale: np.ndarray | float = 1.0
) -> Interval:
    """The b in effect = b × scale × cause, for two residuals, with a sandwich interval."""
    lever = weight * cause
    if not (spread := float(lever @ (cause * scale))) > 0:
        return Interval()
    value = lever @ effect / spread
    return Interval.normal(value, np.linalg.norm(lever * (effect - value * scale * cause)) / spread)


def mean_interval(differences: "pd.Series", folds: int | None = None) -> tuple[float, float, float]:
    """The mean and its 95% Student interval, which one seed cannot give.

    `folds` share most of their training rows, which widens it (Nadeau and Bengio, 2003).
    """
    known = differences.dropna()
    if len(known) < 2:
        return known.mean(), np.nan, np.nan
    margin = t_quantile(len(known) - 1) * known.sem()
    margin *= np.sqrt(1 + len(known) / (folds - 1)) if folds else 1
    return known.mean(), known.mean() - margin, known.mean() + margin
