"""Suliga's scorecard: L1 logistic regression on scaled numbers and weights of evidence."""

import numpy as np
from scipy.special import expit

from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.errors import flag, number
from rejnet.training.module import Arrays, ClassicalModel


def weights_of_evidence(
    level: np.ndarray, outcome: np.ndarray, weight: np.ndarray, levels: int, smoothing: float
) -> np.ndarray:
    """ln(share of the defaults / share of the repaid loans) in each level; 0 for an empty one.

    Each level gains `smoothing` applicants who default at the overall rate.
    """
    rate = np.average(outcome, weights=weight)
    bad = np.bincount(level, weight * outcome, levels) + smoothing * rate
    good = np.bincount(level, weight * (1 - outcome), levels) + smoothing * (1 - rate)
    return np.log(bad / good) - np.log(rate / (1 - rate))


class WoELogistic(ClassicalModel):
    def __init__(self, *, l1: float = 1.0, balanced: bool = True, smoothing: float = 5.0) -> None:
        super().__init__()
        self.l1 = number("model.l1", l1, strict=True)
        self.balanced = flag("model.balanced", balanced)
        self.smoothing = number("model.smoothing", smoothing, strict=True)

    def _design(self, rows: Rows) -> np.ndarray:
        """Numbers and their flags for missing values and codes, then a column for each category."""
        encoder = rows.encoder
        numbers = rows.dense[:, encoder.wide_sources < len(encoder.numbers)]
        return np.hstack([numbers, self.evidence[_levels(rows) + _starts(encoder)[:-1]]])

    def learn(self, rows: Rows, seed: int) -> None:
        from sklearn.linear_model import LogisticRegression

        tables = [
            weights_of_evidence(level, rows.outcome, rows.weight, count, self.smoothing)
            for level, count in zip(_levels(rows).T, np.diff(_starts(rows.encoder)), strict=True)
        ]
        self.evidence = np.concatenate([[], *tables])
        weight, rate = rows.weight, rows.default_rate
        if self.balanced:
            weight = weight / np.where(rows.outcome == 1, 2 * rate, 2 * (1 - rate))
        # liblinear penalises the intercept too; scaling it up makes that next to nothing.
        fitted = LogisticRegression(
            C=1 / self.l1,
            l1_ratio=1,
            solver="liblinear",
            intercept_scaling=100,
            max_iter=1000,
            random_state=seed,
        ).fit(self._design(rows), rows.outcome, weight)
        self.slopes, self.intercept = fitted.coef_[0], fitted.intercept_

    def predict(self, rows: Rows) -> np.ndarray:
        return expit(self._design(rows) @ self.slopes + self.intercept)

    def facts(self) -> dict[str, float]:
        return {"columns_used": int(np.count_nonzero(self.slopes))}

    def arrays(self) -> Arrays:
        return {"evidence": self.evidence, "slopes": self.slopes, "intercept": self.intercept}

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        columns = (encoder.wide_sources < len(encoder.numbers)).sum() + len(encoder.categories)
        self.evidence = arrays["evidence"].reshape(_starts(encoder)[-1])
        self.slopes = arrays["slopes"].reshape(columns)
        self.intercept = arrays["intercept"].reshape(1)


def _levels(rows: Rows) -> np.ndarray:
    return rows.x[:, len(rows.encoder.numbers) :].astype(int)


def _starts(encoder: Encoder) -> np.ndarray:
    """Where each category begins in `evidence`. Its last level is the rare and unseen."""
    return np.cumsum([0, *(len(each.levels) + 1 for each in encoder.categories)])
