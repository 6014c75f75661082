from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import check_grad, minimize
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from rejnet.errors import InputError
from rejnet.inference import propensity
from rejnet.inference.acl import LINK, Adversarial, Adversary
from rejnet.inference.augmentation import Augmentation
from rejnet.inference.crossfit import CrossFit
from rejnet.inference.dr import DoublyRobust
from rejnet.inference.drjl import JointLearning, attention
from rejnet.inference.ips import IPS
from rejnet.inference.srdo import SRDO

NAN = np.nan
WEIGHTERS = ["augmentation", "ips", "dr", "drjl", "acl", "srdo"]


def infer(method, rows, scorer):
    return method.infer(rows.accepts, rows.rejects, scorer)


@pytest.fixture(scope="module")
def planted(make_rows):
    """Risk bends upwards where few are accepted, so a line through the accepts is too flat.

    Gives the rows, the same with every outcome, and each applicant's chance of approval.
    """
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (20_000, 2))
    bad = rng.random(len(x)) < expit(-2 + 2 * np.maximum(x[:, 0], 0) + 0.3 * x[:, 1])
    chance = expit(-1.4 * x[:, 0])
    outcome = np.where(rng.random(len(x)) < chance, bad, NAN)
    return make_rows(x, outcome), make_rows(x, bad), chance


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ips", "dr", "drjl"])
@pytest.mark.parametrize("source", ["logged", "logistic", "trees"])
def test_weighting_removes_a_planted_bias(planted, recipe, name, source):
    rows, revealed, chance = planted
    oracle = recipe("model=lr").fit(revealed).predict(rows)
    biased = recipe("model=lr").fit(rows).predict(rows)
    options = [] if source == "logged" else [f"inference.propensity={source}"]
    if source == "logged":
        rows = replace(rows, propensity=chance)
    fitted = recipe("model=lr", f"inference={name}", *options).fit(rows)
    bias = np.abs(biased - oracle).mean()
    assert bias > 0.05
    assert np.abs(fitted.predict(rows) - oracle).mean() < 0.2 * bias
    assert fitted.facts["inference/logged_share"] == (source == "logged")


@pytest.mark.slow
def test_dr_corrects_a_learner_that_takes_no_negative_weights(planted, recipe):
    rows, revealed, _ = planted
    stumps = ["model=xgb", "model.depth=1", "model.trees=4", "model.learning_rate=0.5"]
    oracle = recipe(*stumps).fit(revealed).predict(rows).mean()
    fuzzy, robust = (
        recipe(*stumps, f"inference={name}").fit(rows).predict(rows).mean()
        for name in ("fuzzy", "dr")
    )
    assert abs(robust - oracle) < 0.5 * abs(fuzzy - oracle)


@pytest.mark.slow
def test_dr_survives_wrong_propensities_if_the_imputer_is_right(planted, learner, monkeypatch):
    rows, revealed, chance = planted
    rows = replace(rows, propensity=np.full(len(rows), chance.mean()))
    trees = learner(rows.accepts, "model=gbdt", "model.depth=2")
    cross_fit = CrossFit.of

    def imputer(accepts, folds, _):
        return cross_fit(accepts, folds, trees)

    monkeypatch.setattr(CrossFit, "of", imputer)
    line = learner(rows.accepts)
    oracle = line.refit(revealed).predict(rows)
    ips, robust = (
        np.abs(line.refit(infer(method, rows, line)).predict(rows) - oracle).mean()
        for method in (IPS(), DoublyRobust(rounds=4))
    )
    assert robust < 0.3 * ips


def test_dr_weights_lead_to_the_minimum_of_the_doubly_robust_loss(planted, learner):
    rows = replace(planted[0], propensity=planted[2])[:3000]
    accepts, rejects = rows.accepts, rows.rejects
    scorer = learner(accepts, "model=lr", "model.l2=0")
    weighted = infer(DoublyRobust(rounds=10), rows, scorer)
    assert weighted.weight.min() > 0

    imputer = CrossFit.of(accepts, 3, learner(accepts, "model=lr", "model.l2=0"))
    odds = 1 / accepts.propensity - 1
    odds *= len(rejects) / odds.sum()
    miss = accepts.outcome - imputer.out_of_fold
    target = np.r_[accepts.outcome + odds * miss, imputer.predict(rejects)]
    assert target.min() < 0 and target.max() > 1
    x = np.c_[(accepts + rejects).dense, np.ones(len(rows))]
    best = minimize(lambda b: np.mean(np.logaddexp(0, x @ b) - target * (x @ b)), np.zeros(3)).x
    found = scorer.refit(weighted).predict(accepts + rejects)
    assert found == pytest.approx(expit(x @ best), abs=0.003)


