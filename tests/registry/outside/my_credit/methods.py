from torch import nn

from rejnet import Inference, NeuralModel


class PlainNet(NeuralModel):
    def __init__(self, *, hidden=16, learning_rate=0.01, **options):
        super().__init__(learning_rate=learning_rate, **options)
        self.hidden = hidden

    def build(self, encoder):
        first = nn.Linear(len(encoder.wide_names), self.hidden)
        return nn.Sequential(
            first, nn.BatchNorm1d(self.hidden), nn.ReLU(), nn.Linear(self.hidden, 1)
        )

    def logits(self, batch):
        return self.net(batch["x"]).T


class Pessimist(Inference):
    def __init__(self, *, factor=2.0):
        super().__init__()
        self.factor = factor

    def label(self, accepts, rejects, scorer):
        risk = (self.factor * scorer.predict(rejects)).clip(max=1)
        return rejects.labelled(1, weight=risk) + rejects.labelled(0, weight=1 - risk)
