import json
import re
from pathlib import Path

import pandas as pd
import pytest

from rejnet.cycle import Lender, LendingCycle
from rejnet.registry.configs import compose
from rejnet.runs.folder import RunFolder
from rejnet.runs.tracking import Tracker
from rejnet.tasks.lending import Lending
from rejnet.tasks.loading import load_portfolio

SMALL = ["model=lr", "data.rows=1000", "cycle=illusion", "cycle.start=300", "cycle.cycles=3"]
SMALL += ["cycle.holdout=200", "threshold=0.25", "report=false"]


def job(*overrides):
    settings = compose(overrides)
    return Lending(settings, load_portfolio(settings))


def metrics_in(folder):
    return json.loads((folder / "metrics.json").read_text())


def test_a_run_writes_its_tables_estimates_and_page(command, tmp_path):
    options = ["explore=random", "explore.rate=0.3", "cycle.reference=true", "report=true"]
    command("train", *SMALL, *options, f"out={tmp_path}")
    cycles, found = pd.read_csv(tmp_path / "cycles.csv"), metrics_in(tmp_path)
    assert cycles.cycle.tolist() == [0, 1, 2, 3]
    for name in ("explored", "exploration_cost", "cost", "profit"):
        assert found[f"cycle/{name}"] == pytest.approx(cycles[name].sum())
    assert found["test/auc"] == pytest.approx(found["population/auc"])
    plain = job(*SMALL).simulate(None, Tracker())[0].table.cost.sum()
    assert found["cycle/relative_cost"] == pytest.approx(cycles.cost.sum() / plain - 1)
    truth = found["cycle/matured_default_rate"]
    assert found["estimate/default_rate_low"] < truth < found["estimate/default_rate_high"]
    decisions = pd.read_csv(tmp_path / "decisions.csv")
    assert decisions.id.tolist() == [f"A{row - 1:07d}" for row in decisions.row]
    rejects = decisions[decisions.rejected == 1]
    assert rejects.propensity.sum() == pytest.approx(found["cycle/explored"])
    assert rejects.outcome.notna().equals(rejects.explored == 1)
    assert "What the trial loans tell" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("held", [[], ["cycle.holdout=0"], ["cycle.holdout=0", "cycle.own=0"]])
def test_every_method_is_tested_on_the_same_applicants_and_retests_alike(command, tmp_path, held):
    run, again = tmp_path / "run", tmp_path / "again"
    command("train", *SMALL, *held, f"out={run}")
    command("evaluate", f"run={run}", f"out={again}")
    assert metrics_in(again).items() <= metrics_in(run).items()
    other = job(*SMALL, *held, "model=xgb", "inference=twins", "explore=icp_prob")
    assert other.test_fingerprint() == RunFolder(run).settings()["recorded"]["test_sha256"]
    assert other.test_fingerprint() != job(*SMALL, *held, "seed=1").test_fingerprint()
    if "cycle.own=0" in held:  # the saved model is the one that judged the last arrivals
        assert metrics_in(run)["test/brier"] == pytest.approx(metrics_in(run)["arrivals/brier"])


@pytest.mark.slow
def test_a_killed_command_resumes_to_the_same_files(command, tmp_path, monkeypatch):
    options = [*SMALL, "inference=fuzzy", "explore=random", "cycle.reference=true"]
    command("train", *options, f"out={tmp_path / 'whole'}")
    step, steps = Lender.training_step, []

    def dying(self, batch):
        steps.append(self.cycle)
        step(self, batch)
        if len(steps) in (1, 4, 8, 11):  # before any checkpoint, in the reference, and twice later
            raise KeyboardInterrupt

    monkeypatch.setattr(Lender, "training_step", dying)
    monkeypatch.setattr("signal.signal", lambda *_: None)  # Lightning would ignore Ctrl-C for good
    for _ in range(4):
        with pytest.raises(SystemExit):
            command("train", *options, f"out={tmp_path / 'broken'}")
        assert not (tmp_path / "broken" / "metrics.json").exists()
    command("train", *options, f"out={tmp_path / 'broken'}")
    assert steps == [0, 0, 1, 2, 2, 3, 0, 1, 1, 2, 3, 3]
    for name in ("cycles.csv", "decisions.csv", "metrics.json", "model/weights.safetensors"):
        assert (tmp_path / "broken" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_each_cycle_goes_to_the_tracker():
    tracker, logged = Tracker(), []
    tracker.log = logged.append
    cycle, _ = job(*SMALL).simulate(None, tracker)
    assert [record["cycle"] for record in logged] == [0, 1, 2, 3]
    assert logged[-1].keys() == set(cycle.table)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("cycle.start=900", "needs at least 1,106 rows and the data has 1,000"),
        ("cycle.start=0.001", "at least 10"),
        ("cycle.holdout=2.5", "cycle.holdout=2.5"),
        ("cycle.delay=3", "no outcome arrives"),
        ("cycle.threshold=costs", "Did you mean 'cost'"),
        ("cycle.costs.amount=loan", "no column 'loan'"),
        ("+cycle.dealy=1", "Did you mean 'delay'"),
        ("explore=random explore.rate=5", "explore.rate=5"),
        ("explore=random inference=oracle", "teach it nothing"),
        ("model=mlp trainer=ddp", "one process"),
    ],
)
def test_what_makes_no_sense_is_refused_before_anything_is_written(
    command, tmp_path, options, message
):
    with pytest.raises(SystemExit, match=re.escape(message)):
        command("train", *SMALL, *options.split(), f"out={tmp_path / 'run'}")
    assert not (tmp_path / "run").exists()


def test_presets_choose_their_papers_variants():
    assert compose(["cycle=illusion", "inference=fuzzy"])["inference"]["draw"]
    ours, authors = (compose([f"cycle={c}", "explore=icp_prob"]) for c in ("illusion", "conformal"))
    assert (ours["explore"]["pd"], ours["explore"]["of_accepts"]) == ("model", None)
    assert (authors["explore"]["pd"], authors["explore"]["of_accepts"]) == ("p_value", 0.2)


@pytest.mark.slow
def test_suligas_experiment_sweeps_seven_strategies(command, tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr("rejnet.tasks.train.run", lambda settings: started.append(settings) or {})
    command("train", "experiment=suliga", "seed=0", f"out={tmp_path}")
    strategies = {(each["inference"]["name"], each["explore"]["name"]) for each in started}
    assert len(started) == len(strategies) == 7
    assert {each["cycle"]["costs"]["term"] for each in started} == {"duration"}


def test_the_authors_split_gives_the_authors_threshold(real_data):
    small = job("model=woe", "data=small_loans", "cycle=conformal", "cycle.order=file")
    book = small.market.new_book(small.plan)
    assert book.size == 62
    assert book.stakes[:62].threshold == pytest.approx(0.3679, abs=5e-5)  # Table 3.1


@pytest.mark.slow
def test_the_learning_curve_suggests_a_start(command, tmp_path):
    options = ["model=lr", "data.rows=2000", "curve.sizes=[40,800,1500]", "curve.repeats=2"]
    options += ["curve.figure=auc", "curve.tolerance=0.03", f"out={tmp_path}"]
    command("evaluate", "task=learning_curve", *options)
    assert json.loads((tmp_path / "learning_curve.json").read_text())["start"] == 800
    assert pd.read_csv(tmp_path / "learning_curve.csv").auc.is_monotonic_increasing


@pytest.mark.filterwarnings("ignore")
def test_the_example_in_the_docs_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/reference/cycle.md").read_text()
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert isinstance(names["cycle"], LendingCycle)
    assert names["cycle"].table.explored.sum() > 0
