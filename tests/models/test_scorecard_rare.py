"""A few applicants whose risk is plainly different get points of their own, and only then."""

import numpy as np
import pytest

from rejnet import RejectClassifier
from rejnet.data.encoder import Number
from rejnet.models import Scorecard
from rejnet.models.scorecard import binning
from rejnet.models.scorecard.evidence import Cells
from rejnet.models.scorecard.jumps import with_jumps
from tests.books import Applicants

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ADDED = 2.2  # to the log-odds of the few


def amounts(people):
    return people.rng.lognormal(6, 1, people.count).round() + 1


# Each gives a column, marks the few, and gives the log-odds that the column adds for the others.
def spike_at_zero(people):
    few = people.some(0.03)
    return np.where(few, amounts(people), 0), few, 0


def spike_in_the_middle(people):
    few = people.some(0.03)
    return np.where(few, 100 + people.noise(20), 100), few, 0


def spike_against_the_trend(people):
    few, x = people.some(0.1), amounts(people)
    return np.where(few, 0, x), few, 0.8 * np.log(x / 400)


def long_tail(people):
    x = amounts(people)
    return x, x > np.quantile(x, 0.98), 0


def tail_against_the_trend(people):
    x, few, _ = long_tail(people)
    return x, few, -0.3 * np.log(x / 400)


def code_that_nobody_declared(people):
    few, x = people.some(0.01), amounts(people)
    return np.where(few, -999, x), few, 0.4 * np.log(x / 400)


def special_code(people):
    few = people.some(0.01)
    return np.where(few, -9, amounts(people)), few, 0


def gap(people):
    few = people.some(0.01)
    return np.where(few, np.nan, amounts(people)), few, 0


def flag(people):
    few = people.some(0.01)
    return 1 * few, few, 0


def level(people):
    few = people.some(0.01)
    return np.where(few, "z", people.rng.choice(list("abcdefghijklmnop"), people.count)), few, 0


CASES = [spike_at_zero, spike_in_the_middle, spike_against_the_trend, long_tail]
CASES += [tail_against_the_trend, code_that_nobody_declared, special_code, gap, flag, level]


def fit(book, **options):
    special = {"x": [-9]} if book.x.eq(-9).any() else None
    classifier = RejectClassifier(Scorecard(**options), special=special, random_state=0)
    return classifier.fit(book[["x"]], book.bad).fitted_


def planted(case):
    people = Applicants(10_000)
    x, few, others = case(people)
    return people.file(np.where(few, ADDED, others), x=x), few


@pytest.mark.parametrize("monotone", ["auto", "none"])
@pytest.mark.parametrize("case", CASES)
def test_the_few_get_about_the_pd_that_they_showed(case, monotone, caplog):
    book, few = planted(case)
    risk = fit(book, monotone=monotone).score(book)
    assert book.bad[few].mean() > 2.5 * book.bad[~few].mean()
    assert risk[few].mean() == pytest.approx(book.bad[few].mean(), rel=0.2)
    assert not caplog.records


def test_the_least_arrears_are_not_taken_for_none():
    book, few = planted(spike_at_zero)
    none, least, usual = fit(book).score(book[:3].assign(x=[0, 1, 400]))
    assert book.x[few].min() > 10 and 3 * none < least <= usual


@pytest.mark.parametrize("spike", [0, -7.25, 1e-30, 3e9])
def test_a_spike_is_a_cell_by_itself_at_any_scale(spike):
    rng = np.random.default_rng(100)
    others = spike + rng.normal(size=200) * (abs(spike) or 1) / 1000
    values = np.r_[np.full(5000, spike), others].astype(np.float32)
    edges = binning.fine_edges(Number.fit("x", values, []), values, np.ones(len(values)))
    cell = edges.astype(np.float32).searchsorted(values, "right")
    assert (np.diff(edges) > 0).all() and set(values[cell == cell[0]]) == {values[0]}


def test_a_direction_that_was_named_has_no_exception(caplog):
    book, _ = planted(spike_against_the_trend)
    assert fit(book).model.bins[0].runs_both_ways
    assert not fit(book, monotone={"x": 1}).model.bins[0].runs_both_ways
    assert "does not run the one way" in caplog.text


@pytest.mark.slow
def test_the_same_shapes_get_no_points_where_they_tell_nothing():
    on = []
    for seed, case in enumerate(CASES * 2, 100):
        people = Applicants(5000, seed)
        on += fit(people.file(x=case(people)[0])).model.used_columns
    assert len(on) <= 1


@pytest.mark.parametrize("odds", [0, 1, -2.5], ids=["flat", "rising", "falling steeply"])
def test_chance_makes_no_jump_in_a_smooth_trend(odds):
    rng = np.random.default_rng(100)
    total = np.r_[20, 30, 50, 100, np.full(48, 200), 100, 50, 30, 20]
    rate = 1 / (1 + np.exp(2 - odds * np.linspace(-2, 2, len(total))))
    for bad in rng.binomial(total, rate, (100, len(total))):
        cells = Cells(1.0 * bad[None], 1.0 * total[None], len(total), -1 if odds < 0 else 1)
        assert not with_jumps(cells).apart


def test_the_solver_is_spared_the_columns_that_cannot_get_on(monkeypatch):
    solved, solve = [], binning.bin_starts
    monkeypatch.setattr(binning, "bin_starts", lambda *given: solved.append(1) or solve(*given))
    people = Applicants(2000)
    book = people.file(**{f"noise {each}": people.noise(1) for each in range(30)})
    card = RejectClassifier("scorecard", random_state=0).fit(book.drop(columns="bad"), book.bad)
    assert {"bureau", "dti", "used"} <= {*card.fitted_.model.used_columns} and len(solved) <= 6
    assert max(each.ordinary for each in card.fitted_.model.bins) <= 8
