"""Models 1 and 2 of Mancisidor et al. (2020), whose equation numbers the comments give.

Activations are [K members, width, outcomes, rows], with 1 on the third axis where the outcome plays
no part. The widths are small, so having the rows last is what lets the CPU vectorise.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import logsigmoid, softplus

from rejnet.networks.backbones import matrices
from rejnet.networks.layers import uniform
from rejnet.networks.likelihood import Likelihood

MIN_LATENT_STD = 1e-3


class Gaussian(NamedTuple):
    """Diagonal, with its dimensions on the second axis."""

    mean: Tensor
    std: Tensor

    @classmethod
    def of(cls, output: Tensor) -> "Gaussian":
        mean, spread = output.float().chunk(2, 1)
        return cls(mean, softplus(spread) + MIN_LATENT_STD)

    def draw(self) -> Tensor:
        # Members share their noise as they do their batches, so none depends on how many there are.
        return torch.addcmul(self.mean, self.std, torch.randn_like(self.std[:1]))

    def divergence(self, prior: "Gaussian | None" = None) -> Tensor:
        """KL from `prior`, or from the standard normal."""
        mean, std = self
        if prior is not None:
            mean, std = (mean - prior.mean) / prior.std, std / prior.std
        twice = torch.addcmul(mean * mean, std, std).sub(std.log(), alpha=2)
        return 0.5 * (twice.sum(1) - mean.shape[1])


class Tower(nn.Module):
    """A softplus perceptron. If `conditioned`, a one-hot outcome is among its inputs."""

    def __init__(self, members: int, widths: Sequence[int], *, conditioned: bool = False) -> None:
        super().__init__()
        shapes = list(pairwise(widths))
        self.weights = nn.ParameterList(uniform(members, b, a, fan_in=a) for a, b in shapes)
        self.biases = nn.ParameterList(torch.zeros(members, b, 1) for _, b in shapes)
        # A one-hot input only selects a bias, so both outcomes share the first product.
        self.shift = nn.Parameter(torch.zeros(members, widths[1], 2, 1)) if conditioned else None

    def forward(self, x: Tensor, *, blind: bool = False) -> Tensor:
        """`x` has 1 on its first axis if all members see the same. `blind` hides the outcome."""
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            if depth:
                x = softplus(x)
            flat = x.flatten(2).expand(len(weight), -1, -1)
            x = torch.baddbmm(bias, weight, flat).unflatten(2, x.shape[2:])
            if depth == 0 and self.shift is not None and not blind:
                x = x + self.shift
        return x


class Bound(NamedTuple):
    """Parts of the negative ELBO, [K, rows] each, which add up to it."""

    reconstruction: Tensor  # -E log p(x | z, y)
    latent: Tensor  # E KL(q(z | x, y) || p(z | y))
    outcome: Tensor  # -log p(y) where y is known, KL(q(y | x, a) || p(y)) where it is not
    auxiliary: Tensor  # KL(q(a | x) || p(a))


class MixtureVAE(nn.Module):
    """Model 1 (eqs. 6 and 7), or Model 2 (eqs. 13 and 14) if there is an `auxiliary_size`."""

    signs: Tensor  # of the log-odds, for each outcome

    def __init__(
        self,
        members: int,
        inputs: int,
        likelihood: Likelihood,
        *,
        latent_size: int,
        hidden: Sequence[int],
        classifier_hidden: Sequence[int],
        shortcut: bool = True,
        auxiliary_size: int = 0,
        auxiliary_hidden: Sequence[int] = (),
        backbone: tuple[nn.Module, int] | None = None,  # before the classifier, and its d_out
    ) -> None:
        super().__init__()
        self.likelihood = likelihood
        read = inputs
        if backbone is not None:
            self.backbone, read = backbone
        self.encoder = Tower(members, [inputs, *hidden, 2 * latent_size], conditioned=True)
        widths = [latent_size, *reversed(hidden), likelihood.width]
        self.decoder = Tower(members, widths, conditioned=auxiliary_size > 0)
        self.classifier = Tower(members, [read + auxiliary_size, *classifier_hidden, 1])
        self.shortcut = nn.Parameter(torch.zeros(members, inputs)) if shortcut else None
        widths = [inputs, *auxiliary_hidden, 2 * auxiliary_size]
        self.auxiliary = Tower(members, widths) if auxiliary_size else None
        # Fig. 2's perceptron has two possible inputs, so a table of its outputs is as general.
        # Both components start as the standard normal that pre-training uses.
        components = torch.zeros(members, 2 * latent_size, 2, 1)
        components[:, latent_size:] = torch.tensor(1 - MIN_LATENT_STD).expm1().log()
        self.components = nn.Parameter(components)
        self.register_buffer("signs", torch.tensor([[-1.0], [1.0]]), persistent=False)

    @property
    def prior(self) -> Gaussian:
        """p(z | y), [K, latent, 2, 1]."""
        return Gaussian.of(self.components)

    def posterior(self, x: Tensor, *, blind: bool = False) -> Gaussian:
        """q(z | x, y) under both outcomes, [K, latent, 2, rows], from `x`, [inputs, rows]."""
        return Gaussian.of(self.encoder(x[None, :, None], blind=blind))

    def classify(self, x: Tensor, *, draw: bool = False) -> tuple[Tensor, Tensor]:
        """The log-odds of default and the KL term of `a`, which is at its mean unless drawn."""
        columns, belief = x[None, :, None], None
        inputs = self.backbone(x.T).mT[:, :, None] if hasattr(self, "backbone") else columns
        if self.auxiliary is not None:
            belief = Gaussian.of(self.auxiliary(columns))
            a = belief.draw() if draw else belief.mean
            inputs = torch.cat([inputs.expand(len(a), -1, -1, -1), a], 1)
        logit = self.classifier(inputs).flatten(1).float()
        if self.shortcut is not None:
            logit = logit + self.shortcut @ x
        return logit, torch.zeros_like(logit) if belief is None else belief.divergence().flatten(1)

    def classifier_size(self) -> Tensor:
        """The sum of squares of the weights between x and the log-odds, [K]."""
        weights = list(self.classifier.weights)
        if self.auxiliary is not None:
            weights += self.auxiliary.weights
        if hasattr(self, "backbone"):
            weights += matrices(self.backbone)
        if self.shortcut is not None:
            weights.append(self.shortcut)
        return torch.cat([each.flatten(1) for each in weights], 1).square().sum(1)

    def bound(
        self,
        x: Tensor,
        target: Tensor,
        observed: Tensor,
        outcome: Tensor,
        known: Tensor,
        prior_logit: Tensor,
    ) -> tuple[Bound, Tensor]:
        """Eq. 8 or 15 where `known` is 1 and eq. 10 or 17 elsewhere; and the classifier's logit.

        Every row passes once under each outcome. A known outcome takes all the weight, and an
        unknown one is summed out under q(y | x, a).
        """
        logit, auxiliary = self.classify(x, draw=True)
        log_q = logsigmoid(logit[:, None] * self.signs)  # [K, 2, rows]
        log_p, unknown = logsigmoid(prior_logit * self.signs), 1 - known
        share = torch.addcmul(known * torch.stack([1 - outcome, outcome]), unknown, log_q.exp())
        belief = self.posterior(x)
        fit = self.likelihood(self.decoder(belief.draw()), target, observed)
        parts = torch.stack([-fit, belief.divergence(self.prior), unknown * log_q - log_p])
        reconstruction, latent, label = (share * parts).sum(2).unbind()
        return Bound(reconstruction, latent, label, auxiliary), logit

    def plain_bound(self, x: Tensor, target: Tensor, observed: Tensor) -> tuple[Bound, Tensor]:
        """The same for pre-training: an ordinary VAE, in which the outcome plays no part."""
        logit, auxiliary = self.classify(x, draw=True)
        belief = self.posterior(x, blind=True)
        fit = self.likelihood(self.decoder(belief.draw(), blind=True), target, observed)
        return Bound(
            -fit[:, 0], belief.divergence()[:, 0], torch.zeros_like(logit), auxiliary
        ), logit
