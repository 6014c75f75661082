"""The anchored net's towers. K is members, and rows are on the last axis."""

import torch
from torch import Tensor, nn

from rejnet.networks.backbones import matrices
from rejnet.networks.embedding import Embedding
from rejnet.networks.layers import Batch, Linear, uniform

USUAL_WIDTH = 50  # of a hidden layer's input, at which its prior is as given
LEAST_UNIT = 0.35  # or a rare flag would be blown up


class Towers(nn.Module):
    """For each of several targets, two logits: a linear one, and a hidden layer's.

    The hidden layer reads the embedding, and the first `direct` of the columns as they are.
    """

    scale: Tensor | None
    spread: Tensor

    def __init__(
        self,
        members: int,
        targets: int,
        columns: int,
        direct: int,
        embedding: Embedding,
        hidden: int,
        dropout: float,
    ) -> None:
        super().__init__()
        self.embedding, self.dropout = embedding, dropout
        self.linear = Linear(members, columns, targets)
        nn.init.zeros_(self.linear.weight)
        self.direct, width = direct, embedding.width + direct
        self.inner = uniform(members, targets * hidden, width, fan_in=width)
        self.shift = uniform(members, targets * hidden, 1, fan_in=width)
        self.outer = uniform(members, targets, 1, hidden, fan_in=hidden)
        self.bias = nn.Parameter(torch.zeros(members, targets, 1))
        self.register_parameter("scale", None)

    def swap_hidden_layer(self, backbone: nn.Module) -> None:
        del self.inner, self.shift
        self.backbone = backbone

    def scale_columns(self, sources: Tensor) -> None:
        """Give each column a learned factor. `sources` has the column of each hidden input."""
        spread = nn.functional.one_hot(sources).T.float()
        self.register_buffer("spread", spread, persistent=False)
        self.scale = nn.Parameter(torch.ones(len(self.outer), 1, len(spread)))

    def start_at(self, log_odds: Tensor) -> None:
        self.linear.bias.copy_(log_odds)
        self.bias.copy_(log_odds[:, None])

    def forward(self, x: Tensor, batch: Batch) -> Tensor:
        """Log-odds, [K, targets, 2, rows]."""
        direct = x[:, : self.direct].T.expand(len(self.outer), -1, -1)
        embedded = torch.cat([self.embedding(batch), direct], 1)
        if self.training and self.dropout:
            # One draw serves all members, since on a CPU drawing costs more than the layer.
            kept = torch.rand(embedded.shape[1:], device=x.device) >= self.dropout
            embedded = embedded * (kept / (1 - self.dropout))
        if hasattr(self, "backbone"):
            inputs = embedded.mT if self.scale is None else embedded.mT * (self.scale @ self.spread)
            hidden = self.backbone(inputs).mT.relu()
        else:
            inner = self.inner if self.scale is None else self.inner * (self.scale @ self.spread)
            hidden = torch.baddbmm(self.shift, inner, embedded).relu()
        deep = (self.outer @ hidden.unflatten(1, (self.outer.shape[1], -1))).squeeze(2) + self.bias
        return torch.stack([self.linear(x).mT.float(), deep.float()], 2)

    def penalty(self, linear: float, deep: float) -> Tensor:
        """Minus the log of a normal prior with these standard deviations, [K]."""
        weights = [self.embedding.numbers, self.embedding.categories, self.outer]
        # The more inputs, the less each is expected to matter.
        inner = matrices(self.backbone) if hasattr(self, "backbone") else [self.inner]
        weights += [each * (each.shape[-1] / USUAL_WIDTH) ** 0.5 for each in inner]
        squares = torch.cat([each.flatten(1) for each in weights], 1).square().sum(1)
        return squares / (2 * deep**2) + self.linear.weight.square().sum((1, 2)) / (2 * linear**2)


class LoanRange(nn.Module):
    """The default tower's inputs, held within the range of the loans that it learns from.

    Beyond it a net would carry on at random, and that would pass for agreement with a policy.
    """

    low: Tensor
    high: Tensor
    centre: Tensor
    unit: Tensor

    def __init__(self, numbers: int, columns: int) -> None:
        super().__init__()
        self.numbers = numbers
        for name, size in {
            "low": numbers,
            "high": numbers,
            "centre": columns,
            "unit": columns,
        }.items():
            self.register_buffer(name, torch.ones(1, size))

    def fit(self, loans: Batch) -> None:
        ordered = loans["position"].sort(0).values
        tail = len(ordered) // 200
        self.low.copy_(ordered[tail])
        self.high.copy_(ordered[-1 - tail])
        columns = self._columns(loans)
        self.centre.copy_(columns.mean(0))
        self.unit.copy_(columns.std(0, correction=0).clamp(min=LEAST_UNIT))

    def _columns(self, batch: Batch) -> Tensor:
        position = batch["position"].clamp(self.low, self.high)
        return torch.cat([position, batch["x"][:, self.numbers :]], 1)

    def forward(self, batch: Batch) -> tuple[Tensor, Batch]:
        """Standardised ranks and flags, and the batch for an embedding."""
        columns = self._columns(batch)
        return (columns - self.centre) / self.unit, {
            **batch,
            "position": columns[:, : self.numbers],
        }
