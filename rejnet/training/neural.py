"""The base of all nets: stacked members, batches cut on the device, no host sync in a step."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.errors import InputError, check_int, number
from rejnet.networks.layers import Batch, cross_entropy
from rejnet.training.module import Arrays, CreditModel, FitInputs
from rejnet.training.stepper import Stepper
from rejnet.training.stopping import MemberStopping

Terms = dict[str, Tensor]  # named parts of a loss, [members] each, which add up to it
SCORING_ROWS = 2048


def tensor(values: np.ndarray) -> Tensor:
    return torch.tensor(np.ascontiguousarray(values), dtype=torch.float32)


def log_odds(rate: float) -> float:
    rate = min(max(rate, 1e-4), 1 - 1e-4)
    return math.log(rate / (1 - rate))


class NeuralModel(CreditModel):
    """A subclass gives `build`, `logits` and `loss`. Every parameter has the member axis first."""

    stops_early = True
    clip: float | None = None  # on each member's gradient norm, unless the Trainer sets one
    net: Any

    def __init__(
        self, *, members: int = 1, learning_rate: float = 1e-3, weight_decay: float = 0.0
    ) -> None:
        super().__init__()
        self.members = check_int("model.members", members)
        self.learning_rate = number("model.learning_rate", learning_rate, strict=True)
        self.weight_decay = number("model.weight_decay", weight_decay)
        self.policies = 1
        self.epoch = 0  # finished epochs; unlike Lightning's count, it carries over a resume
        self.steps = 0
        self.stopping: MemberStopping | None = None

    @abstractmethod
    def build(self, encoder: Encoder) -> nn.Module:
        """A fresh net, whose shape depends only on the options, `encoder` and `self.policies`."""

    @abstractmethod
    def logits(self, batch: Batch) -> Tensor:
        """The log-odds of default, [members, rows], from `features` alone and without noise."""

    @abstractmethod
    def loss(self, batch: Batch) -> Terms:
        """Plain means over the batch, so that the shards of several devices average exactly."""

    def features(self, rows: Rows) -> dict[str, Tensor]:
        return {"x": tensor(rows.dense)}

    def targets(self, rows: Rows) -> dict[str, Tensor]:
        """Both weights average 1 over `rows`. `weight` is 0 where the outcome is unknown."""
        weight = np.where(rows.known, rows.weight, 0)
        return {
            "outcome": tensor(np.nan_to_num(rows.outcome)),
            "weight": tensor(weight / (weight.mean() or 1)),
            "rejected": tensor(rows.rejected),
            "decision_weight": tensor(rows.decision_weight / (rows.decision_weight.mean() or 1)),
        }

    def count_policies(self, rows: Rows) -> int:
        """How many policies the net tells apart."""
        return 1

    def initialise(self, rows: Rows) -> None:
        """Adapt a fresh net's starting values to the training rows."""

    def warming_up(self) -> bool:
        """Whether the epoch under way is still left out of early stopping."""
        return False

    def epoch_batches(self, data: Batch, steps: int) -> Iterator[Batch]:
        """Exactly `steps` batches of this device's rows: the devices must keep in step."""
        first = next(iter(data.values()))
        order = torch.randperm(len(first), device=first.device)
        parts = [value.index_select(0, order).tensor_split(steps) for value in data.values()]
        return (dict(zip(data, batch, strict=True)) for batch in zip(*parts, strict=True))

    def assign(self, lesson: FitInputs | None) -> None:
        super().assign(lesson)
        if lesson is None:
            self.stopping = None
            for name in ("data", "valid", "stepper"):
                vars(self).pop(name, None)
            return
        self.policies = self.count_policies(lesson.train)
        self.epoch = self.steps = 0
        torch.manual_seed(lesson.seed)
        self.net = self.build(lesson.train.encoder)
        with torch.no_grad():
            self.initialise(lesson.train)
            if isinstance(lesson.warm, NeuralModel):
                self.inherit(lesson.warm)

    def inherit(self, earlier: "NeuralModel") -> None:
        """Take over an earlier fit's weights wherever their shape still fits."""
        mine = self.net.state_dict()
        for name, value in earlier.net.state_dict().items():
            if name in mine and mine[name].shape == value.shape:
                mine[name].copy_(value)

    def shard(self, rows: Rows) -> Batch:
        """This process's share of `rows`, on its device."""
        mine = slice(self.trainer.global_rank, None, self.trainer.world_size)
        # Weights are scaled over all the rows, so that they mean the same in every shard.
        targets = {name: value[mine] for name, value in self.targets(rows).items()}
        shard = self.features(rows[mine]) | targets
        return {name: value.contiguous().to(self.device) for name, value in shard.items()}

    def configure_optimizers(self) -> torch.optim.Optimizer:
        used = [value for value in self.net.parameters() if value.numel()]
        return torch.optim.AdamW(
            used, self.learning_rate, weight_decay=self.weight_decay, fused=True
        )

    def on_fit_start(self) -> None:
        lesson = self.lesson
        self.data = self.shard(lesson.train)
        self.valid = None if lesson.valid is None else self.shard(lesson.valid)
        rows = self.trainer.strategy.broadcast(len(lesson.train))
        steps = math.ceil(rows / lesson.batch_size)
        self.steps_per_epoch = max(1, min(steps, rows // self.trainer.world_size))
        self.stepper = Stepper(self.trainer, self.loss, lesson.compile, lesson.clip or self.clip)
        if lesson.valid is not None and lesson.patience is not None:
            self.stopping = MemberStopping(self.net, self.members, lesson.patience)

    def training_step(self, _: Any) -> None:
        if not self.finished:
            self._train_one_epoch()
        self.trainer.should_stop = self.finished

    @property
    def finished(self) -> bool:
        trainer = self.trainer
        if self.epoch == trainer.max_epochs or self.steps == trainer.max_steps:
            return True
        patient = self.epoch < (trainer.min_epochs or 0)
        return not patient and self.stopping is not None and self.stopping.finished

    def _train_one_epoch(self) -> None:
        # Seeding each epoch afresh lets a resumed run draw what an unbroken one would.
        purpose = f"epoch {self.epoch} on {self.trainer.global_rank}"
        torch.manual_seed(int(stream(self.lesson.seed, purpose).integers(2**63)))
        seen: list[Terms] = []
        for batch in self.epoch_batches(self.data, self.steps_per_epoch):
            seen.append(self.stepper(batch))
            self.steps += 1
            if self.steps == self.trainer.max_steps:
                break
        means = {name: torch.stack([each[name] for each in seen]).mean() for name in seen[0]}
        found = self.trainer.strategy.reduce(torch.stack(list(means.values())), reduce_op="mean")
        record = {f"train/{name}": value for name, value in zip(means, found.tolist(), strict=True)}
        record["train/loss"] = sum(record.values())
        if self.valid is not None:
            loss = self._validation_loss(self.valid)
            record["valid/log_loss"] = loss.mean().item()
            if self.stopping is not None and not self.warming_up():
                self.stopping.update(loss)
        self.epoch += 1
        if broken := [name for name, value in record.items() if not math.isfinite(value)]:
            raise InputError(
                f"Training stopped: {broken[0]} became {record[broken[0]]} in epoch {self.epoch}. "
                f"Lower model.learning_rate (now {self.learning_rate:g}), "
                "set trainer.gradient_clip_val, or use trainer.precision=32."
            )
        self.history.append({"epoch": self.epoch, **record})

    def _validation_loss(self, valid: Batch) -> Tensor:
        rows = len(valid["weight"])
        totals = torch.zeros(self.members + 1, device=self.device)
        if rows:
            # Outside autocast, since the choice of epoch should not hang on rounding.
            with torch.autocast(self.device.type, enabled=False):
                logits = self._in_parts(self.logits, valid)
            totals[:-1] = cross_entropy(logits, valid["outcome"], valid["weight"]) * rows
            totals[-1] = rows
        totals = self.trainer.strategy.reduce(totals, reduce_op="sum")
        return totals[:-1] / totals[-1]

    def on_train_end(self) -> None:
        if self.stopping is not None:
            self.stopping.restore_best()

    @torch.no_grad()
    def _in_parts(self, function: Callable[[Batch], Tensor], data: Batch) -> Tensor:
        was_training = self.training
        self.eval()
        parts = zip(*(value.split(SCORING_ROWS) for value in data.values()), strict=True)
        found = [
            function({name: value.to(self.device) for name, value in zip(data, part, strict=True)})
            for part in parts
        ]
        self.train(was_training)
        return torch.cat(found, -1)

    def evaluate(self, function: Callable[[Batch], Tensor], rows: Rows) -> np.ndarray:
        """Apply `function`, whose result has rows on its last axis, without gradients."""
        return self._in_parts(function, self.features(rows)).double().cpu().numpy()

    def predict_members(self, rows: Rows) -> np.ndarray:
        if not len(rows):
            return np.zeros((self.members, 0))
        return torch.from_numpy(self.evaluate(self.logits, rows)).sigmoid().numpy()

    def predict(self, rows: Rows) -> np.ndarray:
        return self.predict_members(rows).mean(0)

    def facts(self) -> dict[str, float]:
        losses = [each["valid/log_loss"] for each in self.history if "valid/log_loss" in each]
        return {"epochs": self.epoch} | ({"validation_loss": min(losses)} if losses else {})

    def arrays(self) -> Arrays:
        weights = {name: value.cpu().numpy() for name, value in self.net.state_dict().items()}
        return weights | {"_policies": np.array([self.policies])}

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        self.policies = int(arrays["_policies"][0])
        with torch.random.fork_rng(devices=[]):
            self.net = self.build(encoder)
        self.net.load_state_dict({k: torch.tensor(v) for k, v in arrays.items() if k[0] != "_"})
