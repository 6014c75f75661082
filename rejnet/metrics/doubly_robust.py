"""Doubly robust estimates for all applicants, where each had a known chance of a loan."""

from dataclasses import dataclass

import numpy as np

from rejnet.data.groups import sum_of_squares
from rejnet.stats.intervals import Interval, effective_size, t_quantile

RANGES = {"default_rate": (0, 1), "brier": (0, 1), "auc": (0, 1), "profit": (-np.inf, np.inf)}
# With this many trial loans, the outcome model's idea of their variance counts as much as the
# largest variance that an outcome can have.
CONVINCING_LOANS = 5


@dataclass(frozen=True)
class Terms:
    """What a loan of 1 earns or loses, and the highest PD that is approved."""

    gain: float
    loss: float
    cutoff: float


@dataclass(frozen=True)
class LinearFigure:
    """A figure as the weighted mean of `base + slope * outcome`; the AUC only to first order."""

    base: np.ndarray
    slope: np.ndarray

    def each(self, outcome: np.ndarray) -> np.ndarray:
        return self.base + self.slope * outcome


def pseudo_outcomes(outcome: np.ndarray, chance: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Pseudo-outcomes with the true outcomes' mean, if either `chance` or `expected` is right."""
    known = ~np.isnan(outcome)
    return expected + np.divide(outcome - expected, chance, np.zeros(len(known)), where=known)


def mass_below(rank: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """For each row, the mass of those ranked lower and half of those tied, itself included."""
    totals = np.bincount(rank, mass)
    return (totals.cumsum() - totals / 2)[rank]


def linear_auc(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> LinearFigure:
    """`outcome` may be a probability or a pseudo-outcome. NaN without both goods and bads."""
    share = weight / weight.sum()
    bad, good = share * outcome, share * (1 - outcome)
    # An applicant is not paired with itself, which would bias the AUC of pseudo-outcomes.
    pairs = bad.sum() * good.sum() - bad @ good
    if not min(bad.sum(), good.sum(), pairs) > 0:
        return LinearFigure(np.full(len(risk), np.nan), np.full(len(risk), np.nan))
    rank = np.unique(risk, return_inverse=True)[1]
    goods_below, bads_above = mass_below(rank, good), bad.sum() - mass_below(rank, bad)
    auc = (bad @ goods_below - bad @ good / 2) / pairs
    if_bad = (goods_below - auc * good.sum()) / pairs
    if_good = (bads_above - auc * bad.sum()) / pairs
    return LinearFigure(if_good + auc - (bad @ if_bad + good @ if_good), if_bad - if_good)


def linear_means(risk: np.ndarray, terms: Terms) -> dict[str, LinearFigure]:
    """The figures that are plain means. Profit is for each applicant, approved or not."""
    approved = (risk <= terms.cutoff).astype(float)
    return {
        "default_rate": LinearFigure(np.zeros(len(risk)), np.ones(len(risk))),
        "brier": LinearFigure(risk**2, 1 - 2 * risk),
        "profit": LinearFigure(approved * terms.gain, -approved * (terms.gain + terms.loss)),
    }


def linear_figures(
    risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray, terms: Terms
) -> dict[str, LinearFigure]:
    figures = linear_means(risk, terms) | {"auc": linear_auc(risk, outcome, weight)}
    return {name: figures[name] for name in RANGES}


def doubly_robust(
    risk: np.ndarray,
    outcome: np.ndarray,
    chance: np.ndarray,
    expected: np.ndarray,
    weight: np.ndarray,
    terms: Terms,
    confidence: float = 0.95,
    group: np.ndarray | None = None,
) -> dict[str, Interval]:
    """`chance` is that of seeing the outcome, above 0 in every row; `expected` is an outcome
    model's PD, fitted without the row."""
    share = weight / weight.sum()
    pseudo = pseudo_outcomes(outcome, chance, expected)
    # Each seen outcome's part in the variance that comes from not seeing them all.
    leverage = np.where(np.isnan(outcome), 0, share**2 * (1 - chance) / chance**2)
    loans = effective_size(leverage) or len(risk)
    shrinkage = CONVINCING_LOANS / (CONVINCING_LOANS + loans)
    noise = (1 - shrinkage) * expected * (1 - expected) + shrinkage / 4
    quantile = t_quantile(max(loans, 2), confidence)
    intervals = {}
    for name, figure in linear_figures(risk, pseudo, weight, terms).items():
        each = figure.each(pseudo)
        value = share @ each
        # A few trial loans often miss the rare, large errors, and then both the estimate and its
        # sample variance are too small. What the outcome model expects of them sets a floor.
        seen = leverage @ (figure.slope * np.nan_to_num(outcome - expected)) ** 2
        foreseen = (share**2 * (1 - chance) / chance) @ (figure.slope**2 * noise)
        variance = sum_of_squares(share * (each - value), group) + max(foreseen - seen, 0)
        margin = quantile * np.sqrt(variance)
        limits = np.clip([value, value - margin, value + margin], *RANGES[name])
        intervals[name] = Interval(*limits.tolist())
    return intervals
