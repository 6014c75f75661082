"""The state of one fit of a net: its history, validation, stopping and search."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.nn.parallel import DistributedDataParallel

from rejnet.data.split import stream
from rejnet.errors import InputError
from rejnet.networks.layers import Batch
from rejnet.training import internals, search
from rejnet.training.execution import Execution, Executions, execution_size
from rejnet.training.members import Running
from rejnet.training.stepper import Stepper
from rejnet.training.stopping import MemberEarlyStopping, MemberStopping
from rejnet.training.validation import Validation, log_epoch

if TYPE_CHECKING:
    from rejnet.training.neural import NeuralModel


class FitState(Validation):
    """The one callback that a net needs. Each hook gives the order of what happens at that point.

    The model is left with the results: `history`, `epoch`, `steps`, `validation_loss`, `kept_loss`
    and `search_results`. Values are read back from the device once an epoch.
    """

    def setup(self, trainer: pl.Trainer, model: pl.LightningModule, stage: str) -> None:
        vars(self).clear()  # a Trainer keeps its callbacks from one call to the next
        self.trainer, self.model = trainer, cast("NeuralModel", model)
        self.model.fit_state, self.may_diverge = self, self.model.searching
        self.stopping: MemberStopping | None = None
        self.running = Running(self.model)
        self.totals: list[Tensor | None] = []  # of each step of the epoch under way
        self.validated: dict[str, float] = {}  # in that epoch, whose record is still to come
        self.logs_in_loss = self.warming_up = self.concluded = False

    def teardown(self, trainer: pl.Trainer, model: pl.LightningModule, stage: str) -> None:
        self.model.release()

    @cached_property
    def stepper(self) -> Stepper:
        model, inputs = self.model, self.model._inputs
        clip = (inputs and inputs.clip) or model.clip
        return Stepper(self.trainer, model.loss, inputs.compile if inputs else False, clip)

    def loader(self) -> Executions:
        model, steps = self.model, self.model.steps_per_epoch
        asked = model.steps_per_execution or model.inputs.steps_per_execution
        size = execution_size(model, asked, steps, logs_in_loss=self.logs_in_loss)
        return Executions(self.trainer, self._shuffled, steps, size)

    def _shuffled(self) -> Iterator[Batch]:
        # Seeding each epoch afresh lets a resumed run draw what an unbroken one would.
        model = self.model
        epoch = 0 if vars(self.trainer)["overfit_batches"] else model.epoch
        purpose = f"epoch {epoch} on {self.trainer.global_rank}"
        torch.manual_seed(int(stream(model.inputs.seed, purpose).integers(2**63)))
        return model.epoch_batches(model.data, model.steps_per_epoch)

    def on_fit_start(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        model = self.model
        if trainer.precision not in ("32-true", "16-mixed", "bf16-mixed"):
            raise InputError(
                f"precision={trainer.precision} cannot be used. Give 32, bf16-mixed or 16-mixed."
            )
        self.logs_in_loss = model.check_shapes()
        if isinstance(wrapper := trainer.strategy.model, DistributedDataParallel):
            wrapper.require_backward_grad_sync = False  # `Stepper` averages the gradients
        for each in internals.callbacks(trainer):
            if isinstance(each, MemberEarlyStopping):
                self.stopping = each.start(model.net, model.members)
        if model.searching:
            search.spread(model)

    def on_train_epoch_start(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        if self.stopping is not None:
            self.running.choose(self.stopping.waited < self.stopping.patience)

    def on_train_batch_start(self, *_: Any) -> None:  # type: ignore[override]
        self.running.cut()

    def on_exception(self, *_: Any) -> None:  # type: ignore[override]
        if "running" in vars(self):  # such as Ctrl-C, after which the net is still of use
            self.running.put_back()

    def on_train_batch_end(
        self, trainer: pl.Trainer, _: pl.LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        self.running.put_back()
        self.model.steps += len(batch) if isinstance(batch, Execution) else 1
        self.warming_up = self.model.warming_up()
        self.totals.append(outputs["loss"] if outputs and "loss" in outputs else None)
        if cut_short := trainer.global_step == trainer.max_steps:
            trainer.should_stop = True  # so that this epoch is validated like any other
        if cut_short or trainer.is_last_batch or batch_idx + 1 == trainer.num_training_batches:
            self._close_epoch()

    def on_train_epoch_end(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        if self.totals:  # a hook ended it early
            self._close_epoch()

    def _close_epoch(self) -> None:
        model, record = self.model, self._losses()
        if self.trainer.world_size > 1:  # such as BatchNorm's, which each has from its own rows
            for buffer in model.buffers():
                torch.distributed.broadcast(buffer, 0)
        model.epoch += 1
        self._require_finite(record)
        log_epoch(model, record)
        model.history.append({"epoch": model.epoch, **record, **self.validated})
        self.totals, self.stepper.seen, self.validated = [], [], {}

    def _losses(self) -> dict[str, float]:
        """The epoch's mean of each term. A `training_step` of the user's shows only its total."""
        seen = self.stepper.seen or [{"loss": v[None]} for v in self.totals if v is not None]
        if not seen:
            return {}
        means = torch.stack([self.mean(torch.cat([each[k] for each in seen])) for k in seen[0]])
        if self.trainer.world_size > 1:
            torch.distributed.all_reduce(means.div_(self.trainer.world_size))
        record = {f"train/{k}": v for k, v in zip(seen[0], means.tolist(), strict=True)}
        record["train/loss"] = total = sum(record.values())
        # One setting of a search may have spoilt the total, and validation will tell.
        spoilt = self.may_diverge and not self.stepper.seen and not math.isfinite(total)
        return {} if spoilt else record

    def _require_finite(self, record: dict[str, float]) -> None:
        for name in (name for name, value in record.items() if not math.isfinite(value)):
            raise InputError(
                f"Training stopped: {name} became {record[name]} in epoch {self.model.epoch}. "
                f"Lower model.learning_rate (now {self.model.learning_rate:g}), "
                "set trainer.gradient_clip_val, or use trainer.precision=32."
            )

    def on_validation_end(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        model = self.model
        model.validation_loss = self.loss
        if trainer.state.fn != "fit" or trainer.sanity_checking or self.loss is None:
            return
        record = {"valid/log_loss": self.mean(self.loss).item()}
        (self.validated if self.totals or not model.history else model.history[-1]).update(record)
        self._require_finite(record)
        if self.stopping is not None and not self.warming_up:
            self.stopping.update(self.loss)
            trainer.should_stop |= model.finished

    def on_train_end(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        model, self.concluded = self.model, True
        if self.stopping is not None:
            self.stopping.restore_best()
            model.kept_loss = float(self.stopping.lowest.mean())
        if model.searching:
            search.keep_best(model)
        model.finalise()

    def on_fit_end(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        if not self.concluded and self.model.history:  # it resumed with no epoch left to train
            self.on_train_end(trainer, model)
