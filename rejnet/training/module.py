"""What every model offers, and the base of those that are not nets."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, Self

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor
from torchmetrics import MetricCollection

from rejnet import _moved
from rejnet.charts import Chart
from rejnet.data.datamodule import Chunks, CreditDataModule
from rejnet.data.encoder import Encoder
from rejnet.data.loaders import as_rows, read_loader
from rejnet.data.rows import Rows
from rejnet.errors import InputError
from rejnet.metrics.collection import credit_metrics, widest_float
from rejnet.options import Configurable
from rejnet.training import internals
from rejnet.training.calibration import Curve
from rejnet.training.execution import is_users
from rejnet.training.unpickling import PortableModule
from rejnet.training.validation import Validation, log_epoch

Arrays = dict[str, np.ndarray]
KEPT_HOOKS = "configure_callbacks", "on_save_checkpoint", "on_load_checkpoint", "on_test_epoch_end"
# A key of the checkpoints that a stopped run resumes from. They need not open as a model.
RESUME_ONLY = "resume_only"
WITHOUT_REJECTS = (
    "needs rejects, and the training data has none. Give data.rejects=FILE, leave the outcome "
    "empty for rejects, or simulate them with policy=scorecard."
)


@dataclass(frozen=True)
class FitInputs:
    """All that a model is given for one fit."""

    train: Rows  # has rows without an outcome only if the model `uses_rejects`
    valid: Rows | None = None
    seed: int = 0
    batch_size: int = 256
    patience: int | None = None
    compile: bool | str = False
    clip: float | None = None
    warm: "CreditModel | None" = None  # an earlier fit, on the same encoder, to start from
    steps_per_execution: int | None = None
    calibrated: bool = False  # whether the recipe has a calibration

    @classmethod
    def of(cls, train: Rows, valid: Rows | None, batch_size: int | str, **options: Any) -> Self:
        # Penalties and leaf sizes count applicants, whatever unit the file's weights are in.
        decided = train.decision_weight[train.decision_weight > 0]
        unit = decided.mean() if len(decided) else train.weight.mean()
        train = replace(
            train, weight=train.weight / unit, decision_weight=train.decision_weight / unit
        )
        if not isinstance(batch_size, int):
            # About 24 steps an epoch, so that patience means the same on small data as on large.
            batch_size = int(np.clip(2 ** round(np.log2(max(len(train), 1) / 24)), 32, 1024))
        return cls(train, valid if valid else None, batch_size=batch_size, **options)


def require_both_outcomes(rows: Rows) -> None:
    counts = [int(((rows.outcome == value) & (rows.weight > 0)).sum()) for value in (1, 0)]
    if not all(counts):
        raise InputError(
            f"Training needs both outcomes, and has {counts[0]:,} defaults and {counts[1]:,} "
            "repaid loans. Check data.target and data.bad, or use more rows."
        )


def _with_super(cls: Any, hook: str) -> Callable[..., Any]:
    """Lightning's own versions of `KEPT_HOOKS` do nothing, so its users need not call super()."""
    own = getattr(cls, hook)
    ours = next(
        vars(each)[hook] for each in cls.__mro__ if hook in vars(each) and not is_users(each)
    )

    @wraps(own)
    def both(self: Any, *args: Any) -> Any:
        self.hooks_run -= {hook}
        if hook == "on_load_checkpoint":
            try:  # ours builds the net, which theirs may expect
                ours(self, *args)
            except Exception:  # or it needs what theirs sets. A real fault is raised again below
                self.hooks_run -= {hook}
        result = own(self, *args)
        if hook in self.hooks_run:
            return result
        given = [result] if isinstance(result, pl.Callback) else result or []
        added = [each for each in ours(self, *args) or () if type(each) not in map(type, given)]
        return [*given, *added] or None

    return both


