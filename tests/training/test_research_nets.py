"""Nets from an outside package, of the kinds that papers propose."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from sklearn.metrics import roc_auc_score

from rejnet import Recipe, check_model
from rejnet.checks import models as checks
from rejnet.checks.planted import FRAME, NEW, ROWS, TRAIN
from rejnet.cycle import LendingCycle, Plan
from rejnet.data.applications import Portfolio
from rejnet.training.callbacks import Resume
from tests.training.research_nets import NETS, Adversarial, FineTuned, MeanTeacher, Tempered

each_net = pytest.mark.parametrize("net", NETS)


def recipe(model, epochs=5):
    return Recipe(model, trainer={"max_epochs": epochs, "accelerator": "cpu"}, batch_size=256)


class Kill(pl.Callback):
    def __init__(self, epoch):
        self.epoch = epoch

    def on_train_batch_end(self, trainer, *_):
        if trainer.current_epoch == self.epoch:
            raise TimeoutError


@pytest.mark.slow
@each_net
def test_it_resumes_twice_to_the_result_of_an_unbroken_fit_and_reopens(net, tmp_path):
    whole, path = recipe(net()).fit(ROWS), tmp_path / "net.safetensors"
    for epoch in (1, 3):
        with pytest.raises(TimeoutError):
            recipe(net()).fit(ROWS, callbacks=[Resume(path, 0), Kill(epoch)])
    resumed = recipe(net()).fit(ROWS, callbacks=[resume := Resume(path, 0)])
    assert resume.saved_epoch == 3 and resumed.model.history == whole.model.history
    torch.testing.assert_close(resumed.model.state_dict(), whole.model.state_dict(), rtol=0, atol=0)
    np.testing.assert_array_equal(checks.reloaded(resumed).score(FRAME), whole.score(FRAME))
    assert roc_auc_score(NEW.truth, whole.score(FRAME)) > 0.7
    assert all({"train/loss", "valid/log_loss"} <= each.keys() for each in whole.model.history)


@pytest.mark.slow
@each_net
def test_it_runs_in_a_cycle_from_warm_starts(net):
    known = TRAIN.applications
    cycle = LendingCycle(
        Portfolio(known, TRAIN.hidden), Plan(cycles=1, start=600, holdout=200, warm=True)
    )
    cycle.run(recipe(net(), 4))
    assert len(cycle.table) == 2 and cycle.table["population/auc"].min() > 0.65


def test_a_warm_start_takes_what_is_outside_the_net_too():
    first, started = recipe(Tempered(), 1).fit(ROWS), []
    note = pl.callbacks.LambdaCallback(
        on_train_start=lambda _, model: started.append(model.log_temperature.item())
    )
    recipe(Tempered(), 1).fit(ROWS, warm=first, callbacks=[note])
    assert started == [first.model.log_temperature.item()] != [0]


def test_early_stopping_restores_the_teacher_of_the_best_epoch():
    fitted = Recipe(MeanTeacher(learning_rate=0.2), patience=2, batch_size=256).fit(ROWS)
    losses = [each["valid/log_loss"] for each in fitted.model.history]
    assert fitted.facts["model/validation_loss"] == pytest.approx(min(losses), 1e-5) != losses[-1]


def test_two_optimisers_leave_their_losses_in_the_history():
    record = recipe(Adversarial(), 1).fit(ROWS).model.history[0]
    total = record["default_loss"] + 0.95 * record["critic_loss"]
    assert record["train/loss"] == pytest.approx(total, rel=1e-4)


def test_a_head_that_is_idle_in_pretraining_is_not_decayed():
    heads = []
    note = pl.callbacks.LambdaCallback(
        on_train_epoch_start=lambda _, model: heads.append(model.net.head.weight.clone())
    )
    recipe(FineTuned(weight_decay=5.0), 4).fit(ROWS, callbacks=[note])
    assert torch.equal(heads[0], heads[2]) and not torch.equal(heads[2], heads[3])


@pytest.mark.slow
@each_net
def test_it_passes_the_published_checks(net):
    # Those left out take many epochs or fits, and are about learning rather than Lightning.
    long = ["learns_a_planted_signal", "heavier_defaults_raise_the_pd"]
    check_model(
        net(), skip=[*long, "trains_on_one_number_or_one_category"], compile=net is FineTuned
    )


@pytest.mark.slow
def test_under_ddp_the_processes_agree_and_resume(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "tests.training.research_ddp", tmp_path],
        env=os.environ | {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    first, second = (json.loads((tmp_path / f"{rank}.json").read_text()) for rank in (0, 1))
    assert first == second and len(first) == 11
    for name, fit in first.items():
        assert roc_auc_score(NEW.truth, fit["risk"]) > 0.7, name
    for net in NETS:
        assert (tmp_path / net.__name__).exists()
        assert first[f"{net.__name__} resumed"] == first[net.__name__]
    assert first["Lopsided under a plain Trainer"]["history"][0]["train/spare"] > 0
