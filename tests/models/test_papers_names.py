"""A paper's name runs the paper's model, and whatever else is run says so."""

import json
import re
import shutil
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from rejnet.anchoring import PRIOR, current_prior
from rejnet.benchmark.priors import left_out, lender_of
from rejnet.benchmark.trials import LENDERS
from rejnet.checks.planted import ROWS, TRAIN
from rejnet.data.encoder import Encoder
from rejnet.evaluation.estimates import Estimation
from rejnet.evaluation.evaluator import Evaluator
from rejnet.models import M2, MLP
from rejnet.registry.building import make_reference
from rejnet.registry.configs import compose
from rejnet.report.evaluation import findings
from rejnet.runs.folder import RunFolder, run_name
from rejnet.tasks import array
from rejnet.training.fit import Recipe

FORMATS = Path(__file__).parents[1] / "formats"
BEFORE = json.loads((FORMATS / "defaults-3.json").read_text())  # written by commit f02fb83
GATE, ODDS = ["model.gate=evidence", "model.smoothing=0.75"], ["model.reject_odds=auto"]
UPGRADE = {"rmtnet": GATE, "rmtnet++": GATE, "m1": ODDS, "m2": ODDS}
# Those of tests/formats/runs/format-3-single.
STORED = ["data.rows=700", "report=false", "references=false", "trainer.max_epochs=8"]
STORED += ["batch_size=128", "model.members=1", "model.hidden=4", "model.bins=4"]


def anchoring_calls(recipe):
    calls = set()

    def note(frame, event, _):
        if event == "call" and frame.f_globals.get("__name__", "").startswith("rejnet.anchoring"):
            calls.add(frame.f_code.co_name)

    sys.setprofile(note)
    threading.setprofile(note)
    try:
        recipe.fit(ROWS).predict(ROWS)
    finally:
        sys.setprofile(None)
        threading.setprofile(None)
    return calls


@pytest.mark.slow
@pytest.mark.parametrize("model", UPGRADE)
def test_a_default_fit_calls_nothing_in_anchoring(model, recipe):
    options = f"model={model}", "trainer.max_epochs=4", "batch_size=512"
    assert anchoring_calls(recipe(*options, *UPGRADE[model]))
    assert not anchoring_calls(recipe(*options))


@pytest.mark.slow
@pytest.mark.parametrize("model", UPGRADE)
def test_the_upgrade_step_gives_the_earlier_defaults_figures(model, recipe):
    options, new = (
        (f"model={model}", "trainer.max_epochs=6"),
        pd.read_csv(FORMATS / "applicants.csv"),
    )
    # With the scale of numbers that those figures had, as a stopped run of that release gets.
    known = TRAIN.with_roles(by_rank=False).applications
    rows = Encoder.fit(known).encode(known)
    fitted = recipe(*options, *UPGRADE[model]).fit(rows)
    # On another CPU, the commit that wrote them is itself 0.0014 off. A missing option gives 0.03.
    np.testing.assert_allclose(fitted.score(new), BEFORE[model]["pd"], atol=5e-3)
    assert fitted.facts == pytest.approx(BEFORE[model]["facts"], abs=1e-3)
    assert np.abs(recipe(*options).fit(rows).score(new) - BEFORE[model]["pd"]).max() > 0.02


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ("model=rmtnet++", "rmtnet++"),
        ("model=rmtnet++ inference=anchored", "rmtnet++:anchored"),
        ("model=m2 model.reject_odds=1 model.members=3", "m2"),
        ("experiment=rmtnet_literal", "rmtnet (as printed)"),
        ("experiment=mancisidor_literal", "m2 (as printed)"),
        (" ".join(GATE), "rmtnet++ (not the paper's: gate=evidence, smoothing=0.75)"),
        ("model=rmtnet model.pseudo_labels=true", "rmtnet (not the paper's: pseudo_labels=true)"),
        ("model=m1 model.reject_odds=auto", "m1 (not the paper's: reject_odds=auto)"),
        ("model=lr inference=fuzzy", "lr with fuzzy"),
    ],
)
def test_each_rung_has_its_own_name(options, name, recipe):
    assert recipe(*options.split()).name == name


@pytest.mark.parametrize(
    ("model", "reference"), [("rmtnet++", "mlp"), ("m2", "m2"), ("heckman", "lr"), ("xgb", "xgb")]
)
def test_the_references_are_the_same_learner(model, reference, recipe):
    assert make_reference(recipe(f"model={model}", "inference=fuzzy")).name == reference


def test_references_of_a_model_that_uses_rejects_see_none_and_draw_no_warning(portfolio, caplog):
    seen = []

    class Watched(M2):
        def initialise(self, rows):
            seen.append((len(rows), int(rows.known.sum()), int(rows.rejected.sum())))
            super().initialise(rows)

    own = Recipe(Watched(pretrain_epochs=0), trainer={"max_epochs": 1}, patience=None)
    Evaluator(portfolio).evaluate(own, make_reference(own))
    (everyone, loans, rejects), accepts, oracle = seen
    assert rejects and accepts == (loans, loans, 0) and oracle == (everyone, everyone, 0)
    assert "no rejects" not in caplog.text


def test_a_model_that_fails_without_rejects_keeps_its_run(portfolio, caplog):
    class Needy(MLP):
        uses_rejects = True

        def initialise(self, rows):
            rows.rejects.dense.max()

    own = Recipe(Needy(), trainer={"max_epochs": 1})
    metrics = Evaluator(portfolio).evaluate(own, make_reference(own)).metrics
    assert "test/auc" in metrics and "oracle/auc" not in metrics and "reference=xgb" in caplog.text


