import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from benchmarks.audit import Lender
from rejnet.audit.balance import balance
from rejnet.data.encoder import Encoder
from rejnet.errors import InputError
from rejnet.inference.matching.nearest import match
from rejnet.inference.matching.selection import Matcher
from rejnet.inference.psm import PropensityMatching
from rejnet.stats.approval import ALGORITHMS, ApprovalModel


def brute_force(donors, score, caliper, most):
    gaps = abs(donors - score)
    near = [j for j in np.argsort(gaps) if gaps[j] <= caliper][:most]
    return near if len(near) % 2 else near[:-1]


@pytest.mark.parametrize("seed", range(10))
def test_matches_and_votes_equal_a_brute_force_search(seed):
    rng = np.random.default_rng(seed)
    donors, applicants = rng.normal(size=rng.integers(1, 80)), rng.normal(-1, 2, 60)
    repaid, weight = rng.random(len(donors)) < 0.7, rng.uniform(0.5, 3, len(donors))
    caliper = rng.choice([0.05, 0.3, 100])
    found = match(donors, applicants, caliper, 15)
    for most in range(1, 16, 2):
        used, vote = found.used(most), found.vote(repaid, weight, most)
        for row, score in enumerate(applicants):
            near = brute_force(donors, score, caliper, most)
            assert found.donors[row, : used[row]].tolist() == near
            expected = np.average(repaid[near], weights=weight[near]) if near else np.nan
            assert vote[row] == pytest.approx(expected, nan_ok=True)


def test_tied_scores_give_distinct_donors_at_the_least_distances():
    rng = np.random.default_rng(0)
    donors, applicants = rng.integers(0, 6, 30).astype(float), np.arange(-1, 7, 0.5)
    for row, score in zip(match(donors, applicants, 9, 15).donors, applicants, strict=True):
        assert len(set(row)) == 15
        assert abs(donors[row] - score).tolist() == sorted(abs(donors - score))[:15]


def test_the_papers_example_and_a_reject_without_evidence():
    found = match(np.array([0.50, 0.52, 0.55, 0.9]), np.array([0.51, 0.1]), 0.05, 15)
    vote = found.vote(np.array([0, 1, 1, 0]), np.ones(4), 15)
    assert vote == pytest.approx([2 / 3, np.nan], nan_ok=True)
    assert found.used(15).tolist() == [3, 0]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_propensities_follow_the_policy_and_its_rate_despite_balanced_sampling(algorithm):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4000, 3)).astype(np.float32)
    approved = rng.random(4000) < expit(2 * x[:, 0] - 2.5)
    found = ApprovalModel(algorithm, x, approved, np.ones(4000), 600, 0).log_odds(np.arange(4000))
    assert roc_auc_score(approved, found) > 0.82
    assert expit(found).mean() == pytest.approx(approved.mean(), abs=0.04)


def test_a_forest_cannot_repeat_decisions_that_it_has_seen():
    rng = np.random.default_rng(0)
    x, approved = rng.normal(size=(1000, 5)), rng.random(1000) < 0.5
    found = ApprovalModel("rf", x, approved, np.ones(1000), 1000, 0).log_odds(np.arange(1000))
    assert roc_auc_score(approved, found) < 0.56


@pytest.fixture(scope="module")
def matching(rows):
    return Matcher().run(rows, np.flatnonzero(rows.rejected), np.random.default_rng(0))


def test_the_best_of_every_algorithm_and_count_is_used(matching):
    table = matching.comparison.set_index(["algorithm", "matches"])
    assert len(table) == 7 * 8
    assert table["brier"][table["valid"]].idxmin() == (matching.algorithm, matching.most)
    assert np.array_equal(np.isnan(matching.repayment), matching.count == 0)


def test_rejects_far_beyond_a_hard_cut_off_have_no_evidence():
    applications = Lender(rows=2000).applications(0)
    rows = Encoder.fit(applications).encode(applications)
    found = Matcher().run(rows, np.flatnonzero(rows.rejected), np.random.default_rng(0))
    assert not found.comparison.query("algorithm == 'knn'")["valid"].any()
    assert 0.2 < (found.count == 0).mean() < 0.9


def test_balance_agrees_with_scipy_and_improves(rows, matching):
    table = balance(rows, matching).set_index("column")
    values = rows.dense[:, rows.encoder.wide_names.index("age")]
    welch = stats.ttest_ind(values[rows.rejected], values[rows.known], equal_var=False)
    assert table.loc["age", "p_before"] == pytest.approx(welch.pvalue, rel=1e-3)
    worst = table.iloc[0]
    assert abs(worst["difference_after"]) < abs(worst["difference_before"]) / 2
    assert matching.donor_weights(rows.weight).sum() == pytest.approx((matching.count > 0).sum())


class Draws:
    def __init__(self):
        self.rng = np.random.default_rng(0)


@pytest.mark.parametrize("labels", ["share", "vote"])
def test_psm_enters_each_matched_reject_once_in_weight_and_no_other(rows, labels):
    method = PropensityMatching(algorithms=["lr"], caliper=0.01, labels=labels, max_reuse=None)
    labelled = method.label(rows.accepts, rows.rejects, Draws())
    totals = np.bincount(labelled.origin, labelled.weight, len(rows))[rows.rejected]
    assert set(totals.round(9)) == {0, 1}
    assert totals.mean() == pytest.approx(method.facts["matched_share"])
    assert (len(labelled) == totals.sum().round()) == (labels == "vote")


def test_a_few_accepts_cannot_stand_in_for_any_number_of_rejects(rows):
    crowd = rows.rejects[np.zeros(5000, int)]
    method = PropensityMatching(algorithms=["lr"], matches=[3], caliper=100, max_reuse=10)
    total = method.label(rows.accepts, crowd, Draws()).weight.sum()
    # Three matches of ten each, for either half of the cross-fitting unless both have the same.
    assert 30 - 1e-6 < total < 60 + 1e-6


def test_psm_gets_by_with_a_handful_of_rejects(rows):
    assert not len(PropensityMatching().label(rows.accepts, rows.rejects[:3], Draws()))


@pytest.mark.parametrize(
    "option", [{"matches": [2]}, {"matches": 3}, {"algorithms": ["svn"]}, {"caliper": 0}]
)
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=f"inference.{next(iter(option))}"):
        PropensityMatching(**option)
