from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from rejnet.data.policies import Policy
from rejnet.data.split import Sample, Split, hold_out
from rejnet.data.synthetic import Synthetic
from rejnet.errors import InputError
from rejnet.options import build
from rejnet.registry.configs import compose
from rejnet.registry.search_path import choices


def ids(part):
    return set(part.applications.details.application_id)


def policy(*overrides):
    return build(compose(overrides)["policy"], Policy, "policy")


@pytest.mark.parametrize("seed", range(3))
def test_split_is_a_stratified_partition_blind_to_hidden_outcomes(portfolio, seed):
    train, test = Split(0.3).apply(portfolio, seed)
    assert not ids(train) & ids(test) and len(train) + len(test) == len(portfolio)
    defaults = [(part.applications.outcome == 1).sum() for part in (test, portfolio)]
    assert abs(defaults[0] - 0.3 * defaults[1]) <= 1.5
    assert ids(Split(0.3).apply(replace(portfolio, hidden=1 - portfolio.hidden), seed)[1]) == ids(
        test
    )


def test_out_of_time_split_tests_on_the_latest():
    train, test = Split(0.25).apply(Synthetic(rows=1000, time="applied").load(0), 0)
    assert train.applications.details.applied.max() < test.applications.details.applied.min()
    assert len(test) == pytest.approx(250, abs=40)


def test_liu_et_al_test_on_the_rejects_of_training(portfolio):
    rejects = ids(portfolio[portfolio.applications.rejected])
    train, test = Split(rejects="both").apply(portfolio, 0)
    assert ids(train) & ids(test) == rejects
    train, test = Split(rejects="train").apply(portfolio, 0)
    assert rejects <= ids(train) and not rejects & ids(test)


def test_sample_balances_and_refuses_too_many(rows):
    rng = np.random.default_rng(0)
    sampled = Sample(accepts=40, rejects=100, balance=True).apply(rows, rng)
    assert (len(sampled.accepts), len(sampled.rejects), sampled.default_rate) == (40, 100, 0.5)
    with pytest.raises(InputError, match=r"sample\.rejects needs 5,000"):
        Sample(rejects=5000).apply(rows, rng)


def test_inferred_outcomes_are_never_held_out(rows):
    _, held = hold_out(rows.accepts + rows.rejects.labelled(1), 0.5, np.random.default_rng(0))
    assert len(held) and not held.rejected.any()


# `replay` builds nothing on a history, and has tests of its own.
@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(choices("policy")) - {"none", "replay"}))
def test_policy_hides_exactly_its_rejects_outcomes(portfolio, name):
    chosen = policy(f"policy={name}")
    judged = chosen.apply(portfolio, 0)
    seen = judged.applications
    assert len(judged) == pytest.approx(1000, abs=3)
    assert seen.rejected.mean() == pytest.approx(chosen.rejection_rate, abs=0.002)
    np.testing.assert_array_equal(np.isnan(seen.outcome), seen.rejected)
    np.testing.assert_array_equal(np.isnan(judged.hidden), ~seen.rejected)
    place = seen.details.application_id.str[1:].astype(int)
    np.testing.assert_array_equal(judged.truth, portfolio.truth[place])
    assert len(set(seen.policy)) == chosen.policies
    assert (seen.features.shape[1] < 15) == (name == "hidden")
    if name != "arbitrary":
        assert roc_auc_score(judged.truth, seen.rejected) > 0.53


def test_mixed_policies_differ_in_how_well_they_track_risk(portfolio):
    judged = policy("policy=mixed").apply(portfolio, 0)
    sound, arbitrary = (judged[judged.applications.policy == code] for code in (0, 1))
    assert roc_auc_score(sound.truth, sound.applications.rejected) > 0.58
    assert abs(roc_auc_score(arbitrary.truth, arbitrary.applications.rejected) - 0.5) < 0.06


def test_exploration_logs_each_chance_of_approval(portfolio):
    seen = policy("policy=scorecard", "policy.exploration=0.2").apply(portfolio, 0).applications
    np.testing.assert_array_equal(seen.propensity, np.where(seen.rejected, 0.2, 1))
    assert np.isfinite(seen.outcome[seen.rejected]).mean() == pytest.approx(0.2, abs=0.05)


def test_planted_bias_hits_only_its_group(portfolio):
    fair, unfair = (
        policy("policy=rules", *extra).apply(portfolio, 0).applications
        for extra in ([], ["policy.bias={column: sex, value: f, share: 0.5}"])
    )
    planted, women = unfair.rejected & ~fair.rejected, fair.details.sex == "F"
    assert not planted[~women].any()
    assert planted[women & ~fair.rejected].mean() == pytest.approx(0.5, abs=0.1)


def test_policy_refuses_real_rejects(portfolio):
    with pytest.raises(InputError, match="policy=none"):
        policy("policy=trees").apply(replace(portfolio, hidden=portfolio.hidden * np.nan), 0)


def test_synthetic_keeps_sex_out_of_the_features_and_drifts_when_told(portfolio):
    assert "sex" not in portfolio.applications.features
    assert portfolio.applications.features.isna().any().sum() == 3
    truth = Synthetic(rows=6000, drift=1.5).load(0).truth
    assert truth[-1500:].mean() > truth[:1500].mean() + 0.04
