"""The probability of an applicant's columns, given a decoder's output."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

LOG_ROOT_TAU = 0.5 * math.log(math.tau)
LARGEST_LOGIT = 30.0  # a sum of exponentials stays finite in float32


class Likelihood(nn.Module):
    """Independent Gaussians for `numbers` columns, and a categorical for each of `choices`.

    A choice with n flags has n + 1 classes: at most one flag is set, and "none" has logit 0. One
    flag makes a Bernoulli.
    """

    owner: Tensor
    belongs: Tensor

    def __init__(self, numbers: int, choices: Sequence[int], min_std: float) -> None:
        super().__init__()
        self.numbers, self.choices, self.min_std = numbers, len(choices), min_std
        owner = [index for index, flags in enumerate(choices) for _ in range(flags)]
        self.register_buffer("owner", torch.tensor(owner, dtype=torch.long), persistent=False)
        # [choices, flags]. A product sums each choice's flags; `index_add` would vary on CUDA.
        belongs = self.owner == torch.arange(self.choices)[:, None]
        self.register_buffer("belongs", belongs.float(), persistent=False)
        self.sizes = [numbers, numbers, len(owner)]

    @property
    def width(self) -> int:
        """How many values the decoder must give."""
        return sum(self.sizes)

    def forward(self, decoded: Tensor, target: Tensor, observed: Tensor) -> Tensor:
        """log p, [K, outcomes, rows], from `decoded`, [K, width, outcomes, rows].

        `target` is [numbers + flags, rows]. `observed`, [numbers + choices, rows], is 0 for what
        was not seen, which is thereby integrated out.
        """
        mean, spread, logit = decoded.float().split(self.sizes, 1)
        value, flags = target[:, None].split(self.sizes[1:])
        # Without the floor, a column with many equal values would earn an unbounded density.
        std = softplus(spread) + self.min_std
        distance = (value - mean) / std
        surprise = torch.addcmul(std.log() + LOG_ROOT_TAU, distance, distance, value=0.5)
        logit = logit.clamp(max=LARGEST_LOGIT)
        with torch.autocast("cuda" if logit.is_cuda else "cpu", enabled=False):
            odds = self.belongs @ logit.exp().flatten(2)
        normaliser = odds.log1p().unflatten(2, logit.shape[2:])
        factors = torch.cat([flags, -observed[:, None]])
        return (factors * torch.cat([logit, surprise, normaliser], 1)).sum(1)
