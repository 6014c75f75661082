"""Weighted measures of a PD against known outcomes. Each is NaN where it is undefined."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from scipy.special import betainc

from rejnet.data.groups import borrowers

Score = Callable[..., float]
Shares = tuple[np.ndarray, np.ndarray]


def _measure(function: Score) -> Score:
    """Lets `function` assume float arrays and some weight."""

    @wraps(function)
    def checked(risk: Any, outcome: Any, weight: Any = None, **options: Any) -> float:
        weight = np.ones(len(risk)) if weight is None else np.asarray(weight, float)
        if not weight.sum() > 0:
            return np.nan
        with np.errstate(invalid="ignore", divide="ignore"):
            arrays = np.asarray(risk, float), np.asarray(outcome, float), weight
            return float(function(*arrays, **options))

    return checked


def roc(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> Shares:
    """Shares of good and of bad loans declined, as the cut-off falls through the scores."""
    rank = np.unique(-risk, return_inverse=True)[1]
    good, bad = [
        np.r_[0, np.bincount(rank, weight * side).cumsum()] for side in (1 - outcome, outcome)
    ]
    with np.errstate(invalid="ignore"):
        return good / good[-1], bad / bad[-1]


@_measure
def auc(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> Any:
    """The area under the ROC curve: the chance that a default outscores a repaid loan."""
    good, bad = roc(risk, outcome, weight)
    return np.trapezoid(bad, good)


@_measure
def gini(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> Any:
    """Twice the AUC less 1, so 0 is chance and 1 is perfect."""
    return 2 * auc(risk, outcome, weight) - 1


@_measure
def ks(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> Any:
    """The Kolmogorov-Smirnov distance between the scores of defaults and of repaid loans."""
    good, bad = roc(risk, outcome, weight)
    return np.abs(bad - good).max()


@_measure
def h_measure(
    risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray, severity: float | None = None
) -> Any:
    """The H measure of Hand (2009), with costs from Beta(2, 1 + 1 / `severity`).

    By default `severity` is the ratio of defaults to repaid loans.
    """
    from sklearn.isotonic import isotonic_regression

    rank = np.unique(risk[weight > 0], return_inverse=True)[1]
    mass = np.bincount(rank, weight[weight > 0]) / weight.sum()
    bad = np.bincount(rank, (weight * outcome)[weight > 0]) / weight.sum()
    rate = np.average(outcome, weights=weight)
    if not 0 < rate < 1:
        return np.nan
    a, b = 2, 1 + ((1 - rate) / rate if severity is None else 1 / severity)

    def loss(chance: np.ndarray) -> np.ndarray:
        """Expected over the cost c, when those whose chance of default exceeds c are declined."""
        declining = a / (a + b) * betainc(a + 1, b, chance)
        lending = b / (a + b) * (1 - betainc(a, b + 1, chance))
        return (1 - chance) * declining + chance * lending

    # Isotonic regression gives the segments of the ROC curve's convex hull.
    hull = isotonic_regression(bad / mass, sample_weight=mass, y_min=0, y_max=1)
    return 1 - mass @ loss(hull) / loss(rate)


@_measure
def brier(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> Any:
    """The mean squared difference between the PD and the outcome."""
    return np.average((risk - outcome) ** 2, weights=weight)


@_measure
def log_loss(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> Any:
    """The mean of minus the log of the probability that was given to the true outcome."""
    chance = np.where(outcome == 1, risk, 1 - risk).clip(1e-15)
    return np.average(-np.log(chance), weights=weight)


def reliability(
    risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray, bands: int = 10
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mean PD, default rate and share of the weight, in score bands of about equal weight."""
    levels = np.arange(1, bands) / bands
    band = np.searchsorted(np.quantile(risk, levels, weights=weight, method="inverted_cdf"), risk)
    mass = np.bincount(band, weight)
    predicted, observed = [
        np.bincount(band, weight * each)[mass > 0] / mass[mass > 0] for each in (risk, outcome)
    ]
    return predicted, observed, mass[mass > 0] / mass.sum()


@_measure
def calibration_error(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> Any:
    """The mean gap between PD and default rate over deciles; even bands would put most in one."""
    predicted, observed, share = reliability(risk, outcome, weight)
    return share @ np.abs(predicted - observed)


@_measure
def accuracy(
    risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray, threshold: float = 0.5
) -> Any:
    """The share of right calls, when a PD above `threshold` predicts a default."""
    return np.average((risk > threshold) == outcome, weights=weight)


@_measure
def precision(
    risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray, threshold: float = 0.5
) -> Any:
    """The share of defaults among those with a PD above `threshold`."""
    declined = weight * (risk > threshold)
    return declined @ outcome / declined.sum()


@_measure
def recall(
    risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray, threshold: float = 0.5
) -> Any:
    """The share of the defaults that have a PD above `threshold`."""
    return (weight * (risk > threshold)) @ outcome / (weight @ outcome)


def auc_interval(
    risk: np.ndarray,
    outcome: np.ndarray,
    weight: np.ndarray,
    against: np.ndarray | None = None,
    draws: int = 400,
    group: np.ndarray | None = None,
) -> tuple[float, float]:
    """A 95% bootstrap interval for the AUC, or for its paired lead over the scores `against`.

    With a `group`, whole borrowers are drawn.
    """
    if np.isnan(auc(risk, outcome, weight)):
        return np.nan, np.nan
    scores = [each for each in (risk, against) if each is not None]
    counters = [_resampled_auc(each, outcome, weight) for each in scores]
    rng, borrower = np.random.default_rng(0), borrowers(group)
    aucs, count = np.zeros((2, draws)), len(risk) if borrower is None else borrower.max() + 1
    with np.errstate(invalid="ignore"):
        for draw in range(draws):
            times = np.bincount(rng.integers(count, size=count), minlength=count)
            times = times if borrower is None else times[borrower]
            aucs[: len(scores), draw] = [each(times) for each in counters]
    low, high = np.nanquantile(aucs[0] - aucs[1], [0.025, 0.975])
    return float(low), float(high)


def _resampled_auc(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> Score:
    """The AUC as a function of the times that each row counts. It sorts only once."""
    order = risk.argsort()
    good, bad = order[outcome[order] < 1], order[outcome[order] > 0]
    of_good, of_bad = (weight * (1 - outcome))[good], (weight * outcome)[bad]
    below, up_to = risk[good].searchsorted(risk[bad]), risk[good].searchsorted(risk[bad], "right")
    safer = np.zeros(len(good) + 1)

    def measure(times: np.ndarray) -> float:
        np.cumsum(times[good] * of_good, out=safer[1:])
        defaults = times[bad] * of_bad
        return defaults @ (safer[below] + safer[up_to]) / (2 * safer[-1] * defaults.sum())

    return measure
