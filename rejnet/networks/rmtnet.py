"""RMT-Net and RMT-Net++ (Liu et al., 2022). With one policy they are the same net."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from rejnet.networks.embedding import Inputs
from rejnet.networks.layers import Batch, uniform


class Logits(NamedTuple):
    default: Tensor  # [K, rows]
    rejection: Tensor  # [K, policies, rows]


class RejectAwareNet(nn.Module):
    """M rejection towers, whose hidden units enter the default tower through gates.

    The towers are stacked, the default tower last. Activations are [K, towers, hidden, rows].
    """

    signs: Tensor
    gate_slope: Tensor  # alpha
    gate_offset: Tensor  # beta

    def __init__(
        self,
        embedding: Inputs,
        members: int,
        policies: int,
        hidden: int,
        layers: int,
        *,
        tied: bool,
        learned_gates: bool = True,
    ) -> None:
        super().__init__()
        self.embedding, self.policies, self.tied = embedding, policies, tied
        towers, inner = policies + 1, layers - 2
        self.first = uniform(members, towers * hidden, embedding.width, fan_in=embedding.width)
        self.first_bias = uniform(members, towers * hidden, 1, fan_in=embedding.width)
        self.inner = uniform(members, inner, towers, hidden, hidden, fan_in=hidden)
        self.inner_bias = uniform(members, inner, towers, hidden, 1, fan_in=hidden)
        self.head = uniform(members, towers, hidden, 1, fan_in=hidden)
        if tied:
            # Alike in every tower, so the default net starts as a faint echo of the policies.
            self.head.data[:, :-1], self.head.data[:, -1] = 4 / hidden**0.5, 2 / hidden**0.5
        self.head_bias = uniform(members, towers, 1, fan_in=hidden)
        # Tied gates start by sharing half a tower's worth, however many there are.
        offset = -math.log(2 * policies - 1) if tied else 0.0
        for name, start in {"gate_slope": 0.25, "gate_offset": offset}.items():
            value = torch.full((members, layers - 1, policies, 1), start)
            if learned_gates:
                self.register_parameter(name, nn.Parameter(value))
            else:
                self.register_buffer(name, value)
        self.register_buffer("signs", 1 - 2.0 * (torch.arange(hidden)[:, None] % 2), False)

    def set_gates(self, accepted: Tensor, rejected: Tensor) -> None:
        """Fix each policy's share, [policies], for a certain accept and for a certain reject."""
        low, high = (each.logit(1e-6)[:, None] for each in (accepted, rejected))
        self.gate_offset.copy_(low)
        self.gate_slope.copy_(high - low)

    def gates(self, rejection: Tensor) -> Tensor:
        """Eq. 11: [K, policies, rows] probabilities to [K, layers - 1, policies, rows] shares."""
        slope = self.gate_slope.abs() if self.tied else self.gate_slope
        return torch.addcmul(self.gate_offset, slope, rejection[:, None]).sigmoid()

    def forward(self, batch: Batch) -> Logits:
        m = self.policies
        # Tied: a unit that raises the odds of rejection cannot lower the odds of default.
        head = self.head.abs() * self.signs if self.tied else self.head
        reject_head, default_head = head.split([m, 1], 1)
        reject_bias, default_bias = self.head_bias.split([m, 1], 1)
        first = torch.baddbmm(self.first_bias, self.first, self.embedding(batch)).relu_()
        p, q = first.unflatten(1, (m + 1, -1)).split([m, 1], 1)
        shared = [p]
        for layer in range(self.inner.shape[1]):  # eq. 9
            p = (self.inner[:, layer, :m] @ p + self.inner_bias[:, layer, :m]).relu_()
            shared.append(p)
        rejection = (reject_head * p).sum(2) + reject_bias  # eq. 10
        gates = self.gates(rejection.sigmoid()).unsqueeze(3)
        by_layer = gates.unbind(1) if len(shared) > 1 else [gates.squeeze(1)]  # which copies none
        for layer, (gate, p) in enumerate(zip(by_layer, shared, strict=True)):  # eq. 12
            if layer:
                q = (self.inner[:, layer - 1, m:] @ q + self.inner_bias[:, layer - 1, m:]).relu_()
            q = torch.addcmul(q, gate, p) if m == 1 else q + (gate * p).sum(1, keepdim=True)
        default = (default_head * q).sum(2) + default_bias  # eq. 13
        return Logits(default.squeeze(1), rejection)
