"""Early stopping for each member of a stacked net."""

from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from rejnet.errors import check_int


class MemberStopping:
    """Keeps each member's best weights and buffers, until that member runs out of patience."""

    def __init__(self, net: nn.Module, members: int, patience: int) -> None:
        self.patience, self.net = patience, net
        self.best = {name: value.clone() for name, value in net.state_dict().items()}
        device = next(net.parameters()).device
        self.lowest = torch.full((members,), torch.inf, device=device)
        self.waited = torch.zeros(members, dtype=torch.long, device=device)

    @property
    def live(self) -> dict[str, Tensor]:
        return self.net.state_dict()

    def update(self, loss: Tensor) -> None:
        better = (loss < self.lowest) & (self.waited < self.patience)
        self.lowest.copy_(torch.where(better, loss, self.lowest))
        self.waited.add_(1).masked_fill_(better, 0)
        for name, value in self.live.items():
            # A buffer with no part for each member, such as a count of batches, follows any.
            shared = not value.dim() or len(value) % len(better)
            mask = better.any() if shared else better.repeat_interleave(len(value) // len(better))
            best = self.best[name]
            torch.where(
                mask.view(-1, *[1] * (value.dim() - 1)) if value.dim() else mask,
                value,
                best,
                out=best,
            )

    @property
    def finished(self) -> bool:
        return bool((self.waited >= self.patience).all())

    def restore_best(self) -> None:
        if self.lowest.isfinite().any():
            self.net.load_state_dict(self.best)

    def tensors(self) -> dict[str, Tensor]:
        """The state itself, not a copy: resuming writes into it."""
        best = {f"best.{name}": value for name, value in self.best.items()}
        return best | {"lowest": self.lowest, "waited": self.waited}


class MemberEarlyStopping(pl.Callback):
    """Stops each member of a net by its own validation loss, and restores its best weights.

    Args:
        patience: How many validations a member may go without improving.
    """

    def __init__(self, patience: int = 10) -> None:
        self.patience = check_int("patience", patience)
        self.stopping: MemberStopping | None = None
        self.loaded: dict[str, Tensor] = {}

    def start(self, net: nn.Module, members: int) -> MemberStopping:
        """For the net's `FitState`, which does the stopping. Checkpoints hold it from here."""
        self.stopping = MemberStopping(net, members, self.patience)
        for name, value in self.loaded.items():
            self.stopping.tensors()[name].copy_(value)
        self.loaded = {}
        return self.stopping

    def state_dict(self) -> dict[str, Any]:
        return self.stopping.tensors() if self.stopping else {}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.loaded = state_dict
