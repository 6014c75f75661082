"""One optimiser step of a stacked net, under the Trainer's precision, clipping and devices."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor

from rejnet.networks.layers import Batch
from rejnet.training.scaling import MemberScaling

Loss = Callable[[Batch], dict[str, Tensor]]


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
        self.graphs = compiled == "cuda_graphs"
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
                optimiser.step()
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
        gradients: Sequence[Tensor] = torch.autograd.grad(
            total, self.weights, materialize_grads=True, **options
        )
        if self.trainer.world_size > 1:
            # One all-reduce. The strategy's own `reduce` would put a barrier before it.
            flat = torch.cat([each.flatten() for each in gradients])
            torch.distributed.all_reduce(flat)
            parts = flat.div_(self.trainer.world_size).split([each.numel() for each in gradients])
            gradients = [part.view_as(each) for part, each in zip(parts, gradients, strict=True)]
        if self.scaling is not None:
            gradients = self.scaling.unscale(gradients)
        for value, gradient in zip(self.weights, gradients, strict=True):
            # The fused optimiser reads memory in order.
            value.grad = gradient.contiguous() if value.grad is None else value.grad + gradient

    def clip_gradients(self, optimiser: Any, *, unscaled: bool = False) -> None:
        if not self.clip:
            return
        if self.scaler is not None and not unscaled:
            self.scaler.unscale_(optimiser)
        if self.trainer.gradient_clip_algorithm == "value":
            torch.nn.utils.clip_grad_value_(self.weights, self.clip)
        elif getattr(self.trainer.lightning_module, "members", 1) == 1:
            torch.nn.utils.clip_grad_norm_(self.weights, self.clip)
        else:
            clip_members([v.grad for v in self.weights if v.grad is not None], self.clip)


def clip_members(gradients: list[Tensor], limit: float) -> None:
    """Limit each member's gradient norm by itself, which keeps the members independent."""
    norm = torch.cat([each.reshape(len(each), -1) for each in gradients], 1).norm(dim=1)
    factor = (limit / (norm + 1e-6)).clamp(max=1)
    for each in gradients:
        each.mul_(factor.view(-1, *[1] * (each.dim() - 1)))
