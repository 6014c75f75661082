import numpy as np
import pytest
import torch
from scipy import stats
from sklearn import metrics as sk

from rejnet.metrics import scores
from rejnet.metrics.collection import credit_metrics


def sample(seed, count=200):
    rng = np.random.default_rng(seed)
    risk = rng.random(count).clip(0.05, 0.95).round(1 + seed % 3)  # with ties
    return risk, (rng.random(count) < risk).astype(float), rng.integers(4, size=count) * 1.0


@pytest.mark.parametrize("seed", range(6))
def test_weighted_measures_agree_with_scikit_learn(seed):
    risk, outcome, weight = sample(seed)
    for ours, theirs, given in [
        (scores.auc, sk.roc_auc_score, risk),
        (scores.brier, sk.brier_score_loss, risk),
        (scores.log_loss, sk.log_loss, risk),
        (scores.accuracy, sk.accuracy_score, risk > 0.5),
        (scores.precision, sk.precision_score, risk > 0.5),
        (scores.recall, sk.recall_score, risk > 0.5),
    ]:
        expected = theirs(outcome, given, sample_weight=weight)
        assert ours(risk, outcome, weight) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["gini", "ks", "h_measure", "calibration_error"])
@pytest.mark.parametrize("seed", range(3))
def test_a_weight_counts_as_that_many_rows(name, seed):
    risk, outcome, weight = sample(seed)
    repeated = (np.repeat(each, weight.astype(int)) for each in (risk, outcome))
    measure = getattr(scores, name)
    assert measure(risk, outcome, weight) == pytest.approx(measure(*repeated))


def test_ks_is_the_two_sample_statistic():
    risk, outcome, _ = sample(0)
    expected = stats.ks_2samp(risk[outcome == 1], risk[outcome == 0]).statistic
    assert scores.ks(risk, outcome) == pytest.approx(expected)


@pytest.mark.parametrize("severity", [None, 1.0])
def test_h_measure_agrees_with_its_definition_on_a_grid(severity):
    risk, outcome, _ = sample(1)
    good, bad, _ = sk.roc_curve(outcome, risk)
    rate, cost = outcome.mean(), np.linspace(0, 1, 20001)[:, None]
    density = stats.beta.pdf(cost[:, 0], 2, 1 + 1 / (severity or rate / (1 - rate)))
    least = (cost * (1 - rate) * good + (1 - cost) * rate * (1 - bad)).min(1)
    blind = np.minimum(cost * (1 - rate), (1 - cost) * rate)[:, 0]
    expected = 1 - least @ density / (blind @ density)
    assert scores.h_measure(risk, outcome, severity=severity) == pytest.approx(expected, abs=1e-6)


def test_calibration_error_by_hand():
    # Half at 0.2 default at 0.5; half at 0.9 default at 1.
    assert scores.calibration_error([0.2, 0.2, 0.9, 0.9], [0, 1, 1, 1]) == pytest.approx(0.2)


@pytest.mark.parametrize("name", ["auc", "gini", "ks", "h_measure", "recall"])
def test_undefined_measures_are_nan(name):
    assert np.isnan(getattr(scores, name)([0.1, 0.7], [0, 0]))
    assert np.isnan(getattr(scores, name)([], []))


def test_bootstrap_interval_has_the_width_of_delongs():
    risk, outcome, _ = sample(2, 1500)
    wins = np.sign(risk[outcome == 1, None] - risk[outcome == 0]) / 2
    error = np.sqrt(wins.mean(1).var() / len(wins) + wins.mean(0).var() / wins.shape[1])
    low, high = scores.auc_interval(risk, outcome, np.ones(1500))
    assert low < scores.auc(risk, outcome) < high
    assert high - low == pytest.approx(2 * 1.96 * error, rel=0.15)
    assert scores.auc_interval(risk, outcome, np.ones(1500), against=risk / 2) == (0, 0)


def test_torchmetrics_accumulate_batches_and_skip_unknown_outcomes():
    risk, outcome, weight = sample(3)
    outcome[::7] = np.nan
    collection = credit_metrics("test/")
    for part in np.array_split(np.arange(200), 3):
        collection.update(*(torch.tensor(each[part]) for each in (risk, outcome, weight)))
    known = ~np.isnan(outcome)
    for name, value in collection.compute().items():
        measure = getattr(scores, name.removeprefix("test/"))
        assert value.item() == pytest.approx(measure(risk[known], outcome[known], weight[known]))
