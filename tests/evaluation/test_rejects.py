import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from rejnet import RejectClassifier
from rejnet.evaluation import rejects
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.level import like_rejects
from tests.models.test_anchored import COUNT, fit, lender_who_knows_more

TRAIN, TEST = slice(3000), slice(3000, None)


def estimate(rows):
    return rejects.RejectOutcomes(fit(rows[TRAIN]), rows[TRAIN]).metrics(rows[TEST])


def width(metrics):
    return metrics["rejects/default_rate_high"] / metrics["rejects/default_rate_low"]


def test_the_range_holds_the_true_rate_and_trial_loans_narrow_it():
    world, _, rejected = lender_who_knows_more(0.5)
    truth = world.truth[TEST][rejected[TEST]].mean()
    blind = estimate(world.rows(rejected))
    tried = estimate(world.rows(rejected, explored=world.rng.random(COUNT) < 0.2))
    for each in (blind, tried):
        assert each["rejects/default_rate_low"] < truth < each["rejects/default_rate_high"]
    assert width(tried) < width(blind) ** 0.7
    accepts = world.truth[TEST][~rejected[TEST]].mean()
    assert blind["rejects/ratio"] == pytest.approx(blind["rejects/default_rate"] / accepts)


def test_with_a_loan_for_every_reject_nothing_is_left_to_estimate():
    world, _, rejected = lender_who_knows_more(0.5)
    metrics = estimate(world.rows(rejected, explored=True))
    assert metrics["rejects/default_rate"] == world.truth[TEST][rejected[TEST]].mean()
    assert width(metrics) == 1


def test_a_large_book_is_sampled_and_keeps_its_share_of_rejects(monkeypatch):
    world, _, rejected = lender_who_knows_more(0.5)
    rows, given = world.rows(rejected), []
    monkeypatch.setattr(rejects, "MOST_ROWS", 500)
    monkeypatch.setattr(rejects.Anchored, "learn", lambda _, rows, seed: given.append(rows))
    rejects.RejectOutcomes.fit(rows, 0)
    assert len(given[0]) == pytest.approx(1000, abs=2)
    assert np.average(given[0].rejected, weights=given[0].weight) == pytest.approx(rejected.mean())


def test_the_level_is_taken_among_those_who_look_like_rejects():
    world, _, rejected = lender_who_knows_more(0.5)
    rows = world.rows(rejected)
    alike = like_rejects(rows[TRAIN], rows[TEST], 0)
    assert alike.sum() == rejected[TEST].sum()
    assert world.index[TEST][alike].mean() > world.index[TEST][rejected[TEST]].mean()
    truth = world.truth[TEST]
    halved = np.where(alike, truth[alike].mean() / 2, 0.9)
    assessment = Assessment(rows[TEST], truth, halved, alike=alike)
    assert assessment.metrics()["test/level"] == pytest.approx(np.log(2))
    assert "test/level" not in replace(assessment, truth=rows[TEST].outcome).metrics()


@pytest.fixture
def loans():
    world, score, _ = lender_who_knows_more(0.5)
    frame = world.x.assign(points=(600 - 50 * score).round(), bad=world.truth)
    return frame[:1500]


def train(command, folder, frame, *options):
    folder.mkdir(exist_ok=True)
    frame.to_csv(folder / "loans.csv", index=False)
    data = ["data=table", f"data.path={folder / 'loans.csv'}", "data.target=bad"]
    command("train", "model=lr", *data, "data.score=points", f"out={folder / 'run'}", *options)
    return json.loads((folder / "run/metrics.json").read_text())


@pytest.mark.slow
def test_a_run_reports_the_cutoff_the_overrides_and_the_rejects(command, tmp_path, loans):
    rejected = (loans.points < 590) | (loans.index % 20 == 0)
    metrics = train(command, tmp_path, loans.assign(bad=loans.bad.mask(rejected)))
    assert metrics["old_score/cutoff"] == 590
    assert metrics["old_score/accept_overrides"] == 0
    passed = (loans.points[rejected] >= 590).mean()
    assert metrics["old_score/reject_overrides"] == pytest.approx(passed, abs=0.02)
    assert metrics["rejects/ratio"] > 1.5 and "test/level" not in metrics
    page = (tmp_path / "run/report.html").read_text()
    assert "of the rejects would have defaulted" in page and "This flatters the model" in page
    loans.drop(columns=["points", "bad"]).to_csv(tmp_path / "new.csv", index=False)
    scoring = [f"input={tmp_path / 'new.csv'}", f"output={tmp_path / 'scores.csv'}"]
    command("evaluate", "task=score", f"run={tmp_path / 'run'}", *scoring)
    assert pd.read_csv(tmp_path / "scores.csv").pd.notna().sum() == len(loans)


@pytest.mark.slow
def test_hidden_outcomes_give_the_level_and_leave_the_estimate_alone(command, tmp_path, loans):
    replay = ["policy=replay", "policy.column=points", "report=false", "references=false"]
    flipped = loans.assign(bad=loans.bad.mask(loans.points < 555, 1 - loans.bad))
    replay += ["data.score_direction=higher_is_safer", "inference=oracle"]
    one, other = (
        train(command, tmp_path / name, frame, *replay)
        for name, frame in (("one", loans), ("other", flipped))
    )
    assert one["test_rejected/default_rate"] != other["test_rejected/default_rate"]
    assert one["rejects/default_rate"] == other["rejects/default_rate"]
    assert one["test/level"] < 0.25
    assert one["old_score/auc"] == pytest.approx(roc_auc_score(loans.bad, -loans.points), abs=0.05)


def test_the_classifier_takes_the_old_score_as_points_or_as_ordered_grades(loans):
    grade = pd.qcut(loans.points, 3, labels=["poor", "fair", "good"])
    X, y = loans[[*"abcd"]], loans.bad.mask(grade == "poor")

    def risk(**given):
        model = RejectClassifier("anchored", overrides=["model.trees=10"], random_state=0)
        return model.fit(X, y, **given).predict_proba(X)[:, 1]

    by_grade = risk(old_score=grade)
    np.testing.assert_allclose(by_grade, risk(old_score=-grade.cat.codes.to_numpy()))
    assert np.abs(by_grade - risk()).max() > 0.01
