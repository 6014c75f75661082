"""One optimiser step of a stacked net, under the Trainer's precision, clipping and devices."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor

from rejnet.networks.layers import Batch
from rejnet.training import internals
from rejnet.training.scaling import MemberScaling

Loss = Callable[[Batch], dict[str, Tensor]]
Gradients = Sequence[Tensor | None]


class Stepper:
    """Lightning calls `forward`, `backward` and `clip_gradients` for the last step of an execution.

    Calling the stepper itself takes one of the steps before that, through the same three.
    """

    def __init__(
        self, trainer: pl.Trainer, loss: Loss, compiled: bool | str, clip: float | None
    ) -> None:
        self.trainer, self.loss, self.clip = trainer, loss, trainer.gradient_clip_val or clip
        if compiled:
            mode = "reduce-overhead" if compiled == "cuda_graphs" else None
            self.loss = torch.compile(loss, mode=mode)
        self.compiled, self.graphs = bool(compiled), compiled == "cuda_graphs"
        self.agreed = False  # whether the last backward pass was `backward`'s
        self.mixed = "mixed" in trainer.precision
        self.scaler = getattr(trainer.precision_plugin, "scaler", None)
        self.seen: list[dict[str, Tensor]] = []  # each step's terms, until they are recorded
        self.find_weights()
        self.scaling = MemberScaling.of(trainer, self.scaler)

    def find_weights(self) -> None:
        """Again for each execution, since a callback may freeze or thaw some."""
        parameters = self.trainer.lightning_module.parameters()
        self.weights = [each for each in parameters if each.requires_grad and each.numel()]

    def __call__(self, batch: Batch) -> dict[str, Tensor]:
        total, optimiser = self.forward(batch), self.trainer.optimizers[0]
        # Lightning's autocast spans the whole execution, and is meant for the forward pass.
        with torch.autocast(total.device.type, enabled=False) if self.mixed else nullcontext():
            for value in self.weights:
                value.grad = None
            self.backward(total if self.scaler is None else self.scaler.scale(total))
            self.clip_gradients(optimiser)
            if self.scaler is None:
                internals.step(optimiser)
            else:
                self.scaler.step(optimiser)
                self.scaler.update()
        if self.mixed:
            torch.clear_autocast_cache()  # or the next step may be served this one's weights
        return self.seen[-1]

    def forward(self, batch: Batch) -> Tensor:
        """The sum over terms and members, whose gradient is each member's own."""
        if self.graphs:
            torch.compiler.cudagraph_mark_step_begin()
        if self.compiled:  # batches differ by a row, and one graph should serve them all
            for value in batch.values():
                torch._dynamo.maybe_mark_dynamic(value, 0)
        terms = self.loss(batch)
        # A CUDA graph reuses the memory of its outputs.
        self.seen.append(
            {k: v.detach().clone() if self.graphs else v.detach() for k, v in terms.items()}
        )
        every = torch.cat(list(terms.values()))
        if self.scaling is not None:
            self.scaling.scale(every)
        return every.sum()

    def backward(self, total: Tensor, **options: Any) -> None:
        """A weight that the loss does not use gets no gradient, so the optimiser leaves it be."""
        gradients = torch.autograd.grad(total, self.weights, allow_unused=True, **options)
        for value, gradient in zip(self.weights, self._agree(gradients), strict=True):
            if gradient is not None:
                value.grad = self._kept(gradient) if value.grad is None else value.grad + gradient
        self.agreed = True

    def _kept(self, gradient: Tensor) -> Tensor:
        """The fused optimiser reads memory in order, and a graph's next replay reuses its own."""
        if self.graphs:
            return gradient.clone(memory_format=torch.contiguous_format)
        return gradient.contiguous()

    def after_backward(self) -> None:
        """Where torch's own `backward` has made the gradients, do to them what ours would."""
        if not self.agreed and (self.trainer.world_size > 1 or self.scaling or self.graphs):
            self.find_weights()
            gradients = self._agree([value.grad for value in self.weights])
            for value, gradient in zip(self.weights, gradients, strict=True):
                value.grad = None if gradient is None else self._kept(gradient)

    def _agree(self, gradients: Gradients) -> Gradients:
        """The same in every process, and at the one scale that the optimiser expects."""
        if self.trainer.world_size > 1:
            gradients = _mean_of_processes(gradients, self.weights)
        if self.scaling is None:
            return gradients
        unscaled = iter(self.scaling.unscale([each for each in gradients if each is not None]))
        return [None if each is None else next(unscaled) for each in gradients]

    def clip_gradients(
        self,
        optimiser: Any,
        *,
        unscaled: bool = False,
        limit: float | None = None,
        algorithm: str | None = None,
    ) -> None:
        if not (limit := limit or self.clip):
            return
        if self.scaler is not None and not unscaled:
            self.scaler.unscale_(optimiser)
        weights = [each for group in optimiser.param_groups for each in group["params"]]
        if (algorithm or self.trainer.gradient_clip_algorithm) == "value":
            torch.nn.utils.clip_grad_value_(weights, limit)
        elif getattr(self.trainer.lightning_module, "members", 1) == 1:
            torch.nn.utils.clip_grad_norm_(weights, limit)
        else:
            clip_members([v.grad for v in weights if v.grad is not None], limit)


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


def clip_members(gradients: list[Tensor], limit: float) -> None:
    """Limit each member's gradient norm by itself, which keeps the members independent."""
    norm = torch.cat([each.reshape(len(each), -1) for each in gradients], 1).norm(dim=1)
    factor = (limit / (norm + 1e-6)).clamp(max=1)
    for each in gradients:
        each.mul_(factor.view(-1, *[1] * (each.dim() - 1)))