def test_ips_by_hand_and_its_effective_sample_size(make_rows, first_column):
    rows = make_rows(
        [0, 1, 2, 3], [0, 1, 0, NAN], weight=[2, 1, 1, 1], propensity=[1, 0.5, 0.0001, 0.5]
    )
    method = IPS(normalise=False, clip_logged=0.25)
    assert infer(method, rows, first_column).weight.tolist() == [2, 2, 4]
    assert method.facts["effective_sample_size"] == pytest.approx(8**2 / 24)
    assert method.facts["clipped_accepts"] == 0.25
    assert infer(IPS(clip_logged=0.25), rows, first_column).weight.tolist() == [1, 1, 2]


def test_only_propensities_that_were_not_logged_are_estimated(planted):
    rows, _, chance = planted
    logged = rows.origin % 2 == 0
    rows = replace(rows, propensity=np.where(logged, 0.5, NAN))
    found, _ = IPS().chances(rows.accepts, rows.rejects, np.random.default_rng(0))
    order = (rows.accepts + rows.rejects).origin
    assert (found[logged[order]] == 0.5).all()
    assert np.abs(found - chance[order])[~logged[order]].mean() < 0.02


@pytest.mark.parametrize("model", ["logistic", "trees"])
def test_cross_fitting_finds_nothing_in_random_decisions(make_rows, model):
    rng = np.random.default_rng(0)
    rows = make_rows(rng.normal(size=(400, 100)), rng.choice([0, NAN], 400))
    assert roc_auc_score(rows.known, propensity.LEARNERS[model](rows, rows)) > 0.7
    assert roc_auc_score(rows.known, propensity.estimate(rows, model, 3, rng)) < 0.58


def test_propensities_follow_sample_weights_and_a_rule_that_is_no_line(make_rows):
    rng = np.random.default_rng(0)
    x, seen = rng.uniform(-1, 1, 4000), rng.random(4000) < 0.5
    middle = np.abs(x) < 0.5
    rows = make_rows(x, np.where(seen, 0, NAN), weight=np.where(middle & ~seen, 9, 1))
    found = propensity.estimate(rows, "auto", 3, rng)
    assert [found[middle].mean(), found[~middle].mean()] == pytest.approx([0.1, 0.5], abs=0.04)


def test_only_poor_overlap_gives_a_warning(planted, first_column, caplog):
    rows, revealed, _ = planted
    infer(IPS(), rows, first_column)
    assert not caplog.records
    cut = revealed.x[:, 0] > 0
    method = IPS()
    cut_off = replace(revealed, outcome=np.where(cut, NAN, revealed.outcome), rejected=cut)
    infer(method, cut_off, first_column)
    assert "Overlap is poor" in caplog.text
    assert method.facts["uncovered_rejects"] > 0.9


def test_a_few_heavy_loans_give_a_warning(make_rows, first_column, caplog):
    rows = make_rows(range(101), [0, 1] * 50 + [NAN], propensity=[0.002] + [1] * 99 + [0.5])
    infer(IPS(), rows, first_column)
    assert "100 accepts have an effective sample size of 1:" in caplog.text


def test_augmentation_by_hand(make_rows, first_column):
    risk, weight = [0.1, 0.1, 0.3, 0.3, 0.05, 0.9], [1, 1, 1, 1, 2, 10]
    rows = make_rows(risk, [0, 1, 0, 1, NAN, NAN], weight=weight)
    # 1 + 2/2 and 1 + 10/2, scaled to average 1
    assert infer(Augmentation(bands=2), rows, first_column).weight.tolist() == [0.5, 0.5, 1.5, 1.5]


def test_drjls_attention_gives_the_gradient_of_the_squared_error_in_the_loss():
    risk, outcome = np.array([0.1, 0.3, 0.8]), np.array([1, 0, 0])

    def squared_error(score):
        losses = [-t * np.log(risk) - (1 - t) * np.log(1 - risk) for t in (outcome, expit(score))]
        return ((losses[0] - losses[1]) ** 2).sum() / 2

    def gradient(score):
        return attention(risk) * (expit(score) - outcome)

    assert check_grad(squared_error, gradient, logit(risk)) < 1e-6


def test_drjls_step_lowers_the_imputers_error_in_the_models_loss(planted, learner):
    rows = replace(planted[0], propensity=planted[2])
    accepts, scorer = rows.accepts, learner(rows.accepts)
    inverse = accepts.reweighted(1 / accepts.propensity)
    before = CrossFit.of(accepts, 3, scorer)
    after = JointLearning().improve(before, inverse, inverse, rows[:0])
    score = logit(scorer.refit(inverse).predict(accepts))
    errors = [
        inverse.weight @ ((accepts.outcome - imputer.out_of_fold) * score) ** 2
        for imputer in (before, after)
    ]
    assert errors[1] < errors[0]


