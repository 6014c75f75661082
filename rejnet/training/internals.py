"""All that rejnet reads or writes of Lightning's and torch's private state.

Check it before a new version of either.
"""

import sys
from typing import Any

import pytorch_lightning as pl
import torch
from torch.optim.optimizer import _global_optimizer_post_hooks, _global_optimizer_pre_hooks

from rejnet.errors import refuse_other_lightning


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


def step(optimiser: Any) -> None:
    """`optimiser.step()`. A plain fused AdamW goes straight to its kernel, with the same result.

    In a small net, the Python around that kernel is a tenth of a whole step.
    """
    group, *others = optimiser.param_groups
    hooks = [optimiser._optimizer_step_pre_hooks, optimiser._optimizer_step_post_hooks]
    hooks += [_global_optimizer_pre_hooks, _global_optimizer_post_hooks]
    plain = type(optimiser) is torch.optim.AdamW and group["fused"] and not group["amsgrad"]
    weights = [each for each in group["params"] if each.grad is not None]
    states = [optimiser.state.get(each) for each in weights]
    alike = len({(each.dtype, each.device) for each in weights}) == 1
    if others or any(hooks) or not (plain and alike and all(states)):
        return optimiser.step()
    means, squares, steps = (
        [each[k] for each in states] for k in ("exp_avg", "exp_avg_sq", "step")
    )
    options = {name: group[name] for name in ("lr", "weight_decay", "eps", "amsgrad", "maximize")}
    options["beta1"], options["beta2"] = group["betas"]
    with torch.no_grad():
        torch._foreach_add_(steps, 1)
        gradients = [each.grad for each in weights]
        torch._fused_adamw_(weights, gradients, means, squares, [], steps, **options)
