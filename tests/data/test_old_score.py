import numpy as np
import pandas as pd
import pytest

from rejnet.data.applications import Applications
from rejnet.data.old_score import as_risk
from rejnet.data.policies import Replay
from rejnet.data.table import Table
from rejnet.errors import InputError
from rejnet.registry.configs import compose
from rejnet.stats.cutoff import Cutoff, percentiles
from rejnet.tasks.loading import load_portfolio

COUNT = 600


@pytest.fixture
def loans():
    rng = np.random.default_rng(0)
    points = rng.integers(500, 800, COUNT)
    frame = pd.DataFrame({"income": rng.normal(size=COUNT), "points": points})
    frame["grade"] = np.array([*"EDCBA"])[(points - 500) // 60]
    frame["band"] = np.array(["poor", "fair", "good"])[(points - 500) // 100]
    return frame.assign(bad=(rng.random(COUNT) < (850 - points) / 700).astype(float))


@pytest.fixture
def load(tmp_path):
    def read(frame, **options):
        frame.to_csv(tmp_path / "loans.csv", index=False)
        return Table(tmp_path / "loans.csv", target="bad", **options).load(0)

    return read


def judged(loans):
    return loans.assign(bad=loans.bad.where(loans.points >= 600))


@pytest.mark.parametrize(
    "grades",
    [
        "A1 A2 A10 B1 G5",
        "AAA AA+ AA AA- A BBB+ BB C",
        "Aaa Aa1 Aa3 A1 Baa2 Ba1 B3",
        "1+ 1 1- 2+ 10",
        "tier2 tier9 tier10",
        "Grade_A Grade_B Grade_C",
    ],
)
def test_grades_are_put_in_their_order(grades):
    values = pd.Series(grades.split()[::-1], name="grade")
    known = Applications.of(values.to_frame(), np.zeros(len(values)))
    assert (np.diff(as_risk(values, "higher_is_riskier", known, "")) < 0).all()


@pytest.mark.parametrize("column", ["points", "grade"])
def test_the_old_score_is_turned_by_the_decisions_and_is_no_feature(load, loans, column):
    known = load(judged(loans), score=column).applications
    assert column not in known.features
    assert np.corrcoef(known.old_score, loans.points)[0, 1] < -0.95


def test_a_direction_that_is_given_is_kept(load, loans):
    known = load(judged(loans), score="points", score_direction="higher_is_riskier").applications
    np.testing.assert_array_equal(known.old_score, loans.points)


def test_words_are_refused_until_their_order_is_listed(load, loans):
    with pytest.raises(InputError, match=r"data\.score_direction=\["):
        load(judged(loans), score="band")
    known = load(judged(loans), score="band", score_direction=["Good", "fair", "poor"]).applications
    np.testing.assert_array_equal(known.old_score, 2 - (loans.points - 500) // 100)


def test_special_codes_are_no_score(load, loans):
    loans.loc[:9, "points"] = 9999
    known = load(judged(loans), score="points", special=[9999]).applications
    assert np.flatnonzero(np.isnan(known.old_score)).tolist() == list(range(10))


def test_a_score_that_no_reject_has_is_refused(load, loans):
    frame = judged(loans)
    with pytest.raises(InputError, match="No reject has a value in 'points'"):
        load(frame.assign(points=frame.points.where(frame.bad.notna())), score="points")


def test_the_rejects_are_weighted_up_to_the_reject_rate(load, loans):
    known = load(judged(loans), reject_rate=0.8).applications
    assert np.average(known.rejected, weights=known.weight) == pytest.approx(0.8)
    assert (known.weight[~known.rejected] == 1).all()


@pytest.mark.parametrize("rate", [0.5, 80])
def test_a_reject_rate_needs_rejects_and_is_a_share(load, loans, rate):
    with pytest.raises(InputError, match=r"data\.reject_rate"):
        load(loans, reject_rate=rate)


@pytest.mark.parametrize("column", ["points", "grade"])
def test_replay_rejects_those_whom_the_column_likes_least_and_hides_it(load, loans, column):
    portfolio = Replay(column, rejection_rate=0.3).apply(load(loans), 0)
    rejected = portfolio.applications.rejected
    assert rejected.sum() == 180 and column not in portfolio.applications.features
    assert loans.grade[rejected].min() >= loans.grade[~rejected].max()
    assert np.isnan(portfolio.applications.outcome[rejected]).all()
    np.testing.assert_array_equal(portfolio.truth, loans.bad)


def test_a_rule_keeps_its_own_rate_and_rows_without_it_are_left_out(load, loans):
    loans["passed"] = (loans.points >= 550).astype(float).where(loans.index >= 100)
    portfolio = Replay("passed").apply(load(loans), 0)
    np.testing.assert_array_equal(portfolio.applications.rejected, loans.points[100:] < 550)


def test_replay_needs_a_column_and_every_outcome(load, loans):
    with pytest.raises(InputError, match=r"policy\.column"):
        Replay()
    with pytest.raises(InputError, match=r"needs policy\.column"):
        Replay(None).apply(load(loans), 0)
    with pytest.raises(InputError, match="needs every outcome"):
        Replay("points").apply(load(judged(loans)), 0)


@pytest.mark.parametrize("seed", range(5))
def test_no_other_cutoff_has_fewer_overrides(seed):
    rng = np.random.default_rng(seed)
    score, weight = rng.integers(0, 20, 200).astype(float), rng.random(200)
    declined = score + rng.normal(0, 4, 200) > 12
    fewest = min(weight @ ((score > value) != declined) for value in range(-1, 20))
    overrides = Cutoff.fit(score, declined, weight).overrides(score, declined)
    assert weight @ overrides == pytest.approx(fewest)


def test_percentiles_share_ties_and_follow_weights():
    shares = percentiles(np.array([5, np.nan, 1, 5]), np.array([1.0, 9, 2, 1]))
    np.testing.assert_allclose(shares, [0.75, np.nan, 0.25, 0.75])


def test_lending_clubs_rule_is_replayed_on_what_was_known_at_application(real_data):
    if not (real_data / "lending_club_2011").is_dir():
        pytest.skip("REJNET_DATA has no lending_club_2011")
    options = ["data=lending_club_2011", "policy=replay", "policy.column=outside_policy"]
    known = load_portfolio(compose(options)).applications
    assert known.rejected.sum() == 2749
    assert not {"sub_grade", "int_rate", "total_pymnt"} & set(known.features)
