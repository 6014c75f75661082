"""Turning a model's scores into probabilities that mean what they say."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from rejnet.errors import InputError, number, one_of

EDGE = 1e-7
STEP_LOANS = 30  # the fewest that a point of the isotonic curve rests on
TAUGHT_POINTS = 50


@dataclass(frozen=True)
class Curve:
    """logit p' = a ln p - b ln(1 - p) + c, or straight lines through the points `x`, `y`."""

    a: float = 1.0
    b: float = 1.0
    c: float = 0.0
    x: list[float] | None = None
    y: list[float] | None = None

    def __call__(self, risk: np.ndarray) -> np.ndarray:
        if self.x is not None and self.y is not None:
            return np.interp(risk, self.x, self.y)
        if self == Curve():
            return risk
        return expit(_logs(risk) @ [self.a, self.b] + self.c)


def _logs(risk: np.ndarray) -> np.ndarray:
    risk = risk.clip(EDGE, 1 - EDGE)
    return np.stack([np.log(risk), -np.log1p(-risk)], -1)


def _logistic(x: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> tuple[Any, float]:
    from sklearn.linear_model import LogisticRegression

    fitted = LogisticRegression(C=np.inf, tol=1e-8, max_iter=1000).fit(x, outcome, weight)
    return fitted.coef_[0].tolist(), float(fitted.intercept_[0])


def _flat(outcome: np.ndarray, weight: np.ndarray) -> Curve:
    return Curve(0, 0, float(logit(np.average(outcome, weights=weight))))


def platt(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> Curve:
    (slope,), intercept = _logistic(_logs(risk).sum(1, keepdims=True), outcome, weight)
    return Curve(slope, slope, intercept) if slope > 0 else _flat(outcome, weight)


def beta(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> Curve:
    """Kull et al. (2017). A negative slope would reorder applicants, so it is fixed at zero."""
    logs = _logs(risk)
    (a, b), c = _logistic(logs, outcome, weight)
    if min(a, b) >= 0:
        return Curve(a, b, c)
    (slope,), c = _logistic(logs[:, [int(a < 0)]], outcome, weight)
    if slope <= 0:
        return _flat(outcome, weight)
    return Curve(0, slope, c) if a < 0 else Curve(slope, 0, c)


def isotonic(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> Curve:
    from sklearn.isotonic import IsotonicRegression

    # No finite sample shows that a default is impossible, or certain.
    margin = 0.5 / len(risk)
    fitted = IsotonicRegression(y_min=margin, y_max=1 - margin).fit(risk, outcome, weight)
    return Curve(x=fitted.X_thresholds_.tolist(), y=fitted.y_thresholds_.tolist())


def centred(steps: Curve, risk: np.ndarray, weight: np.ndarray) -> Curve:
    """Lines through the middles of the steps, and on to 0 and 1.

    A step gives one PD to many applicants, whom no cut-off could then tell apart.
    """
    level = steps(risk)
    step = np.unique(level.round(12), return_inverse=True)[1]
    sizes, starts, size = np.bincount(step, weight), [0], 0.0
    for place, (own, rest) in enumerate(zip(sizes, sizes.sum() - sizes.cumsum(), strict=True)):
        if min(size := size + own, rest) >= STEP_LOANS:
            starts, size = [*starts, place + 1], 0.0
    point = np.searchsorted(starts, step, "right") - 1
    x, y = (
        np.bincount(point, weight * each) / np.bincount(point, weight)
        for each in (risk.clip(EDGE, 1 - EDGE), level)
    )
    return Curve(x=[0.0, *x.tolist(), 1.0], y=[EDGE, *y.tolist(), 1 - EDGE])


def prior(trained_rate: float, true_rate: float) -> Curve:
    """Undo the change in the odds that sampling by outcome made."""
    return Curve(c=float(logit(true_rate) - logit(trained_rate)))


FITTED = {"platt": platt, "beta": beta, "isotonic": isotonic}


@dataclass(frozen=True)
class Calibration:
    """How a `Recipe` corrects its model's probabilities of default.

    Args:
        name: `platt`, `beta` and `isotonic` fit a curve on held-out accepts. `prior` undoes the
            change that a `Sample` made to the default rate. `none` changes nothing.
        holdout: The share of the accepts that is held out. The three curves need it above 0.
    """

    name: str = "none"
    holdout: float = 0.0

    def __post_init__(self) -> None:
        one_of("calibration", self.name, ["none", "prior", *FITTED])
        if self.name in FITTED:
            number("calibration.holdout", self.holdout, 0, 1, strict=True)

    def fit(
        self,
        risk: np.ndarray,
        outcome: np.ndarray,
        weight: np.ndarray,
        taught: "Taught | None" = None,
    ) -> Curve:
        """The curve for held-out accepts with these scores, and for any `taught` rejects."""
        if len(np.unique(outcome)) < 2:
            raise InputError(
                f"calibration={self.name}: the {len(outcome)} held-out accepts lack defaults or "
                "repaid loans. Raise calibration.holdout, or use calibration=none."
            )
        weight = weight / weight.mean()
        if taught is not None:
            each = taught.weight * weight.sum() / len(taught.risk)
            risk = np.r_[risk, taught.risk, taught.risk]
            outcome = np.r_[outcome, np.repeat([1.0, 0.0], len(taught.risk))]
            weight = np.r_[weight, each * taught.pd, each * (1 - taught.pd)]
        curve = FITTED[self.name](risk, outcome, weight)
        return curve if curve.x is None else centred(curve, risk, weight)


@dataclass(frozen=True)
class Taught:
    """The rejects, who enter a calibration with the PDs that the model was taught for them.

    A curve through the accepts alone would undo that, and is a guess beyond their scores.
    """

    risk: np.ndarray  # the model's scores, at equal steps through the rejects
    pd: np.ndarray
    weight: float  # of all rejects, over that of all loans

    @classmethod
    def of(cls, risk: np.ndarray, weight: np.ndarray, loans: float, unsampled: Curve) -> "Taught":
        steps = (np.arange(TAUGHT_POINTS) + 0.5) / TAUGHT_POINTS
        risk = np.quantile(risk, steps, weights=weight, method="inverted_cdf")
        return cls(risk, unsampled(risk), weight.sum() / loans)
