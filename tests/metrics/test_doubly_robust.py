import itertools

import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from rejnet.evaluation.trial_loans import Planner
from rejnet.metrics.bounds import bayesian_evaluation, bounds
from rejnet.metrics.doubly_robust import Terms, doubly_robust, linear_auc, pseudo_outcomes

TERMS = Terms(gain=0.15, loss=0.6, cutoff=0.2)


def applicants(rng, count=3000):
    index = rng.normal(size=count)
    true_risk = expit(-1.7 + index)
    score = expit(-2 + 0.8 * index + 0.4 * rng.normal(size=count)).round(2)  # with ties
    return index, true_risk, score, (rng.random(count) < true_risk).astype(float)


def figures(score, outcome, weight=None):
    earned = np.where(outcome == 1, -0.6, 0.15) * (score <= 0.2)
    return {
        "default_rate": np.average(outcome, weights=weight),
        "brier": np.average((score - outcome) ** 2, weights=weight),
        "auc": roc_auc_score(outcome, score, sample_weight=weight),
        "profit": np.average(earned, weights=weight),
    }


def test_pseudo_outcomes_by_hand():
    found = pseudo_outcomes(np.array([1, 0, np.nan]), np.array([0.1, 1, 0]), np.full(3, 0.3))
    np.testing.assert_allclose(found, [7.3, 0, 0.3], atol=1e-12)


def test_with_every_outcome_seen_the_estimates_are_the_plain_figures():
    rng = np.random.default_rng(0)
    _, risk, score, outcome = applicants(rng)
    weight = rng.uniform(0.2, 3, len(score))
    found = doubly_robust(score, outcome, np.ones(len(score)), risk, weight, TERMS)
    values = {name: each.value for name, each in found.items()}
    assert values == pytest.approx(figures(score, outcome, weight))


def test_the_aucs_linear_form_gives_delongs_variance():
    _, _, score, outcome = applicants(np.random.default_rng(1), 500)
    ahead = (np.sign(score[outcome == 1, None] - score[outcome == 0]) + 1) / 2
    delong = ahead.mean(1).var() / ahead.shape[0] + ahead.mean(0).var() / ahead.shape[1]
    each = linear_auc(score, outcome, np.ones(500)).each(outcome)
    assert each.var() / 500 == pytest.approx(delong)


@pytest.mark.parametrize("model", ["right", "too low", "constant"])
def test_intervals_cover_whatever_the_outcome_model(model):
    rng = np.random.default_rng(2)
    truth = figures(*applicants(rng, 400_000)[2:])
    covered, errors = [], []
    for _ in range(200):
        index, risk, score, outcome = applicants(rng)
        chance = np.where(index > 0.2, 0.05, 1)
        seen = np.where(rng.random(len(index)) < chance, outcome, np.nan)
        expected = {"right": risk, "too low": risk / 3, "constant": np.full(len(risk), 0.1)}[model]
        found = doubly_robust(score, seen, chance, expected, np.ones(len(risk)), TERMS)
        covered.append([found[name].low <= truth[name] <= found[name].high for name in truth])
        errors.append([found[name].value - truth[name] for name in truth])
    assert (np.mean(covered, 0) >= 0.9).all()
    assert (np.mean(covered, 0) < 1).any()
    bias = dict(zip(truth, np.abs(np.mean(errors, 0)) / np.std(errors, 0), strict=True))
    assert bias.pop("auc") < 0.4  # a ratio, and so unbiased only in the limit
    assert max(bias.values()) < 3 / np.sqrt(200)


def test_a_right_outcome_model_makes_up_for_wrong_chances():
    rng = np.random.default_rng(3)
    index, risk, score, outcome = applicants(rng, 200_000)
    seen = np.where(rng.random(len(index)) < np.where(index > 0, 0.1, 1), outcome, np.nan)
    found = doubly_robust(score, seen, np.full(len(risk), 0.5), risk, np.ones(len(risk)), TERMS)
    assert found["default_rate"].value == pytest.approx(outcome.mean(), abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_widest_bounds_are_the_extremes_over_all_labellings(seed):
    rng = np.random.default_rng(seed)
    score, weight = rng.choice([0.05, 0.1, 0.3, 0.5, 0.8], 12), rng.uniform(0.5, 2, 12)
    known = np.array([1.0, 1, 0, 0, 0, 0])
    every = [
        figures(score, np.r_[known, guess], weight) for guess in itertools.product([0, 1], repeat=6)
    ]
    found = bounds(score, np.r_[known, [0] * 6], np.r_[known, [1] * 6], weight, TERMS)
    for name, ends in found.items():
        values = [each[name] for each in every]
        assert ends == pytest.approx((min(values), max(values)))


def test_bayesian_evaluation_is_the_mean_over_drawn_outcomes():
    rng = np.random.default_rng(4)
    index, risk, score, outcome = applicants(rng, 400)
    unknown = index > 0
    drawn = [figures(score, np.where(unknown, rng.random(400) < risk, outcome)) for _ in range(150)]
    seen = np.where(unknown, np.nan, outcome)
    found = bayesian_evaluation(score, seen, risk, np.ones(400), TERMS, 1000, rng)
    assert found == pytest.approx({k: np.mean([d[k] for d in drawn]) for k in found}, abs=0.005)


@pytest.mark.parametrize("figure", ["default_rate", "brier", "auc", "profit"])
def test_the_planned_loans_buy_about_the_planned_width(figure):
    rng = np.random.default_rng(5)
    index, risk, _, _ = applicants(rng, 8000)
    rejected, weight = index > 0, np.ones(8000)
    planner = Planner.of(figure, risk, rejected, weight, TERMS, 8000)
    wanted = planner.width(300)
    assert planner.loans_for(wanted) == 300
    chance, widths = np.where(rejected, 300 / planner.rejects, 1), []
    for _ in range(20):
        seen = np.where(rng.random(8000) < chance, rng.random(8000) < risk, np.nan)
        found = doubly_robust(risk, seen, chance, risk, weight, TERMS)[figure]
        widths.append(found.high - found.low)
    assert np.mean(widths) == pytest.approx(wanted, rel=0.1)


def test_cost_and_an_unreachable_width_by_hand():
    planner = Planner.of(
        "default_rate", np.full(4, 0.5), np.arange(4) > 1, np.ones(4), TERMS, 10_000
    )
    assert planner.cost(100) == pytest.approx(100 * (0.3 - 0.075))
    assert planner.width(5000) == pytest.approx(2 * 1.96 * 0.5 / 100, rel=1e-3)
    assert planner.loans_for(0.019) is None
