"""Protected attributes as the audit tests them: alone, in narrow bands, and in pairs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rejnet.data.applications import Applications
from rejnet.data.protected import (
    MOST_GROUPS,
    OTHERS,
    SLIVER,
    SMALL,
    Range,
    amounts,
    divide,
    named_groups,
)

# Each group costs a model, so the smaller ones beyond these, or beyond `MOST_GROUPS`, are pooled
# unless they stand out.
MOST_CROSSED = 10
STANDS_OUT = -2.5  # standard errors
SLICES, WIDEST = 100, 0.3  # a narrow band is sought among runs of slices that hold up to this share
# Each decision less its chance under a model that is blind to groups, scaled to a variance of 1.
# It takes a fit, so it is asked for only where there is something to search.
Residuals = Callable[[], np.ndarray]


@dataclass(frozen=True)
class Attribute:
    name: str
    groups: list[str]
    member: np.ndarray  # each applicant's place in `groups`
    # In the matrix of `DecisionInputs`: the group, then the amount if there is one.
    columns: list[int] = field(default_factory=list)
    typical: np.ndarray = field(default_factory=lambda: np.empty(0))  # [groups, columns]
    share: np.ndarray = field(default_factory=lambda: np.empty(0))  # each group's, of alpha
    amount: np.ndarray | None = None  # if the groups are bands of one
    crosses: tuple[str, ...] = ()  # the two attributes of a pair

    @property
    def sources(self) -> tuple[str, ...]:
        """The protected columns that it is made of."""
        return self.crosses or (self.name,)

    def set_to(self, x: np.ndarray, group: int, keep: np.ndarray | None = None) -> np.ndarray:
        """`x` with everyone in `group`, apart from the rows marked in `keep`."""
        changed = x.copy(order="F")
        for column, value in zip(self.columns, self.typical[group], strict=True):
            changed[:, column] = value if keep is None else np.where(keep, x[:, column], value)
        return changed


def attributes_of(
    applications: Applications,
    residuals: Residuals | None = None,
    ruled: Sequence[tuple[str, np.ndarray]] = (),
) -> list[Attribute]:
    """Each protected column, and then each pair of them. Their shares of alpha add up to 1.

    `ruled` has a column's name and the applicants under a rule on it, who get their own band.
    """
    residuals = residuals or (lambda: np.zeros(len(applications)))
    singles = [
        _attribute(name, applications, residuals, [under for on, under in ruled if on == name])
        for name in applications.roles.protected
    ]
    # A pair in which one attribute never varies would only repeat the other.
    varied = [each for each in singles if len(each.groups) > 1]
    pairs = [_crossed(*two) for two in combinations(varied, 2)]
    parts = len(singles) + bool(pairs)  # the pairs together count as one more attribute
    return [
        *(_scaled(_pooled(each, MOST_GROUPS, residuals), parts) for each in singles),
        *(_scaled(_pooled(each, MOST_CROSSED, residuals), parts * len(pairs)) for each in pairs),
    ]


def _attribute(
    name: str, applications: Applications, residuals: Residuals, ruled: list[np.ndarray]
) -> Attribute:
    values = applications.column(name, "data.protected")
    labels = applications.roles.writing.get(name, {}).get("labels") or {}
    amount = np.full(len(values), np.nan)
    if pd.api.types.is_numeric_dtype(values):
        amount = amounts(values.to_numpy(float, na_value=np.nan), labels)
    if not (banded := ~np.isnan(amount)).any():
        return _evenly(name, *divide(values, labels))
    free = banded & ~np.any([~banded, *ruled], axis=0)
    narrow, searched = _narrow_band(amount[free], residuals()[free])
    limits = [amount[banded & under] for under in ruled]
    apart = [*narrow, *((each.min(), each.max()) for each in limits if len(each))]
    attribute = _evenly(name, *divide(values, labels, apart))
    # Half of alpha goes to the search, and is shared among all the bands that it looked at.
    share = attribute.share / 2
    for low, high in narrow:
        share[attribute.member[free & (amount >= low) & (amount <= high)]] = 0.5 / searched
    return replace(attribute, share=share, amount=amount)


def _narrow_band(amount: np.ndarray, residuals: np.ndarray) -> tuple[list[Range], int]:
    """The range whose approvals fall shortest, if by more than luck; and how many were tried."""
    ends = np.unique(amount)
    if len(ends) > SLICES:
        ends = np.unique(np.quantile(amount, np.linspace(0, 1, SLICES + 1)[1:], method="lower"))
    slices = np.searchsorted(ends, amount)
    counts, sums = (np.r_[0, np.bincount(slices, each).cumsum()] for each in (None, residuals))
    first, after = np.triu_indices(len(ends) + 1, 1)
    size = counts[after] - counts[first]
    beyond = np.array([counts[first], len(amount) - counts[after]])
    sliver = ((beyond > 0) & (beyond < max(SMALL, SLIVER * len(amount)))).any(axis=0)
    tried = np.flatnonzero((size >= SMALL) & (size <= WIDEST * len(amount)) & ~sliver)
    if not len(tried):
        return [], 1
    errors = (sums[after] - sums[first])[tried] / np.sqrt(size[tried])
    if errors.min() > ndtri(0.05 / len(tried)):
        return [], len(tried)
    worst = tried[errors.argmin()]
    inside = amount[(slices >= first[worst]) & (slices < after[worst])]
    return [(inside.min(), inside.max())], len(tried)


def _evenly(name: str, member: np.ndarray, groups: list[str]) -> Attribute:
    tested = max(int((np.bincount(member) >= SMALL).sum()), 1)
    return Attribute(name, groups, member, share=np.full(len(groups), 1 / tested))


def _crossed(first: Attribute, second: Attribute) -> Attribute:
    width = len(second.groups)
    cells, member = np.unique(first.member * width + second.member, return_inverse=True)
    names = [f"{first.groups[cell // width]} & {second.groups[cell % width]}" for cell in cells]
    pair = _evenly(f"{first.name} & {second.name}", *named_groups(member, names))
    # A band that was picked for its shortfall is no fresher a find for being crossed.
    for each in (first, second):
        pair.share[pair.member] *= (each.share / each.share.max())[each.member]
    return replace(pair, crosses=(first.name, second.name))


def _pooled(attribute: Attribute, most: int, residuals: Residuals) -> Attribute:
    """Keeps the groups whose approvals fall short and then the largest, and pools the rest.

    Each keeps its share of alpha, as if all had been tested, so that the choice costs no alarms.
    """
    if len(attribute.groups) <= most:
        return attribute
    counts = np.bincount(attribute.member)
    errors = np.bincount(attribute.member, residuals()) / np.sqrt(counts)
    short = np.where((counts >= SMALL) & (errors < STANDS_OUT), errors, 0)
    first = np.sort(np.lexsort([-counts, short])[: most - 1])
    kept = [each for each in first if counts[each] >= SMALL and attribute.groups[each] != OTHERS]
    place = np.full(len(counts), len(kept))
    place[kept] = range(len(kept))
    return replace(
        attribute,
        groups=[*(attribute.groups[each] for each in kept), OTHERS],
        member=place[attribute.member],
        share=np.r_[attribute.share[kept], attribute.share.min()],
    )


def _scaled(attribute: Attribute, parts: int) -> Attribute:
    return replace(attribute, share=attribute.share / parts)
