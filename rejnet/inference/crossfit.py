"""The run's own learner, cross-fitted on the accepts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rejnet.data.rows import Rows
from rejnet.data.split import assign_folds
from rejnet.inference.base import Scorer
from rejnet.stats.folds import out_of_fold


@dataclass(frozen=True)
class CrossFit:
    """The run's learner, fitted once without each fold of the accepts."""

    accepts: Rows
    parts: list[tuple[np.ndarray, np.ndarray]]  # whom each model learns from, and whom it judges
    models: list[Scorer]

    @classmethod
    def of(cls, accepts: Rows, folds: int, scorer: Scorer) -> Self:
        fold = assign_folds(accepts.outcome, folds, scorer.rng, accepts.group)
        if min(len(np.unique(fold[accepts.outcome == each])) for each in (0, 1)) < folds:
            return cls(accepts, [(fold >= 0, fold >= 0)], [scorer])  # too few to spare any
        parts = [(fold != index, fold == index) for index in range(folds)]
        return cls(accepts, parts, [scorer.refit(accepts[rest]) for rest, _ in parts])

    @cached_property
    def out_of_fold(self) -> np.ndarray:
        fold = np.argmax([own for _, own in self.parts], axis=0)
        return out_of_fold(
            fold, lambda k, own: self.models[k].predict(self.accepts[own]), label="Cross-fitting"
        )

    def predict(self, others: Rows) -> np.ndarray:
        return np.mean([model.predict(others) for model in self.models], 0)

    def refit(self, reweighted: Rows, epochs: int, others: Rows | None = None) -> Self:
        """Carry on with the same accepts under new weights, and with `others` in every fold."""
        extra = reweighted[:0] if others is None else others
        models = [
            model.refit(reweighted[rest] + extra, warm=True, epochs=epochs)
            for model, (rest, _) in zip(self.models, self.parts, strict=True)
        ]
        return replace(self, models=models)
