import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.errors import InputError
from rejnet.evaluation.recommend import Recommender, choose
from rejnet.evaluation.rehearsal import rereject
from rejnet.tasks.recommend import short_list
from rejnet.training.fit import Recipe

QUICK = ["task=recommend", "rehearsal.folds=2"]


def table(count=3000, by="risk"):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(count, 12))).add_prefix("x")
    index = frame.iloc[:, :11].sum(axis=1) / np.sqrt(11)
    bad = -1.7 + 1.5 * index + rng.logistic(size=count) > 0
    rejected = (index if by == "risk" else frame.x11) > 0.3
    return frame.assign(bad=bad.astype(float).mask(rejected)), index.to_numpy()


def encoded(frame):
    applications = Applications.of(frame.drop(columns="bad"), frame.bad)
    return Encoder.fit(applications).encode(applications)


def recommend(command, tmp_path, frame, *options):
    frame.to_csv(tmp_path / "apps.csv", index=False)
    data = ["data=table", f"data.path={tmp_path / 'apps.csv'}", "data.target=bad"]
    command("evaluate", *QUICK, *data, f"out={tmp_path / 'out'}", *options)
    return json.loads((tmp_path / "out" / "advice.json").read_text())


@pytest.mark.slow
def test_a_sound_policy_leads_to_anchored(command, tmp_path):
    advice = recommend(command, tmp_path, table()[0], "methods=[anchored,xgb:fuzzy]")
    assert (advice["method"], advice["accepts_only"]) == ("anchored", False)
    assert 0 < advice["expected_gain_low"] < advice["expected_gain"] < advice["expected_gain_high"]
    assert "Use anchored" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.slow
def test_inflated_pds_cost_a_method_its_lead_or_come_with_a_warning(command, tmp_path, monkeypatch):
    frame, options = table()[0], ["baseline=lr", "methods=[lr:all_bad]", "rehearsal.min_gain=0"]
    advice = recommend(command, tmp_path, frame, *options)
    inflated = advice["methods"][1]
    assert advice["method"] == "lr" and inflated["gain"] > 0 and inflated["level_ratio"] > 2
    monkeypatch.setattr("rejnet.evaluation.recommend.LEVEL_PRICE", 0)
    assert recommend(command, tmp_path, frame, *options, "overwrite=true")["method"] == "lr:all_bad"
    assert "its PDs are off" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.slow
def test_the_accepts_alone_are_a_proper_answer_and_advice_is_kept(command, tmp_path):
    frame, options = table(by="noise")[0], ["baseline=lr", "methods=[lr:all_bad]"]
    advice = recommend(command, tmp_path, frame, *options)
    assert (advice["method"], advice["accepts_only"], advice["expected_gain"]) == ("lr", True, 0)
    assert "Use the accepts alone" in (tmp_path / "out" / "report.html").read_text()
    with pytest.raises(SystemExit, match="overwrite=true"):
        recommend(command, tmp_path, frame, *options)
    assert recommend(command, tmp_path, frame, *options, "overwrite=true") == advice


def test_the_riskiest_accepts_are_the_ones_rejected_again():
    frame, index = table()
    rows = encoded(frame)
    stricter, fidelity = rereject(rows, 0.4, np.random.default_rng(0))
    again = stricter.rejected & ~rows.rejected
    assert fidelity > 0.95
    assert again.sum() / rows.known.sum() == pytest.approx(0.4, abs=0.01)
    assert np.isnan(stricter.outcome[again]).all()
    assert (index[again] > np.quantile(index[rows.known], 0.6)).mean() > 0.9


def test_no_method_sees_an_outcome_that_it_is_tested_on(monkeypatch):
    fit, tested = Recipe.fit, []

    def watched(recipe, rows):
        fitted = fit(recipe, rows)
        predict = fitted.predict

        def checked(test):
            assert not np.isin(test.origin, rows.accepts.origin).any()
            tested.extend(test.origin)
            return predict(test)

        fitted.predict = checked
        return fitted

    monkeypatch.setattr(Recipe, "fit", watched)
    rows = encoded(table(800)[0])
    Recommender(folds=2).recommend(rows, short_list("lr", ["lr:fuzzy"]), "lr", 0)
    times = np.bincount(tested, minlength=800)
    assert set(times[rows.rejected]) == {2} and set(times[rows.known]) == {2, 4}


