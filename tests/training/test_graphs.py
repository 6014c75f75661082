"""`compile=cuda_graphs`, with a trace on the CPU in the graph's place."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import pytorch_lightning as pl
import torch

from rejnet import NeuralModel, Recipe, check_model
from rejnet.checks import model_checks, models
from rejnet.checks.models import Subject, a_replayed_step_gives_the_same_weights, fit_for_replay
from rejnet.checks.planted import ROWS
from rejnet.checks.traced_graphs import TracedGraphs, traced_graphs
from rejnet.models import M2, MLP, RMTNet
from rejnet.registry.building import named
from rejnet.training.callbacks import Resume
from tests.books import OWN_MODELS

NETS = [name for name in OWN_MODELS if isinstance(named("model", name), NeuralModel)]


class Plain(NeuralModel):
    bias = False  # before a batch norm it would learn only from rounding

    def build(self, encoder):
        layers = torch.nn.Linear(len(encoder.wide_names), 8, self.bias), torch.nn.BatchNorm1d(8)
        return torch.nn.Sequential(*layers, torch.nn.Dropout(0.2), torch.nn.Linear(8, 1))

    def logits(self, batch):
        return self.net(batch["x"]).T


@pytest.fixture
def counts():
    """Of the captures and replays, while graphs are traced."""
    seen = {"captures": 0, "replays": 0}

    class Counted(TracedGraphs):
        def capture(self, step):
            replay = super().capture(step)
            seen["captures"] += 1
            return lambda: (replay(), seen.update(replays=seen["replays"] + 1))

    with traced_graphs(Counted):
        yield seen


def assert_same(replayed, eager, atol=2e-5):
    for name, value in eager.model.arrays().items():
        np.testing.assert_allclose(replayed.model.arrays()[name], value, 1e-4, atol, err_msg=name)
    for ours, theirs in zip(replayed.model.history, eager.model.history, strict=True):
        assert ours == pytest.approx(theirs, rel=1e-4)


def both(model, callbacks=(), **trainer):
    recipe = Recipe(model, trainer={"max_epochs": 3, "accelerator": "cpu", **trainer})
    return [
        replace(recipe, compile=each, batch_size=100).fit(ROWS, callbacks=callbacks)
        for each in ("cuda_graphs", False)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", NETS)
def test_every_net_replays_under_a_schedule_with_a_member_stopped(name, counts, caplog):
    model = named("model", name)
    phases = 1 + ("pretrain_epochs" in model.get_params())
    model = model.clone(pretrain_epochs=1) if phases > 1 else model
    replayed, eager = (fit_for_replay(Subject(model), each) for each in ("cuda_graphs", False))
    assert_same(replayed, eager, atol=1e-4)
    assert "goes on without" not in caplog.text
    assert 1 <= counts["captures"] <= 2 * phases  # batches differ by a row
    assert counts["replays"] >= replayed.model.steps / 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        RMTNet(members=2, warmup_steps=0, search={"learning_rate": [0.003, 0.03], "eta": [0.3]}),
        M2(members=1, pretrain_epochs=2, search={"beta": [1.0, 100.0]}, scheduler="cosine"),
        MLP(members=2, backbone="resnet", scheduler="plateau"),
        MLP(optimizer={"_target_": "torch.optim.Adam", "fused": True}),
        MLP(
            scheduler={
                "_target_": "torch.optim.lr_scheduler.OneCycleLR",
                "interval": "step",
                "cycle_momentum": False,
            }
        ),
        Plain(),
    ],
    ids=["search", "phases", "backbone", "adam", "by step", "plain"],
)
def test_searches_parts_and_a_users_net_replay(model, counts, caplog):
    assert_same(*both(model), atol=1e-4)
    assert counts["replays"] > 10 and "goes on without" not in caplog.text


def test_a_learning_rate_that_is_baked_in_fails_the_check(monkeypatch):
    class Baked(TracedGraphs):
        @contextmanager
        def _rates_on_device(self):
            yield

        def _step(self, size, *, watch):  # which would notice, and capture again
            return super()._step(size, watch=False)

    a_replayed_step_gives_the_same_weights(Subject(MLP()))
    monkeypatch.setattr(models, "traced_graphs", lambda kind=Baked: traced_graphs(kind))
    with pytest.raises(AssertionError, match="a graph runs no Python"):
        a_replayed_step_gives_the_same_weights(Subject(MLP()))


def test_the_published_check_finds_python_that_a_replay_would_skip():
    class Counting(Plain):
        calls = 0

        def loss(self, batch):
            self.calls += self.training
            return {k: v * (self.calls % 12 < 7) for k, v in super().loss(batch).items()}

    a_replayed_step_gives_the_same_weights(Subject(type("Biased", (Plain,), {"bias": True})()))
    others = {each.__name__ for each in model_checks(Counting())}
    with pytest.raises(AssertionError, match="a_replayed_step"):
        check_model(Counting, skip=others - {"a_replayed_step_gives_the_same_weights"})


class Annealed(Plain):
    def loss(self, batch):
        return {k: v / (1 + self.epoch) for k, v in super().loss(batch).items()}


def test_a_number_that_changes_between_epochs_is_captured_again(counts):
    assert_same(*both(Annealed()))
    assert counts["captures"] >= 3 and counts["replays"]


def test_a_fit_with_graphs_resumes_to_the_same_weights(counts, tmp_path):
    recipe = Recipe(Plain(scheduler="cosine"), trainer={"max_epochs": 3}, compile="cuda_graphs")
    whole, resumed = (recipe.fit(ROWS, callbacks=[Resume(tmp_path / "net", 0)]) for _ in range(2))
    assert_same(resumed, whole)
    assert counts["replays"]


class Reading(Plain):
    def loss(self, batch):
        return {k: v / batch["weight"].max().item() for k, v in super().loss(batch).items()}


class Hooked(pl.Callback):
    def on_after_backward(self, *_): ...


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (Reading(), {}, "waits for the CPU, in .item()"),
        (Plain(scheduler="one_cycle"), {}, "scheduler.cycle_momentum=false"),
        (Plain(optimizer="sgd"), {}, "not fused"),
        (Plain(), {"accumulate_grad_batches": 3}, "accumulate_grad_batches"),
        (Plain(), {"callbacks": [Hooked()]}, "Hooked.on_after_backward"),
    ],
)
def test_what_cannot_be_captured_says_why_once_and_goes_on(model, options, reason, counts, caplog):
    assert_same(*both(model, **options))
    assert caplog.text.count("goes on without") == 1 and reason in caplog.text
    assert not counts["replays"]


def test_a_capture_that_fails_loses_no_step(caplog):
    class Failing(TracedGraphs):
        def capture(self, step):
            raise RuntimeError("operation not permitted when stream is capturing.\nMore")

    with traced_graphs(Failing):
        assert_same(*both(Plain()))
    assert "the capture failed: operation not permitted when stream is capturing." in caplog.text


def test_on_a_cpu_the_fit_is_the_eager_one(caplog):
    assert_same(*both(MLP()), atol=0)
    assert "this fit is not on a GPU" in caplog.text
