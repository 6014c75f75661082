import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest

from rejnet.runs.folder import RunFolder

HERE = Path(__file__).parent
NET = ["model=rmtnet++", "data.rows=2000", "patience=null", "trainer.max_epochs=100"]
QUIET = ["checkpoint_seconds=0", "report=false", "references=false"]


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
    pytest.mark.skipif(not slurm_can_start(), reason="needs slurm-wlm, munge, iproute2 and root"),
]


def with_slurm(*command, **variables):
    site = {"GPUS": "0", "CPUS": "1", "MEMORY": "", "PYTHON": sys.executable, **variables}
    with tempfile.TemporaryDirectory() as state:  # pytest's own paths are too long for a socket
        done = subprocess.run(
            ["bash", HERE / "with_slurm.sh", state, *command],
            env=os.environ | site,
            capture_output=True,
            text=True,
            timeout=800,
        )
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_requeued_task_ends_as_an_unbroken_run_would(tmp_path, command):
    sweep = tmp_path / "sweep"
    with_slurm("bash", HERE / "requeue_array.sh", sweep, *NET, *QUIET, "seed=0,1,2,3")

    assert "tasks 0-3" in (tmp_path / "sweep.first").read_text()
    log = next(sweep.glob("logs/*_0.log")).read_text()
    assert "requeueing" in log and "Resuming after epoch" in log
    command("train", *NET, *QUIET, f"out={tmp_path / 'unbroken'}")
    requeued = RunFolder(next(sweep.glob("*-seed0-*")))
    assert requeued.metrics() == RunFolder(tmp_path / "unbroken").metrics()
    assert pd.read_csv(sweep / "comparison/leaderboard.csv").seeds.tolist() == [4]
    assert "Every run has finished" in (tmp_path / "sweep.second").read_text()


def test_ddp_job_runs_under_srun(tmp_path):
    submit = [
        HERE.parent.parent / "slurm/submit.sh",
        "ddp",
        tmp_path,
        "model=mlp",
        "inference=fuzzy",
    ]
    submit += ["data.rows=1000", "trainer.max_epochs=2", "trainer.accelerator=cpu", "report=false"]
    wait = '"$@" && while [[ $(squeue --noheader) ]]; do sleep 0.5; done'
    with_slurm("bash", "-c", wait, "-", *submit, NODES="1", PROCESSES="2", GLOO_SOCKET_IFNAME="lo")
    log = next(tmp_path.glob("logs/*.log")).read_text()
    assert log.count("Saved in") == 1, log
    assert RunFolder(tmp_path).settings()["trainer"]["devices"] == 2
    assert RunFolder(tmp_path).metrics()["oracle/auc"] > 0.5