class CreditModel(Configurable, PortableModule, ABC):
    """The base of every model. To write one, subclass `ClassicalModel` or `NeuralModel`.

    Its constructor's keywords are the options in its YAML. Its shape depends on the columns, so it
    is built when a fit starts or a checkpoint is loaded.

    Attributes:
        uses_rejects: Set it to be given the rows without an outcome too.
        needs_rejects: Set it to refuse data that has no rejects.
        stops_early: Whether the model wants validation rows.
        minimises_log_loss: Whether its loss is the weighted log loss. Methods that train it jointly
            with a second model rely on that.
        storable: Whether a run folder can hold it.
        encoder: The encoder of its training rows, once it has them.
        cross_validated_loss: A model that cross-fits sets it to the log loss of its loans, each
            scored by a part that left it out.
    """

    uses_rejects = False
    needs_rejects = False
    stops_early = False
    minimises_log_loss = True
    storable = True
    encoder: Encoder | None = None
    cross_validated_loss: float | None = None
    _inputs: FitInputs | None = None
    hooks_run: frozenset[str] = frozenset()  # those of ours that a subclass may have replaced

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for hook in KEPT_HOOKS:
            owner = next(each for each in cls.__mro__ if hook in vars(each))
            if is_users(owner) and (owner is cls or not issubclass(owner, CreditModel)):
                setattr(cls, hook, _with_super(cls, hook))

    def __init__(self) -> None:
        super().__init__()
        internals.explain_other_lightning()
        self.save_hyperparameters(self.options)
        self.history: list[dict[str, float]] = []  # a record for each epoch

    @abstractmethod
    def predict(self, rows: Rows) -> np.ndarray:
        """The probability of default, [rows]."""

    def predict_members(self, rows: Rows) -> np.ndarray:
        """The probability of default from each member, [members, rows]. `predict` is their mean."""
        return self.predict(rows)[None]

    @abstractmethod
    def arrays(self) -> Arrays:
        """All that was learned, as numeric arrays by name. A saved model holds these."""

    @abstractmethod
    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        """Take up what `arrays` gave, so that a new instance can predict.

        The arrays may come from a damaged file, so raise an error if they do not fit `encoder`.
        """

    def facts(self) -> Mapping[str, float]:
        """Figures about the fit, which go to metrics.json under `model/`."""
        return {}

    def count_parameters(self) -> int:
        """A net's weights, in all its members. Other models have none."""
        return sum(each.numel() for each in self.parameters())

    def diagnostics(self, rows: Rows, seed: int) -> Mapping[str, float]:
        """Further figures for `model/`, which a run works out from its training rows afterwards."""
        return {}

    def charts(self, rows: Rows) -> list[Chart]:
        """Figures for the report, drawn on test applicants as the lender knows them."""
        return []

    def absorb(self, curve: Curve) -> Curve:
        """Take a calibration into the model itself, if it can. Returns what is left to apply."""
        return curve

    def extra_repr(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in self._given.items())

    # What it is trained on

    def require_packages(self) -> None:
        """Refuse to train without an optional package. A stored model should not need it."""

    def require_learnable(self, rows: Rows) -> None:
        self.require_packages()
        require_both_outcomes(rows)
        if self.needs_rejects and not rows.rejected.any():
            raise InputError(f"model={self.name} {WITHOUT_REJECTS}")

    def adapt(
        self, train: Rows, valid: Rows | None = None, batch_size: int | str = "auto", **options: Any
    ) -> None:
        """Get ready to train on these rows. A model that has their encoder carries on as it is."""
        self.require_learnable(train)
        train = train if self.uses_rejects else train.accepts
        inputs = FitInputs.of(train, valid, batch_size, **options)
        if self.encoder is train.encoder:
            self._inputs = inputs
        else:
            self.assign(inputs)

    def assign(self, lesson: FitInputs | None) -> None:
        """Start afresh with these inputs for the next `Trainer.fit`, or drop them."""
        self._inputs = lesson
        if lesson is not None:
            self.encoder, self.history = lesson.train.encoder, []

    @property
    def inputs(self) -> FitInputs:
        if self._inputs is None:
            raise InputError(
                "The model has no data. Give trainer.fit a datamodule or a DataLoader."
            )
        return self._inputs

    # Lightning's hooks

    def configure_callbacks(self) -> list[pl.Callback]:
        """What a model cannot do without is in callbacks, so that a subclass may take any hook."""
        self.hooks_run |= {"configure_callbacks"}
        present = internals.callbacks(self.trainer)
        if _AdaptToLoader not in map(type, present):  # first, since others may copy the built model
            present.insert(0, _AdaptToLoader())
        return [each for each in self.own_callbacks() if type(each) not in map(type, present)]

    def own_callbacks(self) -> list[pl.Callback]:
        return [Validation()]

    def train_dataloader(self) -> Iterable[Any]:
        return Chunks([self.inputs.train])

    def val_dataloader(self) -> Any:
        valid = None if self._inputs is None else self._inputs.valid
        return [] if valid is None else Chunks([valid])

    def transfer_batch_to_device(self, batch: Any, device: Any, dataloader_idx: int) -> Any:
        return as_rows(batch, self.encoder)

    def validation_step(
        self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0
    ) -> dict[str, Tensor] | None:
        loans = batch.accepts
        if self.trainer.sanity_checking or not len(loans):
            return None
        logits = torch.tensor(self.predict_members(loans)).logit(1e-7)
        weight, outcome = torch.tensor(loans.weight), torch.tensor(loans.outcome)
        return {"logits": logits, "outcome": outcome, "weight": weight}

    @cached_property
    def test_metrics(self) -> MetricCollection:
        return credit_metrics("test/").to(self.device)

    def test_step(self, batch: Rows, batch_idx: int = 0) -> None:
        columns = self.predict(batch), batch.outcome, batch.weight
        kind: dict[str, Any] = {"dtype": widest_float(self.device), "device": self.device}
        self.test_metrics.update(*(torch.tensor(each, **kind) for each in columns))

    def on_test_epoch_end(self) -> None:
        if (metrics := vars(self).pop("test_metrics", None)) is not None:
            log_epoch(self, metrics.compute())  # which has gathered every process's rows

    def predict_step(self, batch: Rows, batch_idx: int = 0, dataloader_idx: int = 0) -> Tensor:
        return torch.tensor(self.predict(batch))

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Text and tensors only, so that it loads with `weights_only`."""
        assert self.encoder is not None
        self.hooks_run |= {"on_save_checkpoint"}
        checkpoint["rejnet"] = {"history": self.history}
        if RESUME_ONLY not in checkpoint:
            arrays = {name: torch.tensor(value) for name, value in self.arrays().items()}
            checkpoint["rejnet"] |= {
                "arrays": arrays,
                "encoder": json.dumps(self.encoder.to_json()),
            }

    @property
    def _resuming(self) -> bool:
        return self._trainer is not None and self.trainer.state.fn == "fit"

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.hooks_run |= {"on_load_checkpoint"}
        _moved.upgrade("checkpoint", self, checkpoint)
        saved = checkpoint["rejnet"]
        self.history = saved["history"]
        if RESUME_ONLY in checkpoint:  # its run has checked that the data is the same
            return
        encoder = Encoder.from_json(json.loads(saved["encoder"]))
        if not self._resuming:
            self.restore(encoder, {k: v.cpu().numpy() for k, v in saved["arrays"].items()})
            self.encoder = encoder
        elif encoder != self.encoder:
            raise InputError(
                "ckpt_path resumes a fit on other data. To train that model further on this data, "
                "open it with load_from_checkpoint, and fit it without ckpt_path."
            )


class _AdaptToLoader(pl.Callback):
    """Reads a plain DataLoader through once, since the encoder and the model's shape need it."""

    def setup(self, trainer: pl.Trainer, model: pl.LightningModule, stage: str) -> None:
        assert isinstance(model, CreditModel)
        source = internals.training_source(trainer)
        if stage != "fit" or isinstance(source.instance, CreditDataModule):
            return
        own_loader = type(model).train_dataloader.__module__.startswith("rejnet.")
        if source.instance is model and own_loader:
            _ = model.inputs
        elif (rows := read_loader(source.dataloader(), model.encoder)) is not None:
            model.adapt(rows, seed=torch.initial_seed() % 2**32)


class ClassicalModel(CreditModel):
    """The base of a model that is fitted in one call, on the CPU. To Lightning that is one step.

    A subclass fills in `learn`, `predict`, `arrays` and `restore`.
    """

    def __init__(self) -> None:
        super().__init__()
        self.automatic_optimization = False

    @abstractmethod
    def learn(self, rows: Rows, seed: int) -> None:
        """Fit the model, and keep what was learned on `self`.

        Args:
            rows: They hold both outcomes, and their weights average about 1. Rows without an
                outcome are among them only if the class sets `uses_rejects`.
            seed: For every random draw.
        """

    def training_step(self, _: Any) -> None:
        self.learn(self.inputs.train, self.inputs.seed)
        count_step(self)
        self.trainer.should_stop = True

    def configure_optimizers(self) -> None:
        return None


def count_step(module: pl.LightningModule) -> None:
    """Advance `global_step` in a module with no optimiser: ModelCheckpoint waits for that."""
    module.optimizers().step()  # type: ignore[union-attr]