def test_drjl_keeps_its_defaults_when_the_model_can_memorise_them(make_rows, learner):
    rng = np.random.default_rng(0)
    outcome = np.r_[rng.random(500) < 0.05, np.full(500, NAN)]
    rows, method = make_rows(rng.normal(size=(1000, 60)), outcome), JointLearning()
    infer(method, rows, learner(rows.accepts))
    assert method.facts["reject_default_rate"] > 0.5 * rows.default_rate


@pytest.fixture
def game(planted):
    some = planted[0][:2000]
    rows, count = some.accepts + some.rejects, len(some.accepts)
    adversary = Adversary(rows, logit(planted[2][rows.origin]), np.full(count, 0.1), alpha=1)
    return adversary, propensity.log_loss(np.full(count, 0.2), some.accepts.outcome)


def test_the_adversarys_gradients(game):
    adversary, loss = game
    adversary.link, adversary.slopes = np.array([0.1, 0.9, 0.2]), np.array([0.2, -0.1, 0.3])
    for f, at in [(adversary.objective, np.ones(3) / 7), (adversary.link_objective, LINK)]:
        assert check_grad(lambda v, f=f: f(v, loss)[0], lambda v, f=f: f(v, loss)[1], at) < 1e-5


def test_the_adversary_raises_the_weighted_loss_and_the_link_stays_in_its_bounds(game):
    adversary, loss = game
    before = np.average(loss, weights=adversary.factor)
    adversary.take_turn(loss, slack=0)
    assert np.average(loss, weights=adversary.factor) > before + 0.005
    adversary.take_turn(loss, slack=0.2)
    assert np.abs(adversary.link - LINK).max() == pytest.approx(0.2)


def test_acl_without_freedom_is_ips(planted, learner):
    rows = planted[0][:4000]
    bound = Adversarial(alpha=1e4, slack=0, propensity="logistic")
    ips, held, free = (
        infer(method, rows, learner(rows.accepts)).weight
        for method in (IPS(clip=0.1, propensity="logistic"), bound, Adversarial())
    )
    assert held == pytest.approx(ips, rel=0.03)
    assert free != pytest.approx(ips, rel=0.1)


@pytest.mark.parametrize("name", ["drjl", "acl"])
@pytest.mark.parametrize(("model", "reason"), [("rf", "not fitted by"), ("rmtnet", "of its own")])
def test_joint_training_is_refused_where_it_makes_no_sense(recipe, name, model, reason):
    with pytest.raises(InputError, match=f"inference={name}.*model={model}.*{reason}"):
        recipe(f"model={model}", f"inference={name}")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["drjl", "acl"])
def test_joint_training_works_over_the_mlp(recipe, planted, name):
    rows, revealed = planted[0][:3000], planted[1][3000:]
    fitted = recipe("model=mlp", f"inference={name}", "trainer.max_epochs=8").fit(rows)
    best = LogisticRegression().fit(revealed.dense, revealed.outcome)
    line = roc_auc_score(revealed.outcome, best.decision_function(revealed.dense))
    assert roc_auc_score(revealed.outcome, fitted.predict(revealed)) > line - 0.03


@pytest.mark.slow
def test_srdo_decorrelates_the_accepts_and_needs_no_rejects(make_rows, first_column, recipe):
    rng = np.random.default_rng(0)
    x = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 3000)
    rows = make_rows(x, rng.random(3000) < 0.2)
    covariance = np.cov(x.T, aweights=infer(SRDO(), rows, first_column).weight)
    assert abs(covariance[0, 1]) < 0.2
    assert recipe("model=lr", "inference=srdo").fit(rows).facts["inference/effective_share"] < 0.9


def test_srdo_says_when_the_columns_are_too_dependent(make_rows, first_column, caplog):
    rng = np.random.default_rng(0)
    rows = make_rows(np.repeat(rng.integers(2, size=2000), 20), rng.random(2000) < 0.2)
    infer(SRDO(), rows, first_column)
    assert "can do little" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("name", WEIGHTERS)
@pytest.mark.parametrize("logged", [NAN, 0.0, 1.0])
def test_tiny_pools_are_handled(name, logged, make_rows, recipe):
    chosen = recipe("model=lr", f"inference={name}")
    assert chosen.new_inference().reweights
    for outcome in ([0, 1, NAN], [0, 0, 0, 1, NAN, NAN, NAN, NAN]):
        rows = make_rows(range(len(outcome)), outcome, propensity=[logged] * len(outcome))
        fitted = chosen.fit(rows)
        assert np.isfinite([*fitted.predict(rows), *fitted.facts.values()]).all()
