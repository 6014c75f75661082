"""`model=svm` and `model=s3vm`."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.data.split import assign_folds, stream
from rejnet.errors import check_int, number, one_of
from rejnet.models.svm.kernel import FeatureMap, chunks, similarity
from rejnet.models.svm.margin import Unlabelled, platt, scores, solve
from rejnet.progress import progress
from rejnet.stats.folds import out_of_fold
from rejnet.training.module import Arrays, ClassicalModel

log = logging.getLogger(__name__)
COSTS = (0.1, 1.0, 10.0, 100.0)
TUNING_ROWS = 20_000
FOLDS = 3
ANNEALING = (0.01, 0.1, 0.5, 1.0)  # the rejects' term is not convex, so it comes in by steps


class Accepts:
    """Rows with an outcome, as the solver wants them."""

    def __init__(self, rows: Rows, features: np.ndarray, rng: np.random.Generator) -> None:
        self.features, self.outcome, self.weight = features, rows.outcome, rows.weight
        self.sign = 2 * rows.outcome - 1
        # Where defaults are rare, the plain hinge is least when everyone is called good.
        rate = np.clip(rows.default_rate, 1e-4, 1 - 1e-4)
        self.balanced = rows.weight * np.where(rows.outcome == 1, 0.5 / rate, 0.5 / (1 - rate))
        # The copies that inference makes of one applicant share a fold, and outcomes spread evenly.
        _, first, applicant = np.unique(rows.origin, return_index=True, return_inverse=True)
        self.fold = assign_folds(rows.outcome[first], FOLDS, rng, rows.group[first])[applicant]

    def fit(
        self, c: float, start: np.ndarray | None = None, rejects: Unlabelled | None = None
    ) -> np.ndarray:
        start = np.zeros(self.features.shape[1] + 1) if start is None else start
        return solve(start, self.features, self.sign, c * self.balanced, rejects)

    def scaling(
        self, c: float, starts: list[np.ndarray], rejects: Unlabelled | None = None
    ) -> tuple[float, float, float]:
        """Platt's fit to out-of-fold scores. Each fold's line replaces its entry in `starts`."""

        def score(fold: int, held: np.ndarray) -> np.ndarray:
            rest = self.fold != fold
            # The other folds count for more, so that the line has the scale of the final one.
            cost = c * self.balanced[rest] * FOLDS / (FOLDS - 1)
            starts[fold] = solve(starts[fold], self.features[rest], self.sign[rest], cost, rejects)
            return scores(starts[fold], self.features[held])

        return platt(out_of_fold(self.fold, score), self.outcome, self.weight)


class SVM(ClassicalModel):
    """A support vector machine, whose scores become probabilities by Platt scaling.

    Args:
        kernel: `rbf` or `linear`.
        c: The cost of a margin error. `auto` chooses it by cross-validation on the training rows.
        gamma: The RBF kernel's gamma, times the columns' total variance.
        components: The number of landmarks that approximate the RBF kernel.
    """

    minimises_log_loss = False

    def __init__(
        self,
        *,
        kernel: str = "rbf",
        c: float | str = "auto",
        gamma: float = 0.05,
        components: int = 200,
    ) -> None:
        super().__init__()
        self.kernel = one_of("model.kernel", kernel, ["rbf", "linear"])
        self.costs = COSTS if c == "auto" else (number("model.c", c, strict=True),)
        self.gamma = number("model.gamma", gamma, strict=True)
        self.components = check_int("model.components", components)

    def learn(self, rows: Rows, seed: int) -> None:
        rng = stream(seed, "svm")
        components = self.components if self.kernel == "rbf" else 0
        width = self.gamma / (float(rows.dense.var(0, dtype=float).sum()) or 1)
        mapping = FeatureMap.fit(rows.dense, components, width, rng)
        labelled = rows.accepts
        features = mapping(labelled.dense)
        centre = features.mean(0, dtype=float).astype(np.float32)
        features -= centre
        accepts = Accepts(labelled, features, rng)
        self.c = self._choose_cost(labelled, features, rng)
        line, rejects, shift = self._margin(rows, accepts, mapping, centre)
        slope, intercept, _ = accepts.scaling(self.c, [line] * FOLDS, rejects)
        self.landmarks, self.width = mapping.landmarks, width
        self.slopes = slope * mapping.projection @ line[:-1]
        self.intercept = intercept + slope * (line[-1] - shift @ line[:-1])

    def _choose_cost(self, rows: Rows, features: np.ndarray, rng: np.random.Generator) -> float:
        """The cost with the least out-of-fold log-loss. Each starts from the last one's lines."""
        if len(self.costs) == 1:
            return self.costs[0]
        chosen = np.isin(rows.origin, rng.permutation(np.unique(rows.origin))[:TUNING_ROWS])
        sample = Accepts(rows[chosen], features[chosen], rng)
        starts = [np.zeros(features.shape[1] + 1)] * FOLDS
        return min(self.costs, key=lambda c: sample.scaling(c, starts)[2])

    def _margin(
        self, rows: Rows, accepts: Accepts, mapping: FeatureMap, centre: np.ndarray
    ) -> tuple[np.ndarray, Unlabelled | None, np.ndarray]:
        """The line, the rejects that shaped it, and the centre that `accepts` are left with."""
        return accepts.fit(self.c), None, centre

    def predict(self, rows: Rows) -> np.ndarray:
        logit = np.empty(len(rows))
        for part in chunks(len(rows)):
            logit[part] = similarity(rows.dense[part], self.landmarks, self.width) @ self.slopes
        return expit(logit + self.intercept)

    def facts(self) -> dict[str, float]:
        return {"c": self.c}

    def arrays(self) -> Arrays:
        numbers = np.array([self.width, self.intercept, self.c])
        return {"landmarks": self.landmarks, "slopes": self.slopes, "numbers": numbers}

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        columns = len(encoder.wide_names)
        self.landmarks = arrays["landmarks"].reshape(len(arrays["landmarks"]), columns)
        self.slopes = arrays["slopes"].reshape(len(self.landmarks) or columns)
        self.width, self.intercept, self.c = arrays["numbers"].tolist()


