"""A short vector for each column (Liu et al., section 4.3)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from rejnet.networks.layers import Batch


class Embedding(nn.Module):
    """Embeds `position` and `state` [rows, numbers] and `level` [rows, categories].

    With `ordered` bins, a number's vector is the sum of one step for each bin that it has passed
    (Gorishniy et al., 2022). Steps that no accept reaches stay near zero, so the vector carries on
    from its neighbours; with a free vector for each bin, it would stay noise.
    """

    slots: Tensor
    filled: Tensor

    def __init__(
        self,
        members: int,
        size: int,
        bins: Sequence[int],
        states: Sequence[int],
        levels: Sequence[int],
        *,
        ordered: bool,
    ) -> None:
        super().__init__()
        self.bins, self.ordered = max([1, *bins]), ordered
        self.states, self.levels = max(states, default=0), max(levels, default=0)
        self.width = (len(states) + len(levels)) * size
        slots = torch.arange(max(self.bins, self.states + 1, self.levels), dtype=torch.float32)
        self.register_buffer("slots", slots[:, None], persistent=False)
        # A column with few values fills few bins. The rest would act as so many biases, moving
        # together fast enough to switch off every hidden unit.
        place = torch.arange(self.bins + self.states)
        filled = (place < torch.tensor(bins).view(-1, 1, 1)) | (place >= self.bins)
        self.register_buffer("filled", filled.float(), persistent=False)
        spread = 0.1 if ordered else 1.0
        steps = spread * torch.randn(members, len(states), size, self.bins + self.states)
        if ordered:
            # A common slope starts each number as a straight line in its rank.
            slope = torch.randn(members, len(states), size, 1)
            steps[..., : self.bins] = (steps[..., : self.bins] + slope) / self.bins
        self.numbers = nn.Parameter(steps)
        self.categories = nn.Parameter(
            spread * torch.randn(members, len(levels), size, self.levels)
        )

    def forward(self, batch: Batch) -> Tensor:
        """[K, width, rows]. Rows come last, so that every product runs along them."""
        parts = []
        if self.numbers.numel():
            position = batch["position"].T.contiguous()[:, None]
            table = self.numbers * self.filled if self.ordered else self.numbers
            if self.ordered:
                # Centred, or every step would also act as a bias and training would crawl.
                basis = (position - (self.slots[: self.bins] + 0.5)).clamp_(-0.5, 0.5)
            else:
                basis = (
                    position.floor().clamp_(max=self.bins - 1) == self.slots[: self.bins]
                ).float()
            if self.states:
                state = batch["state"].T.contiguous()[:, None] == self.slots[1 : self.states + 1]
                basis = torch.cat([basis, state], 1)
            parts.append(self._look_up(table, basis))
        if self.categories.numel():
            level = batch["level"].T.contiguous()[:, None] == self.slots[: self.levels]
            parts.append(self._look_up(self.categories, level.float()))
        return (torch.cat(parts) if len(parts) > 1 else parts[0]).transpose(0, 1)

    @staticmethod
    def _look_up(table: Tensor, basis: Tensor) -> Tensor:
        """[K, columns, size, slots] times [columns, slots, rows], as [columns * size, K, rows]."""
        members, columns, size, slots = table.shape
        stacked = table.permute(1, 2, 0, 3).reshape(columns, size * members, slots)
        return torch.bmm(stacked, basis).view(columns * size, members, -1)


class EmbeddingWithBackbone(nn.Module):
    """Stands where an `Embedding` does, and gives what a stacked backbone makes of it."""

    def __init__(self, columns: Embedding, backbone: nn.Module, width: int) -> None:
        super().__init__()
        self.columns, self.backbone, self.width = columns, backbone, width

    def forward(self, batch: Batch) -> Tensor:
        return self.backbone(self.columns(batch).mT).mT


Inputs = Embedding | EmbeddingWithBackbone  # either maps a batch to [K, its `width`, rows]
