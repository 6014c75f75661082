from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from rejnet.anchoring import Prior, declined_by_policy
from rejnet.anchoring.equations import Anchor
from rejnet.anchoring.trust import Evidence
from rejnet.data.applications import Applications, Roles
from rejnet.data.encoder import Encoder
from rejnet.errors import InputError
from rejnet.metrics.scores import auc, brier
from rejnet.models.anchored import Anchored
from rejnet.stats.ridge import level, ridge

COUNT = 4000


class World:
    """Risk rises with a, b and c. d is noise, and `proxy` only tells the protected group."""

    def __init__(self, seed=0):
        self.rng = np.random.default_rng(seed)
        self.x = pd.DataFrame(self.rng.normal(size=(COUNT, 5)), columns=[*"abcd", "proxy"])
        self.group = self.rng.random(COUNT) < 0.5
        self.x["proxy"] += 2.5 * self.group
        self.index = ((self.x.a + self.x.b + self.x.c) / np.sqrt(3)).to_numpy()
        self.draw(-1.8 + 1.1 * self.index)

    def draw(self, odds):
        self.risk = expit(odds)
        self.truth = (self.rng.random(COUNT) < self.risk).astype(float)

    def rows(self, rejected, explored=False, **more):
        applications = Applications.of(
            self.x,
            np.where(rejected & ~np.asarray(explored), np.nan, self.truth),
            rejected=rejected,
            details=pd.DataFrame({"group": self.group}),
            roles=Roles(protected=("group",)),
            **more,
        )
        return Encoder.fit(applications).encode(applications)


def fit(rows, **options):
    model = Anchored(trees=50, learning_rate=0.1, **options)
    model.learn(rows, 0)
    return model


def test_ridge_agrees_with_scikit_learn():
    world = World()
    x, weight = world.x.to_numpy(), world.rng.uniform(0.5, 2, COUNT)
    slopes, constant = ridge(x, world.truth, weight, spread=0.1)
    theirs = LogisticRegression(C=0.01, tol=1e-8).fit(x, world.truth, weight)
    np.testing.assert_allclose(
        [*slopes, constant], [*theirs.coef_[0], *theirs.intercept_], atol=2e-3
    )


def test_level_allows_for_the_offset():
    found = level(np.tile([1.0, 0, 0, 0], 100), np.ones(400), offset=2.0)
    assert found == pytest.approx(logit(0.25) - 2, abs=1e-3)


def test_a_sound_policy_is_trusted_and_improves_ranking_and_level():
    world = World()
    rows = world.rows(world.index > -0.3)
    model = fit(rows)
    risk, plain = model.predict(rows), fit(rows, trust=0).predict(rows)
    unseen = rows.rejected
    assert model.facts()["trust"] > 0.9
    assert auc(risk[unseen], world.truth[unseen]) > auc(plain[unseen], world.truth[unseen]) + 0.02
    assert brier(risk, world.truth) < brier(plain, world.truth)
    assert risk.mean() == pytest.approx(world.truth.mean(), abs=0.05)
    assert plain.mean() < world.truth.mean() - 0.05


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["arbitrary", "random", "backwards", "none"])
def test_a_policy_that_says_nothing_of_risk_changes_next_to_nothing(policy):
    world = World()
    rejected = {
        "arbitrary": world.x.d.to_numpy() > 0.2,
        "random": world.rng.random(COUNT) < 0.5,
        "backwards": world.index < -0.3,
        "none": np.zeros(COUNT, bool),
    }[policy]
    rows = world.rows(rejected)
    model = fit(rows)
    assert model.facts()["trust"] < 0.15
    assert np.abs(model.predict(rows) - fit(rows, trust=0).predict(rows)).mean() < 0.01


def test_each_policy_earns_its_own_trust():
    world = World()
    policy = np.arange(COUNT) % 3  # the third accepts everyone
    rejected = np.choose(policy, [world.index > 0, world.x.d > 0, False])
    rows = world.rows(rejected, policy=policy)
    model = fit(rows)
    facts = model.facts()
    assert (facts["trust_0"], facts["trust_1"]) == (1, 0)
    assert "trust_2" not in facts
    assert len(model.charts(rows)) == 2
    # The other two lent past the first one's cut-off, so there is little left to add.
    assert model.predict(rows).mean() == pytest.approx(world.truth.mean(), abs=0.02)


