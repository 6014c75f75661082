"""The benchmark on a user's own file and models: its output, its failures and its resuming."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from sklearn.metrics import roc_auc_score

from rejnet import InputError, Recipe
from rejnet.benchmark import Benchmark
from rejnet.registry import search_path
from rejnet.training.fit import Learner
from tests.books import Applicants

HERE = Path(__file__).parent
TRIALS = ["task=benchmark", "lenders=[graded]", "seeds=[100]", "rates=[0.2,0.8]", "baseline=lr"]
TIMES = ["seconds", "control_seconds"]


@pytest.fixture(autouse=True)
def loans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book = Applicants(1000)
    grade = pd.qcut(book.odds + book.noise(0.5), 5, labels=list("ABCDE"))
    frame = book.file(1.0, rejected=book.some(0.1), grade=grade, flag=1 * (grade == "E"))
    frame["grade"] = frame.grade.where(frame.bad.notna())  # rejects are seldom graded
    frame.to_csv("loans.csv", index=False)
    search_path.add_config_dir(HERE / "configs")
    yield frame
    search_path.user_dirs.remove(HERE / "configs")


@pytest.fixture
def fits(monkeypatch):
    names, fit = [], Recipe.fit
    monkeypatch.setattr(Recipe, "fit", lambda *a, **k: names.append(a[0].name) or fit(*a, **k))
    return names


def test_a_users_grade_rejects_each_share_and_no_method_sees_it(loans):
    trials = Benchmark(lenders=["graded"], seeds=[100], rates=[0.8, 0.2]).trials()
    for trial, rate, accepted in zip(trials, (0.2, 0.8), ("ABCDE", "AB"), strict=True):
        book = trial.evaluator.portfolio
        assert len(book) == loans.bad.notna().sum() and trial.key()["rate"] == rate
        assert book.applications.rejected.mean() == pytest.approx(rate, abs=0.002)
        assert set(loans.grade[book.row[~book.applications.rejected]]) <= set(accepted)
        assert "A" not in set(loans.grade[book.row[book.applications.rejected]]) or rate > 0.5
        assert "grade" not in trial.train.encoder.kinds and np.isnan(trial.train.old_score).all()


def test_a_view_of_two_values_has_one_trial_and_a_file_without_a_view_is_refused(loans):
    (trial,) = Benchmark(lenders=["flagged"], seeds=[100], rates=[0.3, 0.5]).trials()
    assert trial.key()["rate"] == pytest.approx(loans.dropna().flag.mean(), abs=1e-6)
    with pytest.raises(InputError, match="data=ungraded has no lender's view"):
        Benchmark(lenders=["ungraded"]).trials()
    simulated = Benchmark("simulated", ["ungraded"], [100], [0.5]).trials()
    assert len(simulated) == 8 and {each.key()["rate"] for each in simulated} == {0.5}


@pytest.mark.slow
def test_the_folder_has_what_a_paper_needs(command, fits, loans):
    given = [*TRIALS, "threads=1", "methods=[mlp:fuzzy model.members=1]", "show=[tree]"]
    given.append("labels={mlp:fuzzy model.members=1:Ours & $ours$,lr:Logit}")
    command("evaluate", *given, "controls=false")
    table = pd.read_csv("benchmark/table.csv", index_col="label")
    assert set(table.index) == {"Ours & $ours$", "Logit", "tree"} and table.gain.isna().all()
    assert table.parameters.notna().to_dict() == {k: k[0] == "O" for k in table.index}
    assert (table.seconds > 0).all() and fits.count("tree") == 2 and "mlp" not in fits
    for name in ("table", "lenders"):
        text = Path(f"benchmark/{name}.tex").read_text()
        assert text.count("textbf") == 1 and r"\textbf{Ours \& \$ours\$}" in text
    drawn = {"difference", "level", "critical_difference", "auc_by_rate", "level_by_rate"}
    expected = {f"{name}.{kind}" for name in drawn for kind in ("pdf", "svg")}
    assert {path.name for path in Path("benchmark/figures").iterdir()} == expected
    assert all("Logit" in Path(f"benchmark/figures/{name}.svg").read_text() for name in drawn)

    fits.clear()
    command("evaluate", *given, "predictions=true")
    assert "mlp with fuzzy" not in fits and fits.count("mlp") == 4
    trials, pds = pd.read_csv("benchmark/trials.csv"), pd.read_parquet("benchmark/predictions")
    assert trials.gain.notna().all() and (trials.control_seconds > 0).all()
    assert (loans.bad[pds.row - 1].to_numpy() == pds.outcome).all()
    for row in trials.itertuples():
        own = pds[(pds.method == row.method) & (pds.rate == row.rate)]
        alike = own[own.like_rejects]
        assert roc_auc_score(own.outcome, own.pd) == pytest.approx(row.auc)
        assert abs(np.log(alike.pd.sum() / alike.outcome.sum())) == pytest.approx(row.level)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "threads", "said"),
    [
        ("error", 1, "ValueError: too few rows"),
        ("exit", 1, "gave up"),
        ("undefined", 1, "PDs are NaN"),
        ("logit", 1, "not from 0 to 1"),
        ("kill", 2, "Its process died"),
    ],
)
def test_a_method_that_fails_loses_its_trial_and_the_rest_go_on(fault, threads, said, command):
    given = [*TRIALS, f"threads={threads}", f"methods=[faulty model.fault={fault},tree]"]
    with pytest.raises(SystemExit, match=f"failed in 1 of 2 trials.*{said}"):
        command("evaluate", *given)
    table, trials = (pd.read_csv(f"benchmark/{name}.csv") for name in ("table", "trials"))
    assert list(table.failed) == [0, 0, 1] and list(table.auc.isna()) == [False, False, True]
    assert list(trials[trials.auc.isna()].rate) == [0.8] and len(trials) == 6
    assert said in Path("benchmark/report.html").read_text()
    assert "Failed" in Path("benchmark/table.tex").read_text()
    Path("mended").touch()
    command("evaluate", *given[:-2], "threads=1", given[-1])
    assert pd.read_csv("benchmark/table.csv").auc.notna().all()


@pytest.mark.slow
def test_a_moved_folder_resumes_and_a_damaged_file_costs_only_its_fit(command, fits):
    given = [*TRIALS, "threads=1", "methods=[lr:fuzzy tune=3]", "predictions=true"]
    command("evaluate", *given)
    first = pd.read_csv("benchmark/table.csv").drop(columns=TIMES)
    shutil.move("benchmark", "moved")
    for damage in (None, b"{}", b'{"auc": "high"}', b"\xff\x00"):
        fits.clear()
        for path in Path("moved/fits").iterdir() if damage is not None else ():
            path.write_bytes(damage)
        command("evaluate", *given, "out=moved")
        pd.testing.assert_frame_equal(pd.read_csv("moved/table.csv").drop(columns=TIMES), first)
        assert fits.count("lr with fuzzy") == (0 if damage is None else 2)


@pytest.mark.slow
def test_stopped_at_any_fit_it_resumes_to_the_same_table(monkeypatch):
    def table(folder):
        benchmark = Benchmark(lenders=["graded"], seeds=[100], rates=[0.5])
        return benchmark.run(["lr:fuzzy tune=2"], folder, "tree").table.drop(columns=TIMES)

    def counted(*given, **options):
        if next(calls) == stop:
            raise KeyboardInterrupt
        return train(*given, **options)

    train, calls, stop = Learner.train, iter(range(99)), None
    monkeypatch.setattr(Learner, "train", counted)
    whole, count = table("whole"), next(calls)
    for stop in range(1, count, 2):
        calls = iter(range(99))
        with pytest.raises(KeyboardInterrupt):
            table(f"at{stop}")
        pd.testing.assert_frame_equal(table(f"at{stop}"), whole)
        assert next(calls) <= count + 5  # a method's fits and its yardstick, but never its search


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGINT])
def test_the_workers_end_with_the_command(sent):
    arguments = [*TRIALS, "threads=2", "methods=[faulty model.fault=hang]"]
    process = subprocess.Popen(
        [sys.executable, "-m", "rejnet", "evaluate", "-cd", HERE / "configs", *arguments],
        env=os.environ | {"PYTHONPATH": str(HERE.parent.parent)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while not list(Path().glob("hanging-*")):
            assert process.poll() is None
            time.sleep(0.2)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(sent)
        assert process.wait(30) != 0 and len(workers) >= 2
        alive = psutil.wait_procs(workers, 10)[1]
        assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []
    finally:
        process.kill()
