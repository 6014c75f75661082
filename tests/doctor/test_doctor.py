import errno
import getpass
import math
import os
import socket
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rejnet.checks.traced_graphs import traced_graphs
from rejnet.doctor import hardware, installation, nets, speed
from rejnet.doctor.findings import anonymous
from rejnet.registry.building import named


@pytest.fixture
def failures(command, tmp_path, capsys, monkeypatch):
    """The lines of a doctor that fails, without the all-reduce and the nets."""
    monkeypatch.setattr(hardware, "processes", lambda *_: [])

    def run(folder=tmp_path):
        with pytest.raises(SystemExit, match="1 of the checks failed"):
            command("doctor", folder, "model=lr")
        said = capsys.readouterr().out
        assert str(tmp_path) not in said
        return "".join(line for line in said.splitlines() if line.startswith("FAIL"))

    return run


@pytest.mark.slow
def test_it_passes_here_leaves_nothing_and_names_no_one(command, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(nets, "SECONDS", math.inf)
    command("doctor", f"out={tmp_path / 'runs'}", "model=lr,mlp")
    said = capsys.readouterr().out
    assert "ok   All-reduce" in said and "ok   Run folder" in said and "FAIL" not in said
    assert "ok   DDP fit       2 processes" in said and "ok   Machine" in said and "wandb" in said
    assert said.count("ok   mlp") == said.count("rows/s") >= 2 and "bf16-mixed" in said
    assert socket.gethostname() not in said and " /" not in said
    assert not list(tmp_path.iterdir())


def test_a_driver_that_is_too_old(failures, gpu_node):
    gpu_node("NVIDIA A100, 535.104.05, 8.0", error="The NVIDIA driver on your system is too old")
    assert "driver 535) is too old" in (said := failures())
    assert "make install TORCH=cu126" in said and "https://download.pytorch.org/whl/cu126" in said


def test_a_cpu_build_on_a_gpu_node(failures, gpu_node):
    gpu_node("NVIDIA H100, 580.65.06, 9.0", cuda=None)
    assert "is a CPU build. Run `make install TORCH=cu130`" in failures()


def test_a_folder_that_cannot_be_locked(failures, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", flock)
    assert "cannot be locked" in (said := failures()) and "mounted with flock" in said


def test_locks_that_keep_no_one_out(failures, monkeypatch):
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    assert "do not keep a second job out" in failures()


def test_a_folder_that_cannot_be_written(failures, tmp_path):
    (tmp_path / "file").touch()
    assert "choose another folder" in failures(tmp_path / "file/runs")


def test_a_wandb_mode_that_does_not_exist(failures, monkeypatch):
    monkeypatch.setenv("WANDB_MODE", "of")
    assert "Set it to online or offline" in failures()


def test_packages_that_overwrite_each_other(monkeypatch):
    monkeypatch.setattr(installation, "installed", lambda: {"xgboost", "xgboost-cpu"})
    assert "xgboost and xgboost-cpu share" in list(installation.packages())[-1].text


@pytest.mark.parametrize(
    ("program", "patience", "message"),
    [
        ("import time; time.sleep(100)", 0, "no answer"),
        (f"raise OSError('in {Path.home()}/lib.so')", 100, "OSError: in <path>."),
    ],
)
def test_an_all_reduce_that_hangs_or_fails(tmp_path, monkeypatch, program, patience, message):
    (tmp_path / "program.py").write_text(program)
    monkeypatch.setattr(hardware.all_reduce, "__file__", str(tmp_path / "program.py"))
    monkeypatch.setattr(hardware, "PATIENCE", patience)
    (finding,) = hardware.processes(None, 0)
    assert finding.status == "FAIL" and message in finding.text


def test_a_fit_that_hangs_after_a_sound_all_reduce_fails(tmp_path, monkeypatch):
    program = f"import time; print({hardware.all_reduce.CONNECTED!r}, flush=True); time.sleep(100)"
    (tmp_path / "program.py").write_text(program)
    monkeypatch.setattr(hardware.all_reduce, "__file__", str(tmp_path / "program.py"))
    monkeypatch.setattr(hardware, "PATIENCE", 100)
    monkeypatch.setattr(hardware, "PATIENCE_TO_FIT", -100)
    connected, fit = hardware.processes(None, 0)
    assert (connected.status, fit.status, fit.subject) == ("ok", "FAIL", "DDP fit")
    assert "no answer" in fit.text


def test_with_one_gpu_two_processes_are_tried_on_the_cpu_too(monkeypatch):
    monkeypatch.setattr(hardware, "_on_this_node", lambda count, on_gpu: [(count, on_gpu)])
    assert list(hardware.processes(None, 1)) == [(1, True), (2, False)]
    assert list(hardware.processes(None, 4)) == [(4, True)]


def test_a_device_is_held_to_the_cpu_s_scores(monkeypatch):
    right, reseeded = (nets.fit_briefly(named("model", "mlp"), *nets.REFERENCE, s) for s in (0, 1))
    trials = {
        ("cpu", "32-true"): right,
        ("cuda", "32-true"): reseeded,
        ("cuda", "bf16-mixed"): replace(right, risk=1 - right.risk),
        ("cuda", "16-mixed"): replace(right, rounding=0.1),
    }
    monkeypatch.setattr(nets, "fit_briefly", lambda _, *setting: trials[setting])
    findings = list(nets.nets(["mlp"], on_gpu=True))
    assert [each.status for each in findings] == ["ok", "ok", "FAIL", "FAIL", "FAIL"]
    assert "too far" in findings[2].text and "KeyError" in findings[4].text
    assert all(each.text.endswith("Use trainer.precision=32.") for each in findings[2:])
    monkeypatch.setattr(nets, "SECONDS", -1)
    assert list(nets.nets(["mlp"], on_gpu=True))[-1].text.endswith("add model=mlp")


@pytest.mark.slow
def test_the_ways_are_timed_side_by_side_and_a_graph_is_held_to_the_eager_fit(monkeypatch):
    monkeypatch.setattr(speed, "SIZES", [(2, 64)])
    monkeypatch.setattr(speed, "WAYS", {k: ("cpu", *v[1:]) for k, v in speed.WAYS.items()})
    with traced_graphs():
        (finding,) = speed.speeds(on_gpu=True)
    assert finding.status == "ok" and all(way in finding.text for way in speed.WAYS)
    failed, rest = speed.speeds(on_gpu=True)
    assert failed.status == "FAIL" and "Nothing was replayed" in failed.text
    assert "graph" not in rest.text


def test_the_fastest_way_that_agrees_is_advised(monkeypatch):
    def timed(members, batch_size, way):
        milliseconds = {"CPU": members * batch_size / 2000, "CUDA": 3, "graph": 1}[way]
        wrong = way == "graph" and batch_size > 256
        return speed.Timing(milliseconds, np.array([0.2 + 0.01 * wrong]))

    monkeypatch.setattr(speed, "timed", timed)
    small, wide, failed, long = speed.speeds(on_gpu=True)
    assert small.text.endswith("Use trainer=cpu.") and wide.text.endswith("compile=cuda_graphs.")
    assert failed.status == "FAIL" and "0.010 from those of the CUDA fit" in failed.text
    assert long.text.endswith("CPU 8.19, CUDA 3.00. Use trainer=gpu.")
    assert all("Use" not in each.text for each in speed.speeds(on_gpu=False))


def test_a_library_s_message_loses_what_identifies_the_user(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "gpu07.bank.example")
    monkeypatch.setattr(getpass, "getuser", lambda: "maria")
    monkeypatch.setitem(os.environ, "MASTER_ADDR", "gpu01")
    text = "maria at gpu07 to (gpu01.bank.example, 10.1.2.3): '/my loans/a.so', /scratch/b."
    expected = "<name> at <name> to (<name>, <address>): '<path>', <path>."
    assert anonymous(text, Path("/my loans")) == expected
