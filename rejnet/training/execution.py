"""How an epoch is cut into batches, and `steps_per_execution`: how many one Lightning step takes.

Lightning's hooks cost more than a batch of these nets does, so by default that is a whole epoch.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning import callbacks as stock
from torch import Tensor

from rejnet.data.datamodule import Chunks
from rejnet.errors import InputError
from rejnet.networks.layers import Batch
from rejnet.training import internals

CALLBACK_HOOKS = ["on_train_batch_start", "on_train_batch_end", "on_before_zero_grad"]
CALLBACK_HOOKS += ["on_before_backward", "on_after_backward", "on_before_optimizer_step"]
MODULE_HOOKS = [*CALLBACK_HOOKS, "training_step", "backward", "optimizer_step"]
MODULE_HOOKS += ["optimizer_zero_grad", "configure_gradient_clipping"]
MODULE_HOOKS += ["on_before_batch_transfer", "transfer_batch_to_device", "on_after_batch_transfer"]


def shuffled(data: Batch, steps: int, by_column: Collection[str]) -> Iterator[Batch]:
    """`steps` batches, as views of one shuffled copy. Their sizes differ by a row at most."""
    first = next(iter(data.values()))
    order = torch.randperm(len(first), device=first.device)
    parts = [_cut(v.index_select(0, order), steps, k in by_column) for k, v in data.items()]
    return (dict(zip(data, batch, strict=True)) for batch in zip(*parts, strict=True))


def _cut(rows: Tensor, steps: int, by_column: bool) -> Sequence[Tensor]:
    """As `tensor_split`. Laying batches out `by_column` at once spares each step a copy."""
    if not by_column:
        return rows.tensor_split(steps)
    size, larger = divmod(len(rows), steps)
    first, rest = rows.tensor_split([larger * (size + 1)])
    blocks = first.unflatten(0, (larger, size + 1)), rest.unflatten(0, (steps - larger, size))
    return [batch for block in blocks for batch in block.mT.contiguous().mT]


class Execution(Chunks):
    """The batches of one Lightning step. Were it a list, Lightning would walk every tensor."""


class Executions:
    """A net's training loader. With one step to each, it gives plain batches."""

    def __init__(
        self, trainer: pl.Trainer, epoch: Callable[[], Iterator[Batch]], steps: int, size: int
    ) -> None:
        self.trainer, self.epoch, self.steps, self.size = trainer, epoch, steps, size

    def __len__(self) -> int:
        return math.ceil(self.steps / self.size)

    def __iter__(self) -> Iterator[Batch | Execution]:
        trainer, batches = self.trainer, self.epoch()
        for first in batches:
            left = self.size if trainer.max_steps < 0 else trainer.max_steps - trainer.global_step
            others = itertools.islice(batches, max(min(self.size, left) - 1, 0))
            yield first if self.size == 1 else Execution([first, *others])


def execution_size(
    model: pl.LightningModule, asked: int | None, steps_per_epoch: int, logs_in_loss: bool = False
) -> int:
    need = next(_per_batch_needs(model), "self.log in the loss" if logs_in_loss else None)
    if need is not None and asked not in (None, 1):
        raise InputError(
            f"{need} needs a Lightning step for each batch, and steps_per_execution is {asked}. "
            "Set steps_per_execution=1."
        )
    return asked or (steps_per_epoch if need is None else 1)


def _per_batch_needs(model: pl.LightningModule) -> Iterator[str]:
    """Whatever would miss batches, or miscount them, if several made one Lightning step."""
    trainer = model.trainer
    plain = {"limit_train_batches": 1.0, "val_check_interval": 1.0, "accumulate_grad_batches": 1}
    for option, default in plain.items():
        if repr(getattr(trainer, option)) != repr(default):  # 1 is one batch, and 1.0 is all
            yield f"trainer.{option}"
    if trainer.min_steps:
        yield "trainer.min_steps"
    if not trainer.optimizers:  # only this asks for the loader before there is an optimiser
        yield "trainer.estimated_stepping_batches"
    if any(isinstance(each, torch.optim.LBFGS) for each in trainer.optimizers):
        yield "LBFGS"
    if any(each.interval == "step" for each in trainer.lr_scheduler_configs):
        yield "A scheduler with interval='step'"
    yield from batch_hooks(model)


def batch_hooks(model: pl.LightningModule) -> Iterator[str]:
    """The hooks and callbacks, other than rejnet's, that act within or around each step."""
    yield from _own_hooks(model, MODULE_HOOKS)
    for callback in internals.callbacks(model.trainer):
        yield from _own_hooks(callback, CALLBACK_HOOKS)
        if _counts_batches(callback, model):
            yield type(callback).__name__


def is_users(method: Any) -> bool:
    """Whether it comes from neither rejnet nor Lightning."""
    package = (getattr(method, "__module__", None) or "").partition(".")[0]
    return package not in ("rejnet", "pytorch_lightning")


def _own_hooks(owner: Any, hooks: list[str]) -> Iterator[str]:
    return (f"{type(owner).__name__}.{hook}" for hook in hooks if is_users(getattr(owner, hook)))


def _counts_batches(callback: pl.Callback, model: pl.LightningModule) -> bool:
    """Of Lightning's own callbacks, whether this one as it is set up acts on single batches."""
    if isinstance(callback, stock.ModelCheckpoint):
        return internals.saves_by_step(callback)
    if isinstance(callback, stock.LearningRateMonitor):
        return callback.logging_interval == "step"
    if isinstance(callback, stock.StochasticWeightAveraging):  # its last epoch takes no steps
        return callback.pl_module_contains_batch_norm(model)
    if isinstance(callback, stock.ProgressBar | stock.Timer):
        return False
    modules = {getattr(getattr(callback, hook), "__module__", "") for hook in CALLBACK_HOOKS}
    modules -= {pl.Callback.__module__}
    acts = any(str(each).startswith("pytorch_lightning") for each in modules)
    return acts or isinstance(callback, stock.GradientAccumulationScheduler)
