import pytest
import torch

from rejnet.training import internals


@pytest.mark.parametrize(
    "options", [{}, {"maximize": True, "betas": (0.5, 0.9)}, {"amsgrad": True}]
)
def test_a_direct_step_is_adamws_own_to_the_bit(options):
    def trained(step):
        torch.manual_seed(0)
        weights = [torch.randn(3, 4, requires_grad=True) for _ in range(3)]
        optimiser = torch.optim.AdamW(weights, 0.1, weight_decay=0.3, fused=True, **options)
        for turn in range(6):
            for place, each in enumerate(weights):  # one starts late, and is idle again later
                each.grad = torch.randn(3, 4) if place or turn in (2, 3) else None
            step(optimiser)
        return torch.stack(weights)

    assert torch.equal(trained(internals.step), trained(torch.optim.AdamW.step))


def test_a_hook_still_sees_every_step():
    weight, seen = torch.ones(2, requires_grad=True), []
    optimiser, weight.grad = torch.optim.AdamW([weight], fused=True), torch.ones(2)
    optimiser.register_step_post_hook(lambda *_: seen.append(1))
    for _ in range(3):
        internals.step(optimiser)
    assert len(seen) == 3
