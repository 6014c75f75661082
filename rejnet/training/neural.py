"""The base of all nets: stacked members, batches cut on the device, no host sync in a step."""

import inspect
import math
import re
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from rejnet.data.datamodule import Chunks
from rejnet.data.encoder import Encoder
from rejnet.data.loaders import as_rows
from rejnet.data.rows import Rows
from rejnet.errors import InputError, check_int, number
from rejnet.networks.backbones import Stacked
from rejnet.networks.layers import Batch, Linear, cross_entropy
from rejnet.options import Spec
from rejnet.training import internals, members, optimizers, parts, shapes, weights
from rejnet.training.execution import Execution, Executions, is_users, shuffled
from rejnet.training.module import RESUME_ONLY, Arrays, CreditModel, FitInputs
from rejnet.training.search import Setting, best_setting, grid, members_of, widen
from rejnet.training.state import FitState
from rejnet.training.step import Step
from rejnet.training.stopping import MemberEarlyStopping, MemberStopping
from rejnet.training.validation import Validation

Terms = dict[str, Tensor]  # named parts of a loss, [members] each, which add up to it
SCORING_ROWS = 2048
RATE = re.compile(r"(^|_)(lr|learning_rate)(_|$)")


def tensor(values: np.ndarray) -> Tensor:
    return torch.tensor(np.ascontiguousarray(values), dtype=torch.float32)


def log_odds(rate: float) -> float:
    rate = min(max(rate, 1e-4), 1 - 1e-4)
    return math.log(rate / (1 - rate))


def _split(data: Batch, size: int) -> Iterator[Batch]:
    parts = zip(*(value.split(size) for value in data.values()), strict=True)
    return (dict(zip(data, part, strict=True)) for part in parts)


