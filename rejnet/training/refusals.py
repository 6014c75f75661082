"""What Lightning offers and a net cannot do here, each with its remedy."""

from collections.abc import Iterator

import pytorch_lightning as pl
from pytorch_lightning import strategies
from pytorch_lightning.callbacks import BatchSizeFinder, LearningRateFinder

from rejnet.training import internals
from rejnet.training.execution import is_users

SHARDING = strategies.FSDPStrategy, strategies.DeepSpeedStrategy, strategies.ModelParallelStrategy


def unsupported(trainer: pl.Trainer, *, searching: bool) -> Iterator[str]:
    model, callbacks = trainer.lightning_module, internals.callbacks(trainer)
    if trainer.precision not in ("32-true", "16-mixed", "bf16-mixed"):
        yield f"precision={trainer.precision} cannot be used. Give 32, bf16-mixed or 16-mixed."
    if isinstance(trainer.strategy, SHARDING):
        yield f"{type(trainer.strategy).__name__} cannot shard these nets. Use strategy='ddp'."
    if internals.spawns(trainer):
        yield (
            "The net is built when its fit starts, so spawned or forked processes cannot hand it "
            "back. Use strategy='ddp', from a script."
        )
    if not model.automatic_optimization and not is_users(model.training_step):
        yield (
            f"{type(model).__name__} turns automatic_optimization off, so nothing would step its "
            "optimisers. Give it a training_step that does."
        )
    if any(isinstance(each, BatchSizeFinder) for each in callbacks):
        yield (
            "scale_batch_size does not apply: all the rows are on the device already, whatever a "
            "batch holds. Set batch_size yourself."
        )
    if searching and any(isinstance(each, LearningRateFinder) for each in callbacks):
        yield "lr_find cannot run on a search. Leave out model.search, or list learning_rate in it."
