import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from rejnet.runs.folder import RunFolder
from rejnet.training.callbacks import EpochProgress

BRIEF = ["data.rows=700", "trainer.max_epochs=6", "patience=2", "checkpoint_seconds=0"]
BRIEF += ["batch_size=128", "references=false", "report=false"]
# Forks, so that one start-up serves every kill. Each child dies as it replaces its nth file.
KILLER = """
import os, pathlib, signal, sys
from rejnet.tasks import cli, single, train
folder, points, *options = sys.argv[1:]
for point in points.split(","):
    if not (child := os.fork()):
        replace, seen = pathlib.Path.replace, []
        def dying(scratch, target):
            seen.append(target)
            if point in (str(len(seen)), target.name):
                os.kill(os.getpid(), signal.SIGKILL)
            return replace(scratch, target)
        pathlib.Path.replace = dying
        sys.argv = ["train.py", *options, f"out={folder}/{point}"]
        cli.train()
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""


def outputs(run):
    names = ("metrics.json", "history.csv", "model/weights.safetensors")
    return [(run / name).read_bytes() for name in names]


def kill_at(points, folder, options):
    done = subprocess.run(
        [sys.executable, "-c", KILLER, folder, ",".join(points), *options],
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == [str(-signal.SIGKILL)] * len(points), done.stderr


@pytest.mark.slow
def test_a_cycle_killed_at_any_point_resumes_to_the_same_result(command, tmp_path):
    options = ["model=lr", "inference=fuzzy", "explore=random", "data.rows=1200", "report=false"]
    options += ["cycle=illusion", "cycle.cycles=3", "cycle.start=400", "cycle.holdout=200"]
    points = ["2", "4", "5", "cycles.csv", "metrics.json"]
    kill_at(points, tmp_path, options)
    for point in ["unbroken", *points]:
        assert not RunFolder(tmp_path / point).finished
        command("train", *options, f"out={tmp_path / point}")
        for name in ("metrics.json", "cycles.csv", "decisions.csv", "model/weights.safetensors"):
            assert (tmp_path / point / name).read_bytes() == (
                tmp_path / "unbroken" / name
            ).read_bytes()


@pytest.mark.slow
def test_a_run_killed_at_any_point_resumes_to_the_same_result(command, tmp_path, capsys):
    points = ["1", "2", "4", "weights.safetensors", "model.json", "metrics.json"]
    kill_at(points, tmp_path, BRIEF)
    command("train", *BRIEF, f"out={tmp_path / 'unbroken'}")
    for point in points:
        run = tmp_path / point
        assert not RunFolder(run).finished
        capsys.readouterr()
        command("train", *BRIEF, f"out={run}")
        assert ("Resuming after" in capsys.readouterr().err) == (point not in ("1", "2"))
        assert outputs(run) == outputs(tmp_path / "unbroken")
        assert not list(run.glob("**/*.partial")) and not (run / "checkpoint").exists()


@pytest.mark.slow
@pytest.mark.parametrize("model", ["mlp", "m2", "ple"])
def test_sigterm_is_a_failure_and_the_run_resumes(command, tmp_path, monkeypatch, model):
    options = [f"model={model}", *BRIEF]
    command("train", *options, f"out={tmp_path / 'unbroken'}")
    with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(
            EpochProgress,
            "on_train_epoch_end",
            lambda _, trainer, net: net.epoch == 2 and os.kill(os.getpid(), signal.SIGTERM),
        )
        command("train", *options, f"out={tmp_path / 'run'}")
    assert stop.value.code == 143
    with pytest.raises(SystemExit, match="unfinished run with seed=0"):
        command("train", *options, "seed=1", f"out={tmp_path / 'run'}")
    command("train", *options, f"out={tmp_path / 'run'}")
    assert outputs(tmp_path / "run") == outputs(tmp_path / "unbroken")


def test_a_full_disk_leaves_no_finished_run(command, tmp_path, monkeypatch, capsys):
    write = Path.write_bytes

    def half(path, content):
        if "metrics.json" in path.name:
            write(path, content[:40])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, content)

    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="No space left"):
        patch.setattr(Path, "write_bytes", half)
        command("train", *BRIEF, f"out={tmp_path}")
    assert not RunFolder(tmp_path).finished and not list(tmp_path.glob("*.partial"))
    command("train", *BRIEF, f"out={tmp_path}")
    assert "Resuming" in capsys.readouterr().err
    assert RunFolder(tmp_path).finished and RunFolder(tmp_path).failure is None
