import subprocess
import sys

import pytest

from rejnet.tasks.array import plan

SWEEP = ["model=lr", "data.rows=500", "report=false", "references=false"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("launcher", "jobs"),
    [
        (["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"], 2),
        (["hydra/launcher=submitit_local"], 1),  # each of its jobs is a start of Python
    ],
)
def test_a_launcher_fills_the_folders_that_an_array_would(launcher, jobs, tmp_path):
    sweep = [*SWEEP, f"seed=range({jobs})"]
    train = [sys.executable, "-m", "rejnet", "train", "-m", *sweep, *launcher, f"out={tmp_path}"]
    assert plan(tmp_path, sweep)[1] == list(range(jobs))
    done = subprocess.run(train, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert plan(tmp_path, sweep)[1] == []
