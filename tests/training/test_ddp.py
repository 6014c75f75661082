import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from rejnet.runs.folder import RunFolder
from rejnet.tasks.loading import load_portfolio
from rejnet.tasks.single import SingleFit

OPTIONS = ["data.rows=5005", "batch_size=256", "trainer.max_epochs=25", "trainer.accelerator=cpu"]
OPTIONS += ["references=false", "report=false"]


def two_processes_match_one_and_count_each_row_once(model, command, folder):
    command("train", f"model={model}", *OPTIONS, f"out={folder / model}-alone")
    one, two = RunFolder(folder / f"{model}-alone"), RunFolder(folder / model)
    assert two.settings()["recorded"]["world_size"] == 2
    assert two.metrics()["test/auc"] == pytest.approx(one.metrics()["test/auc"], abs=0.02)
    assert two.metrics()["test/auc"] > 0.65
    test_rows = len(SingleFit(two.settings(), load_portfolio(two.settings())).test)
    assert test_rows % 2 and two.metrics()["test/rows"] == test_rows  # odd, so padding would show

    command("evaluate", f"run={two.path}", f"out={folder / model}-again")
    for name, value in RunFolder(folder / f"{model}-again").metrics().items():
        assert value == pytest.approx(two.metrics()[name], abs=1e-5)


def a_user_s_own_trainer_keeps_the_ranks_equal_without_a_barrier(first, second):
    assert first["weights"] == second["weights"] and first["risk"] == second["risk"]
    assert first["barriers"] == second["barriers"] == 0
    outcome, risk = np.array(first["outcome"]), np.array(first["risk"])
    assert len(outcome) % 2 and first["tested"] + second["tested"] == len(outcome)
    known = ~np.isnan(outcome)
    auc = roc_auc_score(outcome[known], risk[known])
    assert first["auc"] == second["auc"] == pytest.approx(auc, abs=1e-6) and auc > 0.65


@pytest.mark.slow
def test_two_processes(command, tmp_path, subtests):
    """One test, since pytest-xdist would start the processes in each worker that had a part."""
    script = [sys.executable, Path(__file__).with_name("two_processes.py"), tmp_path]
    done = subprocess.run(
        [*script, "trainer=ddp", "trainer.devices=2", *OPTIONS],
        env=os.environ | {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Saved in") == 3 and (tmp_path / "refit/tested_model").is_dir()
    ranks = [json.loads((tmp_path / f"{rank}.json").read_text()) for rank in (0, 1)]
    for model in ("rmtnet++", "m2"):
        with subtests.test(model):
            two_processes_match_one_and_count_each_row_once(model, command, tmp_path)
    for model in ("RMTNet", "M2", "AnchoredNet", "MLP"):
        with subtests.test(model):
            a_user_s_own_trainer_keeps_the_ranks_equal_without_a_barrier(*(r[model] for r in ranks))
    with subtests.test("an epoch has no more steps than the smaller shard has rows"):
        fewest = min(each["epoch"]["rows"] for each in ranks)
        assert [each["epoch"]["steps"] for each in ranks] == [fewest, fewest]
