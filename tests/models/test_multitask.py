import numpy as np
import pytest
import torch

from rejnet.networks.multitask import CrossStitchLayer, ExtractionLayer, MixtureLayer
from rejnet.training.module import FitInputs

MODELS = ["cross_stitch", "mmoe", "ple"]
MEMBER = 1


@pytest.fixture
def x():
    torch.manual_seed(0)
    return torch.randn(2, 4, 5, 7)  # members, groups, width, rows


def linear(layer, group, x):
    """One member's and one group's plain layer, on [width, rows]."""
    return layer.weight[MEMBER, group] @ x + layer.bias[MEMBER, group]


def gated(scores, experts):
    return sum(share * expert for share, expert in zip(scores.softmax(0), experts, strict=True))


def test_a_cross_stitch_mixes_the_tasks_units(x):
    layer = CrossStitchLayer(2, 4, 5, 3, own=0.7)
    units = [linear(layer.layer, task, x[MEMBER, task]).relu() for task in range(4)]
    torch.testing.assert_close(layer(x)[MEMBER, 0], 0.7 * units[0] + 0.1 * sum(units[1:]))


def test_each_task_mixes_the_experts_by_its_own_gate(x):
    layer, seen = MixtureLayer(2, 2, 5, 3, experts=4, depth=2), x[MEMBER, 0]
    first, _, second, _ = layer.experts
    experts = [linear(second, each, linear(first, each, seen).relu()).relu() for each in range(4)]
    for task in range(2):
        expected = gated(linear(layer.gates, task, seen), experts)
        torch.testing.assert_close(layer(x[:, :1])[MEMBER, task], expected)


def test_extraction_gives_a_task_its_own_and_the_shared_experts_and_the_shared_gate_all(x):
    layer = ExtractionLayer(2, 3, 5, 6, private=2, shared=3, last=False)
    private = [linear(layer.private, task, x[MEMBER, task]).relu().chunk(2) for task in range(3)]
    shared = linear(layer.shared, 0, x[MEMBER, 3]).relu().chunk(3)
    expected = [
        gated(linear(layer.gates, task, x[MEMBER, task]), private[task] + shared)
        for task in range(3)
    ]
    expected.append(gated(linear(layer.shared_gate, 0, x[MEMBER, 3]), sum(private, ()) + shared))
    torch.testing.assert_close(layer(x)[MEMBER], torch.stack(expected))


def ready(recipe, rows, *overrides):
    model = recipe(*overrides).new_model()
    model.assign(FitInputs(rows))
    return model, model.features(rows) | model.targets(rows)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("layers", [2, 4])
@pytest.mark.parametrize(("per_policy", "policies"), [(False, 1), (True, 3)])
def test_one_policy_or_several_at_any_depth(recipe, rows, name, layers, per_policy, policies):
    options = [f"model={name}", f"model.layers={layers}", f"model.per_policy={per_policy}"]
    model, batch = ready(recipe, rows, *options)
    assert model.net(batch).rejection.shape == (model.members, policies, len(rows))
    sum(model.loss(batch).values())[0].backward()
    for value in model.net.parameters():
        assert value.grad[0].any()
        assert not value.grad[1:].any()


@pytest.mark.parametrize("name", MODELS)
def test_a_decision_trains_only_the_head_of_its_policy(recipe, rows, name):
    model, batch = ready(recipe, rows, f"model={name}")
    second = torch.from_numpy(rows.policy == np.unique(rows.policy)[1])
    model.loss({key: value[second] for key, value in batch.items()})["rejection"].sum().backward()
    assert model.net.head.grad[0].flatten(1).any(1).tolist() == [False, True, False, False]
