import numpy as np
import pandas as pd
import pytest

from rejnet.cycle.views import two_model_kickout
from rejnet.data import Applications, Encoder
from rejnet.errors import InputError
from rejnet.evaluation.assessment import Assessment
from rejnet.metrics.kickout import area_under_kickout, kickout

NAN = np.nan


@pytest.fixture
def book():
    """risk, baseline, outcome and rejected, for 200 accepts and 100 rejects."""
    rng = np.random.default_rng(0)
    baseline = rng.random(300)
    outcome = (rng.random(300) < baseline).astype(float)
    return baseline + rng.normal(0, 0.2, 300), baseline, outcome, np.arange(300) >= 200


def test_kickout_by_hand():
    # The baseline lends to the first four. The model keeps two of the three good ones among them.
    outcome = [0, 1, 0, 0, 1, 1, 0, 1, NAN, NAN]
    risk = [1, 9, 2, 8, 7, 6, 3, 10, 4, 5]
    found = kickout(risk, np.arange(10), outcome, np.isnan(outcome), rate=0.5)
    assert found == pytest.approx(1 / 1 - 1 / 3)


def test_the_area_by_hand():
    # The baseline lends to the good one, and past 50% to the bad one. The model has lent to the
    # good one by 25%, and to the bad one only past 75%: 4r - 3 of a loan, where it had 2r - 1.
    rates = np.arange(76, 101) / 100
    area = (25 + ((2 - 2 * rates) / (2 * rates - 1)).sum()) / 50
    found = area_under_kickout([1, 4, 2, 3], [1, 2, 0, 0], [0, 1, NAN, NAN], [0, 0, 1, 1])
    assert found == pytest.approx(area)


def test_without_rejects_a_model_scores_nothing_against_its_own_order(book):
    _, baseline, outcome, _ = book
    tied = baseline.round(1)
    assert area_under_kickout(tied**2, tied, outcome, np.zeros(300)) == 0


def test_it_agrees_with_the_cycles_figure_where_no_loan_is_split(book):
    risk, baseline, outcome, rejected = book
    seen = np.where(rejected, NAN, outcome)
    expected = two_model_kickout(baseline, risk, seen, np.ones(300), 0.4)
    assert expected and kickout(*book, rate=0.4) == pytest.approx(expected)


def test_the_rejects_outcomes_are_never_read(book):
    risk, baseline, outcome, rejected = book
    seen = np.where(rejected, NAN, outcome)
    assert area_under_kickout(risk, baseline, seen, rejected) == area_under_kickout(*book)


def test_a_weight_counts_as_so_many_rows_in_any_order(book):
    rng = np.random.default_rng(1)
    book, times = [each.round(1) for each in map(np.float64, book)], rng.integers(0, 4, 300)
    copies = rng.permutation(np.arange(300).repeat(times))
    repeated = area_under_kickout(*(each[copies] for each in book))
    assert area_under_kickout(*book, times) == pytest.approx(repeated)


@pytest.mark.parametrize(
    ("risk", "outcome", "rejected"),
    [([1, 2], [0, 0], [0, 0]), ([1, 2], [0, 1], [1, 1]), ([NAN, 2], [0, 1], [0, 0]), ([], [], [])],
)
def test_it_is_nan_where_it_is_undefined(risk, outcome, rejected):
    assert np.isnan(area_under_kickout(risk, risk, outcome, rejected))


def test_a_rate_in_percent_is_refused(book):
    with pytest.raises(InputError, match="rate=40"):
        kickout(*book, rate=40)


def test_a_run_reports_it_against_accepts_only(book):
    risk, baseline, outcome, rejected = book
    applications = Applications.of(pd.DataFrame({"x": risk}), np.where(rejected, NAN, outcome))
    rows = Encoder.fit(applications).encode(applications)
    figures = Assessment(rows, outcome, risk, {"accepts_only": baseline}).metrics()
    assert figures["gain/auk"] == area_under_kickout(*book)
