"""Encoded applicants: what learners and inference methods work on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Rows:
    encoder: Any  # the `Encoder` that made them; naming it here would be an import circle
    x: np.ndarray  # [rows, columns], as `Encoder.matrix` lays it out
    outcome: np.ndarray  # 1 default, 0 repaid, NaN unknown
    weight: np.ndarray  # how much the outcome counts; inference may change it
    rejected: np.ndarray
    decision_weight: np.ndarray  # how much the decision counts; 0 on the copies inference makes
    policy: np.ndarray
    propensity: np.ndarray
    protected: np.ndarray  # [rows, attributes] group codes, -1 if missing; not there in scoring
    origin: np.ndarray  # the applicant's place among those that were encoded together
    old_score: np.ndarray = field(default_factory=lambda: np.empty(0))  # as in `Applications`

    def __post_init__(self) -> None:
        if not len(self.old_score):
            object.__setattr__(self, "old_score", np.full(len(self), np.nan))

    def __len__(self) -> int:
        return len(self.x)

    def _arrays(self) -> dict[str, np.ndarray]:
        return {each.name: getattr(self, each.name) for each in fields(self)[1:]}

    def __getitem__(self, index: np.ndarray | slice) -> Self:
        return type(self)(self.encoder, **{k: v[index] for k, v in self._arrays().items()})

    def __add__(self, other: Self) -> Self:
        return self.concatenate([self, other]) if len(other) else self

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        names = parts[0]._arrays()
        joined = {k: np.concatenate([getattr(each, k) for each in parts]) for k in names}
        return cls(parts[0].encoder, **joined)

    @cached_property
    def dense(self) -> np.ndarray:
        """Standardised and without gaps, for linear models, distances and nets."""
        return self.encoder.widen(self.x, standardise=True)

    @cached_property
    def trees(self) -> np.ndarray:
        """The columns of `dense`, with numbers left raw and NaN where they are not ordinary."""
        return self.encoder.widen(self.x, standardise=False)

    @property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.outcome)

    @property
    def accepts(self) -> Self:
        """Those with an outcome, which includes rejects who got a trial loan."""
        return self if self.known.all() else self[self.known]

    @property
    def rejects(self) -> Self:
        """Rejects without an outcome. An accept whose loan is still running is not among them."""
        return self[self.rejected & ~self.known]

    @property
    def default_rate(self) -> float:
        """Weighted, among those with an outcome."""
        weight = self.weight[self.known]
        return float(weight @ self.outcome[self.known] / weight.sum()) if weight.any() else np.nan

    def labelled(self, outcome: Any, weight: Any = 1.0) -> Self:
        """Copies with an inferred outcome of 0 or 1. `weight` multiplies their own."""
        return replace(
            self,
            outcome=np.broadcast_to(outcome, len(self)).astype(float),
            weight=self.weight * weight,
            decision_weight=np.zeros(len(self)),
        )

    def reweighted(self, factor: Any) -> Self:
        return replace(self, weight=self.weight * factor)
