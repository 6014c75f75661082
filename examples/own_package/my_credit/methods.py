"""A net and a way to label rejects, written outside rejnet."""

from typing import Any

from torch import Tensor, nn

from rejnet import Inference, NeuralModel, Rows
from rejnet.data import Encoder
from rejnet.inference import Scorer


class PlainNet(NeuralModel):
    """One hidden layer, trained on the applicants with an outcome."""

    def __init__(self, *, hidden: int = 16, learning_rate: float = 0.01, **options: Any) -> None:
        super().__init__(learning_rate=learning_rate, **options)
        self.hidden = hidden

    def build(self, encoder: Encoder) -> nn.Module:
        first = nn.Linear(len(encoder.wide_names), self.hidden)
        return nn.Sequential(
            first, nn.BatchNorm1d(self.hidden), nn.ReLU(), nn.Linear(self.hidden, 1)
        )

    def logits(self, batch: dict[str, Tensor]) -> Tensor:
        return self.net(batch["x"]).T  # [members, rows]


class Pessimist(Inference):
    """Enter each reject as bad and as good, at `factor` times the accepts-only PD."""

    def __init__(self, *, factor: float = 2.0) -> None:
        super().__init__()
        self.factor = factor

    def label(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        risk = (self.factor * scorer.predict(rejects)).clip(max=1)
        return rejects.labelled(1, weight=risk) + rejects.labelled(0, weight=1 - risk)
