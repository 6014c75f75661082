"""Several runs in one array task."""

import os
import re
import signal
import subprocess
import sys
import time

import pytest

from rejnet.runs.folder import RunFolder
from rejnet.tasks import array, threads, train
from rejnet.training.callbacks import EpochProgress

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*use of fork")]
BRIEF = ["model=mlp", "data.rows=400", "trainer.max_epochs=4", "patience=null"]
BRIEF += ["references=false", "forecast=false", "report=false", "checkpoint_seconds=0"]


def planned(folder, *options):
    path, _ = array.plan(folder, [*BRIEF, *options])
    return path, [RunFolder(each) for each in array.planned(folder)]


def test_packed_runs_match_lone_ones_and_share_the_cpus(command, tmp_path, capsys, monkeypatch):
    path, packed = planned(tmp_path / "packed", "seed=0,1,2")
    alone_path, alone = planned(tmp_path / "alone", "seed=0,1,2")
    with monkeypatch.context() as patch:
        patch.setenv("OMP_NUM_THREADS", "3")
        patch.setattr(
            EpochProgress, "on_train_end", lambda *_: print("On", os.getpid(), threads.share())
        )
        command("array", "run", path, "0-1,2", "--workers=2")
    said = capsys.readouterr()
    assert all(line.startswith("[run ") for line in (said.out + said.err).splitlines())
    used = set(re.findall(r"On (\d+) (\d+)", said.out))
    assert len(used) == 2 and {share for _, share in used} == {"1"}
    for number in range(3):
        assert f"[run {number}] Saved in {packed[number].path}" in said.out
        command("array", "run", alone_path, number)
        assert packed[number].metrics() == alone[number].metrics()


def test_a_failed_run_stops_no_other_however_it_ends(command, tmp_path, monkeypatch):
    endings = [
        (lambda: 1 / 0, "division by zero"),
        (lambda: os._exit(0), "status 0"),
        (lambda: sys.exit(3), "status 3"),
        (lambda: signal.raise_signal(signal.SIGBUS), "Bus error"),
        (lambda: signal.raise_signal(signal.SIGKILL), "out of memory"),
        (lambda: signal.raise_signal(signal.SIGTERM), "status 143"),
    ]

    def save_model(folder, *arguments):
        signal.signal(signal.SIGBUS, signal.SIG_DFL)  # pytest would print the stack
        if (seed := int(re.search(r"-seed(\d)-", str(folder))[1])) < len(endings):
            endings[seed][0]()
        return saving(folder, *arguments)

    path, runs = planned(tmp_path, "model=lr", "seed=6,0,1,2,3,4,5,7")
    saving = train.save_model
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="6 of 8 runs failed: 1-6"):
        patch.setattr(train, "save_model", save_model)
        command("array", "run", path, "0-7", "--workers=2")
    assert runs[0].finished and runs[7].finished
    for run, (_, reason) in zip(runs[1:7], endings, strict=True):
        assert reason in run.failure and not run.finished
    command("array", "run", path, "0-7")
    assert all(run.finished and run.failure is None for run in runs)


def test_sigterm_stops_the_workers_and_the_task_resumes(command, tmp_path, monkeypatch, capsys):
    def stop_the_task(_, trainer, net):
        if net.inputs.seed == 1 and net.epoch == 3:
            os.kill(os.getppid(), signal.SIGTERM)
            time.sleep(100)

    path, runs = planned(tmp_path / "sweep", "seed=0,1,2")
    with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(EpochProgress, "on_train_epoch_end", stop_the_task)
        command("array", "run", path, "0-2")
    assert stop.value.code == 143 and [run.finished for run in runs] == [True, False, False]
    assert not any(run.failure for run in runs)
    capsys.readouterr()
    command("array", "run", path, "0-2")
    said = capsys.readouterr().err
    assert "Finished already: runs 0." in said and "[run 0]" not in said
    assert "[run 1] Resuming after epoch 2" in said
    command("train", *BRIEF, "seed=1", f"out={tmp_path / 'unbroken'}")
    assert runs[1].metrics() == RunFolder(tmp_path / "unbroken").metrics()


def test_a_finished_run_is_skipped_only_once_its_logger_has_had_it(command, tmp_path, capsys):
    path, runs = planned(tmp_path, "model=lr", "logger=csv", "seed=0,1")
    command("array", "run", path, "0-1")
    (runs[1].path / ".sent").rename(runs[1].path / ".lost")
    command("array", "run", path, "0-1")
    said = capsys.readouterr().err
    assert "Finished already: runs 0." in said and "[run 1] Its stored results went to" in said


def test_a_ddp_run_starts_only_itself_again(tmp_path):
    ddp = ["trainer=ddp", "trainer.accelerator=cpu", "trainer.devices=2,1"]
    path, runs = planned(tmp_path, *ddp)
    done = subprocess.run(
        [sys.executable, "-m", "rejnet", "array", "run", path, "0-1"],
        env=os.environ | {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0 and done.stdout.count("Saved in") == 2, done.stderr
    assert [run.settings()["recorded"]["world_size"] for run in runs] == [2, 1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["0-9"], "has tasks 0 to 1, not 2"),
        (["1-0"], "not a list of tasks"),
        (["a"], "not a list of tasks"),
        (["0-1", "--workers=0"], "--workers"),
    ],
)
def test_senseless_tasks_or_workers_are_refused(command, tmp_path, words, message):
    path, _ = planned(tmp_path, "seed=0,1")
    with pytest.raises(SystemExit, match=message):
        command("array", "run", path, *words)
