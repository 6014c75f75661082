"""The smooth, primal objective of Gieseke et al. (2012), and Platt's (1999) scaling."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from rejnet.stats.ridge import ridge

SHARPNESS = 20.0  # of the softplus that rounds the hinge's corner
NARROWNESS = 3.0  # of the bump that pushes the boundary away from rejects


@dataclass(frozen=True)
class Unlabelled:
    """The rejects' part of the objective. Their features must be centred on their weighted mean."""

    features: np.ndarray
    cost: np.ndarray


def objective(
    line: np.ndarray,
    features: np.ndarray,
    sign: np.ndarray,
    cost: np.ndarray,
    unlabelled: Unlabelled | None = None,
) -> tuple[float, np.ndarray]:
    """½|w|² + Σ cost · hinge + Σ cost · bump, and its gradient. `line` is w, then the intercept."""
    slopes = line[:-1]
    shortfall = SHARPNESS * (1 - sign * scores(line, features))
    value = slopes @ slopes / 2 + cost @ np.logaddexp(0, shortfall) / SHARPNESS
    gradient = np.append(slopes, 0) + _back(-cost * sign * expit(shortfall), features)
    if unlabelled is not None:
        score = scores(line, unlabelled.features)
        bump = unlabelled.cost * np.exp(-np.minimum(NARROWNESS * score**2, 50))
        value += bump.sum()
        gradient += _back(-2 * NARROWNESS * score * bump, unlabelled.features)
    return value, gradient


def scores(line: np.ndarray, features: np.ndarray) -> np.ndarray:
    return (features @ line[:-1].astype(features.dtype)).astype(float) + line[-1]


def _back(pull: np.ndarray, features: np.ndarray) -> np.ndarray:
    # Far from the margin the pull would be subnormal in float32, which is very slow.
    pull = np.where(np.abs(pull) < 1e-20, 0, pull)
    return np.append(pull.astype(features.dtype) @ features, pull.sum())


def solve(
    start: np.ndarray,
    features: np.ndarray,
    sign: np.ndarray,
    cost: np.ndarray,
    unlabelled: Unlabelled | None = None,
    max_iter: int = 200,
) -> np.ndarray:
    """Minimise `objective`. With rejects the intercept, their mean score, stays as it starts."""
    total = np.abs(cost).sum() + (0 if unlabelled is None else unlabelled.cost.sum())
    spread = np.einsum("ij,ij->j", features, features) / len(features)
    # The features are principal axes, so this is close to the inverse root of the curvature.
    scale = np.append(1 / np.sqrt(spread + 1 / total), float(unlabelled is None))

    def scaled(step: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(start + scale * step, features, sign, cost, unlabelled)
        return value / total, gradient * scale / total

    options = {"maxiter": max_iter, "ftol": 1e-6, "gtol": 1e-4}
    best = minimize(scaled, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return start + scale * best.x


def platt(score: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> tuple[float, float, float]:
    """The slope and intercept of the log-odds, and the mean log-loss that they leave."""
    weight = weight.clip(0)
    bad, good = weight @ outcome, weight @ (1 - outcome)
    # Platt's softened targets keep the slope finite where the scores separate the outcomes.
    target = np.where(outcome == 1, (bad + 1) / (bad + 2), 1 / (good + 2))
    share = weight / weight.sum()
    centre = share @ score
    unit = np.sqrt(share @ (score - centre) ** 2) or 1.0
    standard = (score - centre) / unit
    # A slope of zero or less would erase or reverse the machine's ranking.
    (slope,), level = ridge(standard[:, None], target, weight, spread=np.inf, least=1e-3)
    logit = slope * standard + level
    loss = share @ (np.logaddexp(0, logit) - target * logit)
    return slope / unit, level - slope / unit * centre, loss
