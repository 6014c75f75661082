"""The anchored model of format 1: log-odds that rise in a straight line past each cut-off."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from scipy.special import expit

from rejnet._released.anchoring import Policies, route
from rejnet.anchoring.equations import DEEPEST
from rejnet.anchoring.policies import policy_facts
from rejnet.anchoring.trust import Evidence
from rejnet.charts import Chart
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.errors import InputError
from rejnet.models.anchored.learner import OutcomeModel
from rejnet.models.anchored.model import Anchored
from rejnet.models.anchored.policy import PolicyScore
from rejnet.models.anchored.stored import section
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


class Format1Anchored(Anchored):
    """Scores as it was stored. Once it is fitted again, it is of today's class."""

    today: type[Anchored] = Anchored
    stored_anchor: Anchor

    @property
    def spec(self) -> dict[str, Any]:
        return super().spec | {"_target_": f"{self.today.__module__}.{self.today.__qualname__}"}

    def learn(self, rows: Rows, seed: int) -> None:
        Anchored.learn(self, rows, seed)
        vars(self).pop("stored_anchor", None)
        self.__class__ = self.today  # type: ignore[assignment]

    def predict(self, rows: Rows) -> np.ndarray:
        return expit(self.learner(rows) + self.stored_anchor(rows, INSIDE if self.refit else 0))

    def predict_rejected(self, rows: Rows) -> np.ndarray:
        raise InputError(
            "This anchored model is of format 1 and has no PD for known rejects. Train it again."
        )

    def arrays(self) -> Arrays:
        parts = {"learner": self.learner.arrays(), "anchor": self.stored_anchor.arrays()}
        return {f"{part}.{name}": value for part in parts for name, value in parts[part].items()}

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        if stored := section(arrays, "anchor"):
            columns = len(encoder.wide_names)
            self.learner = OutcomeModel.restore(section(arrays, "learner"), columns)
            self.stored_anchor = Anchor.restore(stored, columns)
        else:  # a clone, which is given a later fit
            Anchored.restore(self, encoder, arrays)
            self.__class__ = self.today  # type: ignore[assignment]

    def facts(self) -> Mapping[str, float]:
        anchor = self.stored_anchor
        return policy_facts(anchor.policies, {"trust": anchor.trusts, "lean": anchor.leans})

    def charts(self, rows: Rows) -> list[Chart]:
        return []


@cache
def format_1_of(cls: type[Anchored]) -> Any:
    """`Format1Anchored`, under whatever a user's subclass has added."""
    if cls is Anchored or issubclass(cls, Format1Anchored):
        return Format1Anchored if cls is Anchored else cls
    return type(f"Format1{cls.__name__}", (cls, Format1Anchored), {"today": cls})
