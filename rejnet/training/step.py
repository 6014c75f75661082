"""One optimiser step of a stacked net, under the Trainer's precision, clipping and processes."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor

from rejnet.networks.layers import Batch
from rejnet.training import internals
from rejnet.training.graphs import Graphs

Loss = Callable[[Batch], dict[str, Tensor]]
Gradients = Sequence[Tensor | None]
LOWEST_SHARED_SCALE = 128  # of the loss under `16-mixed`, as long as some member can do with it


class Step:
    """Calling it takes one whole step. All that it changes is tensors, in place.

    Lightning takes the last step of an execution itself, through `forward`, `backward` and
    `clip_gradients`, so that its hooks see a step like any other.
    """

    def __init__(
        self, trainer: pl.Trainer, loss: Loss, compiled: bool | str, clip: float | None
    ) -> None:
        self.trainer, self.clip = trainer, trainer.gradient_clip_val or clip
        self.graphs = Graphs(trainer, self) if compiled == "cuda_graphs" else None
        self.compiled = bool(compiled) and self.graphs is None
        self.loss = torch.compile(loss, mode="default") if self.compiled else loss
        self.members = getattr(trainer.lightning_module, "members", 1)
        self.mixed = "mixed" in trainer.precision
        self.scaler = getattr(trainer.precision_plugin, "scaler", None)
        self.agreed = False  # whether the last backward pass was `backward`'s
        self.replayed = False  # whether graphs took the whole of the last execution
        # By the terms' names and their shape, [terms, members]: their sums, and as many ones.
        self.sums: dict[tuple[Any, ...], tuple[Tensor, Tensor]] = {}
        self.met: dict[tuple[Any, ...], Tensor] = {}  # the sums that are in use since `reset`
        self.count = 0  # of the steps since then
        self.find_weights()

    def find_weights(self) -> None:
        """Again for each execution, since a callback may freeze or thaw some."""
        parameters = self.trainer.lightning_module.parameters()
        self.weights = [each for each in parameters if each.requires_grad and each.numel()]

    def take(self, batches: Sequence[Batch]) -> None:
        self.find_weights()
        for batch in batches:
            self(batch)

    def replay(self, batches: Sequence[Batch]) -> Sequence[Batch]:
        """Have graphs take what steps they can. Returns the batches that are left."""
        self.find_weights()
        first, self.count, self.replayed = not self.count, self.count + len(batches), False
        left = self.graphs.take(batches, first) if self.graphs else batches
        self.replayed = not left
        return left

    def __call__(self, batch: Batch) -> dict[str, Tensor]:
        terms, every, ones = self._terms(batch)
        optimiser = self.trainer.optimizers[0]
        # Lightning's autocast spans the whole execution, and is meant for the forward pass.
        with torch.autocast(every.device.type, enabled=False) if self.mixed else nullcontext():
            for value in self.weights:
                value.grad = None
            self.backward(self.scaler.scale(every) if self.scaler else every, grad_outputs=ones)
            self.clip_gradients(optimiser)
            if self.scaler is None:
                optimiser.step()
            else:
                self.scaler.step(optimiser)
                self.scaler.update()
        if self.mixed:
            torch.clear_autocast_cache()  # or the next step may be served this one's weights
        return terms

    def forward(self, batch: Batch) -> Tensor:
        """The sum over terms and members, whose gradient is each member's own."""
        self.find_weights()
        return self._terms(batch)[1].sum()

    def _terms(self, batch: Batch) -> tuple[dict[str, Tensor], Tensor, Tensor]:
        if self.compiled:  # batches differ by a row, and one graph should serve them all
            internals.let_rows_vary(batch.values())
        terms = self.loss(batch)
        every = torch.stack([*terms.values()])
        if (key := (*terms, every.shape)) not in self.sums:
            self.sums[key] = torch.zeros_like(every, dtype=torch.float32), torch.ones_like(every)
        sums, ones = self.sums[key]
        self.met[key] = sums.add_(every.detach())
        return terms, every, ones

    def backward(self, total: Tensor, **options: Any) -> None:
        """A weight that the loss does not use gets no gradient, so the optimiser leaves it be."""
        if self.replayed:
            return
        gradients = torch.autograd.grad(total, self.weights, allow_unused=True, **options)
        for value, gradient in zip(self.weights, self._agree(gradients), strict=True):
            if gradient is not None:  # the fused optimiser reads memory in order
                value.grad = gradient.contiguous() if value.grad is None else value.grad + gradient
        self.agreed = True

    def after_backward(self) -> None:
        """Where torch's own `backward` has made the gradients, do to them what ours would."""
        if not self.agreed and (self.trainer.world_size > 1 or self.scaler):
            self.find_weights()
            gradients = self._agree([value.grad for value in self.weights])
            for value, gradient in zip(self.weights, gradients, strict=True):
                value.grad = None if gradient is None else gradient.contiguous()
        self.agreed = False

    def unscaled(self, loss: Tensor) -> Tensor:
        return loss / self.scaler.scale(torch.ones_like(loss)) if self.scaler else loss

    def _agree(self, gradients: Gradients) -> Gradients:
        if self.trainer.world_size > 1:
            gradients = _mean_of_processes(gradients, self.weights)
        if self.scaler is not None and self.members > 1:
            _leave_out_diverged([each for each in gradients if each is not None], self.scaler)
        return gradients

    def clip_gradients(
        self,
        optimiser: Any,
        *,
        unscaled: bool = False,
        limit: float | None = None,
        algorithm: str | None = None,
    ) -> None:
        if self.replayed or not (limit := limit or self.clip):
            return
        if self.scaler is not None and not unscaled:
            self.scaler.unscale_(optimiser)
        weights = [each for group in optimiser.param_groups for each in group["params"]]
        if (algorithm or self.trainer.gradient_clip_algorithm) == "value":
            torch.nn.utils.clip_grad_value_(weights, limit)
        elif self.members == 1:
            torch.nn.utils.clip_grad_norm_(weights, limit)
        else:
            clip_members([v.grad for v in weights if v.grad is not None], limit)

    def reset(self) -> None:
        """Start the sums afresh."""
        self.count, self.met = 0, {}
        for sums, _ in self.sums.values():
            sums.zero_()

    def means(self, running: Tensor | None = None) -> dict[str, Tensor]:
        """Of each term since `reset`, [members]. It counts as 0 in a batch that lacks it."""
        means: dict[str, Tensor] = {}
        for (*names, shape), sums in self.met.items():
            sums = sums[:, running] if running is not None and shape[1:] == running.shape else sums
            for name, value in zip(names, sums / max(self.count, 1), strict=True):
                means[name] = value + means.get(name, 0)
        return means


