"""One borrower's rows stay together, whichever part of rejnet divides them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rejnet import CreditDataModule, InputError, RejectClassifier
from rejnet.cycle import Plan
from rejnet.cycle.market import Market
from rejnet.data.applications import Applications
from rejnet.data.borrower_ids import borrower_id, group_codes
from rejnet.data.check import check
from rejnet.data.encoder import Encoder
from rejnet.data.policies import ScorecardPolicy
from rejnet.data.split import Split, assign_folds, hold_out, stratified
from rejnet.data.table import Table
from rejnet.evaluation.strategy import Strategy
from rejnet.metrics.doubly_robust import Terms, doubly_robust
from rejnet.metrics.scores import auc_interval
from rejnet.runs.folder import RunFolder


def book(people=400, loans=6, seed=100):
    """A borrower's habit is in no column, so a model can only learn it by heart."""
    rng = np.random.default_rng(seed)
    who = np.arange(people).repeat(loans)
    traits = pd.DataFrame(rng.normal(size=(people, 4)).round(3), columns=list("abcd"))
    odds = traits.a + traits.b / 2 - 1 + 2 * rng.normal(size=people)
    frame = traits.iloc[who].reset_index(drop=True)
    bad = rng.logistic(size=len(who)) < odds.to_numpy()[who]
    rejected = frame.a + rng.normal(size=len(who)) > 1
    return frame.assign(
        id=[f"L{each}" for each in range(len(who))],
        customer=[f"C{each:05}" for each in who],
        bad=np.where(rejected, np.nan, bad),
    )


def load(frame, folder, **options):
    frame.to_csv(folder / "book.csv", index=False)
    return Table(folder / "book.csv", target="bad", **{"id": "id"} | options).load(0)


@pytest.fixture(scope="module")
def grouped(tmp_path_factory):
    return load(book(), tmp_path_factory.mktemp("book"), group="customer")


@pytest.fixture(scope="module")
def grouped_rows(grouped):
    return Encoder.fit(grouped.applications).encode(grouped.applications)


def together(side, group):
    return (pd.Series(side).groupby(group).nunique().drop(-1, errors="ignore") == 1).all()


@pytest.mark.parametrize("seed", range(100, 110))
def test_borrowers_of_any_size_stay_together_and_rare_defaults_spread_evenly(seed):
    rng = np.random.default_rng(seed)
    group = np.r_[rng.integers(300, size=900), np.full(100, -1)]
    bad = rng.random(1000) < 0.03
    fold, held = assign_folds(bad, 4, rng, group), stratified(bad, 0.25, rng, group)
    assert together(fold, group) and together(held, group)
    assert together(assign_folds(1000, 4, rng, group), group)
    assert len(set(fold[group < 0])) == 4 and 0.18 < held.mean() < 0.32
    key = np.where(group < 0, 1000 + np.arange(1000), group)
    assert np.ptp(pd.Series(key[bad]).groupby(fold[bad]).nunique()) <= 1


def test_rows_without_a_borrower_are_drawn_as_if_there_were_no_groups():
    strata, alone = np.arange(200) % 3, np.full(200, -1)
    for draw, size in ((stratified, 0.3), (assign_folds, 5)):
        with_groups = draw(strata, size, np.random.default_rng(0), alone)
        assert (with_groups == draw(strata, size, np.random.default_rng(0))).all()


def test_the_group_is_no_feature_and_holds_in_the_split_the_folds_and_validation(
    grouped, grouped_rows
):
    known = grouped.applications
    assert list(known.features) == list("abcd")
    for split in (Split(), Split(folds=3, fold=2), Split(rejects="train")):
        train, test = split.sides(grouped, 0)
        assert not set(known.group[train]) & set(known.group[test])
    rest, valid = hold_out(grouped_rows, 0.2, np.random.default_rng(0))
    assert len(valid) and not set(rest.accepts.group) & set(valid.group)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        ["model=anchored"],
        ["model=svm"],
        ["model=lr", "inference=dr"],
        ["model=lr", "inference=bias_aware_self_learning"],
        ["model=lr", "inference=ndcc"],
        ["model=lr", "inference=psm", "inference.algorithms=[lr]"],
        ["model=xgb", "calibration=platt"],
    ],
    ids=" ".join,
)
def test_every_fold_that_a_method_draws_knows_the_borrowers(
    options, grouped_rows, recipe, monkeypatch
):
    from rejnet.data import split

    seen, by_borrower = [], split.by_borrower

    def spy(draw, strata, group):
        seen.append(group is not None and (group >= 0).all())
        return by_borrower(draw, strata, group)

    monkeypatch.setattr(split, "by_borrower", spy)
    recipe(*options).fit(grouped_rows[:900])
    assert seen and all(seen)


def test_anchored_nets_members_and_the_oracle_leave_out_whole_borrowers(grouped_rows):
    from rejnet.models.anchored_net.model import AnchoredNet
    from rejnet.training.fitted import CrossFitted

    rows = replace(grouped_rows, x=grouped_rows.x + grouped_rows.origin[:, None])
    for fold in (AnchoredNet().fold_of(rows), CrossFitted.fold_of(rows, 5)):
        assert together(fold, rows.group) and len(set(fold)) >= 5


