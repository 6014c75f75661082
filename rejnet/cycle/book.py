"""The lender's records: forms, decisions, the outcomes it has seen and the labels it inferred."""

from dataclasses import replace
from typing import Any

import numpy as np

from rejnet.cycle.costs import Stakes
from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.training.module import Arrays

RECORDS = ("risk", "rejected", "lent", "chance", "outcome", "labelled", "label", "label_weight")


class Book:
    """Arrays have a place for every applicant, in order of arrival. The first `size` have come."""

    def __init__(
        self, forms: Applications, cohort: np.ndarray, place: np.ndarray, stakes: Stakes
    ) -> None:
        self.forms, self.cohort, self.place, self.stakes = forms, cohort, place, stakes
        self.size = 0
        self.risk = np.full(len(forms), np.nan)  # the PD that the decision was made on
        self.rejected = np.zeros(len(forms), bool)
        self.lent = np.zeros(len(forms), bool)  # accepts, and rejects with a trial loan
        self.chance = np.zeros(len(forms))  # of a loan
        self.outcome = np.full(len(forms), np.nan)
        # Inferred labels, of which a reject may have none, one or two.
        self.labelled = np.zeros(0, np.int64)
        self.label, self.label_weight = np.zeros(0), np.zeros(0)

    def arrivals(self, cycle: int) -> slice:
        return slice(*np.searchsorted(self.cohort, [cycle, cycle + 1]).tolist())

    def record(self, who: slice, risk: Any, rejected: Any, lent: Any, chance: Any) -> None:
        self.risk[who], self.rejected[who] = risk, rejected
        self.lent[who], self.chance[who] = lent, chance
        self.size = who.stop

    def add_labels(self, rows: Rows) -> None:
        self.labelled = np.r_[self.labelled, rows.origin]
        self.label = np.r_[self.label, rows.outcome]
        self.label_weight = np.r_[self.label_weight, rows.weight]

    def fit_encoder(self) -> Encoder:
        return Encoder.fit(self.forms[: self.size])

    def rows(self, encoder: Encoder, who: slice | None = None) -> Rows:
        """Applicants, by default all so far. Each cycle's model counts as a policy of its own."""
        who = who or slice(0, self.size)
        rows = encoder.encode(self.forms[who])
        outcome = self.outcome[who].copy()
        return replace(
            rows,
            outcome=outcome,
            rejected=self.rejected[who].copy(),
            policy=self.cohort[who],
            # What only the oracle is shown, it is shown for certain.
            propensity=np.where(np.isnan(outcome) | self.lent[who], self.chance[who], 1.0),
            origin=np.arange(who.start, who.stop),
            old_score=np.full(len(rows), np.nan),  # it decides on nobody here
            on_file=self.cohort[who] > 0,  # the first cohort was not decided by a model
        )

    def with_labels(self, rows: Rows) -> Rows:
        """All the `rows` so far, and after them the copies that carry inferred labels."""
        return rows + replace(rows[self.labelled].labelled(self.label), weight=self.label_weight)

    def arrays(self) -> Arrays:
        return {name: getattr(self, name) for name in RECORDS} | {"size": np.array([self.size])}

    def restore(self, arrays: Arrays) -> None:
        for name in RECORDS:
            setattr(self, name, arrays[name].copy())
        self.size = int(arrays["size"][0])
