"""The base of nets that start with Liu et al.'s embedding layer."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.errors import check_int, flag
from rejnet.networks.embedding import Embedding, EmbeddingWithBackbone, Inputs
from rejnet.training.neural import NeuralModel, tensor


class EmbeddedModel(NeuralModel):
    """The base of nets that turn each column into a short vector (Liu et al., 2022).

    Args:
        embedding_size: The length of each column's vector.
        bins: Quantile bins for each number.
        ordered_bins: Build a number's vector from one step for each bin that it has passed. False
            gives each bin a free vector, as in the paper.
        hidden: Units in each hidden layer.
        layers: The number of layers, counting the output layer.
        **options: The other arguments of `NeuralModel`.
    """

    read_by_column = ("position", "state", "level")

    def __init__(
        self,
        *,
        members: int = 4,
        learning_rate: float = 0.003,
        weight_decay: float = 0.3,
        embedding_size: int = 4,
        bins: int = 16,
        ordered_bins: bool = True,
        hidden: int = 16,
        layers: int = 2,
        **options: Any,
    ) -> None:
        super().__init__(
            members=members, learning_rate=learning_rate, weight_decay=weight_decay, **options
        )
        self.embedding_size = check_int("model.embedding_size", embedding_size)
        self.bins = check_int("model.bins", bins, 2)
        self.ordered_bins = flag("model.ordered_bins", ordered_bins)
        self.hidden = check_int("model.hidden", hidden)
        self.layers = check_int("model.layers", layers, 2)  # the output layer counts

    def embedding(self, encoder: Encoder, size: int | None = None) -> Inputs:
        """A new layer for `build` to use. It maps a batch to [members, its `width`, rows].

        With a backbone, the columns' vectors pass through that, and `width` is `hidden`.
        """
        columns = self.column_embedding(encoder, size)
        if "backbone" not in self.swapped:
            return columns
        backbone = self.make_backbone(columns.width, self.hidden)
        return EmbeddingWithBackbone(columns, backbone, self.hidden)

    def column_embedding(self, encoder: Encoder, size: int | None = None) -> Embedding:
        bins = [len(each.edges(self.bins)) - 1 for each in encoder.numbers]
        if not self.ordered_bins and any(each.knots for each in encoder.numbers):
            # The greatest value needs a vector of its own, or a table of flags would have one bin.
            bins = [min(count + 1, self.bins) for count in bins]
        states = [len(each.states) for each in encoder.numbers]
        levels = [max(each.width, 1) for each in encoder.categories]
        return Embedding(
            self.members,
            size or self.embedding_size,
            bins,
            states,
            levels,
            ordered=self.ordered_bins,
        )

    def features(self, rows: Rows) -> dict[str, Tensor]:
        encoder = rows.encoder
        position, state = encoder.bin(rows.x, self.bins)
        features = {"position": tensor(position)}
        if any(each.states for each in encoder.numbers):
            features["state"] = torch.from_numpy(np.ascontiguousarray(state))
        if encoder.categories:
            level = rows.x[:, len(encoder.numbers) :]
            # A level that training never saw has no vector of its own, and gets none.
            seen = level < [each.width for each in encoder.categories]
            features["level"] = tensor(np.where(seen, level, -1))
        return features
