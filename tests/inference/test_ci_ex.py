from dataclasses import replace

import numpy as np
import pytest

from rejnet.errors import InputError
from rejnet.inference import ConfidentInlierExtrapolation as CIEX
from rejnet.inference import ci_ex


@pytest.fixture
def book(make_rows):
    """200 accepts, every fourth bad, and 100 rejects. Both have PDs from 0 to 1."""
    risk = np.r_[np.linspace(0, 1, 200), np.linspace(0, 1, 100)]
    return make_rows(risk, np.r_[np.arange(200) % 4 == 0, np.full(100, np.nan)])


@pytest.fixture
def all_inliers(monkeypatch):
    monkeypatch.setattr(CIEX, "_inliers", lambda self, loans, left, rng: np.arange(len(left)))


def places(labelled, outcome):
    return sorted(labelled.origin[labelled.outcome == outcome] - 200)


def test_each_round_labels_the_surest_of_each_kind(book, first_column, all_inliers):
    method = CIEX(size=10, default_rate=0.2, rounds=2, holdout=0)
    labelled = method.label(book.accepts, book.rejects, first_column)
    assert places(labelled, 0) == list(range(16)) and places(labelled, 1) == [96, 97, 98, 99]
    assert [len(each) for each in first_column.fits] == [210, 220]


def test_a_round_takes_half_of_too_few_inliers(book, first_column, all_inliers):
    method = CIEX(default_rate=0, rounds=1, holdout=0)
    assert places(method.label(book.accepts, book.rejects[:40], first_column), 0) == list(range(20))


def test_nobody_above_the_mean_pd_is_labelled_good(book, first_column, all_inliers):
    method = CIEX(size=90, default_rate=0, rounds=1, holdout=0)
    assert places(method.label(book.accepts, book.rejects, first_column), 0) == list(range(50))


def test_an_outlier_is_left_out_however_sure_the_model_is(make_rows, first_column):
    x = np.random.default_rng(0).normal([0.5, 0, 0], 0.1, (300, 3))
    x[-2:] = [[0, 9, 9], [1, 9, 9]]
    rows = make_rows(x, np.r_[np.arange(200) % 2, np.full(100, np.nan)])
    method = CIEX(size=10, default_rate=0.5, rounds=1, holdout=0)
    labelled = method.label(rows.accepts, rows.rejects, first_column)
    assert len(labelled) == 10 and labelled.origin.max() < 298


def test_closeness_by_hand():
    # Both columns have length 5. The third choice is three times as far from the worst as the best.
    found = ci_ex.closeness(np.array([[0, 0], [4, 0], [3, 3], [0, 4]], float))
    assert found == pytest.approx([0, 1 / 2, 3 / 4, 1 / 2])
    assert ci_ex.closeness(np.array([[0.7, np.nan], [0.8, np.nan]])) == pytest.approx([0, 1])


def test_the_round_that_does_best_on_held_out_rows_is_kept(
    book, first_column, all_inliers, monkeypatch
):
    areas = iter([0.1, 0.3, 0.2])
    monkeypatch.setattr(ci_ex, "area_under_kickout", lambda *_: next(areas))
    method = CIEX(size=10, rounds=3)
    assert len(method.label(book.accepts, book.rejects, first_column)) == 20
    assert method.facts["rounds"] == 2


def test_no_model_learns_from_a_borrower_who_judges_it(book, first_column, all_inliers):
    book = replace(book, group=np.arange(300) % 100)  # two loans and a rejection each
    CIEX(size=10, rounds=2).label(book.accepts, book.rejects, first_column)
    first, *_, last = first_column.fits
    assert len(set(first.group)) == 80 and len(first) == 160
    assert set(last.group) == set(first.group) and len(last) == 180


def test_labels_keep_their_weights_and_the_weightless_get_none(book, first_column, all_inliers):
    rejects = book.rejects.reweighted(np.arange(100) % 2 * 3)
    method = CIEX(size=4, default_rate=0, rounds=1, holdout=0)
    labelled = method.label(book.accepts, rejects, first_column)
    assert places(labelled, 0) == [1, 3, 5, 7] and (labelled.weight == 3).all()


@pytest.mark.parametrize(
    ("accepts", "rejects"),
    [(slice(1, 4), slice(None)), (slice(None), slice(0)), (slice(2), slice(1))],
)
def test_a_book_with_nothing_to_go_on_gets_no_labels(book, first_column, accepts, rejects):
    assert not len(CIEX().label(book.accepts[accepts], book.rejects[rejects], first_column))


def test_too_few_accepts_to_hold_out_keeps_the_last_round(book, first_column, all_inliers, caplog):
    method = CIEX(size=4, default_rate=0.5, rounds=3)
    method.label(book.accepts[[0, 101, 199]], book.rejects, first_column)
    assert method.facts["rounds"] == 3 and "Too few accepts" in caplog.text


@pytest.mark.parametrize("option", ["contamination", "size", "default_rate", "rounds", "holdout"])
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=f"inference.{option}"):
        CIEX(**{option: -1})
