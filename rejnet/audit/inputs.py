"""The one matrix that holds the protected groups beside the grounds of a decision."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from rejnet.audit.grounds import Grounds, encode
from rejnet.audit.groups import Attribute, attributes_of
from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.data.knock_outs import KnockOut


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
        return cls(encoder, x, placed, list(added), place.get("\tpolicy"), rows.group, rules)

    def blind(self) -> np.ndarray:
        """The matrix with nothing in it about anyone's groups."""
        x = self.x
        for attribute in self.attributes:
            x = attribute.set_to(x, 0)
        return x
