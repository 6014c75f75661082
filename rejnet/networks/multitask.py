"""Cross-Stitch, MMOE and PLE. Their tasks are each policy's decision and, last, default.

Activations are [K, groups, width, rows], where a group is a task or an expert.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from rejnet.networks.embedding import Inputs
from rejnet.networks.layers import Batch, uniform
from rejnet.networks.rmtnet import Logits


class Grouped(nn.Module):
    """A linear layer for each member and group. An input with one group serves them all."""

    def __init__(self, members: int, groups: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = uniform(members, groups, outputs, inputs, fan_in=inputs)
        self.bias = uniform(members, groups, outputs, 1, fan_in=inputs)

    def forward(self, x: Tensor) -> Tensor:
        if x.shape[1] > 1:
            return self.weight @ x + self.bias
        # One product for all groups; broadcasting would copy the input for each.
        outputs = torch.baddbmm(self.bias.flatten(1, 2), self.weight.flatten(1, 2), x.squeeze(1))
        return outputs.unflatten(1, self.weight.shape[1:3])


def mix(shares: Tensor, experts: Tensor) -> Tensor:
    """[K, groups, experts, rows] shares of [K, groups or 1, experts, width, rows]."""
    return (shares.unsqueeze(3) * experts).sum(2)


class CrossStitchLayer(nn.Module):
    """Misra et al. (2016): a layer for each task, and a learned matrix that mixes their units."""

    def __init__(self, members: int, tasks: int, inputs: int, hidden: int, own: float) -> None:
        super().__init__()
        self.layer = Grouped(members, tasks, inputs, hidden)
        start = torch.full((tasks, tasks), (1 - own) / (tasks - 1)).fill_diagonal_(own)
        self.stitch = nn.Parameter(start.repeat(members, 1, 1))

    def forward(self, x: Tensor) -> Tensor:
        units = self.layer(x).relu()
        return torch.bmm(self.stitch, units.flatten(2)).view_as(units)


class MixtureLayer(nn.Module):
    """Ma et al. (2018): shared experts, which each task mixes by its own gate."""

    def __init__(
        self, members: int, tasks: int, inputs: int, hidden: int, experts: int, depth: int
    ) -> None:
        super().__init__()
        widths = [inputs, *[hidden] * (depth - 1)]
        layers = [(Grouped(members, experts, width, hidden), nn.ReLU()) for width in widths]
        self.experts = nn.Sequential(*(part for layer in layers for part in layer))
        self.gates = Grouped(members, tasks, inputs, experts)

    def forward(self, x: Tensor) -> Tensor:
        return mix(self.gates(x).softmax(2), self.experts(x).unsqueeze(1))


class ExtractionLayer(nn.Module):
    """Tang et al. (2020): each task mixes its private experts with the shared ones.

    Unless it is the `last`, it also gives the next layer's shared experts a mixture of all.
    """

    def __init__(
        self,
        members: int,
        tasks: int,
        inputs: int,
        hidden: int,
        private: int,
        shared: int,
        *,
        last: bool,
    ) -> None:
        super().__init__()
        self.counts = [private, shared]
        self.private = Grouped(members, tasks, inputs, private * hidden)
        self.shared = Grouped(members, 1, inputs, shared * hidden)
        self.gates = Grouped(members, tasks, inputs, private + shared)
        self.shared_gate = None if last else Grouped(members, 1, inputs, tasks * private + shared)

    def forward(self, x: Tensor) -> Tensor:
        own, common = (x, x) if x.shape[1] == 1 else x.split([x.shape[1] - 1, 1], 1)
        private = self.private(own).relu().unflatten(2, (self.counts[0], -1))
        shared = self.shared(common).relu().unflatten(2, (self.counts[1], -1))
        to_private, to_shared = self.gates(own).softmax(2).split(self.counts, 2)
        tasks = mix(to_private, private) + mix(to_shared, shared)
        if self.shared_gate is None:
            return tasks
        everyone = torch.cat([private.flatten(1, 2).unsqueeze(1), shared], 2)
        return torch.cat([tasks, mix(self.shared_gate(common).softmax(2), everyone)], 1)


class MultiTaskNet(nn.Module):
    """An embedding, sharing layers, and a linear head for each task."""

    def __init__(
        self,
        embedding: Inputs,
        layers: Sequence[nn.Module],
        members: int,
        tasks: int,
        hidden: int,
    ) -> None:
        super().__init__()
        self.embedding, self.layers = embedding, nn.Sequential(*layers)
        self.head = uniform(members, tasks, hidden, 1, fan_in=hidden)
        self.head_bias = uniform(members, tasks, 1, fan_in=hidden)

    def forward(self, batch: Batch) -> Logits:
        units = self.layers(self.embedding(batch).unsqueeze(1))
        logits = (self.head * units).sum(2) + self.head_bias
        rejection, default = logits.split([logits.shape[1] - 1, 1], 1)
        return Logits(default.squeeze(1), rejection)
