from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from benchmarks.audit import Lender
from rejnet.audit import alarm
from rejnet.audit.fairness import Fairness
from rejnet.audit.groups import divide
from rejnet.audit.screening import screen, wrongly_rejected
from rejnet.data.applications import Roles


def screened(rows):
    return screen(rows, rows.features, Fairness(), 0)


def women(screening):
    return next(group for group in screening.treatments[0].groups if group.name == "F")


def test_the_review_score_by_hand():
    # Of 100 like applicants 20 are rightly declined; bias takes 20 more, and slips 3 of the rest.
    assert wrongly_rejected(np.array(0.8), np.array(0.6)) == pytest.approx(23 / 43)


def test_numbers_are_banded_and_rare_groups_pooled():
    member, names = divide(pd.Series([*range(1, 101), None], dtype=float))
    assert names[0] == "up to 10"
    assert names[-2:] == ["over 90", "missing"]
    assert np.bincount(member).tolist() == [10, 20, 40, 20, 10, 1]
    member, names = divide(pd.Series(["F", " f", "F", "M", "M", "M", "X"]))
    assert [names[each] for each in member] == [*"FFFMMM", "(all others)"]


@pytest.mark.slow
@pytest.mark.parametrize("lender", [Lender(), Lender(rules=True), Lender(noise=0.6, recorded=1)])
def test_a_riskier_group_under_a_blind_policy_raises_no_alarm(lender):
    screening = screened(lender.applications(200))
    assert women(screening).approval_ratio.high < 0.8
    assert screening.treatments[0].verdict == alarm.NONE


def test_a_gap_from_unrecorded_risk_is_shown_but_raises_no_alarm():
    finding = women(screened(Lender(unrecorded=0.5, interview=1).applications(200))).finding
    assert finding.verdict == alarm.RISK
    assert finding.gap.points.high < -0.05
    assert finding.gap.shift == pytest.approx(0.5, abs=0.15)


def test_a_wide_gap_that_the_accepts_defaults_bear_out_may_be_risk():
    finding = women(screened(Lender(unrecorded=1, interview=1).applications(100))).finding
    assert finding.gap.shift > alarm.LARGEST_HIDDEN_SHIFT
    assert finding.verdict == alarm.RISK


@pytest.mark.slow
@pytest.mark.parametrize(
    "lender",
    [Lender(unrecorded=0.5, interview=1, stricter=0.5), Lender(unrecorded=1, stricter=0.5)],
)
def test_a_riskier_group_does_not_excuse_a_stricter_cut_off(lender):
    assert women(screened(lender.applications(100))).finding.verdict == alarm.BIAS


def test_a_gap_of_the_detectable_size_shows_four_times_in_five():
    rng, count = np.random.default_rng(0), 2000
    half, ones, unknown = np.full(count, 0.5), np.ones(count), np.full(count, np.nan)

    def judged(gap):
        member = rng.random(count) < 0.5
        approved = rng.random(count) < 0.5 - gap * member
        seen = alarm.Contrast(member, half, approved, half - gap, half, unknown, half, ones)
        return alarm.judge(seen, 0.025, 0.03)

    size = judged(0).detectable
    assert size == pytest.approx((2.24 + 0.84) / count**0.5, rel=0.15)  # the textbook's formula
    assert 0.75 < np.mean([judged(size).gap.p_value < 0.0125 for _ in range(150)]) < 0.92


@pytest.mark.slow
@pytest.mark.parametrize("lender", [Lender(), Lender(rules=True), Lender(noise=0.6)])
def test_planted_rejections_are_detected_measured_and_ranked_first(lender):
    rows = replace(lender, turned_away=0.25).applications(200)
    screening, wronged = screened(rows), ~lender.applications(200).rejected[rows.rejected]
    finding = women(screening).finding
    assert finding.verdict == alarm.BIAS
    assert finding.gap.points.value / finding.gap.like_rate == pytest.approx(-0.25, abs=0.06)
    assert roc_auc_score(wronged, screening.review_score[rows.rejected]) > 0.9


def test_the_flip_test_finds_those_between_two_cut_offs():
    rows = Lender(stricter=0.5).applications(200)
    rejects = rows.rejected & (rows.details["sex"] == "F")
    between = (~Lender().applications(200).rejected[rejects]).mean()
    flip = women(screened(rows)).flip
    assert flip.to == "M"
    assert 0.1 < flip.turned.low < between < flip.turned.high


@pytest.mark.slow
def test_bias_is_laid_on_the_right_one_of_two_related_attributes():
    rows, rng = Lender().applications(200), np.random.default_rng(0)
    age = (rng.normal(45, 10, len(rows)) - 8 * (rows.details["sex"] == "F")).round()
    rejected = rows.rejected | ((age < 30) & (rng.random(len(rows)) < 0.4))
    rows = replace(
        rows,
        rejected=rejected,
        outcome=np.where(rejected, np.nan, rows.outcome),
        details=rows.details.assign(years=age),
        roles=Roles(protected=("sex", "years")),
    )
    sex, years = screened(rows).treatments
    assert (sex.verdict, years.wronged) == (alarm.NONE, [0])
