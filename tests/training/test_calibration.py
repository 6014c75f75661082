import numpy as np
import pytest
from scipy.special import expit

from rejnet.training.calibration import Curve, beta, isotonic, platt, prior


def drawn(curve, count=40_000):
    rng = np.random.default_rng(0)
    risk = rng.uniform(0.01, 0.99, count)
    return risk, (rng.random(count) < curve(risk)).astype(float), np.ones(count)


def test_beta_and_platt_recover_a_planted_distortion():
    found = beta(*drawn(lambda p: expit(0.5 * np.log(p) - 2 * np.log(1 - p) - 1)))
    assert (found.a, found.b, found.c) == pytest.approx((0.5, 2, -1), abs=0.12)
    found = platt(*drawn(lambda p: expit(0.5 * np.log(p / (1 - p)) + 1)))
    assert (found.a, found.b, found.c) == pytest.approx((0.5, 0.5, 1), abs=0.04)


@pytest.mark.parametrize("method", [beta, platt, isotonic])
@pytest.mark.parametrize("truth", [lambda p: 1 - p, lambda p: 3 * (p - 0.4) ** 2 / 1.1])
def test_no_method_reverses_the_ranking(method, truth):
    assert (np.diff(method(*drawn(truth, 2000))(np.linspace(0, 1, 50))) >= 0).all()


def test_isotonic_pools_violators_by_weight():
    curve = isotonic(np.array([0.1, 0.2] * 5), np.array([1.0, 0] * 5), np.array([1.0, 3] * 5))
    np.testing.assert_allclose(curve(np.array([0, 0.15, 1])), 0.25)


def test_prior_correction_by_hand():
    np.testing.assert_allclose(prior(0.5, 0.1)(np.array([0.5, 0.9])), [0.1, 0.5])
    assert prior(0.3, 0.3) == Curve()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["prior", "platt", "beta", "isotonic"])
def test_calibration_undoes_balancing(name, recipe, rows):
    def mean_pd(calibration):
        fitted = recipe("model=lr", "model.l2=30", "sample.balance=true", calibration).fit(rows)
        return fitted.predict(rows.accepts).mean()

    assert mean_pd("calibration=none") > 0.4
    assert mean_pd(f"calibration={name}") == pytest.approx(rows.default_rate, abs=0.025)
