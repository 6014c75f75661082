"""The anchor of format 1: log-odds that rise in a straight line past each policy's cut-off."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rejnet.data.rows import Rows
from rejnet.models.anchored.policies import Policies, route, section
from rejnet.models.anchored.policy import PolicyScore
from rejnet.models.anchored.selection import DEEPEST
from rejnet.models.anchored.trust import Evidence
from rejnet.training.module import Arrays

INSIDE = 0.4  # the slope short of the cut-off, as a share of the slope past it


@dataclass(frozen=True)
class Anchor:
    policies: np.ndarray
    scores: list[PolicyScore]
    trusts: np.ndarray
    leans: np.ndarray
    routing: np.ndarray

    @classmethod
    def fit(
        cls,
        rows: Rows,
        risk: np.ndarray,
        rng: np.random.Generator,
        *,
        slope: float,
        trust: float | None,
        fair: bool,
    ) -> tuple[Self, list[Evidence]]:
        fitted, evidence = Policies.fit(
            rows, risk, rng, slope=slope, trust=trust, fair=fair, refit=False
        )
        scores = [each.score for each in fitted.selections]
        return cls(fitted.codes, scores, fitted.trusts, fitted.leans, fitted.routing), evidence

    def shares(self, rows: Rows) -> np.ndarray:
        return route(rows, self.routing)[:, : len(self.scores)]

    def terms(self, rows: Rows, inside: float) -> np.ndarray:
        scores = np.array([score(rows) for score in self.scores]).reshape(-1, len(rows)).T
        scores = scores.clip(-DEEPEST, DEEPEST)
        return self.shares(rows) * np.where(scores > 0, scores, inside * scores)

    def __call__(self, rows: Rows, inside: float = INSIDE) -> np.ndarray:
        return self.terms(rows, inside) @ self.leans if self.leans.any() else np.zeros(len(rows))

    def arrays(self) -> Arrays:
        arrays = {name: getattr(self, name) for name in ("policies", "trusts", "leans", "routing")}
        for index, score in enumerate(self.scores):
            arrays |= {f"{index}.{name}": value for name, value in score.arrays().items()}
        return arrays

    @classmethod
    def restore(cls, arrays: Arrays, columns: int) -> Self:
        count = len(arrays["policies"])
        scores = [PolicyScore.restore(section(arrays, str(i)), columns) for i in range(count)]
        routing = arrays["routing"].reshape(columns + 1, -1)
        if routing.shape[1] < max(count, 1):
            raise ValueError("the anchor has more policies than routes to them")
        trusts, leans = (arrays[name].reshape(count) for name in ("trusts", "leans"))
        return cls(arrays["policies"], scores, trusts, leans, routing)
