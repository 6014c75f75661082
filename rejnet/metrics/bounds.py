"""What can be said of applicants who had no chance of a loan: only what is assumed."""

import numpy as np

from rejnet.metrics.doubly_robust import RANGES, Terms, linear_means, mass_below


def bounds(
    risk: np.ndarray, low: np.ndarray, high: np.ndarray, weight: np.ndarray, terms: Terms
) -> dict[str, tuple[float, float]]:
    """Each figure's extremes, when each applicant's chance of default lies from `low` to `high`.

    Where an outcome or a pseudo-outcome is at hand, it is both.
    """
    share = weight / weight.sum()
    extremes = {"auc": _auc_extremes(risk, low, high, share)}
    for name, figure in linear_means(risk, terms).items():
        ends = figure.each(low), figure.each(high)
        extremes[name] = share @ np.minimum(*ends), share @ np.maximum(*ends)
    return {name: tuple(np.clip(extremes[name], *RANGES[name]).tolist()) for name in RANGES}


def _auc_extremes(
    risk: np.ndarray, low: np.ndarray, high: np.ndarray, share: np.ndarray
) -> tuple[float, float]:
    """For a given default rate the AUC is linear in the defaults' ranks. So the extremes put the
    extra defaults on the highest scores or on the lowest, and only their number is searched."""
    place = mass_below(np.unique(risk, return_inverse=True)[1], share)
    own_pairs = (share**2 * low * (1 - low))[low == high].sum()
    order = np.argsort(risk, kind="stable")
    curves = []
    for rows in (order, order[::-1]):
        extra = (share * (high - low))[rows]
        bad = share @ low + np.r_[0, extra.cumsum()]
        places = (share * low) @ place + np.r_[0, (extra * place[rows]).cumsum()]
        curves.append(_mann_whitney(places, bad, own_pairs))
    aucs = np.concatenate(curves)
    aucs = aucs[~np.isnan(aucs)]
    return (aucs.min(), aucs.max()) if len(aucs) else (np.nan, np.nan)


def _mann_whitney(places: np.ndarray, bad: np.ndarray, own_pairs: float = 0) -> np.ndarray:
    pairs = bad * (1 - bad) - own_pairs
    ordered = places - bad**2 / 2 - own_pairs / 2
    return np.divide(ordered, pairs, np.full(len(bad), np.nan), where=pairs > 1e-12)


def bayesian_evaluation(
    risk: np.ndarray,
    outcome: np.ndarray,
    prior: np.ndarray,
    weight: np.ndarray,
    terms: Terms,
    draws: int,
    rng: np.random.Generator,
) -> dict[str, float]:
    """Kozodoi et al.: each figure's mean when unknown outcomes are drawn from `prior`.

    Only the AUC needs the draws. For the plain means, their limit is known exactly.
    """
    share, unknown = weight / weight.sum(), np.isnan(outcome)
    filled = np.where(unknown, prior, outcome)
    means = {name: share @ each.each(filled) for name, each in linear_means(risk, terms).items()}
    place = mass_below(np.unique(risk, return_inverse=True)[1], share)
    parts = np.stack([share * place, share])
    totals = np.tile(parts @ np.nan_to_num(outcome), (draws, 1))
    parts, prior = parts[:, unknown], prior[unknown]
    for total in totals:
        total += parts @ (rng.random(len(prior)) < prior)
    aucs = _mann_whitney(totals[:, 0], totals[:, 1])
    means["auc"] = np.nan if np.isnan(aucs).all() else np.nanmean(aucs)
    return {name: float(means[name]) for name in RANGES}
