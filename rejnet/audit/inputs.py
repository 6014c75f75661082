"""The one matrix that holds the protected groups beside the grounds of a decision."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rejnet.audit.grounds import Grounds, encode
from rejnet.audit.groups import Attribute, attributes_of
from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.data.knock_outs import KnockOut, knocked_out

FEWEST_ACCEPTS = 100  # with fewer, the worst score that a policy approved may be far from its limit


class Cutoffs(NamedTuple):
    """The worst old score that was ever approved, under each applicant's policy."""

    column: int
    sign: float  # turns the column so that higher is riskier
    worst: np.ndarray

    @classmethod
    def of(cls, rows: Applications, x: np.ndarray, column: int) -> "Cutoffs":
        sign = 1.0 if np.nansum(x[:, column] * rows.old_score) >= 0 else -1.0
        approved = pd.Series(sign * x[:, column]).mask(rows.rejected).groupby(rows.policy)
        worst = approved.transform("max").where(approved.transform("count") >= FEWEST_ACCEPTS)
        return cls(column, sign, worst.to_numpy())


@dataclass(frozen=True)
class DecisionInputs:
    """All that a decision may have depended on: features, rules, groups, policy and date."""

    encoder: Encoder
    x: np.ndarray
    attributes: list[Attribute]
    added: list[str]  # the columns that are not features
    policy: int | None  # its column, if there were several
    borrower: np.ndarray | None = None  # as in `Applications.group`
    knock_outs: Sequence[KnockOut] = ()  # for this matrix
    cutoff: Cutoffs | None = None

    @classmethod
    def of(cls, applications: Applications, features: pd.DataFrame) -> Self:
        """`features` has no protected column."""
        singles = [each for each in attributes_of(applications) if not each.crosses]
        return cls.on(Grounds.of(applications, features), singles)

    @classmethod
    def on(cls, grounds: Grounds, attributes: Sequence[Attribute]) -> Self:
        rows, added = grounds.applications, dict[str, pd.Series]()
        for each in attributes:
            added[f"\tgroup {each.name}"] = pd.Series(each.member).astype("category")
            if each.amount is not None:
                added[f"\tvalue {each.name}"] = pd.Series(each.amount)
        # A column, and no reason to leave those rows out: a rule may be waived for one group only.
        if (ruled := grounds.broken != "").any():
            added["\trule"] = pd.Series(ruled, dtype=float)
        if np.ptp(rows.policy):
            added["\tpolicy"] = pd.Series(rows.policy).astype("category")
        if rows.roles.time:
            added["\ttime"] = rows.column(rows.roles.time, "data.time").rank()
        table = pd.concat([rows.features, pd.DataFrame(added, rows.features.index)], axis=1)
        encoded = encode(rows, table)
        encoder, x = encoded.encoder, encoded.x
        place = {name: index for index, name in enumerate(encoder.kinds)}
        placed = []
        for each in attributes:
            names = f"\tgroup {each.name}", f"\tvalue {each.name}"
            columns = [place[name] for name in names if name in place]
            typical = pd.DataFrame(x[:, columns]).groupby(each.member).median().to_numpy()
            placed.append(replace(each, columns=columns, typical=typical))
        rules = [replace(rule, place=place[rule.column.name]) for rule in grounds.knock_outs]
        cutoff = None if grounds.score is None else Cutoffs.of(rows, x, place[grounds.score])
        policy = place.get("\tpolicy")
        return cls(encoder, x, placed, list(added), policy, rows.group, rules, cutoff)

    def barred(self, x: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """Rows that break a rule or fail the cut-off, both of which a fitted model blurs.

        `owners` says which applicant each row of `x` is.
        """
        barred = knocked_out(self.knock_outs, x)
        if self.cutoff is not None:
            column, sign, worst = self.cutoff
            barred |= sign * x[:, column] > worst[owners]
        return barred

    def blind(self) -> np.ndarray:
        """The matrix with nothing in it about anyone's groups."""
        x = self.x
        for attribute in self.attributes:
            x = attribute.set_to(x, 0)
        return x
