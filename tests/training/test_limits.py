"""`trainer.max_epochs=-1`, and what ends a fit in its place."""

import signal

import pytest
from pytorch_lightning.callbacks import Timer

from rejnet import progress
from rejnet.registry.configs import compose
from rejnet.runs.folder import RunFolder, essential
from rejnet.training.callbacks import EpochProgress

BRIEF = ["model=mlp", "data.rows=600", "references=false", "report=false", "trainer.max_epochs=-1"]
TIMED = ["patience=null", "trainer.max_time=00:00:00:03"]
CYCLE = ["cycle=illusion", "cycle.cycles=1", "cycle.start=300", "cycle.holdout=100"]


@pytest.fixture(autouse=True)
def a_second_an_epoch(monkeypatch):
    def on_train_batch_start(timer, *_):
        timer._offset += 1

    on_train_batch_start.__module__ = Timer.__module__
    monkeypatch.setattr(Timer, "on_train_batch_start", on_train_batch_start)
    monkeypatch.setattr("pytorch_lightning.callbacks.timer.time", type("", (), {"monotonic": int}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "epochs"),
    [
        (TIMED, 3),
        ([*TIMED, "trainer.max_epochs=null", "inference=fuzzy"], 3),
        (["patience=null", "+trainer.max_time=00:00:00:02"], 2),
        (["patience=null", "trainer.max_time={seconds:2}"], 2),
        (["patience=null", "trainer.max_steps=4", "batch_size=1000"], 4),
        ([*TIMED, *CYCLE], 3),
    ],
)
def test_time_or_steps_end_a_fit_with_no_limit_on_epochs(command, tmp_path, options, epochs):
    command("train", *BRIEF, *options, f"out={tmp_path}")
    assert RunFolder(tmp_path).metrics()["model/epochs"] == epochs


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        ["patience=1"],
        ["patience=null", "callbacks=early_stopping", "callbacks.early_stopping.min_delta=1"],
        ["patience=null", "model=lr"],
    ],
)
def test_a_fit_that_ends_by_itself_needs_no_limit(command, tmp_path, options):
    command("train", *BRIEF, *options, f"out={tmp_path}")
    assert RunFolder(tmp_path).finished


def test_a_fit_that_could_never_end_is_refused(command, tmp_path):
    with pytest.raises(SystemExit, match=r"would never end\. Set trainer\.max_time"):
        command("train", *BRIEF, "patience=null", f"out={tmp_path}")


@pytest.mark.slow
@pytest.mark.parametrize(
    "option",
    ["max_time=60", "max_time=1h", "max_time=00:00:00:00", "max_epochs=-2", "max_epochs=0"],
)
def test_a_senseless_limit_is_refused(command, tmp_path, option):
    with pytest.raises(SystemExit, match=f"trainer.{option.partition('=')[0]}"):
        command("train", *BRIEF, f"trainer.{option}", f"out={tmp_path}")


@pytest.mark.slow
def test_a_resumed_fit_has_only_the_time_that_was_left(command, tmp_path, monkeypatch, capsys):
    options = [*BRIEF, *TIMED, "checkpoint_seconds=0", f"out={tmp_path}"]
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(
            EpochProgress,
            "on_train_epoch_end",
            lambda _, trainer, net: net.epoch == 2 and signal.raise_signal(signal.SIGTERM),
        )
        command("train", *options)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", -1)
    command("train", *options)
    assert RunFolder(tmp_path).metrics()["model/epochs"] == 3
    said = capsys.readouterr().err
    assert "Resuming after epoch 1" in said and "Epoch: 3\n" in said


def test_a_run_without_a_time_limit_keeps_its_name():
    assert "max_time" not in essential(compose([]))["trainer"]
