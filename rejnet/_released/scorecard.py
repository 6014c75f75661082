"""Bins from a column's own rates, which are now smoothed first; and parts of the SQL as text."""

import numpy as np

from rejnet.data.encoder import Category, Number
from rejnet.models.scorecard.binning import bin_starts, fine_edges

RARE_SHARE = 0.01
EVIDENCE_SPREAD = 1.0
DIGITS = "'0123456789'"


def number_edges(
    column: Number,
    values: np.ndarray,
    outcome: np.ndarray,
    weight: np.ndarray,
    direction: int,
    max_bins: int,
    min_share: float,
) -> np.ndarray:
    edges, least = fine_edges(column, values, weight), min_share * weight.sum()
    weight = weight * ~np.isnan(column.split(values)[0])
    cell = edges.astype(np.float32).searchsorted(values, "right")
    bad, good = (np.bincount(cell, weight * y, len(edges) + 1) for y in (outcome, 1 - outcome))
    return edges[bin_starts(bad, good, direction, max_bins, least) - 1]


def level_groups(
    column: Category, bad: np.ndarray, total: np.ndarray, max_bins: int, min_share: float
) -> np.ndarray:
    missing = np.array([level is None for level in column.levels] + [False])
    common = np.flatnonzero((~missing & (total >= RARE_SHARE * total.sum()))[:-1])
    order = common[np.argsort(bad[common] / total[common], kind="stable")]
    starts = bin_starts(bad[order], (total - bad)[order], 1, max_bins, min_share * total.sum())
    count = len(starts) + 1 if len(order) else 0
    groups = np.where(missing, count, count + missing.any())
    groups[order] = starts.searchsorted(np.arange(len(order)), "right")
    return groups