class S3VM(SVM):
    """A semi-supervised SVM, whose boundary is pushed away from the rejects.

    It assumes that the boundary between the outcomes runs where rejects are sparse.

    Args:
        reject_weight: How hard the rejects push, against the accepts' hinge loss.
        risky_share: The assumed share of rejects beyond the boundary. None keeps the mean score
            that the plain SVM gives them.
        **options: The arguments of `SVM`.
    """

    uses_rejects = True

    def __init__(
        self, *, reject_weight: float = 0.5, risky_share: float | None = None, **options: Any
    ) -> None:
        super().__init__(**options)
        self.reject_weight = number("model.reject_weight", reject_weight)
        if risky_share is not None:
            number("model.risky_share", risky_share, 0, 1)
        self.risky_share = risky_share

    def _margin(
        self, rows: Rows, accepts: Accepts, mapping: FeatureMap, centre: np.ndarray
    ) -> tuple[np.ndarray, Unlabelled | None, np.ndarray]:
        line, rejects = accepts.fit(self.c), rows.rejects
        if not len(rejects):
            if not rows.rejected.any():
                log.warning("With no rejects to learn from, model=s3vm is a plain SVM.")
            return line, None, centre
        # Centred on the rejects, the intercept is their mean score: fixing it keeps the boundary
        # from escaping to where all of them are on one side.
        features = mapping(rejects.dense)
        middle = np.einsum("i,ij->j", rejects.weight / rejects.weight.sum(), features)
        features -= middle.astype(np.float32)
        accepts.features -= (middle - centre).astype(np.float32)
        line[-1] += (middle - centre) @ line[:-1]
        if self.risky_share is not None:
            line[-1] = 2 * self.risky_share - 1
        # The rejects together weigh as much as the accepts, unless there are fewer of them.
        parity = min(1, accepts.weight.sum() / rejects.weight.sum())
        unlabelled = Unlabelled(features, self.c * self.reject_weight * parity * rejects.weight)
        for share in progress(ANNEALING, "S3VM"):
            line = accepts.fit(self.c, line, replace(unlabelled, cost=share * unlabelled.cost))
        return line, unlabelled, middle