class NeuralModel(CreditModel):
    """The base of every net. It brings batching, early stopping, checkpoints and DDP.

    A subclass fills in `build` and `logits`, and `loss` if it wants more than cross-entropy. With
    several members, every parameter has the member axis first, as in `rejnet.networks.layers`. With
    one member, any layer will do.

    Args:
        members: Copies of the net with different starting weights. They are trained in one pass,
            and their probabilities are averaged.
        learning_rate: The optimiser's learning rate, and the peak of a schedule.
        weight_decay: Decoupled as in AdamW, whichever the optimiser.
        steps_per_execution: Optimiser steps in one Lightning step. None makes it a whole epoch
            where it can, which is faster. 1 is ordinary Lightning. The result is the same.
        search: A grid that is trained in one pass, such as `{"learning_rate": [0.001, 0.01]}`. The
            setting with the lowest validation loss is kept.
        backbone: What `make_backbone` builds. Give a name as on the command line, a class, a
            `functools.partial` of one, or a dict with a `_target_` and its options.
        optimizer: Likewise. The default is AdamW.
        scheduler: Likewise. Its `interval`, `frequency` and `monitor` go to Lightning.

    Attributes:
        net: What `build` returned.
        searchable: The options that `search` may vary. In a search each is a [members] tensor.
        clip: The limit on each member's gradient norm, unless the Trainer sets one.
    """

    stops_early = True
    clip: float | None = None
    read_by_column: tuple[str, ...] = ()  # the batch's tables that the net transposes
    steps_per_execution: int | None = None
    validation_loss: Tensor | None = None  # [members], from the last validation
    kept_loss = math.nan  # the members' mean validation loss at the epochs that they kept
    searchable: tuple[str, ...] = ("learning_rate", "weight_decay")
    grid: Sequence[Setting] = ()
    swapped: Mapping[str, Spec] = {}  # the backbone, optimizer and scheduler, unless the default
    most_epochs = math.inf  # where the net itself ends a fit, so that a schedule ends with it
    cross_validates = False  # whether `setting_losses` can do without validation rows
    unstacked: tuple[str, ...] = ()  # parts of the net that have no member axis
    searching = False  # whether the net now holds every setting of `grid`
    search_results: pd.DataFrame | None = None
    net: Any
    built: Sequence[str] = ()  # the modules that it had after `build`, as a saved model will
    fit_state: FitState  # while a Trainer runs it

    def __init__(
        self,
        *,
        members: int = 1,
        learning_rate: float = 1e-3,
        weight_decay: float = 0.0,
        steps_per_execution: int | None = None,
        search: Mapping[str, Sequence[float]] | None = None,
        backbone: parts.Part = None,
        optimizer: parts.Part = None,
        scheduler: parts.Part = None,
    ) -> None:
        given = {"backbone": backbone, "optimizer": optimizer, "scheduler": scheduler}
        vars(self)["swapped"] = parts.chosen(given)  # first, since `options` reads it
        optimizers.refuse_own_hook(type(self), self.swapped.keys() - {"optimizer"})
        super().__init__()
        self.members = check_int("model.members", members)
        self.learning_rate = number("model.learning_rate", learning_rate, strict=True)
        self.weight_decay = number("model.weight_decay", weight_decay)
        if steps_per_execution is not None:
            self.steps_per_execution = check_int("steps_per_execution", steps_per_execution)
        self.grid = () if search is None else grid(self, search)
        self.per_member: dict[str, Tensor] = {}
        self.policies = 1
        self.epoch = self.steps = 0  # finished, over all its fits

    @property
    def options(self) -> dict[str, Any]:
        """A part is among them only if it was given, and then as a spec."""
        options = super().options
        for group in parts.BASES:
            if group not in self._given:
                options.pop(group, None)
            elif group in self.swapped and not isinstance(options[group], str):
                options[group] = dict(self.swapped[group])
        return options

    def require_packages(self) -> None:
        if "backbone" in self.swapped:
            parts.check_backbone(self.swapped["backbone"])
        optimizers.check(self)

    def make_backbone(self, d_in: int, d_out: int) -> nn.Module:
        """A new copy for each member of what `backbone=` chose, or else of a linear layer.

        It is for `build` to use, and maps [rows, d_in] or [members, rows, d_in] to [members, rows,
        d_out].
        """
        if "backbone" not in self.swapped:
            return Linear(self.members, d_in, d_out)
        return parts.make_backbone(self.swapped["backbone"], self.members, d_in, d_out)

    @abstractmethod
    def build(self, encoder: Encoder) -> nn.Module:
        """Return a fresh torch module, which becomes `self.net`.

        Its shape may depend only on the options, `encoder` and `self.policies`, since it is built
        again when a saved model is opened. `batch["x"]` has `len(encoder.wide_names)` columns.
        """

    @abstractmethod
    def logits(self, batch: Batch) -> Tensor:
        """The log-odds of default, [members, rows].

        It also scores new applicants, so it may read only what `features` put in the batch, and
        must not add noise in evaluation mode.
        """

    def loss(self, batch: Batch) -> Terms:
        """The named terms of the loss, [members] each. They are logged under `train/` and added up.

        The batch holds what `features` and `targets` gave. Each term must be a plain mean over the
        batch, so that the shards of several devices average exactly. The default is the weighted
        cross-entropy of `logits`.
        """
        return {"default": cross_entropy(self.logits(batch), batch["outcome"], batch["weight"])}

    def forward(self, batch: Batch) -> Tensor:
        return self.logits(batch)

    def features(self, rows: Rows) -> dict[str, Tensor]:
        """The net's inputs by name, with rows on the first axis. By default `x` is `rows.dense`."""
        return {"x": tensor(rows.dense)}

    def targets(self, rows: Rows) -> dict[str, Tensor]:
        """What the loss needs besides the features, by name, with rows on the first axis.

        By default these are `outcome`, `weight`, `rejected` and `decision_weight`, [rows] each.
        Both weights average 1 over `rows`, and `weight` is 0 where the outcome is unknown.
        """
        weight = np.where(rows.known, rows.weight, 0)
        return {
            "outcome": tensor(np.nan_to_num(rows.outcome)),
            "weight": tensor(weight / (weight.mean() or 1)),
            "rejected": tensor(rows.rejected),
            "decision_weight": tensor(rows.decision_weight / (rows.decision_weight.mean() or 1)),
        }

    def count_policies(self, rows: Rows) -> int:
        """How many policies the net tells apart. It becomes `self.policies` before `build`."""
        return 1

    def initialise(self, rows: Rows) -> None:
        """Adapt a fresh net's starting values to the training rows."""

    def finalise(self) -> None:
        """Complete the trained net. Early stopping and any search have chosen its weights."""

    def warming_up(self) -> bool:
        """Whether the epoch under way is still left out of early stopping."""
        return False

    def epoch_batches(self, data: Batch, steps: int) -> Iterator[Batch]:
        """Exactly `steps` batches of this device's rows: the devices must keep in step."""
        return shuffled(data, steps, self.read_by_column)

    def assign(self, lesson: FitInputs | None) -> None:
        super().assign(lesson)
        self.release()
        if lesson is None:
            return
        if self.searching:  # an earlier fit was cut short
            self.members //= len(self.grid)
        self.policies = self.count_policies(lesson.train)
        self.epoch = self.steps = 0
        torch.manual_seed(lesson.seed)
        self.net = self.build(lesson.train.encoder)
        if "backbone" in self.swapped and not any(isinstance(m, Stacked) for m in self.modules()):
            raise InputError(
                f"model={self.name} takes no backbone. Call self.make_backbone(d_in, d_out) in its "
                "build, or leave out backbone=."
            )
        self.built = [name for name, _ in self.named_children()]
        with torch.no_grad():
            self.initialise(lesson.train)
            if isinstance(lesson.warm, NeuralModel):
                self.inherit(lesson.warm)
        if self.grid:
            widen(self)
        self.searching = bool(self.grid)

    def release(self) -> None:
        """Drop what one fit kept on the device."""
        for name in ("data", "valid", "steps_per_epoch", "fit_state"):
            vars(self).pop(name, None)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        # `lr_find` sets the attribute, and copies and saved models are built from the options.
        tuned = isinstance(value, float) and vars(self).get("_trainer") and RATE.search(name)
        if tuned and name in self.get_params():
            self._given[name] = self.hparams[name] = float(value)

    def __dir__(self) -> list[str]:
        """TorchScript reads all that is listed in search of methods, and `data` needs a fit."""
        names = super().__dir__()
        if internals.is_scripting():
            return [name for name in names if callable(inspect.getattr_static(self, name, None))]
        return names

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in super().__getstate__().items() if name != "fit_state"}

    def inherit(self, earlier: "NeuralModel") -> None:
        """Take over an earlier fit's weights wherever their shape still fits."""
        mine = weights.of(self)
        for name, value in weights.of(earlier).items():
            if name in mine and mine[name].shape == value.shape:
                mine[name].copy_(value)

    def shard(self, rows: Rows) -> Batch:
        """This process's share of `rows`, on its device."""
        mine = slice(self.trainer.global_rank, None, self.trainer.world_size)
        # Weights are scaled over all the rows, so that they mean the same in every shard.
        targets = {name: value[mine] for name, value in self.targets(rows).items()}
        shard = self.features(rows[mine]) | targets
        return {name: value.contiguous().to(self.device) for name, value in shard.items()}

    @cached_property
    def data(self) -> Batch:
        return self.shard(self.inputs.train)

    @cached_property
    def valid(self) -> Batch | None:
        return None if self.inputs.valid is None else self.shard(self.inputs.valid)

    @cached_property
    def steps_per_epoch(self) -> int:
        rows = self.trainer.strategy.broadcast(len(self.inputs.train))
        return max(
            1, min(math.ceil(rows / self.inputs.batch_size), rows // self.trainer.world_size)
        )

    @property
    def stepper(self) -> Step:
        return self.fit_state.step

    @property
    def stopping(self) -> MemberStopping | None:
        return self.fit_state.stopping if "fit_state" in vars(self) else None

    def setting_losses(self) -> Tensor | None:
        """What a search chooses by: the mean of each setting's members, at their kept epochs."""
        each = self.validation_loss
        if self.stopping is not None and self.stopping.lowest.isfinite().any():
            each = self.stopping.lowest
        return None if each is None else each.view(len(self.grid), -1).mean(1)

    def check_shapes(self) -> bool:
        """Refuse a wrong shape. Returns whether the loss calls `self.log`."""
        return self._inputs is not None and shapes.check(self, self.inputs.train)

    @property
    def finished(self) -> bool:
        trainer = self.trainer
        if trainer.current_epoch == trainer.max_epochs or trainer.global_step == trainer.max_steps:
            return True
        patient = self.epoch < (trainer.min_epochs or 0)
        return not patient and self.stopping is not None and self.stopping.finished

    # Lightning's hooks

    def own_callbacks(self) -> list[pl.Callback]:
        callbacks = [each for each in super().own_callbacks() if not isinstance(each, Validation)]
        inputs = self._inputs
        if inputs is not None and inputs.valid is not None and inputs.patience is not None:
            callbacks.append(MemberEarlyStopping(inputs.patience))
        return [*callbacks, FitState()]

    def configure_optimizers(self) -> Any:
        self.hooks_run |= {"configure_optimizers"}
        used = [value for value in self.parameters() if value.numel()]
        optimiser = optimizers.make_optimizer(self, used)
        if "scheduler" not in self.swapped:
            return optimiser
        length = partial(optimizers.fit_length, self)
        schedule = optimizers.make_scheduler(self.swapped["scheduler"], optimiser, length)
        return {"optimizer": optimiser, "lr_scheduler": schedule}

    def train_dataloader(self) -> Executions:
        return self.fit_state.loader()

    def val_dataloader(self) -> Any:
        if self._inputs is None or self.valid is None:
            return []
        if repr(self.trainer.limit_val_batches) == "1.0":
            return Chunks([self.valid])
        return Chunks(list(_split(self.valid, self.inputs.batch_size)))

    def transfer_batch_to_device(self, batch: Any, device: Any, dataloader_idx: int) -> Any:
        if isinstance(batch, Execution):
            return batch
        if not isinstance(batch, Mapping):
            rows = as_rows(batch, self.encoder)
            if self.trainer.testing or self.trainer.predicting:
                return rows
            batch = self.features(rows) | self.targets(rows)
            if not self.trainer.training:  # so that each batch counts by its own weight
                batch["weight"] = tensor(rows.weight * rows.known)
        return {name: value.to(device) for name, value in batch.items()}

    def training_step(self, batch: Batch | Execution, batch_idx: int = 0) -> Tensor:
        batches = batch.batches if isinstance(batch, Execution) else [batch]
        step, left = self.stepper, self.stepper.replay(batches)
        if left[1:]:
            with members.only(self, self.stopping.running if self.stopping else None):
                step.take(left[:-1])
        internals.count_steps(self.trainer, len(batches) - 1)
        return step.forward(left[-1]) if left else torch.zeros(())  # Lightning finishes this step

    def backward(self, loss: Tensor, *args: Any, **options: Any) -> None:
        if is_users(self.training_step):  # it may toggle optimisers, or want an input's gradient
            loss.backward(*args, **options)
        else:
            self.stepper.backward(loss, **options)

    def log(self, name: str, value: Any, *args: Any, **options: Any) -> None:
        super().log(name, value, *args, **options)
        if "fit_state" in vars(self):
            self.fit_state.note(name, value)

    def clip_gradients(
        self,
        optimizer: Any,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        """Each member by itself, and with a fused optimiser too."""
        optimizer = getattr(optimizer, "optimizer", optimizer)
        self.stepper.clip_gradients(
            optimizer,
            unscaled=not internals.unscales_itself(optimizer),
            limit=gradient_clip_val,
            algorithm=gradient_clip_algorithm,
        )

    def configure_gradient_clipping(self, optimizer: Any, *_: Any, **__: Any) -> None:
        self.clip_gradients(optimizer)

    def validation_step(
        self, batch: Batch, batch_idx: int = 0, dataloader_idx: int = 0
    ) -> dict[str, Tensor]:
        weight = batch["weight"]
        logits = (
            self._in_parts(self.logits, batch) if len(weight) else weight.expand(self.members, 0)
        )
        return {"logits": logits, "outcome": batch["outcome"], "weight": weight}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["rejnet"] |= {"epoch": self.epoch, "steps": self.steps}
        if self.searching and RESUME_ONLY not in checkpoint:
            checkpoint["rejnet"]["best_setting"] = best_setting(self), len(self.grid), self.members

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if not self._resuming:
            parts.require_imported(self.swapped)
        saved = checkpoint["rejnet"]
        if "best_setting" in saved and not self._resuming:  # it was saved in mid-search
            best, settings, members = saved["best_setting"]
            for holder, key in ((saved, "arrays"), (checkpoint, "state_dict")):
                holder[key] = members_of(self, best, settings, members, holder[key])
        super().on_load_checkpoint(checkpoint)
        self.epoch, self.steps = saved["epoch"], saved["steps"]
        given = checkpoint["state_dict"]
        if RESUME_ONLY in checkpoint:  # `Resume` sees to the parts that hooks have yet to make
            weights.load(self, weights.renamed(given))
            checkpoint["state_dict"] = {k: given.get(k, v) for k, v in self.state_dict().items()}
        elif not self._resuming:  # a part that only a fit makes, such as a loss, is not needed
            own = self.state_dict()
            for name in [k for k in given if k not in own and not k.startswith("net.")]:
                del given[name]

    # Scoring and saving

    @torch.no_grad()
    def _in_parts(self, function: Callable[[Batch], Tensor], data: Batch) -> Tensor:
        # Outside autocast, since neither a PD nor the choice of epoch should hang on rounding.
        with shapes.evaluating(self), torch.autocast(self.device.type, enabled=False):
            parts = _split(data, SCORING_ROWS)
            return torch.cat(
                [function({k: v.to(self.device) for k, v in part.items()}) for part in parts], -1
            )

    def evaluate(self, function: Callable[[Batch], Tensor], rows: Rows) -> np.ndarray:
        """Apply `function`, whose result has rows on its last axis, without gradients."""
        return self._in_parts(function, self.features(rows)).cpu().double().numpy()

    def predict_members(self, rows: Rows) -> np.ndarray:
        if not len(rows):
            return np.zeros((self.members, 0))
        return torch.from_numpy(self.evaluate(self.logits, rows)).sigmoid().numpy()

    def predict(self, rows: Rows) -> np.ndarray:
        return self.predict_members(rows).mean(0)

    def facts(self) -> dict[str, float]:
        if self.search_results is not None:
            chosen = {name: getattr(self, name) for name in self.grid[0]}
            return {"epochs": self.epoch, "validation_loss": self.kept_loss, **chosen}
        seen = [each["valid/log_loss"] for each in self.history if "valid/log_loss" in each]
        kept = [self.kept_loss] if math.isfinite(self.kept_loss) else seen[-1:]
        return {"epochs": self.epoch} | ({"validation_loss": kept[0]} if kept else {})

    def arrays(self) -> Arrays:
        arrays = {name: value.cpu().numpy() for name, value in weights.of(self).items()}
        return arrays | {"_policies": np.array([self.policies])}

    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        self.policies = int(arrays["_policies"][0])
        given = {k: torch.tensor(v) for k, v in arrays.items() if k[0] != "_" or "." in k}
        outside = {k: given.pop(k) for k in list(given) if k.startswith(weights.OUTSIDE)}
        sizes = {len(value) for value in given.values() if value.ndim}
        if self.members > 1 and len(sizes) == 1:  # the default may have been another when saved
            self.members = sizes.pop()
        with torch.random.fork_rng(devices=[]):
            self.net = self.build(encoder)
            self.configure_model()
        self.built = [name for name, _ in self.named_children()]
        extra = {k: v for k, v in self.net.state_dict().items() if not torch.is_tensor(v)}
        self.net.load_state_dict(extra | given)
        weights.load(self, outside)
