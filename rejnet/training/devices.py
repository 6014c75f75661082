"""The Lightning Trainer for `trainer.*`, on one device or several."""

import inspect
import logging
import os
import signal
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import Logger
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.strategies import DDPStrategy
from pytorch_lightning.utilities.exceptions import MisconfigurationException, SIGTERMException

from rejnet.data.rows import Rows
from rejnet.errors import InputError, check_int, number, one_of, refuse_other_lightning, suggest
from rejnet.training import internals, signals, weights
from rejnet.training.fitted import Fitted
from rejnet.training.launch import as_rank_zero, launch
from rejnet.training.neural import NeuralModel
from rejnet.training.placement import is_distributed, listed_devices, place

PRECISIONS = ["32", "32-true", "16-mixed", "bf16-mixed"]
NOT_APPLICABLE = {
    "enable_checkpointing": "Use checkpoint_seconds, or callbacks=model_checkpoint.",
    "logger": "Use logger=csv, tensorboard or wandb instead.",
    "callbacks": "Use callbacks= instead.",
    "plugins": "rejnet chooses the cluster plugin itself.",
}


class Sharded(DDPStrategy):
    """DDP's processes and collectives, without its wrapper.

    `Step` averages the gradients itself, in one all-reduce, so the wrapper would only cost time.
    """

    def setup_environment(self) -> None:
        signals.launched.append(getattr(self.launcher, "procs", []))
        super().setup_environment()

    def setup(self, trainer: pl.Trainer) -> None:
        # Lightning's SIGTERM handler broadcasts, which hangs beside any other collective.
        internals.leave_signals_alone(trainer)
        super().setup(trainer)

    def on_exception(self, exception: BaseException) -> None:
        if isinstance(exception, SystemExit) and self.launcher is not None:
            self.launcher.kill(signal.SIGTERM)
        super().on_exception(exception)

    def configure_ddp(self) -> None:
        assert self.lightning_module is not None
        weights.broadcast(weights.of(self.lightning_module).values())


def check(settings: Mapping[str, Any]) -> None:
    """The options alone, so that a login node can do it. `place` checks the machine."""
    known = inspect.signature(pl.Trainer.__init__).parameters
    for name in settings:
        if name in NOT_APPLICABLE:
            raise InputError(f"trainer.{name} does not apply here. {NOT_APPLICABLE[name]}")
        if name not in known:
            raise InputError(f"trainer.{name} is not an option. {suggest(name, known)}")
    one_of(
        "trainer.accelerator", settings.get("accelerator", "auto"), ["auto", "cpu", "gpu", "cuda"]
    )
    one_of("trainer.precision", str(settings.get("precision", 32)), PRECISIONS)
    one_of("trainer.strategy", settings.get("strategy", "auto"), ["auto", "ddp"])
    if settings.get("max_epochs") not in (None, -1):
        check_int("trainer.max_epochs", settings["max_epochs"])
    if settings.get("max_time") is not None:
        _check_time(settings["max_time"])
    check_int("trainer.min_epochs", settings.get("min_epochs") or 0, 0)
    if settings.get("max_steps", -1) != -1:
        check_int("trainer.max_steps", settings["max_steps"])
    number("trainer.gradient_clip_val", settings.get("gradient_clip_val") or 0)
    nodes = check_int("trainer.num_nodes", settings.get("num_nodes", 1))
    devices = settings.get("devices", 1)
    one_device = devices == "auto" or len(listed_devices(devices) or ()) == 1
    if not is_distributed(settings) and not (one_device and nodes == 1):
        raise InputError("Several devices or nodes need trainer=ddp.")


def _check_time(limit: Any) -> None:
    try:
        seconds = pl.callbacks.Timer(limit).time_remaining() or 0
    except (MisconfigurationException, AttributeError, TypeError, ValueError, OverflowError):
        seconds = 0
    if seconds <= 0:
        raise InputError(
            f"trainer.max_time={limit} cannot be used. Give a time above zero as DD:HH:MM:SS, "
            "such as 00:01:30:00."
        )


