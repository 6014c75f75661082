import logging

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import rejnet
from rejnet import InputError, RejectClassifier
from rejnet.data import Synthetic
from rejnet.files import plain
from rejnet.models import Anchored
from rejnet.runs.folder import RunFolder
from rejnet.training.fitted import Fitted


@pytest.fixture(scope="module")
def book():
    known = Synthetic(rows=1500, rejection_rates=[0.4]).load(100).applications
    dates = known.details["applied"].dt.strftime("%Y-%m-%d")
    return known.features.assign(bad=known.outcome, applied=dates, customer=np.arange(1500) // 3)


@pytest.fixture(scope="module")
def table(book):
    return book.drop(columns=["bad", "applied", "customer"]), book.bad


@pytest.fixture(scope="module")
def card(table):
    """The result, and how often the anchored model was fitted for it."""
    fits, learn = [], Anchored.learn
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Anchored, "learn", lambda *given: fits.append(1) or learn(*given))
        # This lender has a rule on late payments, without whose rejects the forecast fits its own.
        card = RejectClassifier("scorecard", "anchored")
        result = rejnet.evaluate(card, *table, random_state=0, knock_outs="none")
    return result, len(fits)


@pytest.mark.parametrize(
    ("method", "option", "column"),
    [
        (("lr", "parceling"), "time", "applied"),
        pytest.param(("rmtnet", "none"), "group", "customer", marks=pytest.mark.slow),
    ],
)
def test_python_and_the_command_give_the_same_metrics(
    method, option, column, book, command, tmp_path
):
    path, used = tmp_path / "book.csv", book.drop(columns={"applied", "customer"} - {column})
    used.to_csv(path, index=False)
    given = [f"data.path={path}", "data.target=bad", f"data.{option}={column}", "seed=3"]
    given += [f"model={method[0]}", f"inference={method[1]}", "trainer.max_epochs=3"]
    command("train", "data=table", *given, "split.test=0.4", "report=false", f"out={tmp_path}/run")
    classifier = RejectClassifier(*method, overrides=["trainer.max_epochs=3"])
    frame = pd.read_csv(path)
    result = rejnet.evaluate(
        classifier,
        frame.drop(columns="bad"),
        frame.bad,
        random_state=3,
        test=0.4,
        **{option: column},
    )
    assert plain(result.metrics) == RunFolder(tmp_path / "run").metrics()
    pd.testing.assert_frame_equal(result.strategy, pd.read_csv(tmp_path / "run/strategy.csv"))
    assert classifier.random_state is None and not hasattr(classifier, "fitted_")


@pytest.mark.slow
def test_an_anchored_scorecard_fits_the_anchored_model_once(card):
    result, fits = card
    assert fits == 1 and {"rejects/default_rate", "bound/auc_low"} < result.metrics.keys()


@pytest.mark.slow
def test_the_rejects_have_one_judge_whatever_the_runs_options(table):
    def judged(*method):
        found = rejnet.evaluate(RejectClassifier(*method), *table, random_state=0, references=False)
        return [found.metrics[key] for key in ("rejects/default_rate", "bound/default_rate_low")]

    assert judged("lr") == judged("anchored", "none", ["model.trust=0"])


def test_a_report_fits_and_predicts_nothing_and_gives_one_account(card, monkeypatch, tmp_path):
    result = card[0]
    for owner in (Fitted, Anchored, type(result.fitted.model)):
        monkeypatch.delattr(owner, "predict")
    monkeypatch.delattr("xgboost.train")
    monkeypatch.setattr("rejnet.report.page.draw", lambda chart: b"")
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "How the rejects would have done" in page and "The scorecard" in page
    assert "Bayesian" not in page and "need not agree" not in page
    sentence = {"better": "beats today", "unclear": "not a clear", "withheld": "No verdict"}[
        result.verdict
    ]
    assert sentence in page


def test_the_fitted_card_gives_its_sql_and_its_points(card, table):
    import sqlite3

    fitted, frame, database = card[0].fitted, table[0][:200], sqlite3.connect(":memory:")
    frame.to_sql("applicants", database, index_label="key")
    scored = pd.read_sql(fitted.to_sql(id="key"), database)
    assert scored.pd.to_numpy() == pytest.approx(fitted.score(frame))
    assert scored.key.tolist() == list(range(200))
    points = fitted.points_table().groupby("column").points
    assert points.min().sum() <= scored.points.min() < scored.points.max() <= points.max().sum()
    with pytest.raises(InputError, match="dialect=oracel is not known"):
        fitted.to_sql("oracel")


def test_any_classifier_serves_and_only_a_card_has_points(table, caplog):
    classifier = RejectClassifier(LogisticRegression(), random_state=0)
    with caplog.at_level(logging.WARNING):
        result = rejnet.evaluate(classifier, *table, forecast=False)
    assert result.metrics["test/rows"] == 270 and result.strategy.empty
    assert result.verdict == "withheld" and "Verdict: withheld" in repr(result)
    assert result.warnings == caplog.messages and "Only accepts" in result.warnings[-1]
    with pytest.raises(InputError, match="Only a single scorecard has points"):
        result.fitted.points_table()


def test_a_giveaway_withholds_the_verdict(table):
    frame, y = table
    result = rejnet.evaluate(
        RejectClassifier("lr"), frame.assign(rate=y * 0 + 0.1), y, random_state=0
    )
    assert result.verdict == "withheld" and len(result.strategy)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": 1}, "test=1 cannot be used"),
        ({"time": "aplied"}, "time: X has no column 'aplied'"),
        ({"time": ["soon", "late"] * 750}, "time must hold dates"),
        ({"group": [1, 2]}, "group has 2 values for 1,500 rows"),
    ],
)
def test_bad_arguments_are_named(options, message, table):
    with pytest.raises(InputError, match=message):
        rejnet.evaluate(RejectClassifier("lr"), *table, **options)
