"""Ranges of a number whose risk is plainly apart from its trend, such as a spike or a thin tail.

A trend would smooth them away, so each gets a rate of its own, as a special code does.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logit

from rejnet.models.scorecard.evidence import STRONG, Cells, deviance

NARROW = 0.05  # the greatest share in such a range, unless it is one cell, as a spike is
NEAR = 0.1  # the share, on each side, with which it is compared
JUMP = 1.0  # in log-odds, from those neighbours; a smooth bend does not come to that
PROOF = 2 * STRONG  # chance gives it once in a million times, and some hundred ranges are tried


def with_jumps(cells: Cells) -> Cells:
    """The cells with such ranges set `apart`, and with the direction that the others then take.

    The ranks that gave the first direction hardly feel a thin tail, however risky it is. So a
    direction that shows nothing gives way to the other.
    """
    assert cells.direction is not None
    signs, best = {cells.direction, -cells.direction}, cells
    turned = replace(cells, direction=-cells.direction)
    flat = replace(cells, apart=((0, cells.ordinary),))
    if flat.misfit - STRONG < cells.misfit and turned.misfit < cells.misfit - STRONG:
        best = turned
    ranges = _jumps(*cells.summed)
    while ranges:
        tried = (
            replace(best, direction=sign, apart=(*best.apart, each))
            for each in ranges
            for sign in sorted(signs)
        )
        if (found := min(tried, key=lambda each: each.misfit)).misfit > best.misfit - PROOF:
            break
        best, (start, end) = found, found.apart[-1]
        ranges = [each for each in ranges if each[1] <= start or each[0] >= end]
    return best


def _jumps(bad: np.ndarray, total: np.ndarray) -> list[tuple[int, int]]:
    """The start and end of each narrow run of cells whose rate is far from its neighbours'."""
    defaults, weight = np.r_[0, bad.cumsum()], np.r_[0, total.cumsum()]
    start, end = np.triu_indices(len(weight), 1)
    narrow = (weight[end] - weight[start] <= NARROW * weight[-1]) | (end == start + 1)
    start, end, reach = start[narrow], end[narrow], NEAR * weight[-1]
    low = (weight.searchsorted(weight[start] - reach, "right") - 1).clip(0)
    high = weight.searchsorted(weight[end] + reach).clip(None, len(total))
    own = np.array([each[end] - each[start] for each in (defaults, weight)])
    both = np.array([each[high] - each[low] for each in (defaults, weight)])
    sides, pooled = (own, (both - own).clip(0)), both[0] / np.maximum(both[1], 1e-300)
    jump = np.subtract(*(logit((b + 0.5) / (t + 1)) for b, t in sides))
    far = (abs(jump) >= JUMP) & (sum(deviance(b, t, pooled) for b, t in sides) >= STRONG)
    return list(zip(start[far].tolist(), end[far].tolist(), strict=True))
