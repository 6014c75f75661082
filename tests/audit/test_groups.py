from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.audit_calibration import Book
from rejnet.audit import alarm
from rejnet.audit.fairness import Fairness
from rejnet.audit.groups import MOST_GROUPS, attributes_of, divide
from rejnet.audit.screening import screen
from rejnet.data.applications import Roles

RNG, COUNT = np.random.default_rng(0), 6000
AGE = (18 + 57 * RNG.beta(2, 3, COUNT)).round()
CODES = {
    "few": RNG.integers(1, 6, COUNT),
    "with gaps": RNG.choice([*range(1, 8), *range(21, 28), *range(41, 45)], COUNT),
    "1 to 30": RNG.integers(1, 31, COUNT),
    "in tens": 10 * RNG.integers(1, 19, COUNT),
    "postal": RNG.choice(RNG.integers(10_000, 99_999, 80), COUNT),
    "postal, of one town": RNG.integers(10_001, 10_041, COUNT),
    "nationalities": RNG.choice(4 * RNG.integers(1, 220, 40), COUNT, p=RNG.dirichlet([0.5] * 40)),
    "uneven": RNG.choice(range(101, 126), COUNT, p=RNG.dirichlet([0.7] * 25)),
}
AMOUNTS = {
    "age": AGE,
    "age, evenly": RNG.integers(18, 70, COUNT),
    "age, of the young": RNG.integers(18, 36, COUNT),
    "age, heaped on fives": np.where(RNG.random(COUNT) < 0.4, 5 * (AGE / 5).round(), AGE),
    "age, or 999": np.where(RNG.random(COUNT) < 0.05, 999, AGE),
    "age in days": -365 * AGE - RNG.integers(0, 365, COUNT),
    "year of birth": 2024 - AGE,
    "income": RNG.lognormal(10.3, 0.5, COUNT).round(-3),
}


def screened(rows):
    return screen(rows, rows.features, Fairness(), 0)


def with_attribute(values, against, share=0.4):
    rows = Book(rows=COUNT).draw(200)[0]
    rejected = rows.rejected | (against & (np.random.default_rng(1).random(COUNT) < share))
    return replace(
        rows,
        rejected=rejected,
        outcome=np.where(rejected, np.nan, rows.outcome),
        details=pd.DataFrame({"it": values.astype(float)}),
        roles=Roles(protected=("it",)),
    )


def wronged(treatment):
    return [treatment.groups[index].name for index in treatment.wronged]


@pytest.mark.parametrize("kind", CODES)
def test_codes_are_groups(kind):
    member, names = divide(pd.Series(CODES[kind], dtype=float))
    assert [int(names[each]) for each in member] == CODES[kind].tolist()


@pytest.mark.parametrize("kind", AMOUNTS)
def test_an_amount_is_banded(kind):
    names = divide(pd.Series(AMOUNTS[kind], dtype=float))[1]
    assert len(names) == 5 and names[0].startswith("up to")


def test_bands_are_shown_under_their_texts_in_order():
    labels = {"<25": 24.0, "25-34": 29.5, "35+": 35.0, "unknown": -9.0}
    rows = with_attribute(np.resize([35, 24, 29.5, -9], COUNT), False)
    rows = replace(rows, roles=replace(rows.roles, writing={"it": {"labels": labels}}))
    assert attributes_of(rows)[0].groups == ["unknown", "<25", "25-34", "35+"]
    mixed = pd.Series(np.where(AGE < 25, 24, np.minimum(AGE, 65)))
    names = divide(mixed, {"<25": 24.0, "65+": 65.0})[1]
    assert (names[0], names[-1], len(names)) == ("<25", "65+", 7)


def test_all_groups_and_pairs_share_one_alpha():
    rows = Book().draw(200)[0]
    rows = replace(rows, roles=Roles(protected=("sex", "marital", "age")))
    attributes = attributes_of(rows)
    assert [each.name for each in attributes[3:]] == ["sex & marital", "sex & age", "marital & age"]
    assert 0.8 < sum(each.share.sum() for each in attributes) <= 1


@pytest.mark.slow
def test_one_small_code_among_many_is_found_though_most_are_pooled():
    codes = CODES["postal"]
    rarest = pd.Series(codes).value_counts().index[-10]
    (found,) = screened(with_attribute(codes, codes == rarest, 0.7)).treatments
    assert (wronged(found), len(found.groups)) == ([str(rarest)], MOST_GROUPS)


@pytest.mark.slow
def test_a_code_that_was_taken_for_an_amount_is_found_all_the_same():
    codes = 100 + CODES["1 to 30"]
    assert wronged(screened(with_attribute(codes, codes == 117)).treatments[0]) == ["117"]


@pytest.mark.slow
def test_a_narrow_band_of_ages_is_found_and_a_fair_lender_keeps_the_usual_bands():
    (age,) = screened(with_attribute(AGE, (AGE >= 40) & (AGE <= 42))).treatments
    assert wronged(age) == ["over 39 to 42"]
    (age,) = screened(with_attribute(AGE, False)).treatments
    assert (age.verdict, len(age.groups)) == (alarm.NONE, 5)


@pytest.mark.slow
def test_bias_that_only_a_pair_shows_is_found_and_its_victims_are_reviewed_first():
    book = Book(protected="sex and marital status", against="married women and single men")
    (rows, target), fair = replace(book, bar=0.8).draw(200), book.draw(200)[0]
    found = screened(rows)
    assert found.pairs[0].adds_bias
    assert sorted(wronged(found.pairs[0])) == ["F & married", "M & single"]
    first = np.argsort(-found.review_score * rows.rejected)[:200]
    assert (target & ~fair.rejected)[first].mean() > 0.8


@pytest.mark.slow
def test_a_pair_does_not_repeat_what_one_attribute_shows():
    found = screened(Book(protected="sex and marital status", declined=0.3).draw(200)[0])
    assert wronged(found.treatments[0]) == ["F"]
    assert found.pairs[0].wronged and not found.pairs[0].adds_bias
