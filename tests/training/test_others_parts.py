"""Hooks, backbones and optimisers as other people write them."""

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from torch import nn

from rejnet import Recipe
from rejnet.checks.planted import ROWS
from rejnet.models import MLP
from rejnet.training.callbacks import Resume


def call_parent(model, hook, *args):
    return getattr(super(ThroughHelper, model), hook)(*args)


class ThroughHelper(MLP):
    def on_save_checkpoint(self, checkpoint):
        call_parent(self, "on_save_checkpoint", checkpoint)
        checkpoint["rejnet"]["mine"] = 7

    def on_load_checkpoint(self, checkpoint):
        call_parent(self, "on_load_checkpoint", checkpoint)
        self.mine = checkpoint["rejnet"]["mine"]

    def configure_optimizers(self):
        return call_parent(self, "configure_optimizers")


class OnlyMentionsSuper(MLP):
    def on_save_checkpoint(self, checkpoint):
        checkpoint["mine"] = 7 if super().extra_repr() is not None else 0

    def on_load_checkpoint(self, checkpoint):
        self.mine = checkpoint["mine"] if self.encoder else super().on_load_checkpoint(checkpoint)


class Mixin:
    def on_save_checkpoint(self, checkpoint):
        checkpoint["mine"] = 7

    def on_load_checkpoint(self, checkpoint):
        self.mine = checkpoint["mine"]


class Mixed(Mixin, MLP): ...


@pytest.mark.parametrize("cls", [ThroughHelper, OnlyMentionsSuper, Mixed])
def test_a_checkpoint_is_whole_however_a_hook_reaches_ours(cls, tmp_path):
    saving = pl.callbacks.ModelCheckpoint(tmp_path)
    recipe = Recipe(cls(members=2), trainer={"max_epochs": 2}, patience=None)
    model = recipe.fit(ROWS, callbacks=[saving]).model
    opened = cls.load_from_checkpoint(saving.best_model_path)
    assert opened.mine == 7 and opened.encoder == model.encoder
    np.testing.assert_allclose(opened.predict(ROWS), model.predict(ROWS), atol=1e-6)


def test_an_optimiser_that_is_reached_through_a_helper_is_the_chosen_one():
    seen = []
    note = pl.callbacks.LambdaCallback(on_train_end=lambda t, _: seen.append(type(t.optimizers[0])))
    Recipe(ThroughHelper(optimizer="sgd"), trainer={"max_epochs": 1}).fit(ROWS, callbacks=[note])
    assert seen == [torch.optim.SGD]


class PartlyFrozen(nn.Module):
    def __init__(self, d_in, d_out):
        super().__init__()
        self.frozen = nn.BatchNorm1d(d_in).requires_grad_(False).eval()
        self.rest = nn.Sequential(nn.Linear(d_in, d_out), nn.BatchNorm1d(d_out))

    def forward(self, x):
        return self.rest(self.frozen(x))


@pytest.mark.parametrize("members", [1, 3])
def test_a_frozen_part_of_a_backbone_keeps_its_statistics(members):
    recipe = Recipe(MLP(members=members, backbone=PartlyFrozen), trainer={"max_epochs": 3})
    means = {k: v for k, v in recipe.fit(ROWS).model.arrays().items() if "running_mean" in k}
    assert {"frozen" in name: bool(value.any()) for name, value in means.items()} == {
        True: False,
        False: True,
    }


class TwoPoints(torch.optim.SGD):
    """As a schedule-free optimiser, it trains at one point and is read at another: here, at 0."""

    def __init__(self, weights, lr):
        super().__init__(weights, lr)
        self.param_groups[0]["train_mode"] = False

    @torch.no_grad()
    def train(self):
        if not (group := self.param_groups[0])["train_mode"]:
            for each in (each for each in group["params"] if "own" in self.state[each]):
                each.copy_(self.state[each]["own"])
        group["train_mode"] = True

    @torch.no_grad()
    def eval(self):
        if (group := self.param_groups[0])["train_mode"]:
            for each in group["params"]:
                self.state[each]["own"] = each.clone()
                each.zero_()
        group["train_mode"] = False

    def step(self, closure=None):
        assert self.param_groups[0]["train_mode"]
        return super().step(closure)


@pytest.mark.parametrize("steps_per_execution", [None, 1])
@pytest.mark.parametrize("patience", [None, 5])
def test_an_optimisers_eval_point_is_validated_and_saved(steps_per_execution, patience, tmp_path):
    model = MLP(members=2, optimizer=TwoPoints, steps_per_execution=steps_per_execution)
    recipe = Recipe(model, trainer={"max_epochs": 3}, patience=patience)
    saving = pl.callbacks.ModelCheckpoint(tmp_path)
    fitted = recipe.fit(ROWS, callbacks=[saving, Resume(tmp_path / "net", 0)])
    resumed = recipe.fit(ROWS, callbacks=[Resume(tmp_path / "net", 0)])
    for each in (fitted.model, resumed.model, MLP.load_from_checkpoint(saving.best_model_path)):
        assert (each.predict(ROWS) == 0.5).all()
    for record in fitted.model.history:
        assert record.get("valid/log_loss", np.log(2)) == pytest.approx(np.log(2))
        assert record["train/loss"] != pytest.approx(np.log(2), abs=0.01)
    assert resumed.model.history == fitted.model.history
