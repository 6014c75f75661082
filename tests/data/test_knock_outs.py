import json
import sqlite3

import numpy as np
import pandas as pd
import pytest

from rejnet import InputError, RejectClassifier, evaluate, load_model
from rejnet.data.encoder import Encoder
from rejnet.data.from_frame import from_frame
from rejnet.data.knock_outs import as_listed, from_listed, knock_outs_of, knocked_out
from rejnet.data.table import Table
from tests.books import Applicants


def encoded(book):
    known = from_frame(book.drop(columns="bad"), book.bad, Table(special=[-9]))
    return Encoder.fit(known).encode(known)


@pytest.mark.parametrize(
    ("ruled", "others", "listed"),
    [
        ([1], [0], [1]),
        (["bankrupt"], ["clean", "late"], ["bankrupt"]),
        ([1, 1, 1, 2, 3], [0], [">0"]),
        (range(100, 9000, 700), [0], [">0"]),
        (range(1, 80), [np.nan], [">=0"]),
        ([3], [1, 2, 4, 5], [3]),
        ([18, 19, 20], range(21, 70), ["<21"]),
        ([np.nan], range(100), [None]),
        ([-9], range(100), [-9]),
    ],
)
@pytest.mark.parametrize("overrides", [0, 2])
def test_a_value_that_gets_no_loan_is_found(ruled, others, listed, overrides):
    people = Applicants()
    struck, draw = people.some(0.04), people.rng.choice
    rejected = people.declined(0.3, people.noise(0.5)) | struck
    rejected[np.flatnonzero(struck)[:overrides]] = False
    rows = encoded(
        people.file(0, rejected, x=np.where(struck, draw(ruled, 4000), draw(others, 4000)))
    )
    assert as_listed(knock_outs_of(rows)) == {"x": listed}
    assert (knocked_out(from_listed({"x": listed}, rows.encoder), rows.x) == struck).all()
    assert not knock_outs_of(rows, "none")


def test_levels_that_are_too_rare_to_tell_alone_are_a_rule_together():
    people = Applicants(8000)
    struck = people.some(0.025)
    record = np.where(struck, people.rng.choice([f"chapter {n}" for n in range(20)], 8000), "clean")
    rows = encoded(people.file(0, people.declined(0.3, people.noise(0.5)) | struck, record=record))
    declined = knocked_out(knock_outs_of(rows), rows.x)
    assert declined[struck].mean() > 0.95 and not declined[~struck].any()


@pytest.mark.parametrize("seed", range(100, 112))
def test_small_dealers_who_have_no_loan_by_luck_are_no_rule(seed):
    people = Applicants((500, 1500)[seed % 2], seed)
    dealer = people.rng.integers(64, size=people.count)
    clientele = people.rng.normal(0, 0.4, 64)[dealer]
    rejected = people.declined(people.rng.uniform(0.3, 0.8), clientele)
    assert not knock_outs_of(encoded(people.file(0, rejected, dealer=[f"d{n}" for n in dealer])))


@pytest.mark.parametrize("seed", range(100, 112))
def test_the_far_end_of_a_good_score_is_no_rule(seed):
    people = Applicants((500, 4000, 20_000)[seed % 3], seed)
    rejected = people.declined(people.rng.uniform(0.1, 0.8), people.noise(seed % 4 / 4))
    branch = people.rng.integers(60, size=people.count).astype(str).astype(object) + "b"
    assert not knock_outs_of(encoded(people.file(0, rejected, branch=branch)))
    assert not knock_outs_of(encoded(people.file(0, people.features.bureau < 620)))


@pytest.mark.slow
def test_the_table_and_the_scores_keep_a_rule_unless_told_not_to(train_on, score_with, capsys):
    people = Applicants()
    bankrupt = people.some(0.04)
    book = people.file(2.5 * bankrupt, people.declined(0.25) | bankrupt, bankrupt=1 * bankrupt)
    run = train_on(book, "model=xgb")
    assert "bankrupt is 1" in capsys.readouterr().out
    assert json.loads((run / "decision.json").read_text())["knock_outs"] == {"bankrupt": [1]}
    assert pd.read_csv(run / "strategy.csv").approval_rate.max() == pytest.approx(0.96, abs=0.015)
    for options in ([], ["cutoff=0.9"], ["reasons=true", "max_changes=1"]):
        scores = score_with(run, book[:400], *options)
        assert set(scores.decision[bankrupt[:400]]) == {"decline"}
    assert set(scores.reasons[bankrupt[:400]]) == {"bankrupt is 1, which is always declined"}
    assert not scores.counterfactual.str.contains("bankrupt").any()
    free = score_with(run, book[bankrupt], "cutoff=0.9", "data.knock_outs=none")
    assert set(free.decision) == {"approve"}
    assert not load_model(train_on(book, "model=lr", "data.knock_outs=none")).knock_outs


