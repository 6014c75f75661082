"""Columns and rows that do not mean what they seem to."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from rejnet.data.check import check
from rejnet.data.encoder import Encoder
from rejnet.data.fillers import suspected_codes
from rejnet.data.new_applicants import read_applicants
from rejnet.data.table import Table
from rejnet.errors import InputError
from rejnet.options import build
from rejnet.registry.configs import compose
from tests.books import Applicants


@pytest.fixture
def load(tmp_path):
    def read(frame, line=""):
        frame.to_csv(path := tmp_path / "book.csv", index=False)
        words = ["data=table", f"data.path={path}", "data.target=bad", *shlex.split(line)]
        return build(compose(words)["data"], Table, "data").load(0)

    return read


def advice(warning):
    return re.search(r", add (.*)\.$", warning)[1]


def with_running_loans(people, term, word="current"):
    age = people.rng.integers(48, size=people.count)
    book = people.file(0, people.declined(0.3, people.noise(0.5)))
    ends = term * np.where(book.bad == 1, people.rng.uniform(0.1, 0.7, people.count), 1)
    book["decision"] = np.where(book.bad.isna(), "declined", "booked")
    book["bad"] = book.bad.astype(object).mask(book.bad.notna() & (ends > age), word)
    return book.assign(day=(np.datetime64("2025-12") - age).astype("M8[s]"), month=-age)


@pytest.mark.parametrize(("time", "word"), [("day", "current"), ("month", "")])
def test_cohorts_too_young_to_have_ended_are_left_out_on_both_sides(load, time, word):
    book = with_running_loans(people := Applicants(8000), 24, word)
    options = f"data.decision=decision data.time={time} " + "data.drop=month" * (time == "day")
    portfolio = load(book, options)
    known, accepted = portfolio.applications, book.decision == "booked"
    assert list(portfolio.row) == list(book.index[book.month <= -24])
    assert np.nanmean(known.outcome) == pytest.approx(people.risk[accepted].mean(), abs=0.012)
    assert portfolio.vintages.query("kept").age.min() == 24 and not check(known).doubts
    assert len(load(book, f"{options} data.maturity=36")) == (book.month <= -36).sum()
    everyone = load(book, f"{options} data.maturity=0").applications
    assert len(everyone) == len(book) and "data.maturity=auto" in check(everyone).doubts[0]


def test_running_loans_that_cannot_be_left_out_are_a_doubt(load):
    book = with_running_loans(Applicants(), 24)
    undated = load(book, "data.decision=decision data.drop=month").applications
    assert "Give data.time" in check(undated).doubts[0]
    long = load(with_running_loans(Applicants(), 46), "data.decision=decision data.time=month")
    assert len(long) == 4000 and "no outcome yet" in check(long.applications).doubts[-1]
    for line, message in {"": "needs data.time", "data.time=month": "Lower it"}.items():
        with pytest.raises(InputError, match=message):
            load(book, f"data.maturity=60 {line}")


@pytest.mark.slow
def test_a_back_test_on_young_loans_warns_until_it_has_their_dates(train_on, command, capsys):
    book = with_running_loans(Applicants(), 24).drop(columns="day")
    run = train_on(book, "model=lr", "data.decision=decision", "data.time=month", "forecast=false")
    for given in (["data.time=null"], []):  # by default it has the run's own data.time
        capsys.readouterr()
        command("evaluate", f"run={run}", f"input={run.parent / 'book.csv'}", *given)
        assert ("no outcome yet" in capsys.readouterr().err) == bool(given)


def test_outcomes_that_are_missing_at_every_age_leave_nothing_out(load):
    book = with_running_loans(people := Applicants(), 0)
    book["bad"] = book.bad.mask(people.some(0.2))
    portfolio = load(book, "data.decision=decision data.time=month")
    assert len(portfolio) == len(book) and not check(portfolio.applications).doubts


@pytest.mark.parametrize(
    ("word", "line"),
    [
        ("Not taken up", "data.decision=decision"),
        ("NTU", "data.decision=decision data.accept=booked"),
        ("Approved but not accepted", "data.decision=decision"),
        ("verfallen", "data.decision=decision data.not_taken_up=verfallen"),
        ("Unused offer", "data.drop=decision"),
    ],
)
def test_an_offer_that_was_not_taken_up_is_an_approval_with_no_outcome(load, word, line, caplog):
    people = Applicants()
    rejected = people.declined(0.34)
    untaken = ~rejected & people.some(0.5)
    book = people.file(
        0, rejected, decision=np.select([rejected, untaken], ["declined", word], "booked")
    )
    book["bad"] = book.bad.astype(object).mask(untaken, word if "drop" in line else 0)
    known = load(book, line).applications
    assert (known.rejected == rejected).all() and (known.not_taken_up == untaken).all()
    assert np.isnan(known.outcome[untaken]).all() and not check(known).doubts and not caplog.text


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (range(300, 850), [9999]),
        (range(300, 850), [0, 998, 999]),
        (range(120), [-9, -8, -7]),
        (range(120), [-1]),
        (range(-9000, 0), [365243]),
        (range(100), []),
        (range(-50, 50), []),
        ([*range(1000, 5000), *[0] * 900], []),
        ([*range(99), *[99] * 30], []),
    ],
)
def test_codes_are_told_from_amounts(values, codes):
    column = np.r_[np.random.default_rng(0).choice(values, 3000), np.repeat(codes, 40)]
    assert suspected_codes(column.astype(float)) == codes


@pytest.mark.parametrize("name", ["old", "Größe (m²)"])
@pytest.mark.parametrize("is_score", [False, True])
def test_the_advice_on_undeclared_codes_works_and_keeps_the_declared(load, name, is_score):
    people = Applicants(1500)
    old = np.where(people.some(0.1), 9999, (600 - 40 * people.odds).round())
    book = people.file(0, people.declined(0.3, people.noise(1)), **{name: old})
    book["dti"] = book.dti.mask(people.some(0.05), -5)
    score = shlex.quote(f"data.score={name}") * is_score
    found = check(load(book, f"{score} 'data.special={{dti:[-5]}}'").applications)
    (warning,) = (each for each in found.warnings if "look like codes" in each)
    assert (warning in found.doubts) == is_score
    mended = load(book, f"{score} {advice(warning)}").applications
    assert mended.roles.special["dti"] == (-5,) and "codes" not in str(check(mended).warnings)
    assert np.isnan(mended.old_score[old == 9999]).all()


def test_bands_among_exact_values_are_an_ordered_number_with_words_as_codes(load, caplog):
    ordered = ["<20%", "20%-<30%", "30%-<36%", *map(str, range(36, 50)), "50%-60%", ">60%"]
    people = Applicants(1500)
    portfolio = load(people.file(ratio=people.rng.choice([*ordered, "Exempt"], 1500)))
    assert not caplog.text and not check(portfolio.applications).warnings
    encoder = Encoder.from_json(Encoder.fit(portfolio.applications).to_json())
    new = people.features[:22].assign(ratio=[*ordered, "EXEMPT", "35", "what"])
    ((_, rows),) = read_applicants(new, encoder)
    values, column = rows.x[:, 3], encoder.numbers[3]
    assert (np.diff(values[:19]) > 0).all() and values[1] == 25
    assert [values[19]] == column.codes and column.say(values[19]) == "Exempt"
    assert values[20] == 35 and np.isnan(values[21]) and "'what'" in caplog.text


@pytest.mark.parametrize(
    ("low", "high", "read"),
    [
        ("Under 25", "65+", [24, 65]),
        ("less than 25", "over 64", [24, 65]),
        ("up to 24", "65 and over", [24, 65]),
    ],
)
def test_the_ends_of_a_scale_may_be_in_words(load, caplog, low, high, read):
    people = Applicants(1500)
    age = people.rng.choice([low, high, *map(str, range(25, 65))], 1500)
    found = load(people.file(age=age)).applications.features.age
    assert [*found[age == low].unique(), *found[age == high].unique()] == read
    assert set(found[age == "40"]) == {40} and not caplog.text


@pytest.mark.parametrize("other", [["N", "Y"], ["false", "true"], ["no", "yes"]])
def test_a_flag_in_two_codings_is_read_as_one(load, other):
    people = Applicants(1500)
    owner, rejected = 1 * people.some(0.5), people.declined(0.3, people.noise(0.5))
    book = people.file(
        -owner, rejected, owner=np.where(rejected, np.array(other)[owner], owner.astype(str))
    )
    known = load(book).applications
    assert (known.features.owner == owner).all() and not check(known).giveaways
    ((_, rows),) = read_applicants(book, Encoder.fit(known))
    assert (rows.x[:, 3] == owner).all()


@pytest.mark.parametrize("codings", [["1", "2", "A", "B"], ["own", "rent", "O", "R"]])
def test_other_pairs_of_codings_are_named(load, codings):
    people = Applicants(1500)
    owner, rejected = 1 * people.some(0.5), people.declined(0.3, people.noise(0.5))
    found = check(
        load(
            people.file(-owner, rejected, home=np.array(codings)[owner + 2 * rejected])
        ).applications
    )
    assert found.giveaways == ("home",) and "one coding" in found.warnings[0]


@pytest.mark.parametrize(("filler", "marks"), [(0, [1, 0]), (0, ["yes", "no"]), (1, ["in", "out"])])
def test_the_advice_on_rejects_with_a_filled_in_outcome_works(load, filler, marks):
    people = Applicants()
    rejected = people.declined(0.22, people.noise(0.8))
    book = people.file(0, rejected, card=np.array(marks)[1 * rejected]).fillna(filler)
    (warning,) = check(load(book).applications).warnings
    known = load(book, advice(warning)).applications
    assert (known.rejected == rejected).all() and np.isnan(known.outcome[rejected]).all()


def test_secured_loans_that_never_default_are_not_taken_for_rejects(load):
    people = Applicants()
    secured = people.some(0.2)
    assert not check(load(people.file(-30.0 * secured, secured=1 * secured)).applications).warnings


def test_counted_rows_are_the_applicants_that_they_stand_for(load):
    book = Applicants(20_000).file().round({"bureau": -2, "dti": -1}).drop(columns="used")
    counted = book.value_counts().sort_index().reset_index(name="n")
    (warning, *_) = check(load(counted, "data.weight=n").applications).warnings
    assert "data.count" in warning
    known = load(counted, "data.count=n").applications
    everyone = book.sort_values(list(book), ignore_index=True)
    pd.testing.assert_frame_equal(known.features.assign(bad=known.outcome), everyone)
    assert not check(known).warnings
    with pytest.raises(InputError, match=r"lines 2.*no whole number"):
        load(counted.assign(n=counted.n + 0.5), "data.count=n")
