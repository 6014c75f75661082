"""NDCC's classifier of decisions."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import torch
from torch.nn import functional

WIDTHS = (64, 32)
DROPOUT = 0.3
BATCH = 128
CHUNK = 50_000


class Classifier:
    """The net with which `task=audit` corrects decisions. It predicts approval, not default.

    It can judge a `frame` of new applicants:

        saved = json.loads(Path("audit/ndcc.json").read_text())
        rows = Encoder.from_json(saved["encoder"]).encode_new(frame)
        net = Classifier(safetensors.numpy.load_file("audit/ndcc.safetensors"))
        approve = net.log_odds(rows.dense) > 0

    Args:
        arrays: Its weights by name, as an audit saves them in ndcc.safetensors.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.arrays = dict(arrays)

    @classmethod
    def new(cls, inputs: int, rng: np.random.Generator) -> Self:
        arrays = {}
        for layer, shape in enumerate(zip((inputs, *WIDTHS), (*WIDTHS, 1), strict=True)):
            arrays[f"weight{layer}"] = np.float32(shape[0] ** -0.5) * (
                2 * rng.random(shape, np.float32) - 1
            )
            arrays[f"bias{layer}"] = np.zeros(shape[1], np.float32)
        return cls(arrays)

    def log_odds(self, x: np.ndarray) -> np.ndarray:
        """The log-odds of approval, [rows], for `x` laid out as `Rows.dense`."""
        tensors = {name: torch.from_numpy(values) for name, values in self.arrays.items()}
        parts = torch.as_tensor(x, dtype=torch.float32).split(CHUNK)
        return torch.cat([_forward(tensors, part) for part in parts]).numpy().astype(float)

    def trained(
        self,
        x: np.ndarray,
        approved: np.ndarray,
        weight: np.ndarray,
        steps: int,
        rate: float,
        rng: np.random.Generator,
    ) -> Self:
        """A copy after `steps` more of Adam. Batches are drawn by weight."""
        tensors = {k: torch.tensor(v, requires_grad=True) for k, v in self.arrays.items()}
        optimiser = torch.optim.Adam(tensors.values(), rate, weight_decay=1e-4, fused=True)
        noise = torch.Generator().manual_seed(int(rng.integers(2**31)))
        inputs = torch.as_tensor(x, dtype=torch.float32)
        labels = torch.as_tensor(approved, dtype=torch.float32)
        batches = torch.as_tensor(rng.choice(len(x), (steps, BATCH), p=weight / weight.sum()))
        with torch.enable_grad():
            for step, batch in enumerate(batches):
                # Falls to zero, so that labels do not flicker between rounds with the last batch.
                optimiser.param_groups[0]["lr"] = rate * (1 - step / steps)
                optimiser.zero_grad()
                output = _forward(tensors, inputs[batch], noise)
                functional.binary_cross_entropy_with_logits(output, labels[batch]).backward()
                optimiser.step()
        return type(self)({name: values.detach().numpy() for name, values in tensors.items()})


def _forward(
    tensors: Mapping[str, torch.Tensor], x: torch.Tensor, noise: torch.Generator | None = None
) -> torch.Tensor:
    for layer in range(len(WIDTHS) + 1):
        x = torch.addmm(tensors[f"bias{layer}"], x, tensors[f"weight{layer}"])
        if layer < len(WIDTHS):
            x = x.relu()
            if noise is not None:
                x = x * ((torch.rand(x.shape, generator=noise) > DROPOUT) / (1 - DROPOUT))
    return x[:, 0]
