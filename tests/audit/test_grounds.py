from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from benchmarks.audit_calibration import SCORED, Book
from rejnet.audit import alarm, old_score
from rejnet.audit.fairness import Fairness
from rejnet.audit.review import Auditor
from rejnet.audit.screening import screen
from rejnet.audit.summary import summarise
from rejnet.errors import InputError
from rejnet.inference.correction.loop import Corrector
from rejnet.inference.matching.selection import Matcher
from rejnet.report.audit import audit_page

CUT_OFF = Book("cut-off", unrecorded=0.6)
NOISE = np.random.default_rng(0).random(CUT_OFF.rows)


def screened(rows, grounds=()):
    return screen(rows, rows.features, Fairness(grounds=grounds), 0)


def audited(rows):
    review = Auditor(Matcher(["lr"]), Corrector(steps=100), max_explained=100).run(rows)
    summary = summarise(review)
    return review.rejects, summary, audit_page(summary, review.rejects, review.overlap).headline


def deciding(rows, rejected, **roles):
    outcome = np.where(rejected, np.nan, np.nan_to_num(rows.outcome))
    return replace(rows, rejected=rejected, outcome=outcome, roles=replace(rows.roles, **roles))


def scored(rows, risk):
    return replace(rows, old_score=risk, details=rows.details.assign(old=-risk))


def women(found):
    return next(group for group in found.treatments[0].groups if group.name == "F")


def test_a_lender_who_cuts_at_its_score_has_no_gap_and_nothing_to_review():
    rejects, summary, headline = audited(CUT_OFF.draw(200)[0])
    sex = summary["protected"]["sex"]
    assert (sex["verdict"], summary["giveaway"]) == (alarm.NONE, None)
    assert abs(sex["groups"]["F"]["gap_among_like"]["value"]) < 0.005
    assert summary["usually_approved"] == rejects["ndcc_flag"].sum() == 0
    assert "old" in [each["column"] for each in summary["matching"]["balance"]]
    assert rejects["counterfactual"].str.fullmatch(r"old from \d+ to \d+").sum() > 50
    assert sex["score_verdict"] == old_score.WORSE
    assert "tested apart: sex = F scores 0.2" in headline


@pytest.mark.slow
@pytest.mark.parametrize("policy", SCORED[1:])
def test_the_score_is_a_ground_in_its_other_forms(policy):
    rows = replace(CUT_OFF, policy=policy).draw(200)[0]
    found = screened(rows)
    assert (found.treatments[0].verdict, found.giveaway) == (alarm.NONE, None)
    assert (found.approval[rows.rejected] > 0).mean() <= 0.1 * (policy == "overrides")


@pytest.mark.slow
def test_a_score_with_gaps_is_a_ground_unless_only_accepts_have_it():
    rows = CUT_OFF.draw(200)[0]
    found = screened(scored(rows, np.where(NOISE < 0.1, np.nan, rows.old_score)))
    assert found.treatments[0].verdict == alarm.NONE
    late = np.where(rows.rejected & (NOISE < 0.95), np.nan, rows.old_score)
    assert "set data.score=null" in screened(scored(rows, late)).giveaway.advice


@pytest.mark.slow
@pytest.mark.parametrize("bias", [{"declined": 0.2}, {"bar": 0.3}])
def test_a_bias_on_top_of_a_cut_off_is_found(bias):
    assert women(screened(replace(CUT_OFF, **bias).draw(200)[0])).finding.verdict == alarm.BIAS


@pytest.mark.slow
def test_a_score_that_marks_a_group_down_is_a_finding_apart():
    rows, woman = Book("cut-off", rows=10_000, rejection_rate=0.01).draw(200)
    assert women(screened(rows)).score.verdict == alarm.NONE
    risk = rows.old_score + 25 * woman
    found = women(screened(deciding(scored(rows, risk), risk > np.quantile(risk, 0.7))))
    assert (found.finding.verdict, found.score.verdict) == (alarm.NONE, old_score.OVERSTATES)
    assert found.score.excess_default.low < -25 / 40 < found.score.excess_default.high


