"""Booked, not taken up, indeterminate, running, declined, and declined with a loan elsewhere."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from rejnet import InputError, RejectClassifier, evaluate, load_model
from rejnet.data.bureau import with_bureau_outcomes
from rejnet.data.check import check
from rejnet.data.encoder import Encoder
from rejnet.data.fillers import suspected_codes
from rejnet.data.knock_outs import as_listed, knock_outs_of
from rejnet.evaluation.rejects import RejectOutcomes
from rejnet.inference.labels import both_ways
from rejnet.registry.building import recipe_for
from tests.books import Applicants


def encoded(portfolio):
    return Encoder.fit(portfolio.applications).encode(portfolio.applications)


def with_status(word, share=0.5):
    people = Applicants()
    rejected = people.declined(0.3, people.noise(0.5))
    book, other = people.file(0, rejected), people.some(share) & ~rejected
    return book.assign(bad=book.bad.astype(object).mask(other, word)), other


@pytest.mark.parametrize("word", ["not taken up", "indeterminate", "current"])
@pytest.mark.parametrize("method", ["fuzzy", "parceling", "all_bad", "anchored"])
def test_the_loans_stand_for_all_who_were_approved(table, word, method):
    rows = encoded(table(with_status(word)[0].to_csv(index=False)))
    labelled = recipe_for("lr", method, []).infer(rows).labelled
    assert np.average(labelled.rejected, weights=labelled.weight) == pytest.approx(0.3)
    assert (labelled.weight[~labelled.rejected] == 1).all()


@pytest.mark.parametrize(
    ("word", "options"),
    [("Indeterminate", {}), ("grey", {}), ("I", {}), ("2", {"indeterminate": 2})],
)
def test_an_indeterminate_is_an_accept_that_is_not_running(table, word, options, caplog):
    book, other = with_status(word, 0.2)
    known = table(book.to_csv(index=False), **options).applications
    assert not known.rejected[other].any() and np.isnan(known.outcome[other]).all()
    assert not check(known).warnings and not caplog.records
    running = table(book.to_csv(index=False), unfinished=word).applications
    assert "data.indeterminate" in check(running).doubts[0]


def young_loans(written):
    """Defaults end after six months, and repaid loans after two years."""
    people = Applicants()
    book, month = people.file(0, people.declined(0.3)), people.rng.integers(48, size=4000)
    running = (47 - month < np.where(book.bad == 1, 6, 24)) & book.bad.notna()
    dates = pd.period_range("2021-01", periods=48, freq="M").strftime(written)[month]
    return book.assign(bad=book.bad.astype(object).mask(running, "current"), applied=dates), month


@pytest.mark.parametrize("maturity", [24, "auto"])
@pytest.mark.parametrize(
    ("written", "stray"),
    [
        ("%Y%m", None),
        ("%Y%m", "204203"),
        ("%Y-%m-%d", "2042-03-01"),
        ("%Y-%m-%d", "2025-06-01"),
        ("%Y-%m-%d", "9999-12-31"),
        ("%Y-%m-%d", "1900-01-01"),
    ],
)
def test_ages_are_in_months_and_a_stray_date_moves_none(table, written, stray, maturity, caplog):
    book, month = young_loans(written)
    book.loc[7, "applied"] = stray or book.applied[7]
    portfolio = table(book.to_csv(index=False), time="applied", maturity=maturity)
    assert set(portfolio.row) - {7} == set(np.flatnonzero(month < 24)) - {7}
    assert len(caplog.records) == bool(stray) and ("line 9" in caplog.text) == bool(stray)


@pytest.mark.parametrize(("first", "stray"), [(20210101, 20211301), (20210101, 0), (44197, 441970)])
def test_a_cell_that_is_no_date_does_not_make_numbers_of_the_others(table, first, stray):
    book, month = young_loans("%Y")
    book["applied"] = np.where(book.index == 7, stray, first + month % 28)
    with pytest.raises(InputError, match=rf"line 9: '{stray}' in 'applied' is not a date"):
        table(book.to_csv(index=False), time="applied", maturity=24)


def test_a_word_among_periods_is_the_only_cell_that_is_named(table):
    book, _ = young_loans("%Y%m")
    book.loc[7, "applied"] = "about 202101"
    with pytest.raises(InputError, match="line 9: 'about 202101' in 'applied' is not a date"):
        table(book.to_csv(index=False), time="applied")


def test_a_maturity_that_counts_no_months_is_not_taken_unsaid(table, caplog):
    book, month = young_loans("%y%m")
    table(book.assign(applied=month).to_csv(index=False), time="applied", maturity=24)
    assert not caplog.records
    table(book.to_csv(index=False), time="applied", maturity=24)
    assert "jumps from 2112 to 2201" in caplog.text


def test_a_stray_value_hides_no_code():
    months = np.r_[np.arange(500) % 80, [999] * 30]
    assert suspected_codes(np.r_[months, 1e6]) == suspected_codes(1.0 * months) == [999]


def test_a_lenders_slow_start_and_a_thin_last_month_are_no_stray_dates(table, caplog):
    book, _ = young_loans("%Y-%m-%d")
    book.loc[:2, "applied"] = ["2019-06-01", "2020-03-01", "2025-01-02"]
    assert len(table(book.to_csv(index=False), time="applied", maturity=0)) == 4000
    assert not caplog.records


@pytest.mark.slow
def test_a_stray_date_moves_nothing_in_python_either():
    people = Applicants(1500)
    book = people.file(0, people.declined(0.3))
    dates = pd.Series(pd.date_range("2021", periods=1500)).mask(book.index == 7, "2042-03-01")
    lean = {"references": False, "forecast": False, "time": dates, "maturity": 12}
    found = evaluate(RejectClassifier("lr"), book.drop(columns="bad"), book.bad, **lean)
    assert "X, row 8: 2042-03-01" in found.warnings[0] and len(found.portfolio) < 1200


def with_loans_elsewhere(chosen=True):
    """`thin` tells only among the rejects, so no accept can teach it."""
    people = Applicants(8000)
    unseen, thin, bankrupt = people.noise(1), people.noise(1), people.some(0.03)
    declined = people.declined(0.4, 0.5 * unseen + people.noise(0.3)) | bankrupt
    view = people.odds + unseen if chosen else people.noise(1)
    elsewhere = declined & (view < np.quantile(view[declined], 1 / 3))
    decision = np.where(declined, "declined", "approved")
    columns = {"thin": thin, "bankrupt": 1 * bankrupt, "decision": decision}
    book = people.file(unseen + thin * declined, declined & ~elsewhere, **columns)
    return book, people.some(people.risk)


def test_outcomes_that_others_chose_are_not_taken_for_a_trial_unsaid(table, caplog):
    def doubts(book, **options):
        options |= {"decision": "decision", "reject_outcomes": "use"}
        return table(book.to_csv(index=False), **options).doubts

    book, _ = with_loans_elsewhere()
    assert not doubts(with_loans_elsewhere(chosen=False)[0])
    assert not doubts(book.assign(chance=0.3), propensity="chance") and not caplog.records
    assert "data.reject_outcomes=bureau" in doubts(book)[0] and caplog.records


@pytest.mark.slow
def test_bureau_outcomes_teach_the_order_and_leave_the_range_and_the_rules(table):
    book, truth = with_loans_elsewhere()
    hidden, bureau = (
        encoded(table(book.to_csv(index=False), decision="decision", reject_outcomes=each))
        for each in ("hide", "bureau")
    )
    assert as_listed(knock_outs_of(bureau)) == {"bankrupt": [1]}
    ranges = [RejectOutcomes.fit(each, 0).default_rate(each.rejects) for each in (hidden, bureau)]
    assert ranges[0] == ranges[1]
    unseen = bureau.rejected & np.isnan(bureau.bureau)
    for method in (("anchored", "none"), ("scorecard", "anchored"), ("xgb", "parceling")):
        before, after = (recipe_for(*method, []).fit(r).predict(r) for r in (hidden, bureau))
        aucs = [roc_auc_score(truth[unseen], each[unseen]) for each in (before, after)]
        assert aucs[1] > aucs[0] + 0.01, method
        assert after[bureau.rejected].mean() > 0.9 * before[bureau.rejected].mean()


def test_the_other_rejects_take_up_the_defaults_that_did_not_happen_elsewhere(rows):
    rejects = replace(rows.rejects[:4], weight=np.ones(4), bureau=np.array([0, 0, np.nan, np.nan]))
    labelled = with_bureau_outcomes(both_ways(rejects, np.full(4, 0.2)))
    bad = np.bincount(np.tile(np.arange(4), 2), labelled.weight * labelled.outcome)
    assert bad == pytest.approx([0, 0, 0.4, 0.4]) and labelled.weight.sum() == pytest.approx(4)


@pytest.mark.slow
def test_a_saved_model_keeps_what_bureau_outcomes_taught(train_on):
    book, _ = with_loans_elsewhere()
    options = ["data.decision=decision", "data.reject_outcomes=bureau", "forecast=false"]
    assert load_model(train_on(book, "model=anchored", *options)).model.bureau.size