def test_a_policys_history_and_a_cycles_held_out_applicants_are_other_people(grouped):
    known = grouped.applications
    outcome = np.nan_to_num(known.outcome, nan=1)
    everyone = replace(known, outcome=outcome, rejected=np.zeros(len(known), bool))
    portfolio = replace(grouped, applications=everyone)
    judged = ScorecardPolicy().apply(portfolio, 0)
    assert set(np.bincount(judged.applications.group)) == {0, 6}
    market = Market.of(portfolio, Plan(cycles=3, start=500, holdout=500), 0)
    assert not set(market.population.group) & set(market.applicants.group)
    assert together(market.place, market.applicants.group)


def test_copies_of_a_borrowers_loan_do_not_narrow_an_interval():
    rng = np.random.default_rng(100)
    risk = rng.random(300)
    outcome = 1.0 * (rng.random(300) < risk)
    once, copies = np.arange(300), np.arange(300).repeat(4)

    def widths(rows, group):
        risks, outcomes, ones = risk[rows], outcome[rows], np.ones(len(rows))
        known = Applications.of(pd.DataFrame({"a": risks}), outcomes, group=group)
        test = Encoder.fit(known).encode(known).reweighted(1 / len(rows))
        terms, given = Terms(1, 1, 0.5), known.group
        rates = (
            doubly_robust(risks, outcomes, ones, risks, ones, terms, group=given)["default_rate"],
            Strategy(test, risks, outcomes).default_rate(ones),
        )
        bootstrap = np.ptp(auc_interval(risks, outcomes, ones, group=given))
        return np.array([bootstrap, *(each.high - each.low for each in rates)])

    assert widths(copies, copies) == pytest.approx(widths(once, ()), rel=0.01)
    assert widths(copies, ()) == pytest.approx(widths(once, ()) / 2, rel=0.15)


def test_python_takes_the_borrowers_too():
    frame = book(100)
    features = frame[list("abcd")]
    data = CreditDataModule(features, frame.bad, group=frame.customer)
    assert together(data.is_test, frame.customer)
    with pytest.raises(InputError, match="group has 2 different values"):
        RejectClassifier("lr").fit(features, frame.bad, group=frame.index % 2)


def test_keys_are_matched_as_categories_and_an_unknown_one_is_nobodys(caplog):
    keys = pd.Series([*"abcdefghij", "A ", "7", "7.0", None, "N/A", "unknown", "-1"])
    assert group_codes(keys, "group", ["-1"])[10:].tolist() == [0, 10, 10, -1, -1, -1, -1]
    assert not caplog.records
    group_codes(pd.Series([*range(1, 50), *[0] * 50]), "group")
    assert "one value in 51% of the rows" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("dropped", [True, False])
@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("customer", lambda each: each),
        ("Kundennummer", lambda each: int(each[1:]) + 700_001),
        ("acct_ref", lambda each: int(each[1:]) * 37),
        ("who", lambda each: f"{hash(each) % 16**12:x}z"),
    ],
)
def test_a_borrowers_id_draws_advice_that_works(name, key, dropped, tmp_path):
    frame = book().sample(frac=1, random_state=0)
    frame[name] = frame.pop("customer").map(key)
    options = {"drop": [name] * dropped}
    (warning,) = check(load(frame, tmp_path, **options).applications).warnings
    assert f"data.group={name}" in warning and str(frame[name][99]) not in warning
    assert not check(load(frame, tmp_path, group=name, **options).applications).warnings


def test_an_id_that_repeats_may_be_the_group(tmp_path):
    frame = book().drop(columns="id")
    (warning,) = check(load(frame, tmp_path, id="customer").applications).warnings
    assert "data.group=customer" in warning
    assert not check(load(frame, tmp_path, id="customer", group="customer").applications).warnings


def test_dealers_postcodes_dates_and_amounts_are_no_borrowers():
    rng, count = np.random.default_rng(100), 4000
    amount, postcode = rng.integers(10, 900, count) * 50, rng.integers(10_000, 12_000, count)
    frame = book(count, 1).drop(columns=["id", "bad"])
    frame = frame.assign(
        dealer_id=rng.integers(130, size=count),
        postcode=postcode,
        region=(postcode // 100).astype(str),
        amount=amount,
        fee=amount // 50,
        payment=amount // 36,
        customer_age=rng.integers(18, 90, count),
    )
    assert borrower_id(Applications.of(frame, np.zeros(count))) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["taiwan", "german", "hmeq", "heloc", "home_credit", "small_loans", "lending_club_2011"]
)
def test_no_public_set_seems_to_have_borrowers(name, real_data):
    from rejnet.registry.configs import compose
    from rejnet.tasks.loading import load_portfolio

    assert borrower_id(load_portfolio(compose([f"data={name}"])).applications) is None


@pytest.mark.slow
def test_with_the_group_a_forest_no_longer_leads_by_learning_people(command, tmp_path):
    book(1000).to_csv(tmp_path / "book.csv", index=False)
    data = ["data=table", f"data.path={tmp_path / 'book.csv'}", "data.target=bad", "data.id=id"]
    bare = [*data, "data.drop=[customer]", "references=false", "forecast=false", "report=false"]

    def lead(*options):
        folders = {model: tmp_path / f"{model}{len(options)}" for model in ("rf", "lr")}
        for model, folder in folders.items():
            command("train", *bare, *options, f"model={model}", f"out={folder}")
        rf, lr = (RunFolder(each).metrics()["test/auc"] for each in folders.values())
        return rf - lr

    assert lead() > 0.05 and lead("data.group=customer") < 0
