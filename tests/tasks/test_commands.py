import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from rejnet.checks.planted import FRAME, TRAIN
from rejnet.runs.folder import RunFolder
from rejnet.runs.output import exclusive
from rejnet.runs.saving import load_model

SMALL = ["model=lr", "data.rows=800", "report=false"]


@pytest.fixture
def book(tmp_path):
    """Options for a lender's own file, in which an empty outcome marks a reject."""
    seen = TRAIN.applications
    table = seen.features.assign(key=[f"{i:05d}" for i in range(len(seen))], bad=seen.outcome)
    table.rename(columns={"age": "<script>age"}).to_csv(tmp_path / "book.csv", index=False)
    return ["data=table", f"data.path={tmp_path / 'book.csv'}", "data.target=bad", "data.id=key"]


def test_the_main_job_writes_a_run_that_retests_to_the_same_figures(command, tmp_path, capsys):
    run = tmp_path / "run"
    command("train", "model=rmtnet++", "data.rows=1500", "trainer.max_epochs=3", f"out={run}")
    assert re.search(r"mlp, accepts only.*\nmlp, oracle", capsys.readouterr().out)
    metrics = RunFolder(run).metrics()
    assert metrics["test/rows"] == metrics["test_accepted/rows"] + metrics["test_rejected/rows"]
    assert metrics["test/auc_low"] < metrics["test/auc"] < metrics["test/auc_high"]
    assert "member_3/auc" in metrics and len(pd.read_csv(run / "history.csv")) == 3
    page = (run / "report.html").read_text()
    for part in (
        "synthetic",
        "ROC",
        "Kolmogorov",
        "Calibration",
        "accepts and rejects",
        "The gate",
    ):
        assert part in page
    assert "http://" not in page and "https://" not in page
    command("evaluate", f"run={run}", f"out={tmp_path / 'again'}")
    again = RunFolder(tmp_path / "again").metrics()
    assert "test/auc" in again and again == {name: metrics[name] for name in again}


@pytest.mark.slow
def test_own_file_trains_and_scores_in_order_with_text_kept_as_text(
    command, book, tmp_path, capsys
):
    run, new, scores = tmp_path / "run", tmp_path / "new.csv", tmp_path / "scores.csv"
    command("train", *book, "model=lr", f"out={run}")
    assert "Only accepts can be measured" in capsys.readouterr().err
    page = (run / "report.html").read_text()
    assert "Only accepts" in page and "&lt;script&gt;age" in page and "<script>" not in page
    frame = FRAME.rename(columns={"age": "<script>age"})[:3]
    frame.assign(key=["007", "=1+1", "-5"]).iloc[:, ::-1].to_csv(new, index=False)
    command("evaluate", "task=score", f"run={run}", f"input={new}", f"output={scores}")
    found = pd.read_csv(scores, dtype={"key": str})
    assert list(found) == ["key", "pd"] and found.key.tolist() == ["007", "'=1+1", "-5"]
    np.testing.assert_allclose(found.pd, load_model(run).score(frame), rtol=1e-6)

    before = scores.read_bytes()
    frame.drop(columns="debt").to_csv(new, index=False)
    with pytest.raises(SystemExit, match="debt"):
        command("evaluate", "task=score", f"run={run}", f"input={new}", f"output={scores}")
    with pytest.raises(SystemExit, match="would replace"):
        command("evaluate", "task=score", f"run={run}", f"input={new}", f"output={new}")
    assert scores.read_bytes() == before


