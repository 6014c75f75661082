"""Training Models 1 and 2: the weights of the loss, pre-training, and what an epoch covers."""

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
from rejnet.models.vae.columns import Columns
from rejnet.models.vae.latent import latent_chart
from rejnet.networks.layers import Batch, cross_entropy
from rejnet.networks.likelihood import Likelihood
from rejnet.networks.vae import MixtureVAE
from rejnet.training.neural import NeuralModel, Terms, log_odds, tensor

log = logging.getLogger(__name__)
CHARTED_ROWS = 800  # of each kind


def _widths(option: str, value: Any) -> list[int]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{option} takes a list of layer widths, as in '{option}=[10,40,10]'.")
    return [check_int(option, each) for each in value]


class _Pretraining(pl.Callback):
    def on_train_epoch_start(self, trainer: pl.Trainer, model: Any) -> None:
        # A flag, since a compiled step that read the epoch would be compiled again for each.
        model.pretraining = model.warming_up()


class M1(NeuralModel):
    """Assumes that accepts and rejects come from one mixture, with a component for each outcome."""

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
        beta: float = 100.0,
        l2: float = 1.0,
        reject_odds: float = 10.0,
        half_life: float | None = 4.0,
        pretrain_epochs: int = 3,
        rejects_per_epoch: int | None = 50_000,
        **options: Any,
    ) -> None:
        super().__init__(members=members, learning_rate=learning_rate, **options)
        self.latent_size = check_int("model.latent_size", latent_size)
        self.hidden = _widths("model.hidden", hidden)
        self.classifier_hidden = _widths("model.classifier_hidden", classifier_hidden)
        self.shortcut = flag("model.shortcut", shortcut)
        self.likelihood = one_of("model.likelihood", likelihood, ["mixed", "gaussian"])
        self.min_std = number("model.min_std", min_std, strict=True)
        self.beta = number("model.beta", beta, strict=True)
        self.l2 = number("model.l2", l2)
        self.reject_odds = number("model.reject_odds", reject_odds, strict=True)
        if half_life is not None:
            number("model.half_life", half_life, strict=True)
        self.half_life = half_life
        self.pretrain_epochs = check_int("model.pretrain_epochs", pretrain_epochs, 0)
        if rejects_per_epoch is not None:
            check_int("model.rejects_per_epoch", rejects_per_epoch)
        self.rejects_per_epoch = rejects_per_epoch
        self.pretraining, self.turns, self.penalty = False, 1, 0.0

    def _columns(self, encoder: Encoder) -> Columns:
        return Columns(encoder, all_gaussian=self.likelihood == "gaussian")

    def build(self, encoder: Encoder) -> nn.Module:
        columns = self._columns(encoder)
        return MixtureVAE(
            self.members,
            len(encoder.wide_names),
            Likelihood(columns.numbers, columns.choices, self.min_std),
            latent_size=self.latent_size,
            hidden=self.hidden,
            classifier_hidden=self.classifier_hidden,
            shortcut=self.shortcut,
            auxiliary_size=self.auxiliary_size,
            auxiliary_hidden=self.auxiliary_hidden,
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
        turns = self._turns(train)
        epoch_rows = train.known.sum() + (~train.known).sum() / turns
        weight = rows.weight * known * epoch_rows / accepts
        # The rejects together weigh as much as the accepts, unless there are fewer of them.
        unlabelled = rows.weight * ~known * epoch_rows * turns / max(accepts, rejects)
        self.penalty = float(self.l2 / (2 * accepts))
        target, observed = self._columns(rows.encoder).values(rows)
        uplift = math.log(self.reject_odds) * (rows.rejected & ~known)
        return {
            "target": tensor(target),
            "observed": torch.from_numpy(observed),
            "outcome": tensor(np.nan_to_num(rows.outcome)),
            "known": tensor(known),
            "weight": tensor(weight),
            "bound_weight": tensor(weight.clip(0) + unlabelled),
            "prior_logit": tensor(log_odds(train.default_rate) + uplift),
        }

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

    def warming_up(self) -> bool:
        warm = self._inputs is not None and self.inputs.warm is not None
        return not warm and self.epoch < self.pretrain_epochs

    def logits(self, batch: Batch) -> Tensor:
        return self.net.classify(batch["x"].T)[0]

    def loss(self, batch: Batch) -> Terms:
        columns = [batch[name].T.contiguous().float() for name in ("x", "target", "observed")]
        if self.pretraining:
            bound, logit = self.net.plain_bound(*columns)
        else:
            labels = batch["outcome"], batch["known"], batch["prior_logit"]
            bound, logit = self.net.bound(*columns, *labels)
        means = (torch.stack(bound) * batch["bound_weight"]).mean(-1)
        terms = dict(zip(bound._fields, means.unbind(), strict=True))
        if self.net.auxiliary is None:
            del terms["auxiliary"]
        return terms | {
            "default": self.beta * cross_entropy(logit, batch["outcome"], batch["weight"]),
            "penalty": self.beta * self.penalty * self.net.classifier_size(),
        }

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
            each[0, :, :, 0].T.detach().double().cpu().numpy() for each in self.net.prior
        )
        return [latent_chart(points, means, stds)]


class M2(M1):
    """Model 1 with an auxiliary variable for the classifier, and the outcome in the decoder."""

    def __init__(
        self, *, auxiliary_size: int = 4, auxiliary_hidden: Sequence[int] = (16,), **options: Any
    ) -> None:
        super().__init__(**options)
        self.auxiliary_size = check_int("model.auxiliary_size", auxiliary_size)
        self.auxiliary_hidden = _widths("model.auxiliary_hidden", auxiliary_hidden)
