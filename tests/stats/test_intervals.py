import numpy as np
import pytest
from scipy import stats

from rejnet.stats.intervals import ratio, share, slope


def test_a_share_has_wilsons_interval_whatever_unit_the_weights_have():
    interval = share(np.arange(40) < 7, np.full(40, 250.0))
    expected = stats.binomtest(7, 40).proportion_ci(method="wilson")
    assert (interval.low, interval.high) == pytest.approx(tuple(expected), abs=1e-6)


def test_intervals_for_a_ratio_and_a_slope_cover_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(0), []
    for _ in range(1000):
        weight, cause = rng.choice([1.0, 4], 300), rng.normal(size=300)
        rates = ratio(*(share(rng.random(300) < rate, weight) for rate in (0.2, 0.4)))
        line = slope(cause, 2 * cause + abs(cause) * rng.normal(size=300), weight)
        covered.append([rates.low < 0.5 < rates.high, line.low < 2 < line.high])
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.025)