@pytest.mark.slow
@pytest.mark.parametrize("rules", ["auto", {"bankrupt": [1]}])
def test_a_reject_who_breaks_a_rule_is_not_reviewed(rules):
    rows = Book().draw(200)[0]
    bankrupt = (rows.features["bankrupt"] == 1).to_numpy()
    rejects, summary, _ = audited(deciding(rows, rows.rejected | bankrupt, knock_outs=rules))
    ruled = rejects[bankrupt[rejects.index]]
    assert summary["knock_outs"] == {"bankrupt is 1": len(ruled)}
    assert not ruled[["review_score", "flagged", "ndcc_flag", "match_count"]].any(axis=None)
    assert summary["protected"]["sex"]["verdict"] == alarm.NONE


def test_a_declared_rule_may_make_every_rejection():
    rows = Book().draw(200)[0]
    broke = (rows.features["bankrupt"] == 1).to_numpy()
    _, summary, _ = audited(deciding(rows, broke, knock_outs={"bankrupt": [1]}))
    assert (summary["giveaway"], summary["flagged"]) == (None, 0)
    assert summary["protected"]["sex"]["verdict"] == alarm.NONE


def test_a_rule_that_is_waived_for_one_group_is_bias():
    rows, woman = Book().draw(200)
    broke = (rows.features["limit_used"] < 40).to_numpy()
    rows = deciding(rows, rows.rejected | (broke & woman), knock_outs={"limit_used": ["<40"]})
    assert women(screened(rows)).finding.verdict == alarm.BIAS


@pytest.mark.slow
@pytest.mark.parametrize("rules", ["auto", {"age": ["<23"], "bankrupt": [1]}])
def test_a_rule_on_a_protected_attribute_is_a_finding_and_no_ground(rules):
    rows = Book(protected="age").draw(200)[0]
    young = (rows.details["age"] < 23).to_numpy()
    rows = deciding(rows, rows.rejected | young, knock_outs=rules)
    rejects, summary, headline = audited(rows)
    age = summary["protected"]["age"]
    assert (age["rules"], age["against"]) == (["age is under 23"], ["up to 22"])
    assert "a rule declines everyone whose age is under 23" in headline
    assert young[rejects.nlargest(20, "review_score").index].all()
    with pytest.raises(InputError, match="'age' is protected"):
        screened(rows, ["age"])


def test_a_group_whose_scores_all_fail_is_under_no_rule():
    rows = replace(CUT_OFF, rejection_rate=0.5).draw(200)[0]
    worst = (rows.old_score > np.quantile(rows.old_score, 0.6)) & (NOISE < 0.1)
    rows = replace(rows, details=rows.details.assign(sex=rows.details["sex"].mask(worst, "X")))
    (sex,) = screened(rows).treatments
    assert not sex.rules and sex.verdict != alarm.BIAS


@pytest.mark.slow
def test_a_rejects_own_outcome_plays_no_part():
    rows = Book(rows=1500).draw(200)[0]
    elsewhere = np.where(rows.rejected & (NOISE[:1500] < 0.5), 0, rows.outcome)
    pd.testing.assert_frame_equal(audited(rows)[0], audited(replace(rows, outcome=elsewhere))[0])


def test_approvals_without_an_outcome_count_as_approvals_and_are_no_matches():
    rows, woman = Book().draw(200)
    waiting = woman & ~rows.rejected & (NOISE < 0.6)
    outcome = np.where(waiting, np.nan, rows.outcome)
    rows = replace(rows, outcome=outcome, not_taken_up=waiting & (NOISE < 0.3))
    review = Auditor(Matcher(["lr"]), Corrector(steps=20), max_explained=0).run(rows)
    found = women(review.screening)
    assert found.finding.verdict == alarm.NONE
    assert found.approval_rate.value == pytest.approx(1 - rows.rejected[woman].mean())
    assert found.default_rate.value == pytest.approx(np.nanmean(outcome[woman]))
    assert not waiting[review.rejects.index].any() and not waiting[review.matching.donors].any()
    assert expit(review.screening.approval[waiting]).mean() > 0.8
