"""A net's record of its epochs."""

import math
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.nn.parallel import DistributedDataParallel

from rejnet.errors import InputError
from rejnet.training.execution import Execution
from rejnet.training.validation import log_epoch, mean_of_members


class History(pl.Callback):
    """Counts a net's steps and epochs, and logs each epoch's loss terms under `train/`.

    Values are read back from the device once an epoch.
    """

    def on_fit_start(self, trainer: pl.Trainer, model: Any) -> None:
        if trainer.precision not in ("32-true", "16-mixed", "bf16-mixed"):
            raise InputError(
                f"precision={trainer.precision} cannot be used. Give 32, bf16-mixed or 16-mixed."
            )
        model.check_shapes()
        if isinstance(wrapper := trainer.strategy.model, DistributedDataParallel):
            wrapper.require_backward_grad_sync = False  # `Stepper` averages the gradients
        self.losses: list[Tensor | None] = []
        self.validation: dict[str, float] = {}

    def on_train_batch_end(  # type: ignore[override]
        self, trainer: pl.Trainer, model: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        model.steps += len(batch) if isinstance(batch, Execution) else 1
        model.was_warming_up = model.warming_up()
        self.losses.append(outputs["loss"] if outputs and "loss" in outputs else None)
        if cut_short := trainer.global_step == trainer.max_steps:
            trainer.should_stop = True  # so that this epoch is validated like any other
        if cut_short or trainer.is_last_batch or batch_idx + 1 == trainer.num_training_batches:
            self._close_epoch(trainer, model)

    def on_train_epoch_end(self, trainer: pl.Trainer, model: Any) -> None:
        self._close_epoch(trainer, model)

    def _close_epoch(self, trainer: pl.Trainer, model: Any) -> None:
        if not self.losses:
            return
        # A subclass with a `training_step` of its own shows only its total.
        seen = model.stepper.seen or [
            {"loss": each[None]} for each in self.losses if each is not None
        ]
        record: dict[str, float] = {}
        if seen:
            means = torch.stack(
                [mean_of_members(torch.cat([each[k] for each in seen]), model) for k in seen[0]]
            )
            if trainer.world_size > 1:
                torch.distributed.all_reduce(means.div_(trainer.world_size))
            record = {f"train/{k}": v for k, v in zip(seen[0], means.tolist(), strict=True)}
            record["train/loss"] = sum(record.values())
            if (
                model.searching
                and not model.stepper.seen
                and not math.isfinite(record["train/loss"])
            ):
                record = {}  # one setting may have spoilt the total, and validation will tell
        if trainer.world_size > 1:  # such as BatchNorm's, which each process has from its own rows
            for buffer in model.buffers():
                torch.distributed.broadcast(buffer, 0)
        self.losses, model.stepper.seen = [], []
        model.epoch += 1
        _require_finite(record, model)
        log_epoch(model, record)
        model.history.append({"epoch": model.epoch, **record, **self.validation})
        self.validation = {}

    def on_validation_end(self, trainer: pl.Trainer, model: Any) -> None:
        if (
            trainer.state.fn == "fit"
            and not trainer.sanity_checking
            and model.validation_loss is not None
        ):
            # In the middle of an epoch, its record is still to come.
            record = self.validation if self.losses or not model.history else model.history[-1]
            record["valid/log_loss"] = mean_of_members(model.validation_loss, model).item()
            _require_finite(record, model)

    def teardown(self, trainer: pl.Trainer, model: Any, stage: str) -> None:
        model.release()


def _require_finite(record: dict[str, float], model: Any) -> None:
    for name in (name for name, value in record.items() if not math.isfinite(value)):
        raise InputError(
            f"Training stopped: {name} became {record[name]} in epoch {model.epoch}. "
            f"Lower model.learning_rate (now {model.learning_rate:g}), "
            "set trainer.gradient_clip_val, or use trainer.precision=32."
        )
