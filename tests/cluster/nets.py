"""A user's own net. It has members, and a buffer that is not contiguous."""

import torch
from torch import nn

from rejnet import NeuralModel
from rejnet.networks.layers import perceptron


class OwnNet(NeuralModel):
    def build(self, encoder):
        width = len(encoder.wide_names)
        net = nn.ModuleDict({"tower": perceptron(self.members, [width, 8, 1])})
        net.register_buffer("mixing", torch.eye(width).T)
        return net

    def logits(self, batch):
        x = (batch["x"] @ self.net.mixing).expand(self.members, -1, -1)
        return self.net.tower(x).squeeze(-1)
