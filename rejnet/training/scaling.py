"""A loss scale for each member, so that under `16-mixed` an overflow costs only that member."""

from collections.abc import Sequence
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor

from rejnet.training.execution import is_users

STEPS_TO_DOUBLE = 2048  # about as in torch's GradScaler, and exact in binary
POWERS = -30, 16  # the range of a member's scale, as powers of two times the GradScaler's
LOWEST_SHARED_SCALE = 128


class MemberScaling:
    """Works beneath the GradScaler, which would skip every member's step and lower their one scale.

    A member whose gradient overflows gets a gradient of zero, and half its scale from then on. So
    the GradScaler sees no overflow, and its own scale stands still.

    A `training_step` of the user's gives only a total, which cannot be scaled by member. There the
    GradScaler lowers the one scale as usual, but only so far: a member that needs less is dropped.
    """

    def __init__(self, trainer: pl.Trainer, scaler: Any) -> None:
        self.trainer, self.scaler = trainer, scaler
        model = trainer.lightning_module
        self.by_member = not (is_users(model.training_step) or is_users(model.backward))
        if self.by_member:
            scaler.set_growth_interval(2**31 - 1)

    @classmethod
    def of(cls, trainer: pl.Trainer, scaler: Any) -> "MemberScaling | None":
        model = trainer.lightning_module
        members = getattr(model, "members", 1)
        if scaler is None or not scaler.is_enabled() or members == 1:
            return None
        stacked = all(each.shape[:1] == (members,) for each in model.parameters() if each.numel())
        return cls(trainer, scaler) if stacked else None

    @property
    def powers(self) -> Tensor:
        """[members]. As optimiser state they are checkpointed, and cut to the live members."""
        model: Any = self.trainer.lightning_module
        state = self.trainer.optimizers[0].state["loss_scale"]  # type: ignore[index]
        if "powers" not in state:
            state["powers"] = torch.zeros(model.members, device=model.device)
        state["powers"] = state["powers"].to(model.device)
        return state["powers"]

    def scale(self, terms: Tensor) -> None:
        """Scale the gradient of `terms`, [terms * members], and leave their values as they are."""
        if self.by_member and terms.requires_grad:
            factor = self.powers.floor().exp2()
            terms.register_hook(lambda each: (each.view(-1, len(factor)) * factor).flatten())

    def unscale(self, gradients: Sequence[Tensor]) -> list[Tensor]:
        """The gradients at the GradScaler's scale, with zeros for a member that overflowed."""
        flat = torch.cat([each.reshape(len(each), -1) for each in gradients], 1)
        overflowed = ~flat.isfinite().all(1, keepdim=True)
        if self.by_member:
            powers = self.powers
            flat /= powers.floor().exp2()[:, None]
            powers.add_(torch.where(overflowed[:, 0], -1, 1 / STEPS_TO_DOUBLE)).clamp_(*POWERS)
        else:
            scale = self.scaler.scale(flat.new_ones(()))
            overflowed &= scale <= torch.where(overflowed.all(), 2.0**-14, LOWEST_SHARED_SCALE)
        parts = flat.masked_fill_(overflowed, 0).split([each[0].numel() for each in gradients], 1)
        return [part.reshape(each.shape) for part, each in zip(parts, gradients, strict=True)]
