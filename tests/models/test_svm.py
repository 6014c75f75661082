import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC

from rejnet.checks.planted import FRAME, ROWS
from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.errors import InputError
from rejnet.models.svm.kernel import FeatureMap
from rejnet.models.svm.margin import Unlabelled, objective, platt
from rejnet.models.svm.model import Accepts


def encode(x, outcome):
    applications = Applications.of(pd.DataFrame(x).add_prefix("x"), outcome)
    return Encoder.fit(applications).encode(applications)


def linear_risk(count, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(count, 3))
    chance = expit(x @ [1, -0.7, 0] - 2)
    return x, (rng.random(count) < chance).astype(float), chance


def test_the_feature_map_is_exact_when_every_row_is_a_landmark():
    x = np.random.default_rng(0).normal(size=(60, 4))
    features = FeatureMap.fit(x, 60, 0.3, np.random.default_rng(0))(x)
    np.testing.assert_allclose(features @ features.T, rbf_kernel(x, gamma=0.3), atol=1e-5)


def test_the_objective_matches_a_hand_worked_value_and_its_gradient():
    # Scores 1.5 and -0.5: hinges 0 and 1.5. One reject on the boundary, and one at 2.5.
    rejects = Unlabelled(np.array([[-0.5], [2.0]]), np.array([0.25, 0.25]))
    given = np.array([[1.0], [-1]]), np.ones(2), np.array([2.0, 3]), rejects
    assert objective(np.array([1.0, 0.5]), *given)[0] == pytest.approx(0.5 + 4.5 + 0.25, abs=1e-4)
    line = np.array([0.4, 0.55])
    expected = approx_fprime(line, lambda each: objective(each, *given)[0])
    np.testing.assert_allclose(objective(line, *given)[1], expected, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["linear", "rbf"])
@pytest.mark.parametrize("c", [0.1, 10])
def test_scores_match_libsvm(recipe, kernel, c):
    rows = encode(*linear_risk(600)[:2])
    options = f"model.kernel={kernel}", f"model.c={c}", "model.gamma=1"
    ours = logit(recipe("model=svm", *options).fit(rows).predict(rows))
    theirs = SVC(C=c, kernel=kernel, class_weight="balanced").fit(rows.dense, rows.outcome)
    assert np.corrcoef(ours, theirs.decision_function(rows.dense))[0, 1] > 0.995


def test_platt_matches_logistic_regression_and_survives_separation():
    x, outcome, _ = linear_risk(20_000)
    weight = np.random.default_rng(1).uniform(0.5, 1.5, len(x))
    theirs = LogisticRegression(C=np.inf).fit(x[:, :1], outcome, weight)
    expected = theirs.coef_[0, 0], theirs.intercept_[0]
    assert platt(x[:, 0], outcome, weight)[:2] == pytest.approx(expected, abs=0.01)
    slope, intercept, _ = platt(np.array([-1.0, 1]), np.array([0.0, 1]), np.ones(2))
    assert expit(slope + intercept) == pytest.approx(2 / 3, abs=1e-3)


@pytest.mark.parametrize("model", ["svm", "s3vm"])
def test_probabilities_are_calibrated_where_defaults_are_rare(recipe, model):
    x, outcome, chance = linear_risk(6000)
    outcome[4000:] = np.nan
    rows = encode(x, outcome)
    assert np.abs(recipe(f"model={model}").fit(rows).predict(rows) - chance).mean() < 0.03


def test_scaling_is_not_fooled_by_memorised_noise(recipe):
    rng = np.random.default_rng(0)
    rows = encode(rng.normal(size=(200, 30)), rng.integers(2, size=200).astype(float))
    risk = recipe("model=svm", "model.c=100", "model.gamma=1").fit(rows).predict(rows)
    assert roc_auc_score(rows.outcome, risk) > 0.99 and risk.std() < 0.15


def test_copies_of_an_applicant_share_a_fold():
    rows = ROWS.rejects.labelled(1) + ROWS.rejects.labelled(0)
    first, second = Accepts(rows, rows.dense, np.random.default_rng(0)).fold.reshape(2, -1)
    assert (first == second).all() and set(first) == {0, 1, 2}


def test_s3vm_moves_the_boundary_into_the_gap_between_rejects(recipe):
    rng = np.random.default_rng(0)
    truth = np.arange(606) % 2
    x = np.column_stack([2 * truth - 1 + rng.normal(0, 0.15, 606), rng.normal(size=606)])
    x[:6, 1] = 0.7 * x[:6, 0]  # the six accepts suggest a slanted boundary
    rows = encode(x, np.where(np.arange(606) < 6, truth, np.nan))

    def errors(*options):
        risk = recipe(*options, "model.kernel=linear", "model.c=10").fit(rows).predict(rows)
        return ((risk > 0.5) != truth).mean()

    assert errors("model=s3vm") < 0.01 and errors("model=svm") > 0.05


def test_risky_share_raises_the_rejects_scores(recipe):
    low, high = (
        recipe("model=s3vm", f"model.risky_share={share}").fit(ROWS).predict(ROWS.rejects).mean()
        for share in (0.2, 1)
    )
    assert high > low + 0.02


def test_s3vm_without_rejects_is_the_svm(recipe, caplog):
    plain, semi = (recipe(f"model={name}").fit(ROWS.accepts) for name in ("svm", "s3vm"))
    np.testing.assert_array_equal(plain.score(FRAME), semi.score(FRAME))
    assert "plain SVM" in caplog.text


def test_s3vm_gets_by_with_two_accepts_and_one_reject(recipe):
    rows = encode(np.array([[0.0], [1], [2]]), np.array([0, 1, np.nan]))
    risk = recipe("model=s3vm").fit(rows).predict(rows)
    assert 0 < risk[0] < risk[1] < 1


def test_s3vm_never_builds_a_kernel_matrix(recipe):
    x, outcome, _ = linear_risk(34_100)
    outcome[3104:] = np.nan
    rows, chosen = encode(x, outcome), recipe("model=s3vm")
    tracemalloc.start()
    chosen.fit(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6


@pytest.mark.parametrize("option", ["kernel=poly", "c=0", "gamma=-1", "risky_share=2"])
def test_bad_options_are_named(recipe, option):
    with pytest.raises(InputError, match=f"model.{option}"):
        recipe("model=s3vm", f"model.{option}")
