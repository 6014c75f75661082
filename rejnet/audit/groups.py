"""Protected attributes as groups: codes as they are, amounts in bands, and pairs crossed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rejnet.data.applications import Applications
from rejnet.data.encoder import Category

SMALL = 20  # a group of fewer applicants is described, but not tested
FEW_VALUES = 10  # a number with no more is never cut into bands
FEW_CODES = (
    60  # a number that counts up from 0 or 1, or in tens from 10, is codes if it has no more
)
JAGGED = 1.5  # neighbouring values of an amount are about as common, to within this factor
# Each group costs a model, so the smaller ones beyond these are pooled unless they stand out.
MOST_GROUPS, MOST_CROSSED = 30, 10
STANDS_OUT = -2.5  # standard errors
# Narrow at both ends, where limits on age and the like fall.
BAND_EDGES = (0.1, 0.3, 0.7, 0.9)
SLICES, WIDEST = 100, 0.3  # a narrow band is sought among runs of slices that hold up to this share
SLIVER = 0.02  # the share of applicants that is too small to be left over as a band
OTHERS = "(all others)"
Range = tuple[float, float]  # both ends belong to it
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


def divide(
    values: pd.Series, labels: Mapping[str, float] = {}, apart: Sequence[Range] = ()
) -> tuple[np.ndarray, list[str]]:
    """Each applicant's group and the groups' names. An amount is cut into bands.

    `labels` are the texts that numbers were written as, and each range in `apart` is one band.
    """
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        counts = values.value_counts()
        category = Category.fit("", values, list(counts.index[counts >= SMALL]))
        names = ["missing" if each is None else each for each in category.levels]
        return _named(category.encode(values).astype(int), [*names, OTHERS])
    numbers = values.to_numpy(float, na_value=np.nan)
    amount, texts = _amount(numbers, labels), _texts(labels)

    def say(value: float) -> str:
        return texts.get(np.float32(value), f"{value:.15g}")

    banded = ~np.isnan(amount)
    distinct, place = np.unique(numbers[~banded], return_inverse=True)
    names = ["missing" if np.isnan(value) else say(value) for value in distinct]
    lowest, member = distinct.tolist(), np.zeros(len(numbers), int)
    member[~banded] = place
    if banded.any():
        known, edges = np.unique(amount[banded]), _edges(amount[banded], apart)
        member[banded] = len(names) + np.searchsorted(edges, amount[banded])
        for low, high in pairwise([-np.inf, *edges, np.inf]):
            inside = known[(known > low) & (known <= high)]
            names.append(say(inside[0]) if len(inside) == 1 else _band(low, high, say))
            lowest.append(inside[0])
    order = np.argsort(lowest, kind="stable")
    return _named(np.argsort(order)[member], [names[each] for each in order])


def _named(member: np.ndarray, names: list[str]) -> tuple[np.ndarray, list[str]]:
    """Without empty groups, and with namesakes merged: a level may itself be spelt "missing"."""
    codes, distinct = pd.factorize(np.array(names, object))
    present, member = np.unique(codes[member], return_inverse=True)
    return member, [str(distinct[each]) for each in present]


def _texts(labels: Mapping[str, float]) -> dict[np.float32, str]:
    texts: dict[np.float32, list[str]] = {}
    for text, value in labels.items():
        texts.setdefault(np.float32(value), []).append(text)
    return {value: " or ".join(each) for value, each in texts.items()}


def _amount(numbers: np.ndarray, labels: Mapping[str, float]) -> np.ndarray:
    """The numbers that are to be cut into bands, and NaN for those that are groups as they are."""
    written = list(_texts(labels))
    if len(written) > MOST_GROUPS:  # amounts in words, as in "1yrs 11mon"; only codes are negative
        written = [value for value in written if value < 0]
    plain = np.isfinite(numbers) & ~np.isin(numbers.astype(np.float32), written)
    return np.where(plain & (not _are_codes(numbers[plain])), numbers, np.nan)


def _are_codes(numbers: np.ndarray) -> bool:
    """An amount fills its range smoothly, and codes need not.

    In doubt it is an amount, since the search for a narrow band finds a single code too.
    """
    distinct, counts = np.unique(numbers, return_counts=True)
    if len(distinct) <= FEW_VALUES:
        return True
    if (distinct % 1).any() or distinct[-1] > 2**53:
        return False
    common = counts >= SMALL
    if distinct[0] in (-1, 0, 1, np.diff(distinct).min()) and len(distinct) <= FEW_CODES:
        return True
    if 2 * counts[common].sum() < len(numbers):
        return False
    if len(distinct) > MOST_GROUPS and 2 * counts[distinct % 10 == 0].sum() > len(numbers):
        return False  # round figures, as incomes are stated
    # Without the ends, where an amount thins out or has a code for "unknown".
    body = slice(len(distinct) // 10, len(distinct) - len(distinct) // 10)
    steps, counts = np.diff(distinct[body]), counts[body]
    gaps = steps.sum() > JAGGED * steps.min() * len(steps)
    more, fewer = np.maximum(counts[1:], counts[:-1]), np.minimum(counts[1:], counts[:-1])
    jagged = np.mean(more - np.sqrt(more) > JAGGED * fewer) > 0.45  # heaping on fives gives 0.4
    serial = np.ptp(distinct) < 0.01 * distinct[0]  # 10001 to 10040
    return bool(gaps or jagged or serial)


def _edges(amount: np.ndarray, apart: Sequence[Range]) -> np.ndarray:
    """The highest value in each band but the last."""
    ordered, ends = np.sort(amount), list[float]()
    usual = np.quantile(amount, BAND_EDGES, method="lower")
    for low, high in apart:
        upto, sliver = ordered.searchsorted(usual, "right"), max(SMALL, SLIVER * len(amount))
        start, end = ordered.searchsorted(low), ordered.searchsorted(high, "right")
        usual = usual[(upto < start - sliver) | (upto > end + sliver)]
        ends += [ordered[:start].max(initial=-np.inf), high]
    edges = np.r_[usual, ends]
    return np.unique(edges[np.isfinite(edges) & (edges < amount.max())])


def _band(low: float, high: float, say: Callable[[float], str]) -> str:
    if np.isinf(low):
        return "given" if np.isinf(high) else f"up to {say(high)}"
    return f"over {say(low)}" + f" to {say(high)}" * bool(np.isfinite(high))


def _attribute(
    name: str, applications: Applications, residuals: Residuals, ruled: list[np.ndarray]
) -> Attribute:
    values = applications.column(name, "data.protected")
    labels = applications.roles.writing.get(name, {}).get("labels") or {}
    amount = np.full(len(values), np.nan)
    if pd.api.types.is_numeric_dtype(values):
        amount = _amount(values.to_numpy(float, na_value=np.nan), labels)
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
    pair = _evenly(f"{first.name} & {second.name}", *_named(member, names))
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
