"""All of a net's parameters and buffers, under the names that a saved model gives them.

Those of `self.net` go by their names within it, and any other has `self.` before its own.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

OUTSIDE = "self."


def renamed(state_dict: Mapping[str, Any]) -> dict[str, Tensor]:
    return {
        name.removeprefix("net.") if name.startswith("net.") else OUTSIDE + name: value
        for name, value in state_dict.items()
        if isinstance(value, Tensor)
    }


def of(model: nn.Module) -> dict[str, Tensor]:
    """The tensors themselves, not copies."""
    return renamed(model.state_dict())


@torch.no_grad()
def load(model: nn.Module, weights: Mapping[str, Tensor]) -> list[str]:
    """Returns the names that belong to a module which `model` lacks.

    A buffer is made or resized as needed, since a fit may have shaped it by its rows.
    """
    own, homeless = of(model), []
    for name, value in weights.items():
        if name in own and own[name].shape == value.shape:
            own[name].copy_(value)
            continue
        path = name.removeprefix(OUTSIDE) if name.startswith(OUTSIDE) else f"net.{name}"
        parent, _, leaf = path.rpartition(".")
        if (module := dict(model.named_modules()).get(parent)) is None:
            homeless.append(path)
        else:
            module.register_buffer(leaf, value.to(next(model.parameters()).device, copy=True))
    return homeless


@torch.no_grad()
def broadcast(tensors: Iterable[Tensor]) -> None:
    """Give every process the first one's values. NCCL takes only contiguous tensors on the GPU."""
    nccl = torch.distributed.get_backend() == "nccl"
    for each in tensors:
        sent = (each.cuda() if nccl else each).contiguous()
        torch.distributed.broadcast(sent, 0)
        if sent is not each:
            each.copy_(sent)
