import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest
import torch

from rejnet.runs.folder import RunFolder
from tests.wandb_files import read_offline

HERE = Path(__file__).parent
QUIET = ["data.rows=600", "checkpoint_seconds=0", "forecast=false", "report=false"]
NET = [*QUIET, "references=false", "patience=null", "trainer.max_epochs=6"]
NET += ["+callbacks.hold._target_=tests.slurm.holding.Hold"]
BRIEF = [*QUIET, "references=false", "model=mlp", "trainer.max_epochs=2"]


def slurm_can_start():
    tools = ("slurmctld", "slurmd", "munged", "sbatch", "unshare", "ip")
    if not all(map(shutil.which, tools)) or os.geteuid():
        return False
    return (
        subprocess.run(["unshare", "--net", "--pid", "--fork", "--mount-proc", "true"]).returncode
        == 0
    )


pytestmark = [
    pytest.mark.slurm,
    pytest.mark.slow,
    pytest.mark.skipif(not slurm_can_start(), reason="needs slurm-wlm, munge, iproute2 and root"),
    pytest.mark.skipif(torch.cuda.is_available(), reason="its GPUs must be ones that fail"),
]


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """The folder in which jobs.sh has run."""
    folder = tmp_path_factory.mktemp("jobs")
    site = {"GPUS": "0", "CPUS": "1", "MEMORY": "", "PYTHON": sys.executable}
    site |= {"GLOO_SOCKET_IFNAME": "lo", "PYTHONPATH": str(HERE.parents[1])}
    site |= {f"WANDB_{name}_DIR": str(folder) for name in ("CACHE", "CONFIG", "DATA")}
    jobs = ["bash", HERE / "jobs.sh", folder, " ".join(NET), " ".join(BRIEF)]
    with tempfile.TemporaryDirectory() as state:  # pytest's own paths are too long for a socket
        ran = subprocess.run(
            ["bash", HERE / "with_slurm.sh", state, *jobs],
            env=os.environ | site,
            capture_output=True,
            text=True,
            timeout=1200,
        )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return folder


def task_log(done, submission, task):
    array = (done / f"{submission}.out").read_text().split()[1]
    return (done / f"sweep/logs/{array}_{task}.log").read_text()


def a_requeued_task_ends_as_an_unbroken_run_would(done, command):
    assert "tasks 0 for runs 0-2" in (done / "first.out").read_text()
    log = task_log(done, "first", 0)
    assert "requeueing" in log and "[run 2] Resuming after epoch" in log
    assert "Finished already: runs" in log and "Traceback" not in log
    assert log.count("Saved in") == 3 and not list(done.glob("sweep/*/failed.txt"))
    command("train", *NET, "model=rmtnet++", f"out={done / 'unbroken'}")
    requeued = RunFolder(next(done.glob("sweep/*rmtnet++-seed0-*")))
    assert requeued.metrics() == RunFolder(done / "unbroken").metrics()
    board = pd.read_csv(done / "sweep/comparison/leaderboard.csv")
    assert dict(zip(board.configuration, board.seeds, strict=True)) == {"lr": 1, "rmtnet++": 3}
    assert "Every run has finished" in (done / "second.out").read_text()


def a_requeued_run_on_two_processes_goes_on_with_its_wandb_run(done):
    log, run = next(done.glob("tracked/logs/*")).read_text(), RunFolder(done / "tracked")
    assert "requeueing" in log and "Resuming after epoch 2" in log and "Traceback" not in log, log
    parts = read_offline(run.path)
    assert len(parts) > 1 and len({each["run"].run_id for each in parts if "run" in each}) == 1
    logged = {name: value for row in parts[-1]["history"] for name, value in row.items()}
    assert logged["test/auc"] == run.metrics()["test/auc"] and parts[-1]["exit"].exit_code == 0
    assert {"train/loss", "figures/ROC"} <= logged.keys() and logged["epoch"] == 6
    assert run.settings()["recorded"]["world_size"] == 2


def a_classical_task_holds_no_gpu(done):
    classical, net = sorted(
        line.split() for line in (done / "mixed.queue").read_text().splitlines()
    )
    assert classical == ["0", "plain", "N/A"] and net[:2] == ["1", "debug"] and "gpu" in net[2]
    assert RunFolder(next(done.glob("sweep/*-lr-*"))).finished


def a_job_that_cannot_use_its_gpu_is_an_error(done):
    for log in (task_log(done, "mixed", 1), next(done.glob("ddp_gpu/logs/*")).read_text()):
        assert "Error: This job has a GPU, but it cannot be used" in log and "Traceback" not in log
    assert not RunFolder(done / "ddp_gpu").finished


def two_processes_share_a_run_whoever_starts_them(done):
    logs = {"srun": next(done.glob("srun/logs/*"))}
    for name, path in (
        logs | {name: done / f"{name}.log" for name in ("batch", "torchrun")}
    ).items():
        log = path.read_text()
        assert log.count("Saved in") == log.count("precision 32-true, 2 processes") == 1, log
        assert RunFolder(done / name).settings()["recorded"]["world_size"] == 2
    assert RunFolder(done / "srun").settings()["trainer"]["devices"] == 2
    assert RunFolder(done / "srun").metrics()["oracle/auc"] > 0.5
    assert RunFolder(done / "batch").metrics() == RunFolder(done / "torchrun").metrics()


def a_job_submitted_from_a_job_has_its_own_shape(done):
    log = task_log(done, "first", 0)
    assert "mutually exclusive" not in log and "each trains alone" not in log
    assert log.count("[run 0] Saved in") == 1


def each_lone_run_under_one_srun_logs(done):
    for task in (0, 1):
        logged = (done / f"lone{task}/csv/version_0/metrics.csv").read_text()
        assert "valid/log_loss" in logged and "test/auc" in logged


def sigterm_to_two_ranks_20_ms_apart_ends_both_with_143(done):
    log = (done / "two_tasks.log").read_text()
    assert log.count("Status 143") == 2 and "Traceback" not in log, log


def the_doctor_examines_an_allocation(done):
    log = next(done.glob("doctor/logs/*")).read_text()
    assert log.count("ok   All-reduce    2 processes over Gloo.") == 1, log
    assert log.count("ok   DDP fit       2 processes over Gloo") == 1, log
    assert log.count("FAIL") == log.count("FAIL GPU 0") == 1 and "make install TORCH=" in log
    assert socket.gethostname() not in log and str(done) not in log


def test_jobs_on_a_real_slurm(done, command, subtests):
    """One test, since pytest-xdist would start Slurm again in each worker that had a part."""
    with subtests.test("requeue"):
        a_requeued_task_ends_as_an_unbroken_run_would(done, command)
    for claim in (
        a_requeued_run_on_two_processes_goes_on_with_its_wandb_run,
        a_classical_task_holds_no_gpu,
        a_job_that_cannot_use_its_gpu_is_an_error,
        two_processes_share_a_run_whoever_starts_them,
        a_job_submitted_from_a_job_has_its_own_shape,
        each_lone_run_under_one_srun_logs,
        sigterm_to_two_ranks_20_ms_apart_ends_both_with_143,
        the_doctor_examines_an_allocation,
    ):
        with subtests.test(claim.__name__):
            claim(done)
