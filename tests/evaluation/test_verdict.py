"""Books on which "beats today's policy" would be false, and the one cut-off."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import rejnet
from rejnet import RejectClassifier, load_model
from rejnet.evaluation.cutoff import Cutoffs
from rejnet.evaluation.decision import decide
from rejnet.evaluation.strategy import loans_to_tell_apart
from rejnet.report.decision import opening_sentences
from tests.books import Applicants

CARD = ["model=scorecard", "inference=anchored"]


def stored(run, name):
    return json.loads((run / f"{name}.json").read_text())


def evaluate(book, method="lr", **options):
    classifier = method if isinstance(method, RejectClassifier) else RejectClassifier(method)
    frame = book.drop(columns="bad")
    return rejnet.evaluate(classifier, frame, book.bad, random_state=0, references=False, **options)


def forecast(low, stressed, high, **others):
    ends = {"low": low, "stressed": stressed, "high": high}
    figures = {f"strategy/default_rate_change_{end}": value for end, value in ends.items()}
    return figures | {"strategy/cutoff": 0.1, "strategy/old_approval_rate": 0.7} | others


def test_the_verdict_follows_the_forecast_unless_a_finding_undermines_it():
    good = forecast(-0.03, -0.01, 0.001)
    assert decide(good).verdict == "better" and not decide(good).withheld_because
    assert decide(forecast(-0.03, 0.001, 0.01)).verdict == "unclear"
    assert decide(forecast(0.001, 0.02, 0.03)).verdict == "worse"
    safer = good | {"rejects/odds_ratio": 0.9}
    for decision, reason in [
        (decide({}), "no forecast"),
        (decide(good, ["offer"]), "leaked by 'offer'"),
        (decide(good, doubts=["A leak."]), "A leak."),
        (decide(safer), "rejects look safer"),
        (decide(good | {"model/odds_ratio": 0.9}), "This model finds the rejects safer"),
        (decide(good, approval_rate=0.9), "nearest approves 90%, against 70%"),
    ]:
        assert decision.verdict == "withheld" and reason in decision.withheld_because[0]
    assert decide(safer | {"rejects/trial_loans": 300}).verdict == "better"


@pytest.mark.slow
@pytest.mark.parametrize("turn", [0.9, -0.9])
def test_loans_and_rejects_count_at_the_test_periods_level(turn):
    people = Applicants(12_000)
    month, unseen = people.rng.integers(24, size=people.count), people.noise(0.4)
    rejected = people.declined(0.3, unseen)
    book = people.file(unseen + turn * (month >= 17), rejected, month=month)
    result = evaluate(book, time="month")
    assert result.evaluation.shift == pytest.approx(turn, abs=0.2) and result.verdict != "better"
    assert f"PDs are too {'low' if turn > 0 else 'high'}" in str(result.warnings)
    low, high = (result.metrics[f"rejects/default_rate_{end}"] for end in ("low", "high"))
    assert low < people.risk[rejected & (month >= 17)].mean() < high


@pytest.mark.slow
def test_a_clearly_better_model_is_told_so_and_a_leak_takes_that_back(train_on, capsys):
    people = Applicants(8000)
    overlooked = people.noise(1.2).round(2)
    book = people.file(overlooked, people.declined(0.3, people.noise(0.3)), overlooked=overlooked)
    assert stored(train_on(book, "model=lr"), "decision")["verdict"] == "better"
    assert "the model beats today's policy" in capsys.readouterr().out
    book["recovered"] = book.bad.fillna(0) * people.rng.integers(1, 500, people.count)
    decision, said = stored(train_on(book, "model=lr"), "decision"), capsys.readouterr().out
    reason = decision["withheld_because"][-1]
    assert decision["verdict"] == "withheld" and "'recovered' may leak" in reason
    assert reason in said and "beats" not in said


@pytest.mark.slow
def test_a_lender_who_goes_by_what_the_file_lacks_is_not_taken_for_a_poor_one():
    people = Applicants(20_000)
    unseen, liked = people.noise(1.2), people.noise(1).round(2)
    view = unseen + 0.5 * liked + 0.25 * people.odds
    book = people.file(unseen, rejected := view > np.median(view), liked=liked)
    result = evaluate(book)
    approved = result.fitted.decide(book).decision == "approve"
    assert people.risk[approved].mean() > people.risk[~rejected].mean()
    assert result.metrics["strategy/default_rate_change_stressed"] < 0
    assert result.verdict == "withheld" and "columns that show no risk" in repr(result)
    assert evaluate(book, old_score=view).verdict in ("worse", "unclear")


@pytest.mark.slow
def test_the_less_a_policy_follows_the_risk_on_file_the_more_is_asked_of_a_better_model():
    people = Applicants(12_000)
    overlooked = people.noise(1.2).round(2)
    rejected = people.declined(0.3, people.noise(0.5))
    poor = evaluate(people.file(overlooked, rejected, overlooked=overlooked))
    good = evaluate(people.file(0, rejected))
    seen = people.odds.var() / (people.odds + overlooked).var()
    assert poor.evaluation.strategy.stress == pytest.approx(2.5 * (1 - seen), abs=0.4)
    assert good.evaluation.strategy.stress < 0.6
    short = poor.metrics | {"strategy/default_rate_change_stressed": 0.001}
    assert "worse than the range allows" in opening_sentences(short, decide(short))[0]


@pytest.mark.slow
def test_rejects_who_look_safer_get_no_verdict():
    people = Applicants(6000)
    accounts, record = people.rng.integers(-7, 8, people.count), people.some(0.2)
    rejected = 3 * record - 0.2 * accounts + people.noise(1) > 1.5
    result = evaluate(people.file(0.15 * accounts + 1.5 * record, rejected, accounts=accounts))
    assert result.metrics["strategy/default_rate_change_high"] < 0
    assert result.verdict == "withheld" and "data.score" in repr(result)


@pytest.mark.slow
def test_one_judge_says_at_what_rate_the_verdict_turns():
    people = Applicants()
    unseen = people.noise(1)
    book = people.file(unseen, people.declined(0.3, unseen))
    doubting = RejectClassifier("anchored", overrides=["model.trust=0"])
    own, other = evaluate(book, doubting), evaluate(book)
    assert own.metrics["rejects/default_rate"] == other.metrics["rejects/default_rate"]
    strategy, even = other.evaluation.strategy, other.metrics["strategy/break_even_default_rate"]
    approved = strategy.approving(strategy.size(strategy.today))
    rate = strategy.mean(np.where(strategy.rows.known, strategy.defaults, even), approved)
    assert rate == pytest.approx(other.metrics["strategy/old_default_rate"])


@pytest.mark.slow
def test_a_rule_does_not_make_the_other_rejects_look_safer():
    people = Applicants(12_000)
    unseen, bankrupt = people.noise(1), people.some(0.12)
    rejected = people.declined(0.15, unseen) | bankrupt
    book = people.file(unseen, rejected, bankrupt=1 * bankrupt)
    ruled, without = evaluate(book), evaluate(book[~bankrupt].drop(columns="bankrupt"))
    for name in ("rejects/odds_ratio", "strategy/swap_in_default_rate"):
        assert ruled.metrics[name] == pytest.approx(without.metrics[name], rel=0.2), name


def test_so_many_trial_loans_settle_it_four_times_in_five():
    loans, rng = int(loans_to_tell_apart(0.12, 0.18)), np.random.default_rng(0)
    first, second = (rng.binomial(loans, rate, 20_000) / loans for rate in (0.12, 0.18))
    error = np.sqrt((first * (1 - first) + second * (1 - second)) / loans)
    assert np.mean(second - first > norm.ppf(0.95) * error) == pytest.approx(0.8, abs=0.02)


def test_the_nearest_cut_off_never_reaches_those_who_are_knocked_out():
    cutoffs = Cutoffs.of(np.array([0.2, 0.1, 0.2, np.inf]), np.ones(4))
    assert [cutoffs.nearest(rate) for rate in (0.4, 0.6, 1)] == [(0.1, 0.25), *[(0.2, 0.75)] * 2]


@pytest.mark.slow
@pytest.mark.parametrize("more", [[], ["calibration=isotonic"], ["refit=true"]])
def test_one_cut_off_approves_the_printed_share(more, train_on, score_with, capsys):
    people = Applicants(5000)
    month = np.sort(people.rng.integers(20, size=people.count))
    # The latest applicants are worse, so a cut-off from training would approve fewer of them.
    people.features["dti"] += 0.4 * month
    people.odds += 0.4 * month * 0.5 / 7
    book = people.file(0, people.declined(0.3), month=month)
    run = train_on(book, *CARD, "data.time=month", "predictions=true", *more)
    decision, said = stored(run, "decision"), capsys.readouterr().out
    tested = book.iloc[pd.read_parquet(run / "predictions.parquet").row - 1]
    scores = score_with(run, tested, "reasons=true", "max_changes=1")
    approved = scores.decision == "approve"
    assert approved.mean() == pytest.approx(decision["approval_rate"])
    assert approved.mean() == pytest.approx(tested.bad.notna().mean(), abs=0.015)
    assert approved.equals(scores.points >= decision["points"])
    assert f"{decision['points']} points or more" in said and f"{approved.mean():.1%} of" in said
    assert f"points >= {decision['points']}" in load_model(run).to_sql()
    assert list(load_model(run).decide(tested).decision) == list(scores.decision)
    table = pd.read_csv(run / "strategy.csv")
    row = table.iloc[40]
    assert decision["points"] in set(table.points)
    assert (scores.points >= row.points).mean() == pytest.approx(row.approval_rate)


@pytest.mark.slow
def test_calibration_keeps_the_pds_that_inference_taught():
    people = Applicants(6000)
    book = people.file(0, rejected := people.declined(0.3))
    frame = book.drop(columns="bad")

    def pds(*overrides):
        classifier = RejectClassifier("lr", "anchored", overrides, random_state=0)
        return classifier.fit(frame, book.bad).predict_proba(frame[rejected])[:, 1]

    taught = pds()
    for name in ("platt", "beta", "isotonic", "prior"):
        calibrated = pds(f"calibration={name}", f"sample.balance={name == 'prior'}")
        assert calibrated.mean() == pytest.approx(taught.mean(), rel=0.12), name
        assert calibrated.max() < 0.9 and len(set(calibrated)) == len(set(taught)), name


@pytest.mark.slow
def test_the_plan_does_not_ask_for_what_it_was_given(command, tmp_path, capsys):
    for given in ([], ["applicants=3000"]):
        command(
            "evaluate", "task=plan", "data.rows=800", f"out={tmp_path}", "overwrite=true", *given
        )
        for said in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
            assert ("give their number" in said) == (not given)
