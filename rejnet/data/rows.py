"""Encoded applicants: what learners and inference methods work on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rejnet.data.groups import ALONE


@dataclass(frozen=True)
class Rows:
    """Encoded applicants, as models and inference methods get them.

    `rows[index]` selects by a mask, a slice or an array of places, and `a + b` joins two sets of
    rows. Methods return new rows, and leave these as they are. An array is [rows] unless its shape
    is given.

    Attributes:
        encoder: The `Encoder` that made them.
        x: [rows, columns], with the raw numbers first and then a code for each category. Most
            models read `dense` or `trees` instead.
        outcome: 1 for a default, 0 for a repaid loan, and NaN where it is unknown.
        weight: How much the outcome counts. An inference method may change it.
        rejected: True for a reject.
        decision_weight: How much the decision counts. It is 0 on the copies that `labelled` makes.
        policy: Which policy decided, counted from 0.
        propensity: The logged chance of approval, or NaN.
        protected: Group codes, [rows, attributes], with -1 for a gap. They are absent in scoring.
        origin: The applicant's place among those that were encoded together. Copies share it.
        old_score: The old policy's score, turned so that higher is riskier, or NaN.
        group: A code for the borrower, or -1. A method that splits rows must keep theirs together.
        on_file: True where the decision is known to rest on the features alone, as a model's does.
        bureau: A reject's outcome on a loan from another lender, or NaN. It is no trial loan.
        protected_values: The protected attributes as `x` would hold them, for knock-out rules.
    """

    encoder: Any
    x: np.ndarray
    outcome: np.ndarray
    weight: np.ndarray
    rejected: np.ndarray
    decision_weight: np.ndarray
    policy: np.ndarray
    propensity: np.ndarray
    protected: np.ndarray
    origin: np.ndarray
    old_score: np.ndarray = field(default_factory=lambda: np.empty(0))
    group: np.ndarray = field(default_factory=lambda: np.empty(0))
    on_file: np.ndarray = field(default_factory=lambda: np.empty(0))
    bureau: np.ndarray = field(default_factory=lambda: np.empty(0))
    protected_values: np.ndarray = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not len(self.old_score):
            object.__setattr__(self, "old_score", np.full(len(self), np.nan))
        if not len(self.group):
            object.__setattr__(self, "group", np.full(len(self), ALONE))
        if not len(self.on_file):
            object.__setattr__(self, "on_file", np.zeros(len(self), bool))
        if not len(self.bureau):
            object.__setattr__(self, "bureau", np.full(len(self), np.nan))
        if self.protected_values.ndim == 1:
            object.__setattr__(self, "protected_values", np.empty((len(self), 0), np.float32))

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
        """[rows, wide columns], standardised and without gaps, for linear models and nets.

        `Encoder.wide_names` names the columns.
        """
        return self.encoder.widen(self.x, standardise=True)

    @cached_property
    def trees(self) -> np.ndarray:
        """The columns of `dense`, with numbers left raw and NaN where they are not ordinary."""
        return self.encoder.widen(self.x, standardise=False)

    @property
    def for_rules(self) -> np.ndarray:
        """What knock-out rules read: `x`, and then the protected attributes."""
        others = self.protected_values
        return np.hstack([self.x, others]) if others.shape[1] else self.x

    @property
    def known(self) -> np.ndarray:
        """True for each row that has an outcome."""
        return ~np.isnan(self.outcome)

    @property
    def accepts(self) -> Self:
        """The rows with an outcome, which include rejects who got a trial loan."""
        return self if self.known.all() else self[self.known]

    @property
    def rejects(self) -> Self:
        """Rejects without an outcome. An accept whose loan is still running is not among them."""
        return self[self.rejected & ~self.known]

    @property
    def default_rate(self) -> float:
        """The weighted share of defaults among the rows with an outcome."""
        weight = self.weight[self.known]
        return float(weight @ self.outcome[self.known] / weight.sum()) if weight.any() else np.nan

    @property
    def ended_share(self) -> float:
        """The share of the accepts with an outcome, who stand for those without one."""
        weight = self.decision_weight * ~self.rejected
        return float(weight[self.known].sum() / weight.sum()) if weight[~self.known].any() else 1.0

    def labelled(self, outcome: Any, weight: Any = 1.0) -> Self:
        """Copies of the rows with an inferred outcome.

        Args:
            outcome: 0 or 1, for all rows or for each. To give a probability, enter each row twice.
            weight: A factor on the rows' own weights, for all rows or for each.
        """
        return replace(
            self,
            outcome=np.broadcast_to(outcome, len(self)).astype(float),
            weight=self.weight * weight,
            decision_weight=np.zeros(len(self)),
        )

    def reweighted(self, factor: Any) -> Self:
        """The rows with their weights multiplied by `factor`, a number or one for each row."""
        return replace(self, weight=self.weight * factor)
