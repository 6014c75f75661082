"""The simulated device refuses what CUDA would, so that the checks which use it can fail."""

import numpy as np
import pytest
import torch

from rejnet import Recipe
from rejnet.checks.models import Subject, keeps_cudas_rules
from rejnet.checks.planted import TRAIN
from rejnet.checks.simulated_cuda import CudaRuleError, SimulatedCuda
from rejnet.cycle import LendingCycle, Plan, Random
from rejnet.inference.fuzzy import Fuzzy
from rejnet.models import MLP, RMTNet

CONSTANT = torch.ones(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda logits: logits * CONSTANT, "mixes"),
        (lambda logits: logits + torch.zeros(logits.shape), "mixes"),
        (lambda logits: logits * torch.tensor(1.0), "mixes"),
        (lambda logits: logits * CONSTANT.to(logits.device), "copies"),
        (lambda logits: logits * torch.tensor([1.0], device=logits.device), "copies"),
        (lambda logits: logits + 0 * logits.mean().item(), r"\.item\(\) in a training step"),
        (lambda logits: logits if logits.isfinite().all() else -logits, "wait"),
        (lambda logits: logits + 0 * logits[logits > -99].mean(), "wait"),
        (lambda logits: logits + 0 * len(logits.tolist()), "wait"),
        (lambda logits: logits + 0 * float(np.mean(logits.detach().numpy())), "NumPy"),
        (lambda logits: logits + 0 * logits.cumsum(1), "deterministic.*cumsum"),
        (lambda logits: logits.gather(1, logits.argsort()), "deterministic.*scatter_add"),
    ],
)
def test_a_slip_in_a_nets_step_fails_the_check(slip, message):
    class Slipping(MLP):
        def logits(self, batch):
            return slip(super().logits(batch)) if self.training else super().logits(batch)

    with pytest.raises(AssertionError, match=message):
        keeps_cudas_rules(Subject(Slipping()))


def test_outside_a_step_waits_are_counted_and_mixed_devices_refused():
    with SimulatedCuda() as cuda:
        there = torch.ones(3, device=torch.device("cpu"))
        assert (there * torch.tensor(2.0)).sum().item() == 6 and there.cpu().numpy().sum() == 3
        with pytest.raises(CudaRuleError, match="add mixes"):
            there + torch.ones(3)
    assert cuda.waits == 2


def test_waits_grow_with_epochs_and_not_with_batches(rows):
    def waits(batch_size):
        with SimulatedCuda() as cuda:
            Recipe(MLP(), trainer={"max_epochs": 1}, batch_size=batch_size).fit(rows)
        return cuda.waits

    assert 0 < waits(512) == waits(64)


def test_a_cycle_keeps_cudas_rules():
    recipe = Recipe(RMTNet(per_policy=True), Fuzzy(), trainer={"max_epochs": 1}, batch_size=512)
    cycle = LendingCycle(TRAIN, Plan(cycles=2, warm=True, legacy=True), Random(rate=0.1))
    with SimulatedCuda() as cuda:
        cycle.run(recipe)
    assert len(cycle.table) == 3 and cuda.waits and not cuda.nondeterministic
