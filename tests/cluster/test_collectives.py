import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from rejnet.runs.folder import RunFolder
from tests.cluster import processes, work
from tests.cluster.test_pairs import SMALL
from tests.wandb_files import read_offline

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
DDP = ["trainer=ddp", "trainer.devices=2"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (work.synchronised_log, "Only some processes reach a collective"),
        (work.plain_broadcast, "broadcast is given a tensor that is not contiguous"),
        (work.broadcast_from_the_host, "broadcast is given a tensor that is not on the model's"),
    ],
)
def test_what_nccl_would_refuse_or_hang_on_fails_here(fault, message, tmp_path):
    options = [*SMALL, *DDP, "model=anchored_net", "model.members=2", "logger=csv"]
    ended = processes.run(work.train, [*options, f"out={tmp_path}"], False, fault)
    assert 1 in ended.codes and message in ended.output, ended.output


def test_a_process_that_hangs_is_ended():
    assert processes.run(signal.pause, count=1, seconds=0.5).codes == [None]


def test_a_users_trainer_with_a_logger_on_one_process_fits_validates_and_tests(tmp_path):
    names = ["rmtnet++", "m2", "anchored_net", "lr"]
    ended = processes.run(work.own_trainer, tmp_path, names)
    assert ended.codes == [0, 0], ended.output
    assert "sync_dist" not in ended.output
    for name in names:
        first, second = re.findall(rf"{re.escape(name)} tested: ([\d. ]+)", ended.output)
        assert first == second


def test_two_processes_leave_one_whole_wandb_run_and_match_one_process(
    real_data, command, tmp_path
):
    """As a user starts it, so Lightning starts the second process."""
    options = ["model=rmtnet++", "data=taiwan", "policy=replay", "trainer.accelerator=cpu"]
    options += ["references=false", "forecast=false"]
    variables = {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"}
    variables |= {f"WANDB_{name}_DIR": str(tmp_path) for name in ("CACHE", "CONFIG", "DATA")}
    with (log := tmp_path / "log").open("w") as output:
        job = subprocess.Popen(
            [sys.executable, ROOT / "train.py", *options, *DDP, "logger=wandb", "out=two"],
            cwd=tmp_path,
            env=os.environ | variables,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        assert job.wait(600) == 0, log.read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(job.pid, signal.SIGKILL)
    (run,), two = read_offline(tmp_path / "two"), RunFolder(tmp_path / "two").metrics()
    logged = {name: value for row in run["history"] for name, value in row.items()}
    assert {"train/loss", "valid/log_loss", "figures/ROC"} <= logged.keys()
    assert logged["test/auc"] == two["test/auc"] and run["exit"].exit_code == 0
    command("train", *options, "report=false", f"out={tmp_path / 'one'}")
    one = RunFolder(tmp_path / "one").metrics()
    assert two["test/auc"] == pytest.approx(one["test/auc"], abs=0.01)