@pytest.mark.slow
def test_retest_follows_a_moved_file_and_refuses_a_changed_one(command, book, tmp_path, capsys):
    run, moved = tmp_path / "run", tmp_path / "moved.csv"
    command("train", *book, "model=lr", "report=false", f"out={run}")
    (tmp_path / "book.csv").rename(moved)
    command("evaluate", f"run={run}", f"data.path={moved}")
    assert "test/auc" in capsys.readouterr().out
    pd.read_csv(moved)[1:].to_csv(tmp_path / "book.csv", index=False)
    with pytest.raises(SystemExit, match="not what"):
        command("evaluate", f"run={run}")
    with pytest.raises(SystemExit, match="finished run with other data"):
        command("train", *book, "model=lr", "report=false", f"out={run}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("modle=lr", "modle is not an option.*'model'"),
        ("model=xbg", "model=xbg is not known.*'xgb'"),
        ("model.member=3", "model.member is not an option.*'members'"),
        ("+model.member=3", "model.member is not an option.*'members'"),
        ("+sead=3", "sead is not an option.*'seed'"),
        ("+trainer.max_epoch=3", "trainer.max_epoch is not"),
        ("+trainer.logger=true", "does not apply"),
        ("model.members=0", "model.members=0.*at least 1"),
        ("seed=-1", "seed=-1"),
        ("logger=null", "Did you mean 'none'"),
        ("logger=False", "logger=False is not known.*none"),
        ("-m policy=none,0.5", "policy=0.5 is not known.*scorecard"),
        ("trainer={devices:[0,1,2]}", "need trainer=ddp"),
        ("split=3", "split.OPTION"),
        ("trainer.min_epochs=x", "trainer.min_epochs=x"),
        ("split.test=1", "split.test=1"),
        ("batch_size=many", "batch_size=many"),
        ("data=table", "data.path"),
        ("data.path=book.csv", "add data=table"),
        ("model=mine", "add --config-dir"),
        ("data=table data.path=nowhere.csv data.target=bad", "nowhere.csv"),
        ("data.rejection_rates=[0]", "model=rmtnet\\+\\+ needs rejects"),
        ("model=lr trainer=ddp", "not a net"),
        ("trainer.devices=2", "need trainer=ddp"),
        ("reference=m2", "learns from rejects"),
        ("explore=random", "cycle"),
        ("model=lr,xgb", "multirun"),
        ("data.rows=(", "Cannot read the option"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(command, tmp_path, options, message):
    with pytest.raises(SystemExit, match=message) as refusal:
        command("train", *options.split(), f"out={tmp_path / 'run'}")
    assert "\n" not in str(refusal.value) and not (tmp_path / "run").exists()


@pytest.mark.parametrize("options", ["split=3", "split=null", "-m split=3"])
def test_a_run_that_names_its_own_folder_refuses_a_value_for_a_block_too(
    command, tmp_path, monkeypatch, options
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match=r"split\.OPTION"):
        command("train", *options.split())


@pytest.mark.slow
def test_a_file_name_needs_no_second_quotes(command, book, tmp_path):
    odd = (tmp_path / "book.csv").rename(tmp_path / "Müller's book (1).csv")
    options = [each for each in book if not each.startswith("data.path")]
    command(
        "train", *options, f"data.path={odd}", "model=lr", "report=false", f"out={tmp_path / 'ü'}"
    )
    assert RunFolder(tmp_path / "ü").settings()["data"]["path"] == str(odd.resolve())


def test_oracle_needs_hidden_outcomes(command, book, tmp_path):
    with pytest.raises(SystemExit, match="true outcomes"):
        command("train", *book, "inference=oracle", f"out={tmp_path / 'run'}")


def test_asking_for_an_absent_gpu_is_an_error(command, monkeypatch):
    monkeypatch.setattr("torch.cuda.is_available", lambda: False)
    with pytest.raises(SystemExit, match="no CUDA device"):
        command("train", "trainer=gpu")


@pytest.mark.slow
def test_a_finished_run_is_skipped_or_protected_unless_told(command, tmp_path):
    out, marker = f"out={tmp_path}", tmp_path / "metrics.json"
    command("train", *SMALL, out)
    first = marker.stat().st_mtime_ns
    command("train", *SMALL, out)
    with pytest.raises(SystemExit, match=r"finished run with seed=0.*overwrite=true"):
        command("train", *SMALL, "seed=1", out)
    assert marker.stat().st_mtime_ns == first
    command("train", *SMALL, "seed=1", "overwrite=true", out)
    assert RunFolder(tmp_path).settings()["seed"] == 1 and marker.exists()


def test_files_that_are_no_runs_are_left_alone(command, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(SystemExit, match="html is not from task=train"):
        command("train", *SMALL, "overwrite=true", f"out={tmp_path}")
    assert (tmp_path / "report.html").read_text() == "mine"


def test_two_jobs_cannot_write_one_folder(command, tmp_path):
    with exclusive(tmp_path), pytest.raises(SystemExit, match="Another job"):
        command("train", *SMALL, f"out={tmp_path}")


@pytest.mark.slow
def test_a_sweep_reads_once_and_goes_on_after_a_refusal(command, book, tmp_path, monkeypatch):
    from rejnet.data.encoder import Encoder
    from rejnet.data.table import Table

    calls = []
    load, fit = Table.load, Encoder.fit
    monkeypatch.setattr(Table, "load", lambda *a, **k: calls.append("read") or load(*a, **k))
    monkeypatch.setattr(Encoder, "fit", lambda *a: calls.append("encode") or fit(*a))
    sweep = ["inference=oracle,none,fuzzy", "seed=0,1", "model=lr", "report=false"]
    with pytest.raises(SystemExit, match="true outcomes"):
        command("train", "-m", *book, *sweep, f"out={tmp_path / 'sweep'}")
    assert calls == ["read", "encode", "encode"]
    assert len(list(tmp_path.glob("sweep/*/metrics.json"))) == 4
    assert len(list(tmp_path.glob("sweep/*oracle*/failed.txt"))) == 2


def test_help_imports_nothing_heavy():
    probe = (
        "import sys, json, atexit; from rejnet.tasks.cli import train;"
        "atexit.register(lambda: print(json.dumps(list(sys.modules)), file=sys.stderr)); train()"
    )
    done = subprocess.run([sys.executable, "-c", probe, "--help"], capture_output=True, text=True)
    assert done.returncode == 0 and "rmtnet++" in done.stdout
    assert not {"torch", "pandas", "sklearn"} & set(json.loads(done.stderr))