@pytest.mark.slow
def test_a_run_with_hidden_outcomes_opens_with_what_was_measured(command, tmp_path, capsys):
    command("train", "data.rows=700", "trainer.max_epochs=2", f"out={tmp_path}")
    said, metrics = capsys.readouterr().out.strip(), RunFolder(tmp_path).metrics()
    assert set(BEFORE["metrics"]) <= set(metrics)
    opening = said.partition("\n")[0]
    for key in ("test/auc", "test_accepted/auc", "test_rejected/auc"):
        assert f"{metrics[key]:.3f}" in opening
    assert f"level error is {metrics['test/level']:.2f}" in opening and "forecast" not in opening
    assert re.search(rf"took [\d.]+ seconds, for {metrics['model/parameters']:,} param", opening)
    assert said.index("mlp, accepts only") < said.index("mlp, oracle") < said.index("forecast")
    page = (tmp_path / "report.html").read_text()
    assert page.index("Results on the test") < page.index("would have forecast")


@pytest.mark.slow
def test_on_a_lenders_file_the_forecast_comes_first(portfolio, train_on, capsys):
    known = portfolio.applications
    train_on(known.features.assign(bad=known.outcome), "trainer.max_epochs=2")
    said = capsys.readouterr().out
    assert said.index("forecast") < said.index("has an AUC")


@pytest.mark.slow
def test_low_pds_on_the_middle_rung_point_to_anchoring_in_one_line(portfolio, recipe):
    found = Evaluator(portfolio).evaluate(recipe("trainer.max_epochs=1"), estimation=Estimation())
    unmeasured = {k: v for k, v in found.metrics.items() if k != "test/level_ratio"}

    def lines(metrics, name=found.name):
        said = findings(replace(found, name=name, metrics=unmeasured | metrics))
        return sum("inference=anchored" in each and "\n" not in each for each in said)

    assert [lines({"test/level_ratio": each}) for each in (0.6, 0.95, 1.4)] == [1, 0, 0]
    assert [lines({"rejects/default_rate_low": each}) for each in (0.9, 0.01)] == [1, 0]
    assert not lines({"test/level_ratio": 0.6}, "rmtnet++:anchored")


def test_each_of_the_ten_lenders_is_known_by_its_data_and_no_other_file_is():
    assert [lender_of(compose(options)["data"]) for options in LENDERS.values()] == list(LENDERS)
    assert lender_of(compose(["data=german"])["data"]) is lender_of(compose()["data"]) is None


@pytest.mark.slow
@pytest.mark.parametrize("task", [["train", "model=anchored"], ["evaluate", "task=recommend"]])
def test_a_run_on_one_of_them_takes_the_prior_that_left_it_out(
    task, real_data, command, tmp_path, monkeypatch
):
    class Seen(BaseException):
        pass

    def fit(*_, **__):
        raise Seen(current_prior())

    monkeypatch.setattr(Recipe, "fit", fit)
    with pytest.raises(Seen) as seen:
        command(*task, "data=south_africa", "policy=replay", "threads=1", f"out={tmp_path}")
    assert seen.value.args[0] == left_out("south_africa") != PRIOR


@pytest.fixture
def sweep(tmp_path):
    """With a run of the earlier default, under the name that it had."""
    stored = FORMATS / "runs/format-3-single"
    shutil.copytree(stored, tmp_path / "sweep" / run_name(RunFolder(stored).settings()))
    return tmp_path / "sweep"


def test_a_folder_of_the_earlier_default_is_refused_with_the_upgrade_step(sweep, command, capsys):
    (old,) = sweep.iterdir()
    with pytest.raises(SystemExit, match=f"add {' '.join(GATE)}. "):
        command("train", *STORED, f"out={old}")
    command("train", *STORED, *GATE, f"out={old}")
    said = capsys.readouterr().err
    assert "already finished" in said and "results of rejnet 0.3.0" in said


def test_an_array_says_what_it_skips_and_what_it_repeats(sweep, caplog):
    assert array.plan(sweep, [*STORED, *GATE])[1] == [] and "by rejnet 0.3.0" in caplog.text
    assert array.plan(sweep, STORED)[1] == [0] and " ".join(GATE) in caplog.text


@pytest.mark.slow
def test_old_and_new_runs_are_compared_under_their_own_names(sweep, command, tmp_path, capsys):
    command("train", "-m", *STORED, "inference=none,anchored", f"out={sweep}")
    assert capsys.readouterr().err.count(" ".join(GATE)) == 1
    command("train", "-m", *STORED, *GATE, "seed=1", f"out={sweep}")
    command("evaluate", "task=compare", f"run={sweep}", f"out={tmp_path / 'board'}")
    said = capsys.readouterr().err
    assert "0 on rejnet 0.3.0 against 1 on rejnet" in said and " ".join(GATE) in said
    assert set(pd.read_csv(tmp_path / "board/leaderboard.csv").configuration) == {
        "rmtnet++",
        "rmtnet++:anchored",
        "rmtnet++ (not the paper's: gate=evidence, smoothing=0.75)",
    }


def test_versions_without_a_record_of_their_code_are_told_apart(tmp_path, command, capsys):
    for seed, version in enumerate(["0.2.0", "0.3.0"]):
        run = shutil.copytree(FORMATS / "runs/format-2-single", tmp_path / "runs" / version)
        settings = yaml.safe_load((run / "config.yaml").read_text()) | {"seed": seed}
        settings["recorded"]["versions"]["rejnet"] = version
        (run / "config.yaml").write_text(yaml.safe_dump(settings))
    command("evaluate", "task=compare", f"run={tmp_path / 'runs'}", f"out={tmp_path / 'board'}")
    assert "(0 on rejnet 0.2.0 against 1 on rejnet 0.3.0)" in capsys.readouterr().err
