"""A number's scale by rank, which keeps what a spike or a long tail would squeeze into one value.

Each function takes a column's ordinary values, sorted.
"""

import numpy as np
from scipy.special import ndtri

TAILS = np.array([0.002, 0.005, 0.01])
REST_STEPS = 16
SQUEEZED = 0.7  # the correlation with its normal scores; a log-normal with a spread of 1.5 has this
SPIKE, LEAST_ROWS = 0.8, 10


def _at(ordinary: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return ordinary[(shares * (len(ordinary) - 1)).round().astype(int)]


def find_knots(ordinary: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """The quantiles; and more in the tails, beside a common value, and among the few others."""
    common = quantiles[1:][quantiles[1:] == quantiles[:-1]]
    beside = ordinary.searchsorted(common) - 1, ordinary.searchsorted(common, "right")
    # The last but one at each end, so that a mistyped value stretches the scale for itself alone.
    places = np.r_[*beside, 1, len(ordinary) - 2].clip(0, len(ordinary) - 1)
    knots = [quantiles, ordinary[places], _at(ordinary, TAILS), _at(ordinary, 1 - TAILS)]
    if 0 < len(rest := ordinary[~np.isin(ordinary, common)]) < len(ordinary) / 2:
        knots.append(_at(rest, np.linspace(0, 1, REST_STEPS + 1)))
    return np.unique(np.concatenate(knots))


def _normal_scores(ordinary: np.ndarray, values: np.ndarray) -> np.ndarray:
    ranks = ordinary.searchsorted(values) + ordinary.searchsorted(values, "right")
    return np.asarray(ndtri(ranks / (2 * len(ordinary))))


def linear_scale(
    ordinary: np.ndarray, knots: np.ndarray, standardised: np.ndarray, limit: float
) -> np.ndarray:
    """What a linear model reads at each knot; nothing, if the `standardised` knots will do.

    It is the sum of the two scales, since risk may follow the rank or lie in the tail alone.
    """
    sample = _at(ordinary, np.linspace(0, 1, min(len(ordinary), 10_000)))
    scales = np.array([standardised, _normal_scores(ordinary, knots)])
    seen = np.array([np.interp(sample, knots, each) for each in scales])
    spreads = seen.std(1).clip(1e-9)
    if np.cov(seen, ddof=0)[0, 1] >= SQUEEZED * spreads.prod():
        return np.empty(0)
    # Where one stray value set the standard deviation, that scale is flat and must add nothing.
    weights = 1 / np.maximum(spreads, [0.5, 0])
    scores = weights @ scales - (weights @ seen).mean()
    return np.asarray(scores / max((weights @ seen).std(), np.abs(scores).max() / limit))


def inner_spike(ordinary: np.ndarray) -> float | None:
    """A value that most rows have, with others on both sides. No line can set it apart."""
    value = ordinary[len(ordinary) // 2]
    below, above = int((ordinary < value).sum()), int((ordinary > value).sum())
    few = below + above <= (1 - SPIKE) * len(ordinary)
    return float(value) if few and min(below, above) >= LEAST_ROWS else None
