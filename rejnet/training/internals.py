"""All that rejnet reads or writes of the private state of Lightning, torch and scikit-learn.

Check it before a new version of any.
"""

import inspect
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from rejnet.errors import refuse_other_lightning

PLAIN_NAMES = {"_local_scalar_dense": ".item()", "lift_fresh": "torch.tensor", "_to_copy": ".to()"}


def count_steps(trainer: pl.Trainer, steps: int) -> None:
    """Add the steps that Lightning did not take itself to `global_step`, and to loggers' steps."""
    loop = trainer.fit_loop.epoch_loop
    loop.automatic_optimization.optim_progress.optimizer.step.increment_by(steps)
    loop._batches_that_stepped += steps


def dump_checkpoint(trainer: pl.Trainer) -> dict[str, Any]:
    """Between epochs. Counts replace the loops' state, with which Lightning would skip hooks."""
    checkpoint, loop = trainer._checkpoint_connector.dump_checkpoint(False), trainer.fit_loop
    del checkpoint["loops"]
    counts = loop.epoch_loop.batch_progress.total.completed, loop.epoch_loop._batches_that_stepped
    return checkpoint | {"batches": counts}


def resume_from(trainer: pl.Trainer, checkpoint: dict[str, Any]) -> None:
    """From a `setup` hook: have Lightning restore this as it would a `ckpt_path`."""
    trainer._checkpoint_connector._loaded_checkpoint = checkpoint
    loop = trainer.fit_loop.epoch_loop
    trainer.fit_loop.epoch_progress.increment_by(checkpoint["epoch"])
    loop.manual_optimization.optim_step_progress.increment_by(checkpoint["global_step"])
    count_steps(trainer, checkpoint["global_step"])
    batches, loop._batches_that_stepped = checkpoint["batches"]
    loop.batch_progress.increment_by(batches)


def run_last(trainer: pl.Trainer, last: pl.Callback) -> None:
    """From the next hook on. Those that write checkpoints stay behind it."""
    vars(trainer)["callbacks"] = sorted(
        callbacks(trainer),
        key=lambda each: (isinstance(each, pl.callbacks.Checkpoint), each is last),
    )


def callbacks(trainer: pl.Trainer) -> list[pl.Callback]:
    return vars(trainer)["callbacks"]


def training_source(trainer: pl.Trainer) -> Any:
    """Its `instance` is what `fit` was given, or the model, and `dataloader()` asks that."""
    return trainer.fit_loop._data_source


def saves_by_step(callback: pl.callbacks.ModelCheckpoint) -> bool:
    return callback._every_n_train_steps > 0


def unscales_itself(optimiser: Any) -> bool:
    """As a fused one does. For any other, Lightning unscales the gradients before clipping."""
    return getattr(optimiser, "_step_supports_amp_scaling", False)


def is_scripting() -> bool:
    return pl.LightningModule._jit_is_scripting


def named_device(model: pl.LightningModule) -> torch.device:
    """`model.device` may start CUDA, which this machine may lack."""
    return vars(model).get("_device", torch.device("cpu"))


def explain_other_lightning() -> None:
    """A Trainer of `lightning.pytorch` refuses our models before any hook of theirs can run.

    It only says that they are no LightningModule, so the check that it makes first says why.
    """
    if (theirs := sys.modules.get("lightning.pytorch.utilities.compile")) is None:
        return
    own = vars(theirs).get("_check_mixed_imports")

    def check(instance: object) -> None:
        if any(each.__module__.startswith("rejnet.") for each in type(instance).__mro__):
            refuse_other_lightning("lightning.pytorch", "Trainer")
        if own is not None:
            own(instance)

    if getattr(own, "__module__", None) != __name__:
        vars(theirs)["_check_mixed_imports"] = check


def spawns(trainer: pl.Trainer) -> bool:
    return getattr(trainer.strategy, "_start_method", "popen") != "popen"


def averaged_model(callback: pl.callbacks.WeightAveraging) -> Any:
    return callback._average_model and callback._average_model.module


def leave_signals_alone(trainer: pl.Trainer) -> None:
    vars(trainer._signal_connector)["register_signal_handlers"] = lambda: None


def let_rows_vary(tensors: Iterable[Tensor]) -> None:
    for each in tensors:
        torch._dynamo.maybe_mark_dynamic(each, 0)


class Operations(TorchDispatchMode):
    """Notes what a CUDA graph would hold of the code that runs under it.

    Attributes:
        seen: Each operation, with its numbers and the addresses of the tensors that were there.
        waits: The first that reads from the device, or brings a tensor from the CPU.
    """

    def __init__(self, device: torch.device) -> None:
        super().__init__()
        self.device, self.made = device, set[int]()
        self.seen: list[Any] = []
        self.waits: str | None = None

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result, name = func(*args, **kwargs or {}), func.overloadpacket.__name__
        if func.namespace == "profiler":
            return result
        given, results = tree_leaves((args, kwargs)), tree_leaves(result)
        self.seen.append([func, *map(self._fixed, given)])
        tensors = [each for each in (*given, *results) if isinstance(each, Tensor)]
        if not (func.is_view or func._schema.is_mutable):
            self.made |= {v.untyped_storage().data_ptr() for v in results if isinstance(v, Tensor)}
        reads = torch.Tag.data_dependent_output in func.tags
        if torch.Tag.dynamic_output_shape in func.tags:  # of indices, only a mask leaves it open
            reads |= name != "index" or any(each.dtype == torch.bool for each in tensors[1:-1])
        if reads or name == "lift_fresh" or any(each.device != self.device for each in tensors):
            self.waits = self.waits or PLAIN_NAMES.get(name, name)
        return result

    def _fixed(self, value: Any) -> Any:
        if not isinstance(value, Tensor):
            return repr(value)
        return value.untyped_storage().data_ptr() in self.made or value.data_ptr()


def locals_of_callers(module: str) -> Iterator[Mapping[str, Any]]:
    """For a library that hands its estimator nothing else to go by."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__") == module:
            yield frame.f_locals
