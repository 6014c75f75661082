"""Logistic regression with an offset and a Gaussian prior, which scikit-learn does not offer."""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit


def ridge(
    design: np.ndarray,
    outcome: np.ndarray,
    weight: np.ndarray,
    *,
    spread: Any,
    centre: Any = 0.0,
    offset: Any = 0.0,
    intercept: bool = True,
    least: float | None = None,
) -> tuple[np.ndarray, float]:
    """The likeliest slopes and intercept, where slopes are Normal(`centre`, `spread`) a priori.

    No slope goes below `least`.
    """
    columns = design.shape[1]
    prior = np.r_[np.broadcast_to(centre, columns), 0.0]
    # The faint prior on the intercept keeps it finite when all outcomes are alike.
    precision = np.r_[np.broadcast_to(spread, columns), 30.0] ** -2.0

    def loss(terms: np.ndarray) -> tuple[float, np.ndarray]:
        # Products stay in the design's own type, or NumPy would copy it at every step.
        odds = design @ terms[:-1].astype(design.dtype) + (terms[-1] + offset)
        error = weight * (expit(odds) - outcome)
        pull = precision * (terms - prior)
        value = weight @ (np.logaddexp(0, odds) - outcome * odds) + pull @ (terms - prior) / 2
        return value, np.r_[error.astype(design.dtype) @ design, error.sum()] + pull

    limits = [(least, None)] * columns + [(None, None) if intercept else (0, 0)]
    options = {"maxiter": 200, "ftol": 1e-8}
    terms = minimize(loss, prior, jac=True, method="L-BFGS-B", bounds=limits, options=options).x
    return terms[:-1], float(terms[-1])


def level(outcome: np.ndarray, weight: np.ndarray, offset: Any = 0.0) -> float:
    """The constant that, added to `offset`, makes the mean PD equal the default rate."""
    return ridge(np.zeros((len(outcome), 0)), outcome, weight, spread=1, offset=offset)[1]
