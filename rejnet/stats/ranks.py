"""Tests on several methods' results over the same data sets, as in Demšar (2006).

`scores` has a row for each data set and a column for each method, and higher is better.
"""

import numpy as np
import pandas as pd
from scipy import stats

ALPHA = 0.05


def mean_ranks(scores: pd.DataFrame) -> pd.Series:
    return scores.rank(axis=1, ascending=False).mean()


def friedman(scores: pd.DataFrame) -> tuple[float, float]:
    """χ² and its p-value. SciPy's version corrects for ties, and refuses two methods."""
    sets, methods = scores.shape
    spread = ((mean_ranks(scores) - (methods + 1) / 2) ** 2).sum()
    statistic = float(12 * sets / (methods * (methods + 1)) * spread)
    return statistic, float(stats.chi2.sf(statistic, methods - 1))


def critical_difference(sets: int, methods: int) -> float:
    """The gap in mean rank at which Nemenyi's test tells two methods apart."""
    quantile = stats.studentized_range.ppf(1 - ALPHA, methods, np.inf)
    return float(quantile * np.sqrt(methods * (methods + 1) / (12 * sets)))


def wilcoxon(differences: pd.Series) -> float:
    """The two-sided p-value. A tie counts half for each side."""
    if not differences.any():
        return 1.0
    return float(stats.wilcoxon(differences, zero_method="zsplit").pvalue)


def holm(p: pd.Series) -> pd.Series:
    """P-values that are corrected for their number."""
    rising = p.sort_values()
    return (rising * np.arange(len(p), 0, -1)).cummax().clip(upper=1).reindex(p.index)