def test_trial_loans_correct_a_slope_that_stops_at_the_cut_off():
    world = World()
    world.draw(-1.2 + 1.1 * np.minimum(world.index, 0))
    rejected = world.index > 0
    rows = world.rows(rejected)
    tried = world.rows(rejected, explored=world.rng.random(COUNT) < 0.1)
    before, after = fit(rows), fit(tried)
    assert after.facts()["lean"] < before.facts()["lean"] / 3
    errors = [np.abs(each.predict(rows) - world.risk)[rejected].mean() for each in (before, after)]
    assert errors[1] < errors[0] / 2


def lender_who_knows_more(share, matters=True, slope=1.1):
    """A `share` of the variance of its score is not on file. It rejects 40%."""
    world = World()
    score = np.sqrt(1 - share) * world.index + np.sqrt(share) * world.rng.normal(size=COUNT)
    world.draw(-1.8 + slope * (score if matters else np.sqrt(1 - share) * world.index))
    return world, score, score > 0.25


@pytest.mark.parametrize("on_file", [-2.0, 0.0, 1.5])
def test_expected_scores_agree_with_a_simulation(on_file):
    anchor = Anchor(np.array([[0.75, 0.2]]), np.zeros((1, 1)), np.zeros(3), None, None, [0])
    standing = anchor.standing(np.empty((1, 0)), 0.0, np.array([[on_file]]))
    noise = np.random.default_rng(0).normal(size=400_000)
    score = 0.6 * on_file + 0.8 * (0.2 + noise)
    simulated = [on_file, np.mean(score > 0), score[score <= 0].mean(), score[score > 0].mean()]
    np.testing.assert_allclose(np.ravel(standing[2:]), simulated, atol=0.01)


@pytest.mark.parametrize("share", [0.0, 0.3, 0.7])
def test_the_share_of_the_score_that_is_off_file_is_recovered(share):
    world, _, rejected = lender_who_knows_more(share)
    assert fit(world.rows(rejected)).facts()["off_file"] == pytest.approx(share, abs=0.1)


def test_a_known_reject_is_riskier_than_a_new_applicant_with_the_same_file():
    world, _, rejected = lender_who_knows_more(0.6, slope=0.7)
    rows = world.rows(rejected)
    model, plain = fit(rows), fit(rows, trust=0)
    new, known = model.predict(rows), model.predict_rejected(rows)
    assert (known > new).all()
    truth = world.risk[rejected].mean()
    assert plain.predict(rows)[rejected].mean() < new[rejected].mean() < 0.9 * truth
    assert known[rejected].mean() == pytest.approx(truth, rel=0.2)
    assert new.mean() == pytest.approx(world.risk.mean(), rel=0.15)


# The trend gains little at real lenders, so the shipped prior gives it a weight of 0.14, and it can
# lower the slope by no more than that share. A fall of a fifth takes a larger weight.
@pytest.mark.slow
@pytest.mark.parametrize(("prior", "most"), [(Prior(), 0.92), (Prior(trend_weight=0.45), 0.8)])
def test_the_old_score_shows_whether_the_unobservables_matter(prior, most):
    leans = {}
    for matters in (True, False):
        world, score, rejected = lender_who_knows_more(0.6, matters)
        with prior.in_use():
            guessed, told = (fit(world.rows(rejected, old_score=each)) for each in ((), score))
        leans[matters] = told.facts()["lean"] / guessed.facts()["lean"]
    assert leans[False] < most < 1 < leans[True]


def test_the_old_score_ranks_known_rejects_and_is_not_needed_for_new_applicants():
    world, score, rejected = lender_who_knows_more(0.6)
    rows, bare = world.rows(rejected, old_score=score), world.rows(rejected)
    model = fit(rows)
    np.testing.assert_array_equal(model.predict(rows), model.predict(bare))
    told, untold = (model.predict_rejected(each)[rejected] for each in (rows, bare))
    assert brier(told, world.risk[rejected]) < 0.8 * brier(untold, world.risk[rejected])


