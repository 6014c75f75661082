"""Which distribution describes each column, and the values that the decoder must explain."""

from dataclasses import dataclass

import numpy as np

from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows


@dataclass(frozen=True)
class Columns:
    """The layout that `networks.likelihood.Likelihood` expects.

    Its numbers are the columns with more than two values. Its choices are the two-valued columns,
    then each number's state (missing, or a special code), then the categories, then the spikes.
    """

    encoder: Encoder
    all_gaussian: bool

    @property
    def _binary(self) -> np.ndarray:
        return np.array([each.binary for each in self.encoder.numbers], bool)

    @property
    def numbers(self) -> int:
        return len(self.encoder.wide_names) if self.all_gaussian else int((~self._binary).sum())

    @property
    def choices(self) -> list[int]:
        if self.all_gaussian:
            return []
        states = [len(each.states) for each in self.encoder.numbers if each.states]
        levels = [each.width for each in self.encoder.categories]
        return [1] * int(self._binary.sum()) + states + levels + [1] * len(self.encoder.spiked)

    def values(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """[rows, numbers + flags] to explain, and [rows, numbers + choices]: which were seen."""
        if self.all_gaussian:
            return rows.dense, np.ones(rows.dense.shape, bool)
        binary, count = self._binary, len(self.encoder.numbers)
        present, high = np.empty((2, len(rows), count), bool)
        for index, each in enumerate(self.encoder.numbers):
            ordinary, _ = each.split(rows.x[:, index])
            present[:, index] = ~np.isnan(ordinary)
            high[:, index] = ordinary > each.quantiles[0]
        target = [rows.dense[:, :count][:, ~binary], high[:, binary], rows.dense[:, count:]]
        always = np.ones((len(rows), len(self.choices) - binary.sum()), bool)
        return np.hstack(target), np.hstack([present[:, ~binary], present[:, binary], always])
