"""The Lightning Trainer for `trainer.*`, on one device or several."""

import inspect
import logging
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment, SLURMEnvironment
from pytorch_lightning.strategies import DDPStrategy
from pytorch_lightning.utilities.exceptions import MisconfigurationException, SIGTERMException

from rejnet.data.rows import Rows
from rejnet.errors import InputError, check_int, number, one_of, suggest
from rejnet.training.fitted import Fitted

PRECISIONS = ["32", "32-true", "16-mixed", "bf16-mixed"]
# These count or replace what rejnet's own epoch loop does, and would silently have no effect.
NOT_APPLICABLE = {
    "accumulate_grad_batches": "Raise batch_size instead.",
    "limit_train_batches": "Use trainer.max_steps or sample.accepts instead.",
    "limit_val_batches": "Use validation instead.",
    "val_check_interval": "Validation follows every epoch.",
    "check_val_every_n_epoch": "Validation follows every epoch.",
    "overfit_batches": "Use sample.accepts instead.",
    "min_steps": "Use trainer.min_epochs instead.",
    "gradient_clip_algorithm": "Each member's gradient is clipped by its norm.",
    "enable_checkpointing": "Use checkpoint_seconds instead.",
    "logger": "Use logger=wandb instead.",
    "callbacks": "Pass callbacks to Recipe.fit instead.",
    "plugins": "rejnet chooses the cluster plugin itself.",
}


class Sharded(DDPStrategy):
    """DDP's processes and collectives, without its wrapper.

    The wrapper expects one backward pass for each Lightning step, and ours is a whole epoch.
    `Stepper` averages the gradients itself, in one all-reduce.
    """

    def configure_ddp(self) -> None:
        for value in self.lightning_module.state_dict().values():  # type: ignore[union-attr]
            torch.distributed.broadcast(value, 0)


def is_distributed(settings: Mapping[str, Any]) -> bool:
    return settings.get("strategy") == "ddp"


def check(settings: Mapping[str, Any]) -> None:
    known = inspect.signature(pl.Trainer.__init__).parameters
    for name in settings:
        if name in NOT_APPLICABLE:
            raise InputError(f"trainer.{name} does not apply here. {NOT_APPLICABLE[name]}")
        if name not in known:
            raise InputError(f"trainer.{name} is not an option. {suggest(name, known)}")
    accelerator = settings.get("accelerator", "auto")
    one_of("trainer.accelerator", accelerator, ["auto", "cpu", "gpu", "cuda"])
    one_of("trainer.precision", str(settings.get("precision", 32)), PRECISIONS)
    one_of("trainer.strategy", settings.get("strategy", "auto"), ["auto", "ddp"])
    check_int("trainer.max_epochs", settings.get("max_epochs", 1))
    check_int("trainer.min_epochs", settings.get("min_epochs") or 0, 0)
    if settings.get("max_steps", -1) != -1:
        check_int("trainer.max_steps", settings["max_steps"])
    number("trainer.gradient_clip_val", settings.get("gradient_clip_val") or 0)
    if accelerator in ("gpu", "cuda") and not torch.cuda.is_available():
        raise InputError(
            "A GPU was asked for, but PyTorch finds no CUDA device. Use trainer=cpu, or check "
            "that the job requests a GPU and that PyTorch is a CUDA build."
        )
    devices = settings.get("devices", 1)
    one_device = devices in (1, "auto") or (isinstance(devices, list) and len(devices) == 1)
    if not is_distributed(settings) and not (one_device and settings.get("num_nodes", 1) == 1):
        raise InputError("Several devices or nodes need trainer=ddp.")


def alone(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The same settings for a side fit, which each process makes on its own device."""
    if not is_distributed(settings):
        return dict(settings)
    local = int(os.environ.get("LOCAL_RANK") or os.environ.get("SLURM_LOCALID") or 0)
    on_gpu = settings.get("accelerator") != "cpu" and torch.cuda.is_available()
    devices = [local % torch.cuda.device_count()] if on_gpu else 1
    return {**settings, "strategy": "auto", "num_nodes": 1, "devices": devices}


def make_trainer(settings: Mapping[str, Any], callbacks: list[pl.Callback]) -> pl.Trainer:
    options = {"enable_progress_bar": False, "enable_model_summary": False, **settings}
    options.pop("gradient_clip_val", None)  # `Stepper` clips, member by member
    if options.get("accelerator", "auto") == "auto":
        options["accelerator"] = "cuda" if torch.cuda.is_available() else "cpu"
    if is_distributed(settings):
        options["strategy"] = Sharded()
        # Lightning's own requeueing would reload stale checkpoints; ours resume by themselves.
        plugins: Any = [SLURMEnvironment(auto_requeue=False)] if SLURMEnvironment.detect() else []
    else:
        plugins = [LightningEnvironment()]
        if options.get("devices", "auto") == "auto":
            options["devices"] = 1
    try:
        return pl.Trainer(
            **options,
            callbacks=callbacks,
            plugins=plugins,
            logger=False,
            enable_checkpointing=False,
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
    try:
        with warnings.catch_warnings(), torch.random.fork_rng(devices=[]):
            warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
            yield
    except SIGTERMException:
        # Lightning would exit with 0, which tells a scheduler that the job is done.
        raise SystemExit(143) from None
    finally:
        for each, level in zip(loggers, levels, strict=True):
            each.setLevel(level)


def process_rank(settings: Mapping[str, Any]) -> int:
    """This process's place in the job, known before Lightning has connected them."""
    if not is_distributed(settings):
        return 0
    for name in ("RANK", "LOCAL_RANK", "SLURM_PROCID"):
        if name in os.environ:
            return int(os.environ[name]) or int(os.environ.get("NODE_RANK", 0))
    return 0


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
