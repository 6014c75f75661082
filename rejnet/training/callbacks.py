"""What happens around a net's epochs: checkpoints, progress and curves."""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch

from rejnet.progress import Progress
from rejnet.training.archive import read_archive, write_archive
from rejnet.training.neural import NeuralModel

log = logging.getLogger(__name__)


class Resume(pl.Callback):
    """Checkpoints at the end of an epoch, and carries on from there if the file exists.

    It relies on no signal, so it serves preemption, time limits and plain kills alike.
    """

    def __init__(self, path: Path, seconds: float) -> None:
        self.path, self.seconds = path, seconds
        self.last_saved = time.monotonic()

    def on_train_start(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        if not isinstance(model, NeuralModel) or not self.path.exists():
            return
        state, arrays = read_archive(self.path)
        tensors = {name: torch.tensor(value) for name, value in arrays.items()}
        for name, value in _live_tensors(model).items():
            value.copy_(tensors.pop(name))
        optimiser = trainer.optimizers[0]
        moments: dict[int, dict[str, torch.Tensor]] = {}
        for name, value in tensors.items():
            _, index, part = name.split(".")
            moments.setdefault(int(index), {})[part] = value
        optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})
        if model.stepper.scaler is not None:
            model.stepper.scaler.load_state_dict(state["scaler"])
        model.epoch, model.steps, model.history = state["epoch"], state["steps"], state["history"]
        log.info("Resuming after epoch %d.", model.epoch)

    def on_train_epoch_end(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        due = time.monotonic() - self.last_saved >= self.seconds
        if due and isinstance(model, NeuralModel) and trainer.is_global_zero:
            tensors = _live_tensors(model)
            for index, moments in trainer.optimizers[0].state_dict()["state"].items():
                tensors |= {f"optimiser.{index}.{part}": value for part, value in moments.items()}
            scaler = model.stepper.scaler
            state = {"epoch": model.epoch, "steps": model.steps, "history": model.history}
            state["scaler"] = scaler and scaler.state_dict()
            write_archive(self.path, state, {k: v.cpu().numpy() for k, v in tensors.items()})
            self.last_saved = time.monotonic()


def _live_tensors(model: NeuralModel) -> dict[str, torch.Tensor]:
    tensors = {f"net.{name}": value for name, value in model.net.state_dict().items()}
    return tensors | (model.stopping.tensors() if model.stopping else {})


class EpochProgress(pl.Callback):
    """Shows each epoch's progress, and hands its record to `listener`."""

    def __init__(self, label: str, listener: Callable[[dict[str, Any]], None]) -> None:
        self.label, self.listener = label, listener

    def on_train_start(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        self.seen = len(getattr(model, "history", ()))
        self.meter = Progress(self.label, trainer.max_epochs, self.seen)

    def on_train_epoch_end(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        for record in getattr(model, "history", [])[self.seen :]:
            self.seen += 1
            loss = record.get("valid/log_loss", math.nan)
            self.meter.advance(status="" if math.isnan(loss) else f"validation loss {loss:.4f}")
            self.listener(record)

    def on_train_end(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        self.meter.close()