def alone(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The same settings for a side fit, which each process makes on its own device."""
    settings = {name: value for name, value in settings.items() if name != "profiler"}
    if not is_distributed(settings):
        return settings
    placement = place(settings)
    devices = [placement.own_index] if placement.device == "cuda" else 1
    return {**settings, "strategy": "auto", "num_nodes": 1, "devices": devices}


class _RequireMonitored(pl.Callback):
    """ModelCheckpoint would only warn of a name that is never logged, and write nothing."""

    def __init__(self, monitors: list[Any]) -> None:
        self.monitors = monitors
        for each in (each for each in monitors if hasattr(each, "strict")):
            each.strict = False  # a cycle's arrivals have no figures until its second epoch

    def on_train_epoch_start(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        if (
            trainer.current_epoch >= 2 * (trainer.check_val_every_n_epoch or 1)
            and trainer.callback_metrics
        ):
            self.on_train_end(trainer, _)

    def on_train_end(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        logged = trainer.callback_metrics
        for each in (each for each in self.monitors if logged and each.monitor not in logged):
            raise InputError(
                f"{type(each).__name__} monitors {each.monitor!r}, which this run does not log. "
                f"Set the callback's monitor. {suggest(each.monitor, logged)}"
            )


class _RequireEnd(pl.Callback):
    """Without a limit on epochs or steps, something else must be able to stop a net."""

    def on_train_start(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        if not isinstance(model, NeuralModel) or trainer.max_steps != -1:
            return
        stops_itself = model.stopping or type(model).finished is not NeuralModel.finished
        if not stops_itself and not any(map(_may_stop, internals.callbacks(trainer))):
            raise InputError(
                "With trainer.max_epochs=-1 and no early stopping, this fit would never end. Set "
                "trainer.max_time, trainer.max_steps or patience. callbacks= reaches only a run's "
                "main fit, and not those of its inference, references or cycles."
            )


def _may_stop(callback: pl.Callback) -> bool:
    own = type(callback).__module__.partition(".")[0] not in ("rejnet", "pytorch_lightning")
    return own or isinstance(callback, pl.callbacks.EarlyStopping | pl.callbacks.Timer)


def make_trainer(
    settings: Mapping[str, Any], callbacks: list[pl.Callback], logger: Logger | None = None
) -> pl.Trainer:
    options: dict[str, Any] = {"enable_progress_bar": False, "enable_model_summary": False}
    options |= {"num_sanity_val_steps": 0, **settings}
    for parent in (parent for each in (*callbacks, logger) for parent in type(each).__mro__):
        refuse_other_lightning(parent.__module__, parent.__name__)
    saves = any(isinstance(each, pl.callbacks.Checkpoint) for each in callbacks)
    if settings.get("max_epochs") == -1:
        callbacks = [*callbacks, _RequireEnd()]
    if monitors := [each for each in callbacks if getattr(each, "monitor", None)]:
        callbacks = [*callbacks, _RequireMonitored(monitors)]
    placement = place(settings)
    options |= {"accelerator": placement.device, "precision": placement.precision}
    indices = placement.indices
    options["devices"] = list(indices) if placement.device == "cuda" else len(indices)
    plugins: Any = [LightningEnvironment()]
    if is_distributed(settings):
        options["strategy"] = Sharded()
        if started := launch():
            plugins = [started.environment]
        elif "SLURM_NTASKS" not in os.environ:
            plugins = []  # Lightning knows of further schedulers
    try:
        return pl.Trainer(
            **options,
            callbacks=callbacks,
            plugins=plugins,
            logger=logger or False,
            enable_checkpointing=saves,
            use_distributed_sampler=False,
        )
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise InputError(f"The trainer.* options do not work together: {error}") from error


@contextmanager
def contained() -> Iterator[None]:
    """Keep Lightning's banners, and our seeding, from the caller."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [each.level for each in loggers]
    for each in loggers:
        each.setLevel(logging.ERROR)
    logging.getLogger("pytorch_lightning.profilers").setLevel(logging.INFO)  # its table is a log
    try:
        with (
            warnings.catch_warnings(),
            torch.random.fork_rng(devices=[]),
            as_rank_zero(),
            signals.exit_on_sigterm(),
        ):
            warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
            yield
    except MisconfigurationException as error:
        raise InputError(f"The Trainer's options or callbacks do not fit: {error}") from error
    except SIGTERMException:
        # Lightning would exit with 0, which tells a scheduler that the job is done.
        raise SystemExit(signals.TERMINATED) from None
    finally:
        for each, level in zip(loggers, levels, strict=True):
            each.setLevel(level)


def exit_together(settings: Mapping[str, Any], folder: Path) -> AbstractContextManager[None]:
    """Around a whole run, so that under DDP a SIGTERM to one process ends all."""
    return signals.exit_together(folder) if is_distributed(settings) else nullcontext()


def process_rank(settings: Mapping[str, Any]) -> int:
    """This process's place in the job, known before Lightning has connected them."""
    if not is_distributed(settings):
        return 0
    if started := launch():
        return started.environment.global_rank()
    node, local = (int(os.environ.get(name, 0)) for name in ("NODE_RANK", "LOCAL_RANK"))
    return int(os.environ.get("RANK") or local + (node and node * len(place(settings).indices)))


def predict_together(fitted: Fitted, rows: Rows) -> np.ndarray:
    """Each process scores its shard, unpadded, so every row is scored once. Then they part."""
    if not torch.distributed.is_initialized():
        return fitted.predict(rows)
    rank, count = torch.distributed.get_rank(), torch.distributed.get_world_size()
    shards: list[Any] = [None] * count
    torch.distributed.all_gather_object(shards, fitted.predict(rows[rank::count]))
    torch.distributed.destroy_process_group()
    risk = np.empty(len(rows))
    for index, shard in enumerate(shards):
        risk[index::count] = shard
    return risk