@pytest.mark.slow
def test_a_given_rule_holds_for_a_level_that_training_never_saw(train_on, score_with):
    people = Applicants(1500)
    book = people.file(0, people.declined(0.3), record=np.where(people.some(0.5), "a", "b"))
    rules = 'data.knock_outs={record:[fraud],dti:[">45"]}'
    new = book[:4].assign(record=["FRAUD", "unseen", "a", "a"], dti=[30, 30, 45, 46])
    scores = score_with(train_on(book, "model=lr", "forecast=false", rules), new)
    assert list(scores.knock_out) == ["record is fraud", "", "", "dti is over 45"]
    for options, message in {
        ("data.knock_outs={dti:[high]}",): "holds numbers",
        ("data.knock_outs={dti:[1]}", "data.drop=[dti]"): "no feature",
        ("data.knock_outs={dit:[1]}",): "dti",
        ("data.knock_outs=always",): "Give auto, none",
    }.items():
        with pytest.raises(SystemExit, match=message):
            train_on(book, "model=lr", *options)


@pytest.mark.parametrize("seed", range(100, 110))
def test_a_smooth_policy_that_accepts_few_has_no_rule(seed):
    people = Applicants((3000, 20_000)[seed % 2], seed)
    grade = pd.cut(people.features.bureau, [0, 560, 620, 680, 999], labels=list("DCBA"))
    book = people.file(0, people.declined(0.95, people.noise(0.4)), grade=grade.astype(str))
    assert not knock_outs_of(encoded(book))


def test_a_limit_is_found_on_a_column_that_the_score_uses_too_and_beside_the_old_cut_off():
    people = Applicants(12_000)
    book = people.file(0, people.declined(0.5, people.noise(1)) | (people.features.dti > 40))
    assert as_listed(knock_outs_of(encoded(book))) == {"dti": [">40"]}
    age = people.rng.integers(18, 70, 12_000)
    book = people.file(0, (people.features.bureau < 630) | (age < 21), age=age)
    assert as_listed(knock_outs_of(encoded(book))) == {"age": ["<21"]}


def book_with_an_age_rule():
    people = Applicants()
    age, sex = people.rng.integers(18, 70, 4000), people.rng.choice(["F", "M"], 4000)
    rejected = people.declined(0.3, people.noise(0.5)) | (age < 21)
    return people.file(1.2 * (age < 21), rejected, age=age, sex=sex)


@pytest.mark.slow
@pytest.mark.parametrize("given", [[], ['data.knock_outs={age:["<21"]}']])
def test_a_rule_on_a_protected_attribute_is_kept_and_no_pd_depends_on_it(
    train_on, score_with, capsys, given
):
    book = book_with_an_age_rule()
    run = train_on(book, "model=scorecard", "data.protected=[age,sex]", *given)
    assert "protected attribute 'age'" in capsys.readouterr().out
    fitted, young = load_model(run), book.age < 21
    assert (
        "age" not in fitted.encoder.kinds and '"sex"' not in (run / "model/model.json").read_text()
    )
    assert (fitted.score(book.drop(columns="age")) == fitted.score(book)).all()
    assert pd.read_csv(run / "strategy.csv").approval_rate.max() < 0.96
    new = book.drop(columns="sex")
    new.to_sql("applicants", database := sqlite3.connect(":memory:"))
    for said in (fitted.decide(new), score_with(run, new), pd.read_sql(fitted.to_sql(), database)):
        assert (said.knock_out == np.where(young, "age is under 21", "")).all()
    database.close()
    reasons = score_with(run, new[:200], "reasons=true").reasons
    assert set(reasons[young[:200]]) == {"age is under 21, which is always declined"}
    with pytest.raises(SystemExit, match="no column 'age'"):
        score_with(run, book.drop(columns="age"))


@pytest.mark.slow
def test_so_it_is_in_python():
    book = book_with_an_age_rule()
    X, lean = book.drop(columns=["bad", "age", "sex"]), {"references": False, "forecast": False}
    found = evaluate(RejectClassifier("lr"), X, book.bad, protected=book[["age", "sex"]], **lean)
    assert found.decision.knock_outs == {"age": ["<21"]}
    assert set(found.fitted.decide(book).decision[book.age < 21]) == {"decline"}


@pytest.mark.slow
def test_a_rule_or_a_cut_off_that_was_changed_by_hand_is_refused(train_on):
    path = train_on(book_with_an_age_rule(), "model=lr", "forecast=false") / "model/model.json"
    saved = json.loads(path.read_text())
    for change in ({"knock_outs": {"age": ["<20"]}}, {"knock_outs": {}}, {"cutoff": 0.9}):
        path.write_text(json.dumps(saved | change))
        with pytest.raises(InputError, match="does not decide as it did"):
            load_model(path.parent)
    path.write_text(json.dumps(saved))
    assert load_model(path.parent).knock_outs
