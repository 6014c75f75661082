"""Early stopping for each member of a stacked net."""

from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from rejnet.errors import check_int
from rejnet.training import weights


def _where(members: Any, value: Tensor, other: Tensor) -> Tensor:
    """A buffer with no part for each member, such as a count of batches, follows any of them."""
    if other.shape != value.shape:
        return value if members.any() else other
    if not value.dim() or len(value) % len(members):
        return value.where(members.any(), other)
    mask = members.repeat_interleave(len(value) // len(members))
    return value.where(mask.view(-1, *[1] * (value.dim() - 1)), other)


class MemberStopping:
    """Keeps each member's best weights and buffers, until that member runs out of patience."""

    def __init__(self, net: nn.Module, members: int, patience: int) -> None:
        self.patience, self.net = patience, net
        self.best = self.copy()
        device = next(net.parameters()).device
        self.lowest = torch.full((members,), torch.inf, device=device)
        self.waited = torch.zeros(members, dtype=torch.long, device=device)
        self.running: Tensor | None = None  # in this epoch, if only some are

    @property
    def live(self) -> dict[str, Tensor]:
        return weights.of(self.net)

    def copy(self) -> dict[str, Tensor]:
        return {name: value.clone() for name, value in self.live.items()}

    def update(self, loss: Tensor, validated: dict[str, Tensor] | None = None) -> None:
        """`validated` is a `copy` of the weights that gave `loss`, in case they have changed."""
        better = (loss < self.lowest) & (self.waited < self.patience)
        self.lowest.copy_(torch.where(better, loss, self.lowest))
        self.waited.add_(1).masked_fill_(better, 0)
        for name, value in (validated or self.copy()).items():
            self.best[name] = _where(better, value, self.best.get(name, value))

    def hold_stopped(self) -> None:
        """At an epoch's start, since its steps may move the members that have stopped too."""
        running = self.waited < self.patience
        self.running = running if running.any() and not running.all() else None
        self.held = {} if self.running is None else self.copy()

    def put_back_stopped(self) -> None:
        for name, value in self.live.items() if self.running is not None else ():
            value.copy_(_where(self.running, value, self.held.get(name, value)))

    @property
    def finished(self) -> bool:
        return bool((self.waited >= self.patience).all())

    def restore_best(self) -> None:
        if self.lowest.isfinite().any():
            weights.load(self.net, self.best)

    def tensors(self) -> dict[str, Tensor]:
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
            holder = self.stopping.best if name.startswith("best.") else vars(self.stopping)
            holder[name.removeprefix("best.")] = value.to(self.stopping.lowest.device)
        self.loaded = {}
        return self.stopping

    def state_dict(self) -> dict[str, Any]:
        return self.stopping.tensors() if self.stopping else {}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.loaded = state_dict
