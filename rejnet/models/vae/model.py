"""Models 1 and 2 of Mancisidor et al. (2020). docs/methods/vae.md lists the repairs they need.

Eqs. 6, 7 and 13, 14: the generative and inference models   `networks.vae.MixtureVAE`
Eqs. 8, 10 and 15, 17: the ELBOs of an accept and a reject  `MixtureVAE.bound`
Eqs. 12 and 19: their sum, with the accepts' cross-entropy  `M1.loss`, weighted by `M1.targets`
"""

import logging
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.optim.lr_scheduler import ExponentialLR

from rejnet.charts import Chart
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.errors import InputError, check_int, flag, number, one_of
from rejnet.models.vae.additions import AnchoredPrior
from rejnet.models.vae.columns import Columns
from rejnet.models.vae.latent import latent_chart
from rejnet.networks.layers import Batch, cross_entropy
from rejnet.networks.likelihood import Likelihood
from rejnet.networks.vae import MixtureVAE
from rejnet.training.neural import NeuralModel, Terms, log_odds, tensor

log = logging.getLogger(__name__)
CHARTED_ROWS = 800  # of each kind
# Beta is full from this many accepts on. With fewer, it falls with the square of their number, and
# the rejects' clusters get their say.
ENOUGH_ACCEPTS, FULL_BETA = 500, 100.0
# The two components start alike, so rejects that have a say first blur the classifier. A handful
# of validation rows can favour such an epoch, so early stopping waits up to this many more.
SETTLING_EPOCHS = 8
HALF_LIFE = 4.0


def _positive_or_auto(option: str, value: Any, meanwhile: float) -> float:
    if isinstance(value, str) and value != "auto":
        raise InputError(f"{option}={value} cannot be used. Give auto, or a number above 0.")
    return meanwhile if value == "auto" else number(option, value, strict=True)


def _enough(train: Rows) -> float:
    return min(1.0, int(train.known.sum()) / ENOUGH_ACCEPTS) ** 2


def _widths(option: str, value: Any) -> list[int]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{option} takes a list of layer widths, as in '{option}=[10,40,10]'.")
    return [check_int(option, each) for each in value]


def _join_late(adam: torch.optim.Adam) -> None:
    """Weights that were idle in pre-training take up the others' count of steps.

    The defaults were chosen with the first steps that Adam then gives them.
    """
    weights = [each for group in adam.param_groups for each in group["params"]]
    if started := next((adam.state[each] for each in weights if adam.state.get(each)), None):
        for each in (each for each in weights if not adam.state.get(each)):
            adam.state[each] = {name: torch.zeros_like(each) for name in started}
            adam.state[each]["step"] = started["step"].clone()


class _Pretraining(pl.Callback):
    def on_train_epoch_start(self, trainer: pl.Trainer, model: Any) -> None:
        # A flag, since a compiled step that read the epoch would be compiled again for each.
        model.pretraining = model.within(model.pretrain_epochs)
        if not model.pretraining and isinstance(adam := trainer.optimizers[0], torch.optim.Adam):
            _join_late(adam)


