import os
import subprocess
import sys

import pytest

from rejnet.runs.folder import RunFolder
from rejnet.tasks.loading import load_portfolio
from rejnet.tasks.single import SingleFit


@pytest.mark.parametrize("model", ["rmtnet++", "m2"])
def test_two_processes_match_one_and_count_each_row_once(model, command, tmp_path):
    options = [f"model={model}", "data.rows=5005", "batch_size=256", "trainer.max_epochs=25"]
    options += ["references=false", "report=false"]
    ddp = ["trainer=ddp", "trainer.devices=2", "trainer.accelerator=cpu", f"out={tmp_path / 'two'}"]
    done = subprocess.run(
        [sys.executable, "-m", "rejnet", "train", *options, *ddp],
        env=os.environ | {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Saved in") == 1
    command("train", *options, f"out={tmp_path / 'one'}")
    one, two = (RunFolder(tmp_path / name) for name in ("one", "two"))
    assert two.metrics()["test/auc"] == pytest.approx(one.metrics()["test/auc"], abs=0.02)
    assert two.metrics()["test/auc"] > 0.65
    test_rows = len(SingleFit(two.settings(), load_portfolio(two.settings())).test)
    assert test_rows % 2 and two.metrics()["test/rows"] == test_rows  # odd, so padding would show

    command("evaluate", f"run={two.path}", f"out={tmp_path / 'again'}")
    for name, value in RunFolder(tmp_path / "again").metrics().items():
        assert value == pytest.approx(two.metrics()[name], abs=1e-5)
