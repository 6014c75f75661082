"""The published checks name each kind of faulty net."""

import pytest
import torch
from torch import nn

from rejnet import NeuralModel, check_model
from rejnet.checks import model_checks


class Plain(NeuralModel):
    def build(self, encoder):
        return nn.Linear(len(encoder.wide_names), 1)

    def logits(self, batch):
        return self.net(batch["x"]).T


class ForgetsItsRamp(Plain):
    ramp = 0

    def on_train_epoch_end(self):
        self.ramp += 1

    def loss(self, batch):
        return super().loss(batch) | {"size": self.ramp * self.net.weight.square().sum(1)}


class ForgetsItsShift(Plain):
    shift = 0.0

    def initialise(self, rows):
        self.shift = rows.default_rate

    def logits(self, batch):
        return super().logits(batch) + self.shift


class BreaksItsGraph(Plain):
    def loss(self, batch):
        return super().loss(batch) if batch["outcome"].sum() > 0 else {"none": torch.zeros(1)}


class CompilesEachEpoch(Plain):
    def on_train_epoch_start(self):
        self.stage = f"stage {self.current_epoch}"

    def loss(self, batch):
        return {getattr(self, "stage", "first"): super().loss(batch)["default"]}


@pytest.mark.parametrize(
    ("net", "check", "cause"),
    [
        (ForgetsItsRamp, "a_stopped_fit_resumes_to_the_same_model", "in a buffer"),
        (ForgetsItsShift, "a_reloaded_model_gives_the_same_scores", "InputError"),
        (ForgetsItsShift, "a_lightning_checkpoint_opens_with_the_same_scores", "Not equal"),
        pytest.param(BreaksItsGraph, "compiles_whole", "branching", marks=pytest.mark.slow),
        pytest.param(CompilesEachEpoch, "compiles_whole", r"\[1, 1, 1\]", marks=pytest.mark.slow),
    ],
)
def test_a_faulty_net_fails_the_check_for_its_fault(net, check, cause):
    others = [each.__name__ for each in model_checks(net()) if each.__name__ != check]
    with pytest.raises(AssertionError, match=f"1 of the checks failed:\n- {check}.*{cause}"):
        check_model(net(), skip=others, compile=check.startswith("compiles"))
