"""A protected attribute as groups: codes as they are, and amounts in bands."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from rejnet.data.encoder import Category

MOST_GROUPS = 30
SMALL = 20  # a group of fewer applicants is described, but not tested
FEW_VALUES = 10  # a number with no more is never cut into bands
FEW_CODES = (
    60  # a number that counts up from 0 or 1, or in tens from 10, is codes if it has no more
)
JAGGED = 1.5  # neighbouring values of an amount are about as common, to within this factor
# Narrow at both ends, where limits on age and the like fall.
BAND_EDGES = (0.1, 0.3, 0.7, 0.9)
SLIVER = 0.02  # the share of applicants that is too small to be left over as a band
OTHERS = "(all others)"
Range = tuple[float, float]  # both ends belong to it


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
        return named_groups(category.encode(values).astype(int), [*names, OTHERS])
    numbers = values.to_numpy(float, na_value=np.nan)
    amount, texts = amounts(numbers, labels), _texts(labels)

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
    return named_groups(np.argsort(order)[member], [names[each] for each in order])


def named_groups(member: np.ndarray, names: list[str]) -> tuple[np.ndarray, list[str]]:
    """Without empty groups, and with namesakes merged: a level may itself be spelt "missing"."""
    codes, distinct = pd.factorize(np.array(names, object))
    present, member = np.unique(codes[member], return_inverse=True)
    return member, [str(distinct[each]) for each in present]


def _texts(labels: Mapping[str, float]) -> dict[np.float32, str]:
    texts: dict[np.float32, list[str]] = {}
    for text, value in labels.items():
        texts.setdefault(np.float32(value), []).append(text)
    return {value: " or ".join(each) for value, each in texts.items()}


def amounts(numbers: np.ndarray, labels: Mapping[str, float]) -> np.ndarray:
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
