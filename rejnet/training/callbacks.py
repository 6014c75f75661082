"""What happens around a net's epochs: checkpoints and progress."""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch

from rejnet.progress import Progress
from rejnet.training.archive import from_json, read_archive, to_json, write_archive
from rejnet.training.execution import count_steps
from rejnet.training.neural import NeuralModel

log = logging.getLogger(__name__)


class Resume(pl.Callback):
    """Checkpoints between epochs, without pickle, and carries on from there if the file exists.

    It relies on no signal, so it serves preemption, time limits and plain kills alike.
    """

    def __init__(self, path: Path, seconds: float) -> None:
        self.path, self.seconds = path, seconds
        self.last_saved, self.saved_epoch = time.monotonic(), 0

    def on_train_start(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        if not isinstance(model, NeuralModel) or not self.path.exists():
            return
        state, arrays = read_archive(self.path)
        tensors = {name: torch.tensor(value) for name, value in arrays.items()}
        for name, value in _live_tensors(model).items():
            value.copy_(tensors.get(name, value))  # format 1 kept no best buffers
        saved = (
            from_json(state["parts"], tensors)
            if "parts" in state
            else _format_1(trainer, state, tensors)
        )
        for name, part in _stateful_parts(trainer).items():
            if saved.get(name):
                part.load_state_dict(saved[name])
        model.epoch, model.steps, model.history = state["epoch"], state["steps"], state["history"]
        count_steps(trainer, state.get("global_step", model.steps))
        trainer.fit_loop.epoch_progress.increment_by(model.epoch)
        trainer.should_stop, self.saved_epoch = model.finished, model.epoch
        log.info("Resuming after epoch %d.", model.epoch)

    def on_train_epoch_start(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        # Not at an epoch's end, when schedulers and other callbacks have yet to take their turn.
        due = time.monotonic() - self.last_saved >= self.seconds and trainer.is_global_zero
        if due and isinstance(model, NeuralModel) and model.epoch > self.saved_epoch:
            tensors = _live_tensors(model)
            parts = {name: part.state_dict() for name, part in _stateful_parts(trainer).items()}
            state = {"epoch": model.epoch, "steps": model.steps, "history": model.history}
            state |= {"global_step": trainer.global_step, "parts": to_json(parts, tensors)}
            write_archive(self.path, state, {k: v.cpu().numpy() for k, v in tensors.items()})
            self.last_saved = time.monotonic()


def _live_tensors(model: NeuralModel) -> dict[str, torch.Tensor]:
    tensors = {f"net.{name}": value for name, value in model.net.state_dict().items()}
    return tensors | (model.stopping.tensors() if model.stopping else {})


def _stateful_parts(trainer: pl.Trainer) -> dict[str, Any]:
    parts: dict[str, Any] = {"optimiser": trainer.optimizers[0], "scaler": trainer.precision_plugin}
    for index, config in enumerate(trainer.lr_scheduler_configs):
        parts[f"scheduler {index}"] = config.scheduler
    others = (each for each in trainer.callbacks if not each.__module__.startswith("rejnet."))  # type: ignore[attr-defined]
    return parts | {each.state_key: each for each in others}


def _format_1(trainer: pl.Trainer, state: Any, tensors: dict[str, torch.Tensor]) -> dict[str, Any]:
    """It held the optimiser's moments by name, and no scheduler's state."""
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for name in (name for name in tensors if name.startswith("optimiser.")):
        _, index, part = name.split(".")
        moments.setdefault(int(index), {})[part] = tensors[name]
    for config in trainer.lr_scheduler_configs * state["epoch"]:
        config.scheduler.step()  # type: ignore[call-arg]
    optimiser = trainer.optimizers[0].state_dict() | {"state": moments}
    return {"optimiser": optimiser, "scaler": state["scaler"]}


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
