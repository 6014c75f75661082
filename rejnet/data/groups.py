"""`data.group`: the rows of one borrower, which every random split and fold keeps together.

A `group` is an array with a code for each row's borrower, and `ALONE` where none is known.
"""

from collections.abc import Callable

import numpy as np

ALONE = -1


def borrowers(group: np.ndarray | None) -> np.ndarray | None:
    """Each row's borrower, counted from 0 without gaps. None if every row is alone."""
    if group is None or (alone := group == ALONE).all():
        return None
    return np.unique(np.where(alone, -1 - np.arange(len(group)), group), return_inverse=True)[1]


def by_borrower(
    draw: Callable[[np.ndarray], np.ndarray], strata: np.ndarray, group: np.ndarray | None
) -> np.ndarray:
    """`draw(strata)` gives each row an entry. With groups, each borrower's rows share one.

    A borrower's stratum is the rarest among their rows, so that the few defaults spread evenly.
    """
    if (borrower := borrowers(group)) is None:
        return draw(strata)
    _, stratum, sizes = np.unique(strata, return_inverse=True, return_counts=True)
    rarest = np.full(borrower.max() + 1, len(sizes))
    np.minimum.at(rarest, borrower, sizes.argsort(kind="stable").argsort()[stratum])
    return draw(rarest)[borrower]


def shuffled(group: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The rows' places in a random order, in which one borrower's follow each other."""
    if (borrower := borrowers(group)) is None:
        return rng.permutation(len(group))
    return rng.permutation(borrower.max() + 1)[borrower].argsort(kind="stable")


def with_their_others(marked: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The marked rows, and the other rows of the same borrowers."""
    return marked | np.isin(group, group[marked & (group != ALONE)])


def sum_of_squares(parts: np.ndarray, group: np.ndarray | None) -> float:
    """The variance of a sum of centred `parts`, of which one borrower's may move together."""
    totals = parts if (borrower := borrowers(group)) is None else np.bincount(borrower, parts)
    return float(totals @ totals)
