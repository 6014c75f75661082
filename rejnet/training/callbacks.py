"""What happens around a net's epochs: checkpoints and progress."""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch

from rejnet import _moved
from rejnet.errors import InputError
from rejnet.progress import Progress
from rejnet.training import internals, weights
from rejnet.training.archive import from_json, read_archive, to_json, write_archive
from rejnet.training.module import RESUME_ONLY
from rejnet.training.neural import NeuralModel

log = logging.getLogger(__name__)


class Resume(pl.Callback):
    """Checkpoints between epochs, without pickle, and carries on from there if the file exists.

    The file holds Lightning's own checkpoint. No signal is needed, so it serves preemption, time
    limits and plain kills alike.
    """

    def __init__(self, path: Path, seconds: float) -> None:
        self.path, self.seconds = path, seconds
        self.last_saved, self.saved_epoch = time.monotonic(), 0
        self.loaded: dict[str, Any] = {}  # until the first epoch starts
        self.saving = False

    def setup(self, trainer: pl.Trainer, model: pl.LightningModule, stage: str) -> None:
        if stage != "fit" or not isinstance(model, NeuralModel) or not self.path.exists():
            return
        state, arrays = read_archive(self.path)
        tensors = {name: torch.tensor(value) for name, value in arrays.items()}
        _moved.upgrade("stopped fit", trainer, state, tensors)
        checkpoint = from_json(state["checkpoint"], tensors)
        internals.resume_from(trainer, checkpoint)
        self.loaded = dict(checkpoint)
        self.saved_epoch = checkpoint["epoch"]
        log.info("Resuming after epoch %d.", self.saved_epoch)

    def on_train_start(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        if self.saved_epoch and isinstance(model, NeuralModel):
            trainer.should_stop = model.finished

    def on_train_epoch_start(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        if self.loaded:
            _load_again(model, self.loaded)
            self.loaded = {}
        # Not at an epoch's end, when schedulers and other callbacks have yet to take their turn.
        if not isinstance(model, NeuralModel) or trainer.current_epoch <= self.saved_epoch:
            return
        if trainer.strategy.broadcast(time.monotonic() - self.last_saved >= self.seconds):
            self.saving = True
            checkpoint, self.saving = internals.dump_checkpoint(trainer), False
            checkpoint.pop(model.CHECKPOINT_HYPER_PARAMS_KEY, None)
            if trainer.is_global_zero:
                tensors: dict[str, torch.Tensor] = {}
                state = {"checkpoint": to_json(checkpoint, tensors)}
                write_archive(self.path, state, {k: v.cpu().numpy() for k, v in tensors.items()})
            self.last_saved = time.monotonic()

    def on_save_checkpoint(
        self, trainer: pl.Trainer, model: pl.LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        if self.saving:  # the hook that froze a part in some earlier epoch will not do so again
            checkpoint[RESUME_ONLY] = {
                "trained": {name: each.requires_grad for name, each in model.named_parameters()},
                "modes": {name: each.training for name, each in model.named_modules()},
            }


def _load_again(model: pl.LightningModule, checkpoint: dict[str, Any]) -> None:
    """After the model's own hooks for the start of a fit, which may make or reset its parts."""
    state = checkpoint.get("current_model_state", checkpoint["state_dict"])  # not the average
    for name in weights.load(model, weights.renamed(state)):
        raise InputError(
            f"This run cannot resume, since {name} is made in the course of the fit. Make it in "
            "__init__ or build(), and start afresh with overwrite=true."
        )
    flags = checkpoint[RESUME_ONLY]
    for name, value in model.named_parameters():
        value.requires_grad_(flags.get("trained", {}).get(name, value.requires_grad))
    for name, module in model.named_modules():
        module.training = flags.get("modes", {}).get(name, module.training)


class EpochProgress(pl.Callback):
    """Shows each epoch's progress, and hands its record to `listener`."""

    def __init__(
        self, label: str = "Epoch", listener: Callable[[dict[str, Any]], None] | None = None
    ) -> None:
        self.label, self.listener = label, listener

    def on_train_start(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        self.seen = len(getattr(model, "history", ()))
        total = None if trainer.max_epochs == -1 else trainer.max_epochs
        self.meter = Progress(self.label, total, self.seen)

    def on_train_epoch_end(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        for record in getattr(model, "history", [])[self.seen :]:
            self.seen += 1
            loss = record.get("valid/log_loss", math.nan)
            self.meter.advance(status="" if math.isnan(loss) else f"validation loss {loss:.4f}")
            if self.listener is not None:
                self.listener(record)

    def on_train_end(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        self.meter.close()
