"""Whether matching made rejects and accepts alike: step 3."""

import numpy as np
import pandas as pd
from scipy import stats

from rejnet.data.rows import Rows
from rejnet.inference.matching.selection import Matching
from rejnet.stats.intervals import effective_size

BALANCED = 0.1  # the customary limit for a standardised difference


def _moments(x: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Each column's mean and standard deviation, and the effective number of rows."""
    if (count := effective_size(weight)) < 2:
        return np.full(x.shape[1], np.nan), np.full(x.shape[1], np.nan), 2
    mean = np.array([np.average(column, weights=weight) for column in x.T])
    squares = [np.average((c - m) ** 2, weights=weight) for c, m in zip(x.T, mean, strict=True)]
    return mean, np.sqrt(np.array(squares) * count / (count - 1)), count


def balance(rows: Rows, found: Matching) -> pd.DataFrame:
    """Rejects less accepts in standard deviations, with Welch's test, before and after matching."""
    rejects, donors = rows.dense[found.rejects], rows.dense[found.donors]
    weight = rows.weight[found.rejects]
    sides = {
        "before": (_moments(rejects, weight), _moments(donors, rows.weight[found.donors])),
        "after": (
            _moments(rejects, weight * (found.count > 0)),
            _moments(donors, found.donor_weights(rows.weight)),
        ),
    }
    # One yardstick for both, or a narrower matched sample would look less balanced.
    spread = np.sqrt(sum(side[1] ** 2 for side in sides["before"]) / 2)
    table = pd.DataFrame({"column": rows.encoder.wide_names})
    with np.errstate(all="ignore"):
        for when, (ours, theirs) in sides.items():
            table[f"difference_{when}"] = (ours[0] - theirs[0]) / np.maximum(spread, 1e-3)
            table[f"p_{when}"] = stats.ttest_ind_from_stats(*ours, *theirs, equal_var=False).pvalue
    return table.sort_values("difference_before", key=abs, ascending=False, ignore_index=True)


def overlap(found: Matching, weight: np.ndarray, bins: int = 40) -> pd.DataFrame:
    """Histograms of the log-odds of approval, as shares of each side."""
    limits = np.quantile(np.r_[found.donor_score, found.reject_score], [0.01, 0.99])
    edges = np.histogram_bin_edges(limits, bins)
    accepted, rejected = weight[found.donors], weight[found.rejects]
    sides = {
        "accepts": (found.donor_score, accepted / accepted.sum()),
        "rejects": (found.reject_score, rejected / rejected.sum()),
        "matched": (found.reject_score, rejected * (found.count > 0) / rejected.sum()),
    }
    table = {k: np.histogram(s.clip(*limits), edges, weights=w)[0] for k, (s, w) in sides.items()}
    return pd.DataFrame({"log_odds": (edges[1:] + edges[:-1]) / 2} | table)
