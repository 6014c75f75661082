import subprocess
import sys

import pytest

from rejnet.tasks.array import plan

SWEEP = ["model=lr", "data.rows=500", "report=false", "references=false", "seed=0,1"]


@pytest.mark.parametrize(
    "launcher",
    [["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"], ["hydra/launcher=submitit_local"]],
)
def test_a_launcher_fills_the_folders_that_an_array_would(launcher, tmp_path):
    train = [sys.executable, "-m", "rejnet", "train", "-m", *SWEEP, *launcher, f"out={tmp_path}"]
    assert plan(tmp_path, SWEEP)[1] == [0, 1]
    done = subprocess.run(train, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert plan(tmp_path, SWEEP)[1] == []
