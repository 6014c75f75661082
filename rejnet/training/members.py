"""Leaving the members that have stopped out of the steps, which on a CPU saves their cost."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from rejnet.training.execution import is_users
from rejnet.training.optimizers import make_optimizer

if TYPE_CHECKING:
    from rejnet.training.neural import NeuralModel


@contextmanager
def only(model: "NeuralModel", running: Tensor | None) -> Iterator[None]:
    """Lend the model a smaller net and optimiser, of the `running` members, and copy them back.

    Others' code may hold on to the whole net, and a compiled loss would be compiled for each size.
    So there all members train on, and `MemberStopping` puts back those that have stopped.
    """
    ours = not is_users(type(model)) and not model.swapped.keys() & {"backbone", "optimizer"}
    if running is None or not ours or model.inputs.compile:
        yield
        return
    (optimiser,), live = model.trainer.optimizers, running.nonzero()[:, 0]
    state = [value for each in optimiser.state.values() for value in each.values()]
    own = model.net.state_dict(keep_vars=True)
    stacked = [v for name, v in own.items() if not name.startswith(model.unstacked)]
    stacked = [v for v in (*stacked, *state) if v.shape[:1] == (model.members,)]
    parts = {id(v): v.detach()[live].requires_grad_(v.requires_grad) for v in stacked}
    rates = {name: value[live] for name, value in model.per_member.items()}
    smaller: dict[str, Any] = {k: v for k, v in rates.items() if torch.is_tensor(getattr(model, k))}
    smaller |= {"net": copy.deepcopy(model.net, dict(parts)), "members": len(live)}
    whole = {name: getattr(model, name) for name in (*smaller, "per_member")}
    try:
        for name, value in (smaller | {"per_member": rates}).items():
            setattr(model, name, value)
        (group,) = optimiser.param_groups
        lent = make_optimizer(model, weights := [parts[id(v)] for v in group["params"]])
        lent.param_groups = [group | {"params": weights}]
        for value, each in optimiser.state.items():
            lent.state[parts[id(value)]] = {k: parts.get(id(v), v) for k, v in each.items()}
        model.trainer.optimizers = [lent]
        yield
    finally:
        model.trainer.optimizers = [optimiser]
        for name, value in whole.items():
            setattr(model, name, value)
        for value in stacked:
            value.detach()[live] = parts[id(value)].detach()
