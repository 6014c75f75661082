"""Leaving the members that have stopped out of a training step."""

from typing import TYPE_CHECKING

import torch
from torch import Tensor
from torch.nn.parallel import DistributedDataParallel

from rejnet.training import shapes
from rejnet.training.execution import batch_hooks

if TYPE_CHECKING:
    from rejnet.training.neural import NeuralModel


class Running:
    """For one Lightning step, cuts the weights and the optimiser's state to the running members.

    Only here is a tensor's `data` swapped. Indexing the weights within each step instead would
    cost more than the stopped members do. Validation and checkpoints see the whole net.
    """

    def __init__(self, model: "NeuralModel") -> None:
        self.model, self.members = model, model.members
        self.possible: bool | None = None  # until it has been tried
        self.live: Tensor | None = None
        self.whole: list[tuple[Tensor, Tensor]] = []

    def choose(self, running: Tensor) -> None:
        """`running` marks the members to train in this epoch."""
        live = running.nonzero()[:, 0]
        self.live = live if 0 < len(live) < self.members else None
        if self.live is not None and self.possible is None:
            self.possible = self._try()
        if not self.possible:
            self.live = None

    def _try(self) -> bool:
        model = self.model
        # A compiled loss would be compiled again for each size, and DDP's wrapper fixes the sizes.
        wrapped = isinstance(model.trainer.strategy.model, DistributedDataParallel)
        # Nor may other code meet the cut net, as it would to keep an average of the weights.
        if wrapped or model.inputs.compile or any(batch_hooks(model)):
            return False
        try:
            self.cut()
            shapes.check(model, model.inputs.train)
        except Exception:  # a net that keeps its member count elsewhere just trains them all
            return False
        finally:
            self.put_back()
        return True

    def cut(self) -> None:
        if self.live is None:
            return
        model = self.model
        states = (v for each in model.trainer.optimizers[0].state.values() for v in each.values())
        tensors = [*model.state_dict(keep_vars=True).values(), *states, *model.per_member.values()]
        stacked = (v for v in tensors if torch.is_tensor(v) and v.shape[:1] == (self.members,))
        self.whole = list({id(each): (each, each.data) for each in stacked}.values())
        for tensor, whole in self.whole:
            tensor.data = whole[self.live]
        model.members = len(self.live)

    def put_back(self) -> None:
        for tensor, whole in self.whole:
            whole[self.live] = tensor.data
            tensor.data = whole
        if self.whole:
            self.whole, self.model.members = [], self.members
