"""Leaving the members that have stopped out of a training step."""

from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.nn.parallel import DistributedDataParallel

from rejnet.training import shapes


class LiveMembers(pl.Callback):
    """For each Lightning step, cuts the weights and the optimiser's state down to live members.

    They are put back after it, so validation, checkpoints and other callbacks see the whole net.
    """

    def on_train_start(self, trainer: pl.Trainer, model: Any) -> None:
        # A compiled loss would be compiled again for each size, and DDP's wrapper fixes the sizes.
        wrapped = isinstance(trainer.strategy.model, DistributedDataParallel)
        self.possible = not (wrapped or (model._inputs and model.inputs.compile))
        self.members, self.tried = model.members, False
        self.live: Tensor | None = None
        self.whole: list[tuple[Tensor, Tensor]] = []

    def on_train_epoch_start(self, trainer: pl.Trainer, model: Any) -> None:
        stopping, self.live = model.stopping, None
        if self.possible and stopping is not None:
            live = (stopping.waited < stopping.patience).nonzero()[:, 0]
            self.live = live if 0 < len(live) < self.members else None
        if self.live is not None and not self.tried:
            self.tried = True
            try:
                self.on_train_batch_start(trainer, model)
                shapes.check(model, model.inputs.train)
            except Exception:  # a net that keeps its member count elsewhere just trains them all
                self.possible = False
            self.on_train_batch_end(trainer, model)
            self.live = self.live if self.possible else None

    def on_train_batch_start(self, trainer: pl.Trainer, model: Any, *_: Any) -> None:  # type: ignore[override]
        if self.live is None:
            return
        states = (v for each in trainer.optimizers[0].state.values() for v in each.values())
        tensors = [*model.state_dict(keep_vars=True).values(), *filter(torch.is_tensor, states)]
        tensors += model.per_member.values()
        stacked = {id(each): each for each in tensors if each.shape[:1] == (self.members,)}
        self.whole = [(each, each.data) for each in stacked.values()]
        for tensor, whole in self.whole:
            tensor.data = whole[self.live]
        model.members = len(self.live)

    def on_train_batch_end(self, trainer: pl.Trainer, model: Any, *_: Any) -> None:  # type: ignore[override]
        for tensor, whole in self.whole:
            whole[self.live] = tensor.data
            tensor.data = whole
        self.whole, model.members = [], self.members

    def on_exception(self, trainer: pl.Trainer, model: Any, exception: BaseException) -> None:
        if getattr(self, "whole", None):  # such as Ctrl-C, after which the net is still of use
            self.on_train_batch_end(trainer, model)
