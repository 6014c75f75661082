import numpy as np
import pytest
from scipy.special import expit, logit

from rejnet.stats.blend import CappedLogistic


def test_the_capped_model_recovers_slope_and_ceiling():
    rng = np.random.default_rng(0)
    x = np.c_[rng.normal(size=20_000), rng.random(20_000) < 0.5]
    truth = expit(4 * x[:, 0]) * np.where(x[:, 1], 0.7, 0.98)
    start = CappedLogistic(np.array([0, 0, 0, 0, -3.0]), np.array([1]))
    fitted = start.fitted(x, rng.random(20_000) < truth, np.ones(20_000), 0.1)
    assert abs(expit(fitted.log_odds(x)) - truth).max() < 0.03
    index, ceiling = fitted.parts(x)
    assert fitted.log_odds(x) == pytest.approx(logit(expit(index) * expit(ceiling)))
