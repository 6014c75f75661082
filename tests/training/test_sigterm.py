import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from rejnet.runs.folder import RunFolder
from rejnet.training.callbacks import EpochProgress

LONG = ["model=mlp", "data.rows=500", "patience=null", "trainer.max_epochs=100000"]
LONG += ["references=false", "report=false", "checkpoint_seconds=0"]
DDP = [*LONG, "trainer=ddp", "trainer.devices=2", "trainer.accelerator=cpu"]
LOOPBACK = {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"}


@pytest.mark.slow
def test_sigterm_to_any_rank_at_any_time_ends_every_rank_with_143(tmp_path):
    script = Path(__file__).with_name("terminated.py")
    done = subprocess.run(
        [sys.executable, script, tmp_path, *DDP, "inference=fuzzy"],
        env=os.environ | LOOPBACK,
        capture_output=True,
        text=True,
    )
    codes = json.loads(done.stdout.splitlines()[-1])
    assert len(codes) == 5 and codes == {case: [143, 143] for case in codes}, done.stderr
    assert "Traceback" not in done.stderr and not list(tmp_path.glob("*/failed.txt"))


@pytest.mark.slow
def test_sigterm_to_a_process_that_lightning_started_ends_the_job_with_143(tmp_path):
    train = [sys.executable, "-m", "rejnet", "train", *DDP, f"out={tmp_path}"]
    with subprocess.Popen(train, env=os.environ | LOOPBACK, stderr=subprocess.PIPE) as job:
        while not (tmp_path / "checkpoint/net.safetensors").exists():
            assert job.poll() is None, job.stderr.read()
            time.sleep(0.1)
        (second,) = subprocess.check_output(["pgrep", "-P", str(job.pid)]).split()
        os.kill(int(second), signal.SIGTERM)
        said = job.communicate(timeout=60)[1]
    assert job.returncode == 143 and b"Traceback" not in said, said


def test_sigterm_after_the_last_epoch_is_not_lost(command, tmp_path, monkeypatch):
    monkeypatch.setattr(EpochProgress, "on_train_end", lambda *_: signal.raise_signal(15))
    with pytest.raises(SystemExit) as stop:
        command("train", *LONG, "trainer.max_epochs=1", f"out={tmp_path}")
    assert stop.value.code == 143 and not RunFolder(tmp_path).finished
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