def _mean_of_processes(gradients: Gradients, weights: Sequence[Tensor]) -> Gradients:
    """In one all-reduce: the strategy's own `reduce` would put a barrier before it.

    A weight that is idle here may be in use elsewhere, so a mark for each goes along. Only a
    process with an idle weight has to wait to read them.
    """
    pairs, one = list(zip(gradients, weights, strict=True)), weights[0].new_ones(1)
    parts = [(torch.zeros_like(v) if each is None else each).flatten() for each, v in pairs]
    flat = torch.cat([*parts, *(one * 0 if each is None else one for each in gradients)])
    torch.distributed.all_reduce(flat)
    *means, marks = flat.div_(torch.distributed.get_world_size()).split(
        [*map(len, parts), len(parts)]
    )
    used = marks.tolist() if any(each is None for each in gradients) else [1] * len(parts)
    return [m.view_as(v) if mark else None for m, v, mark in zip(means, weights, used, strict=True)]


def _by_member(gradients: list[Tensor]) -> Tensor:
    return torch.cat([each.reshape(len(each), -1) for each in gradients], 1)


def _leave_out_diverged(gradients: list[Tensor], scaler: Any) -> None:
    """An overflow costs all members the step and halves their one scale, but only so far.

    From there on, a member that overflows gets a gradient of zero, and the rest train.
    """
    overflowed = ~_by_member(gradients).isfinite().all(1)
    scale = scaler.scale(gradients[0].new_ones(()))
    overflowed &= scale <= torch.where(overflowed.all(), 2.0**-14, LOWEST_SHARED_SCALE)
    for each in gradients:
        each.masked_fill_(overflowed.view(-1, *[1] * (each.dim() - 1)), 0)


def clip_members(gradients: list[Tensor], limit: float) -> None:
    """Limit each member's gradient norm by itself, which keeps the members independent."""
    factor = (limit / (_by_member(gradients).norm(dim=1) + 1e-6)).clamp(max=1)
    for each in gradients:
        each.mul_(factor.view(-1, *[1] * (each.dim() - 1)))