class M1(AnchoredPrior):
    """Model 1 of Mancisidor et al. (2020): a classifier trained with a variational autoencoder.

    It assumes that accepts and rejects come from one mixture, with a component for each outcome.

    Args:
        latent_size: The length of the latent vector.
        hidden: The widths of the encoder's layers. The decoder mirrors them.
        classifier_hidden: The widths of the classifier's layers.
        shortcut: Add a linear path from the features to the log-odds.
        likelihood: `mixed` gives each column a distribution that suits it. `gaussian` gives all a
            Gaussian, as in the paper.
        min_std: The floor under the decoder's standard deviations, in those of the column.
        beta: The weight of the accepts' cross-entropy against the lower bounds. `auto` is 100, and
            less with under 500 accepts.
        l2: The penalty on the classifier's weights, as in `Logistic`.
        reject_odds: A reject's prior odds of default over an accept's. The paper's is 1, and a run
            with another is labelled as not the paper's. `auto` gives each its own, from anchoring.
        half_life: Epochs in which the learning rate halves. None keeps it constant.
        pretrain_epochs: Epochs as an ordinary autoencoder, before outcomes enter the bounds.
        rejects_per_epoch: With more rejects than this, they take turns. None uses all each epoch.
        equal_sides: Let accepts and rejects weigh the same in the bounds. False sums over
            applicants, as in the paper.
        **options: The other arguments of `NeuralModel`.
    """

    uses_rejects = True
    searchable = (*NeuralModel.searchable, "beta")
    read_by_column = ("x", "target", "observed")
    auxiliary_size = 0
    auxiliary_hidden: Sequence[int] = ()

    def __init__(
        self,
        *,
        members: int = 2,
        learning_rate: float = 0.03,
        latent_size: int = 4,
        hidden: Sequence[int] = (16,),
        classifier_hidden: Sequence[int] = (16,),
        shortcut: bool = True,
        likelihood: str = "mixed",
        min_std: float = 0.3,
        beta: float | str = "auto",
        l2: float = 1.0,
        reject_odds: float | str = 1.0,
        half_life: float | None = HALF_LIFE,
        pretrain_epochs: int = 3,
        rejects_per_epoch: int | None = 50_000,
        equal_sides: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(members=members, learning_rate=learning_rate, **options)
        self.latent_size = check_int("model.latent_size", latent_size)
        self.hidden = _widths("model.hidden", hidden)
        self.classifier_hidden = _widths("model.classifier_hidden", classifier_hidden)
        self.shortcut = flag("model.shortcut", shortcut)
        self.likelihood = one_of("model.likelihood", likelihood, ["mixed", "gaussian"])
        self.min_std = number("model.min_std", min_std, strict=True)
        self.beta = _positive_or_auto("model.beta", beta, FULL_BETA)
        self.l2 = number("model.l2", l2)
        self.reject_odds = _positive_or_auto("model.reject_odds", reject_odds, 1.0)
        self.auto_beta = beta == "auto" and not any("beta" in each for each in self.grid)
        self.auto_odds = reject_odds == "auto"
        self.equal_sides = flag("model.equal_sides", equal_sides)
        if half_life is not None:
            number("model.half_life", half_life, strict=True)
        if "scheduler" in self.swapped and half_life not in (None, HALF_LIFE):
            raise InputError("scheduler= takes the place of model.half_life. Leave out one.")
        self.half_life = half_life
        self.pretrain_epochs = check_int("model.pretrain_epochs", pretrain_epochs, 0)
        if rejects_per_epoch is not None:
            check_int("model.rejects_per_epoch", rejects_per_epoch)
        self.rejects_per_epoch = rejects_per_epoch
        self.pretraining, self.turns, self.penalty = False, 1, 0.0

    def _columns(self, encoder: Encoder) -> Columns:
        return Columns(encoder, all_gaussian=self.likelihood == "gaussian")

    def build(self, encoder: Encoder) -> nn.Module:
        columns, inputs, backbone = self._columns(encoder), len(encoder.wide_names), None
        if "backbone" in self.swapped:
            width = next(iter(self.classifier_hidden), 1)
            backbone = self.make_backbone(inputs, width), width
        return MixtureVAE(
            self.members,
            inputs,
            Likelihood(columns.numbers, columns.choices, self.min_std),
            latent_size=self.latent_size,
            hidden=self.hidden,
            classifier_hidden=self.classifier_hidden,
            shortcut=self.shortcut,
            auxiliary_size=self.auxiliary_size,
            auxiliary_hidden=self.auxiliary_hidden,
            backbone=backbone,
        )

    def initialise(self, rows: Rows) -> None:
        if rows.known.all() and not rows.rejected.any():
            log.warning("With no rejects to learn from, the model uses the accepts alone.")
        # Start close to the base rate, from which the few accepts need not first recover.
        self.net.classifier.weights[-1].mul_(0.1)
        self.net.classifier.biases[-1].fill_(log_odds(rows.default_rate))

    def _turns(self, rows: Rows) -> int:
        """How many epochs it takes to see every row that has no outcome."""
        unlabelled = int((~rows.known).sum())
        return max(1, math.ceil(unlabelled / (self.rejects_per_epoch or math.inf)))

    def targets(self, rows: Rows) -> dict[str, Tensor]:
        # Scaled by all the training rows, since a DataLoader's batch may have few accepts or none.
        train, known = rows if self._inputs is None else self.inputs.train, rows.known
        accepts, rejects = (train.weight[side].sum() for side in (train.known, ~train.known))
        if self.auto_beta:
            self.beta = FULL_BETA * _enough(train)
        turns = self._turns(train)
        epoch_rows = train.known.sum() + (~train.known).sum() / turns
        weight = rows.weight * known * epoch_rows / accepts
        # The rejects together weigh as much as the accepts, unless there are fewer of them.
        # In eq. 19 every applicant weighs the same.
        everyone = accepts + rejects
        sides = (accepts, max(accepts, rejects)) if self.equal_sides else (everyone, everyone)
        bound_weight = rows.weight.clip(0) * epoch_rows * np.where(known, 1, turns)
        self.penalty = float(self.l2 / (2 * accepts))
        target, observed = self._columns(rows.encoder).values(rows)
        odds = 1.0 if self.auto_odds else self.reject_odds
        targets = {
            "target": target,
            "outcome": np.nan_to_num(rows.outcome),
            "known": known,
            "weight": weight,
            "bound_weight": bound_weight / np.where(known, *sides),
            "prior_logit": log_odds(train.default_rate) + math.log(odds) * (rows.rejected & ~known),
        }
        if self.auto_odds:
            targets |= self.anchor(rows, targets, turns * epoch_rows / accepts, _enough(train))
        return {k: tensor(v) for k, v in targets.items()} | {"observed": torch.from_numpy(observed)}

    @cached_property
    def steps_per_epoch(self) -> int:
        strategy, known = self.trainer.strategy, self.data["known"].bool()
        self.turns = strategy.broadcast(self._turns(self.inputs.train))
        if self.turns == 1:
            return super().steps_per_epoch
        self.turn = torch.where(known, -1, (~known).cumsum(0) % self.turns)
        by_process = strategy.all_gather(known.sum() + (~known).sum() // self.turns)
        steps = math.ceil(int(by_process.sum()) / self.inputs.batch_size)
        return max(1, min(steps, int(by_process.min())))

    def configure_optimizers(self) -> Any:
        if "scheduler" in self.swapped:
            return super().configure_optimizers()
        optimiser = super().configure_optimizers()
        halving = ExponentialLR(optimiser, 0.5 ** (1 / (self.half_life or math.inf)))
        return {"optimizer": optimiser, "lr_scheduler": halving}

    def epoch_batches(self, data: Batch, steps: int) -> Iterator[Batch]:
        if self.turns > 1:
            due = (self.turn < 0) | (self.turn == self.epoch % self.turns)
            data = {name: value[due] for name, value in data.items()}
        return super().epoch_batches(data, steps)

    def own_callbacks(self) -> list[pl.Callback]:
        return [*super().own_callbacks(), _Pretraining()]

    def on_train_end(self) -> None:
        super().on_train_end()
        if self.pretraining:
            log.warning(
                "Training ended during pre-training, before the rejects reach the classifier. "
                "Raise trainer.max_epochs or lower model.pretrain_epochs."
            )

    def within(self, epochs: int) -> bool:
        """Whether a fit that had no warm start is still in its first `epochs`."""
        warm = self._inputs is not None and self.inputs.warm is not None
        return not warm and self.epoch < epochs

    def warming_up(self) -> bool:
        settling = round(SETTLING_EPOCHS * (1 - self.beta / FULL_BETA)) if self.auto_beta else 0
        return self.within(self.pretrain_epochs + settling)

    def logits(self, batch: Batch) -> Tensor:
        return self.net.classify(batch["x"].T)[0]

    def loss(self, batch: Batch) -> Terms:
        """Eq. 12 or 19. Its α is `beta` times all rows over the accepts, which `weight` holds."""
        columns = [batch[name].T.contiguous().float() for name in ("x", "target", "observed")]
        if self.pretraining:
            bound, logit = self.net.plain_bound(*columns)
        else:
            labels = batch["outcome"], batch["known"], batch["prior_logit"]
            bound, logit = self.net.bound(*columns, *labels)
        parts = bound._asdict()
        if self.net.auxiliary is None:
            del parts["auxiliary"]
        means = (torch.stack(list(parts.values())) * batch["bound_weight"]).mean(-1)
        return dict(zip(parts, means.unbind(), strict=True)) | {
            "default": self.beta * cross_entropy(logit, batch["outcome"], batch["weight"]),
            "penalty": self.beta * self.penalty * self.net.classifier_size(),
        }

    def facts(self) -> dict[str, float]:
        return {**super().facts(), "beta": self.beta, "reject_odds": self.reject_odds}

    def charts(self, rows: Rows) -> list[Chart]:
        def position(batch: Batch) -> Tensor:
            risk = self.logits(batch)[0].sigmoid()
            repaid, default = self.net.posterior(batch["x"].T).mean[0].unbind(1)
            return torch.lerp(repaid, default, risk)

        groups = {
            "repaid": rows.outcome == 0,
            "default": rows.outcome == 1,
            "no outcome": ~rows.known,
        }
        rng = np.random.default_rng(0)
        points = {
            name: self.evaluate(position, rows[rng.permutation(found)[:CHARTED_ROWS]]).T
            for name, group in groups.items()
            if len(found := np.flatnonzero(group))
        }
        means, stds = (
            each[0, :, :, 0].T.detach().cpu().double().numpy() for each in self.net.prior
        )
        return [latent_chart(points, means, stds)]


class M2(M1):
    """Model 2 of Mancisidor et al. (2020).

    It is `M1` with an auxiliary variable for the classifier, and the outcome in the decoder.

    Args:
        auxiliary_size: The length of the auxiliary variable.
        auxiliary_hidden: The widths of the layers that infer it.
        **options: The arguments of `M1`.
    """

    def __init__(
        self, *, auxiliary_size: int = 4, auxiliary_hidden: Sequence[int] = (16,), **options: Any
    ) -> None:
        super().__init__(**options)
        self.auxiliary_size = check_int("model.auxiliary_size", auxiliary_size)
        self.auxiliary_hidden = _widths("model.auxiliary_hidden", auxiliary_hidden)