@pytest.mark.slow
def test_the_interval_holds_the_gain_on_fresh_applicants():
    frame, index = table(9000)
    rows, recipes = encoded(frame), short_list("xgb", ["anchored", "xgb:reclassification"])
    train, fresh = rows[:2000], rows[2000:]
    truth = -1.7 + 1.5 * index[2000:] + np.random.default_rng(1).logistic(size=7000) > 0
    real = {k: roc_auc_score(truth, each.fit(train).predict(fresh)) for k, each in recipes.items()}
    advice = Recommender().recommend(train, recipes, "xgb", 0)
    assert advice.method == max(real, key=real.get)
    assert advice.gain[1] < real[advice.method] - real["xgb"] < advice.gain[2]
    assert advice.table.gain_high["xgb:reclassification"] < 0


@pytest.mark.slow
def test_a_large_file_is_sampled():
    rows = encoded(table()[0])
    advice = Recommender(2, 2, max_rows=1000).recommend(
        rows, short_list("lr", ["lr:fuzzy"]), "lr", 0
    )
    assert advice.loans == pytest.approx(500, abs=2)


def test_a_slight_lead_is_not_worth_using_the_rejects():
    gains = pd.Series({"anchored": 0.011, "lr": 0.01, "xgb": 0})
    assert choose(gains, ["xgb", "lr"], 0.002) == "lr"
    assert choose(gains, ["xgb", "lr"], 0) == "anchored"


def test_only_a_method_that_overcomes_the_head_start_displaces_anchored():
    gains = pd.Series({"xgb:ips": 0.03, "lr": 0.02, "anchored": 0.001, "xgb": 0})
    for rivals, wanted in [([], "anchored"), (["lr"], "lr"), (["xgb:ips"], "xgb:ips")]:
        marked = pd.Series(gains.index.isin(rivals), gains.index)
        assert choose(gains, ["xgb", "lr"], 0.002, marked) == wanted


@pytest.mark.slow
def test_a_policy_that_says_nothing_of_risk_leads_to_the_accepts_alone():
    rows = encoded(table(by="noise")[0])
    advice = Recommender(1, 2).recommend(rows, short_list("lr", ["anchored"]), "lr", 0)
    assert (advice.method, advice.accepts_only) == ("lr", True) and advice.trust < 0.15


def test_data_that_cannot_carry_a_rehearsal_is_refused():
    rows, recipes = encoded(table(600)[0]), short_list("lr", ["anchored"])
    with pytest.raises(InputError, match="needs 10 rejects"):
        Recommender().recommend(rows.accepts, recipes, "lr", 0)
    with pytest.raises(InputError, match="0 defaults"):
        Recommender().recommend(replace(rows, outcome=rows.outcome * 0), recipes, "lr", 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["task=recommend", "methods=[anchord]"], "Did you mean 'anchored'"),
        (["task=recommend", "methods=anchored"], "takes a list"),
        (["task=recommend", "methods=[]"], "nothing to compare"),
        (["task=recommend", "methods=[xgb:oracle]"], "no lender"),
        (["task=recommend", "baseline=anchored"], "uses the rejects"),
        (["task=recommend", "rehearsal.rerejected=1"], "rehearsal.rerejected"),
        (["task=plan", "width=0"], "width=0"),
        (["task=plan", "figure=gini"], "figure=gini"),
        (["task=plan", "data.rows=500", "applicants=5"], "Raise applicants"),
        (["task=plan", "data.rows=500", "data.rejection_rates=[0]"], "no rejects"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(command, tmp_path, options, words):
    with pytest.raises(SystemExit, match=words):
        command("evaluate", *options, f"out={tmp_path / 'out'}")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("task", ["recommend", "plan"])
def test_another_report_is_not_replaced(command, tmp_path, task):
    (tmp_path / "report.html").write_text("a run's")
    with pytest.raises(SystemExit, match="would be lost"):
        command("evaluate", f"task={task}", f"out={tmp_path}", "overwrite=true")
    assert (tmp_path / "report.html").read_text() == "a run's"


@pytest.mark.slow
def test_a_plan_names_the_loans_or_the_applicants_that_it_takes(command, tmp_path):
    def plan(*options):
        common = ["task=plan", "data.rows=2000", f"out={tmp_path}", "overwrite=true", "width=0.02"]
        command("evaluate", *common, *options)
        return json.loads((tmp_path / "plan.json").read_text())

    short = plan()
    assert short["trial_loans"] is None
    assert "No number of trial loans" in (tmp_path / "report.html").read_text()
    enough = plan(f"applicants={short['applicants_needed']}", "amount=1000")
    assert 0.95 < enough["exploration_rate"] <= 1
    risk = enough["reject_default_rate"]
    each = 1000 * (0.6 * risk - 0.15 * (1 - risk))
    assert enough["expected_cost"] == pytest.approx(enough["trial_loans"] * each)
