"""One optimiser step of a stacked net, under the Trainer's precision, clipping and devices."""

from collections.abc import Callable, Sequence

import pytorch_lightning as pl
import torch
from torch import Tensor

from rejnet.networks.layers import Batch

Loss = Callable[[Batch], dict[str, Tensor]]


class Stepper:
    def __init__(
        self, trainer: pl.Trainer, loss: Loss, compiled: bool | str, clip: float | None
    ) -> None:
        self.trainer, self.loss, self.clip = trainer, loss, clip
        if compiled:
            mode = "reduce-overhead" if compiled == "cuda_graphs" else None
            self.loss = torch.compile(loss, mode=mode)
        self.graphs = compiled == "cuda_graphs"
        self.device = trainer.strategy.root_device.type
        self.mixed = "mixed" in trainer.precision
        self.scaler = getattr(trainer.precision_plugin, "scaler", None)

    def __call__(self, batch: Batch) -> dict[str, Tensor]:
        if self.graphs:
            torch.compiler.cudagraph_mark_step_begin()
        terms = self.loss(batch)
        if self.mixed:
            # Lightning's autocast spans the epoch, and would keep serving the first step's weights.
            with torch.autocast(self.device, enabled=False):
                self._descend(terms)
            torch.clear_autocast_cache()
        else:
            self._descend(terms)
        # A CUDA graph reuses the memory of its outputs.
        return {k: v.detach().clone() if self.graphs else v.detach() for k, v in terms.items()}

    def _descend(self, terms: dict[str, Tensor]) -> None:
        optimiser = self.trainer.optimizers[0]
        weights = [value for group in optimiser.param_groups for value in group["params"]]
        first, *others = terms.values()
        total = sum(others, first).sum()
        if self.scaler is not None:
            total = self.scaler.scale(total)
        gradients: Sequence[Tensor] = torch.autograd.grad(total, weights, materialize_grads=True)
        if self.trainer.world_size > 1:
            flat = torch.cat([each.flatten() for each in gradients])
            flat = self.trainer.strategy.reduce(flat, reduce_op="mean")
            parts = flat.split([each.numel() for each in weights])
            gradients = [part.view_as(each) for part, each in zip(parts, weights, strict=True)]
        for value, gradient in zip(weights, gradients, strict=True):
            value.grad = gradient.contiguous()  # the fused optimiser reads memory in order
        if self.clip:
            if self.scaler is not None:
                self.scaler.unscale_(optimiser)
            clip_members([value.grad for value in weights], self.clip)
        if self.scaler is None:
            optimiser.step()
        else:
            self.scaler.step(optimiser)
            self.scaler.update()


def clip_members(gradients: list[Tensor], limit: float) -> None:
    """Limit each member's gradient norm by itself, which keeps the members independent."""
    norm = torch.cat([each.reshape(len(each), -1) for each in gradients], 1).norm(dim=1)
    factor = (limit / (norm + 1e-6)).clamp(max=1)
    for each in gradients:
        each.mul_(factor.view(-1, *[1] * (each.dim() - 1)))
