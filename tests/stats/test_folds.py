import numpy as np
import pytest

from rejnet.stats.folds import assign_folds, out_of_fold


@pytest.mark.parametrize("seed", range(20))
def test_every_stratum_and_the_whole_are_spread_evenly(seed):
    rng = np.random.default_rng(seed)
    strata, folds = rng.integers(0, 4, rng.integers(10, 200)), int(rng.integers(2, 6))
    fold = assign_folds(strata, folds, rng)
    parts = [fold, assign_folds(len(strata), folds, rng), *(fold[strata == k] for k in range(4))]
    assert all(np.ptp(np.bincount(part, minlength=folds)) <= 1 for part in parts)
    assert (fold != assign_folds(strata, folds, rng)).any()


@pytest.mark.parametrize("chunk", [None, 7])
def test_cross_fitting_agrees_with_scikit_learn(chunk):
    from sklearn.linear_model import Ridge
    from sklearn.model_selection import PredefinedSplit, cross_val_predict

    rng = np.random.default_rng(0)
    x, y, fold = rng.normal(size=(50, 3)), rng.normal(size=(50, 2)), assign_folds(50, 3, rng)

    def predict(k, places):
        assert len(places) <= (chunk or 50)
        return Ridge().fit(x[fold != k], y[fold != k]).predict(x[places])

    expected = cross_val_predict(Ridge(), x, y, cv=PredefinedSplit(fold))
    assert out_of_fold(fold, predict, chunk) == pytest.approx(expected)
