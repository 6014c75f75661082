"""Sweeps under Optuna."""

import math

import pytest
import yaml
from omegaconf import OmegaConf

from rejnet import InputError
from rejnet.runs.folder import RunFolder
from rejnet.tasks.tuning import OBJECTIVE, BestTrial, trial

STUDY = ["train", "-m", "hydra/sweeper=optuna", "hydra.sweeper.sampler.seed=0", "model=mlp"]
STUDY += ["data.rows=600", "trainer.max_epochs=2", "report=false", "references=false"]
STUDY += ["forecast=false"]


def test_a_trial_that_fails_or_has_no_loss_is_the_worst(caplog):
    def diverge():
        raise InputError("The net diverged.")

    assert trial(lambda: {OBJECTIVE: 0.4}) == 0.4 and not caplog.text
    assert trial(diverge) == trial(dict) == trial(lambda: {OBJECTIVE: math.nan}) == math.inf
    assert "The net diverged." in caplog.text


def test_the_best_trial_is_printed_and_never_an_earlier_studys(tmp_path, capsys):
    hydra = {"sweeper": {"_target_": "optuna.Sweeper"}, "sweep": {"dir": str(tmp_path)}}
    config, best = OmegaConf.create({"hydra": hydra}), {"best_params": {"a": 1}, "best_value": 0.5}
    (tmp_path / "optimization_results.yaml").write_text(yaml.safe_dump(best))
    BestTrial().on_multirun_end(config)
    assert "of 0.5000: a=1" in capsys.readouterr().out
    BestTrial().on_multirun_start(config)
    BestTrial().on_multirun_end(config)
    assert not capsys.readouterr().out


@pytest.mark.slow
def test_a_study_outlives_failed_trials_and_fails_only_if_all_do(command, tmp_path, capsys):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    rates = "model.learning_rate=choice(0.01,0.003,1e30)"
    command(*STUDY, "hydra.sweeper.n_trials=6", rates, f"out={tmp_path}")
    out, err = capsys.readouterr()
    runs = [RunFolder(each.parent) for each in tmp_path.glob("*/metrics.json")]
    best = min(runs, key=lambda run: run.metrics()[OBJECTIVE])
    assert "This trial failed" in err
    rate, loss = best.settings()["model"]["learning_rate"], best.metrics()[OBJECTIVE]
    assert f"{loss:.4f}: model.learning_rate={rate}" in out
    with pytest.raises(SystemExit, match="no trial gave"):
        command(*STUDY, "hydra.sweeper.n_trials=2", "model.hidden=-1,-2", f"out={tmp_path}")
