"""All that rejnet reads or writes of Lightning's private state. Check it before a new version."""

from typing import Any

import pytorch_lightning as pl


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


def spawns(trainer: pl.Trainer) -> bool:
    return getattr(trainer.strategy, "_start_method", "popen") != "popen"


def averaged_model(callback: pl.callbacks.WeightAveraging) -> Any:
    return callback._average_model and callback._average_model.module


def leave_signals_alone(trainer: pl.Trainer) -> None:
    vars(trainer._signal_connector)["register_signal_handlers"] = lambda: None
