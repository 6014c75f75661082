"""Protected attributes as groups, and the one matrix that holds them beside the features."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications, Roles
from rejnet.data.encoder import Category, Encoder

MOST_GROUPS = 10
# Narrow at both ends, where limits on age and the like fall.
BAND_EDGES = (0.1, 0.3, 0.7, 0.9)


def divide(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each applicant's group and the groups' names. A graded number is cut into bands."""
    if _graded(values):
        numbers = values.to_numpy(float, na_value=np.nan)
        edges = np.unique(np.nanquantile(numbers, BAND_EDGES, method="lower"))
        edges = edges[edges < np.nanmax(numbers)]
        shown = [f"{edge:.10g}" for edge in edges]
        names = [f"over {low} to {high}" for low, high in pairwise(shown)]
        names = [f"up to {shown[0]}", *names, f"over {shown[-1]}"] if shown else ["given"]
        member = np.where(np.isnan(numbers), len(names), np.searchsorted(edges, numbers))
        names.append("missing")
    else:
        category = Category.fit("", values)
        names = ["missing" if each is None else each for each in category.levels]
        names = names if len(names) <= MOST_GROUPS else names[: MOST_GROUPS - 1]
        member = np.minimum(category.encode(values).astype(int), len(names))
        names.append("(all others)")
    # A level may itself be spelt "missing".
    codes, distinct = pd.factorize(np.array(names, object))
    present, member = np.unique(codes[member], return_inverse=True)
    return member, [str(distinct[each]) for each in present]


def _graded(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and values.nunique() > MOST_GROUPS


@dataclass(frozen=True)
class Attribute:
    name: str
    groups: list[str]
    member: np.ndarray  # each applicant's place in `groups`
    columns: list[int]  # in the matrix: the group, then the number itself if it is graded
    typical: np.ndarray  # [groups, columns]

    def set_to(self, x: np.ndarray, group: int, keep: np.ndarray | None = None) -> np.ndarray:
        """`x` with everyone in `group`, apart from the rows marked in `keep`."""
        changed = x.copy(order="F")
        for column, value in zip(self.columns, self.typical[group], strict=True):
            changed[:, column] = value if keep is None else np.where(keep, x[:, column], value)
        return changed


@dataclass(frozen=True)
class DecisionInputs:
    """All that a decision may have depended on: features, groups, the policy and the date."""

    encoder: Encoder
    x: np.ndarray
    attributes: list[Attribute]
    added: list[str]  # the columns that are not features
    policy: int | None  # its column, if there were several
    borrower: np.ndarray | None = None  # as in `Applications.group`

    @classmethod
    def of(cls, applications: Applications, features: pd.DataFrame) -> Self:
        """`features` has no protected column."""
        added: dict[str, pd.Series] = {}
        divided = {}
        for name in applications.roles.protected:
            values = applications.column(name, "data.protected")
            divided[name] = divide(values)
            added[f"\tgroup {name}"] = pd.Series(divided[name][0]).astype("category")
            if _graded(values):
                added[f"\tvalue {name}"] = values.astype(float)
        if np.ptp(applications.policy):
            added["\tpolicy"] = pd.Series(applications.policy).astype("category")
        if applications.roles.time:
            added["\ttime"] = applications.column(applications.roles.time, "data.time").rank()
        table = pd.concat([features, pd.DataFrame(added, features.index)], axis=1)
        roles = Roles(special=applications.roles.special)
        encoder = Encoder.fit(replace(applications, features=table, roles=roles))
        x = encoder.matrix(table)
        place = {name: index for index, name in enumerate(encoder.kinds)}
        attributes = []
        for name, (member, groups) in divided.items():
            columns = [place[k] for k in (f"\tgroup {name}", f"\tvalue {name}") if k in place]
            typical = pd.DataFrame(x[:, columns]).groupby(member).median().to_numpy()
            attributes.append(Attribute(name, groups, member, columns, typical))
        return cls(encoder, x, attributes, list(added), place.get("\tpolicy"), applications.group)

    def blind(self) -> np.ndarray:
        """The matrix with nothing in it about anyone's groups."""
        x = self.x
        for attribute in self.attributes:
            x = attribute.set_to(x, 0)
        return x