def test_only_the_order_of_the_old_score_counts():
    world, score, rejected = lender_who_knows_more(0.3)
    points, odds = (world.rows(rejected, old_score=each) for each in (score, np.exp(score)))
    np.testing.assert_allclose(fit(points).predict(points), fit(odds).predict(odds), atol=2e-3)


def test_overrides_and_gaps_in_the_old_score_leave_its_trend_alone():
    world, score, rejected = lender_who_knows_more(0.3)
    overridden = world.rng.random(COUNT) < 0.1
    world.truth[overridden & rejected] = 0  # the underwriter knew that these were sound
    gaps = np.where(world.rng.random(COUNT) < 0.1, np.nan, score)
    facts = fit(world.rows(rejected ^ overridden, old_score=gaps)).facts()
    assert facts["trend"] == pytest.approx(1.1, abs=0.25)


def test_a_score_that_the_file_cannot_predict_earns_trust_by_its_outcomes():
    world, score, rejected = lender_who_knows_more(1.0)
    assert fit(world.rows(rejected)).facts()["trust"] < 0.1
    assert fit(world.rows(rejected, old_score=score)).facts()["trust"] == 1


def test_one_policy_under_two_names_is_no_witness_against_itself():
    world, _, rejected = lender_who_knows_more(0.5)
    one, two = (fit(world.rows(rejected, policy=np.arange(COUNT) % k)) for k in (1, 2))
    assert two.facts()["lean"] == pytest.approx(one.facts()["lean"], rel=0.25)


def test_a_restored_model_gives_known_rejects_the_same_pds():
    world, score, rejected = lender_who_knows_more(0.5)
    rows = world.rows(rejected, old_score=score, policy=np.arange(COUNT) % 2)
    model, restored = fit(rows), Anchored()
    restored.restore(rows.encoder, model.arrays())
    np.testing.assert_array_equal(restored.predict_rejected(rows), model.predict_rejected(rows))


def test_a_trial_loan_may_be_filed_as_an_unlikely_accept():
    world = World()
    refused = world.index > 0
    explored = world.rng.random(COUNT) < 0.1
    rows = world.rows(refused & ~explored, propensity=np.where(refused, 0.1, 1))
    np.testing.assert_array_equal(declined_by_policy(rows), refused)
    lottery = replace(rows, propensity=np.full(COUNT, 0.4))
    np.testing.assert_array_equal(declined_by_policy(lottery), rows.rejected)


def test_planted_bias_is_not_learned():
    world = World()
    rows = world.rows(world.index + 1.2 * world.group > 0.7)

    def gap(**options):
        risk = fit(rows, **options).predict(rows)
        return risk[world.group].mean() - risk[~world.group].mean()

    from_outcomes = gap(trust=0)
    assert gap(fair=False) > from_outcomes + 0.025
    assert from_outcomes - 0.03 < gap() < from_outcomes + 0.01


def test_a_group_that_is_riskier_stays_riskier():
    world = World()
    index = world.index + 0.9 * world.group
    world.draw(-2 + index)
    rows = world.rows(index > 1)
    risk = fit(rows).predict(rows)
    assert risk[world.group].mean() > risk[~world.group].mean() + 0.04


def test_few_defaults_leave_the_benefit_of_the_doubt():
    def trust(defaults):
        return Evidence(1, agreement=0.0, trend=0, trend_error=1, defaults=defaults).trust

    assert trust(10) > 0.9
    assert trust(1000) == 0


@pytest.mark.parametrize("count", [2, 5, 40])
def test_a_handful_of_rows_gives_finite_pds(count):
    world = World()
    rows = world.rows(world.index > 0.5)
    few = rows[: count - 2] + rows[rows.outcome == 1][:1] + rows[rows.outcome == 0][:1]
    risk = fit(few).predict(rows)
    assert ((risk > 0) & (risk < 1)).all()


@pytest.mark.parametrize("option", [{"trust": "full"}, {"trust": 2}, {"slope": -1}, {"fair": "no"}])
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=f"model.{next(iter(option))}"):
        Anchored(**option)
