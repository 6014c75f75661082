"""Early stopping for each member of a stacked net."""

import torch
from torch import Tensor, nn


class MemberStopping:
    """Keeps each member's best weights. A member that has run out of patience stays as it was."""

    def __init__(self, net: nn.Module, members: int, patience: int) -> None:
        self.patience = patience
        self.live = dict(net.named_parameters())
        self.best = {name: value.detach().clone() for name, value in self.live.items()}
        device = next(net.parameters()).device
        self.lowest = torch.full((members,), torch.inf, device=device)
        self.waited = torch.zeros(members, dtype=torch.long, device=device)

    @torch.no_grad()
    def update(self, loss: Tensor) -> None:
        better = (loss < self.lowest) & (self.waited < self.patience)
        self.lowest.copy_(torch.where(better, loss, self.lowest))
        self.waited.add_(1).masked_fill_(better, 0)
        for name, value in self.live.items():
            mask = better.view(-1, *[1] * (value.dim() - 1))
            torch.where(mask, value, self.best[name], out=self.best[name])

    @property
    def finished(self) -> bool:
        return bool((self.waited >= self.patience).all())

    @torch.no_grad()
    def restore_best(self) -> None:
        if self.lowest.isfinite().all():
            for name, value in self.live.items():
                value.copy_(self.best[name])

    def tensors(self) -> dict[str, Tensor]:
        """The state itself, not a copy: resuming writes into it."""
        best = {f"best.{name}": value for name, value in self.best.items()}
        return best | {"lowest": self.lowest, "waited": self.waited}
