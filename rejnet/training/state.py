"""The state of one fit of a net: its history, validation, stopping and search."""

import logging
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import ModelPruning, StochasticWeightAveraging, WeightAveraging
from torch import Tensor
from torch.nn.parallel import DistributedDataParallel

from rejnet.data.split import stream
from rejnet.errors import InputError
from rejnet.networks.layers import Batch
from rejnet.training import internals, refusals, search, shapes, weights
from rejnet.training.execution import Execution, Executions, execution_size, is_users
from rejnet.training.members import Running
from rejnet.training.stepper import Stepper
from rejnet.training.stopping import MemberEarlyStopping, MemberStopping
from rejnet.training.validation import Validation, log_epoch

if TYPE_CHECKING:
    from rejnet.training.neural import NeuralModel

log = logging.getLogger(__name__)
SET_FINAL_WEIGHTS = StochasticWeightAveraging, ModelPruning  # which validation does not see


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
        self.logged: dict[str, list[Tensor]] = {}  # likewise
        self.backward_total: Tensor | None = None  # of the step under way
        self.candidate: dict[str, Tensor] | None = None  # the weights that are being validated
        self.logs_in_loss = self.warming_up = self.in_step = self.tried = self.concluded = False
        if stage == "fit":
            for reason in refusals.unsupported(trainer, searching=self.model.searching):
                raise InputError(reason)
        internals.run_last(trainer, self)  # so that no callback undoes the choice of weights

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

    def _seed(self, purpose: str) -> None:
        """Seeding each epoch afresh lets a resumed run draw what an unbroken one would."""
        epoch = 0 if vars(self.trainer)["overfit_batches"] else self.model.epoch
        rng = stream(self.model.inputs.seed, f"{purpose} {epoch} on {self.trainer.global_rank}")
        # `torch.manual_seed` spends milliseconds on the devices that are not in use.
        on_cpu = self.model.device.type == "cpu"
        (torch.default_generator.manual_seed if on_cpu else torch.manual_seed)(
            int(rng.integers(2**63))
        )

    def _shuffled(self) -> Iterator[Batch]:
        self._seed("epoch")
        return self.model.epoch_batches(self.model.data, self.model.steps_per_epoch)

    def on_fit_start(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        model, callbacks = self.model, internals.callbacks(trainer)
        model.kept_loss = math.nan
        self.logs_in_loss = model.check_shapes()
        owner = next((each for each in callbacks if isinstance(each, SET_FINAL_WEIGHTS)), None)
        for each in (each for each in callbacks if isinstance(each, MemberEarlyStopping)):
            if owner is None:
                self.stopping = each.start(model, model.members)
            else:
                log.info("Early stopping is off: %s sets the final weights.", type(owner).__name__)
        if model.searching:
            search.spread(model)

    def on_train_start(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        self.stepper.seen = []  # lr_find's

    def on_train_epoch_start(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        if is_users(self.model.on_train_epoch_start) and self.model._inputs is not None:
            self._seed("start of epoch")  # it may draw something
        if self.stopping is not None:
            self.running.choose(self.stopping.waited < self.stopping.patience)

    def on_train_batch_start(self, trainer: pl.Trainer, *_: Any) -> None:  # type: ignore[override]
        # `Stepper` averages the gradients. Manual optimisation turns this on again at each step.
        if isinstance(wrapper := trainer.strategy.model, DistributedDataParallel):
            wrapper.require_backward_grad_sync = False
        self.backward_total, self.in_step = None, True
        self.running.cut()

    def on_before_backward(self, trainer: pl.Trainer, _: pl.LightningModule, loss: Tensor) -> None:
        self.stepper.agreed = False
        if not self.model.automatic_optimization:  # such a step need not return its loss
            total, scaler = loss.detach().sum(), self.stepper.scaler
            total = total if scaler is None else total / scaler.scale(torch.ones_like(total))
            self.backward_total = total + (
                0 if self.backward_total is None else self.backward_total
            )

    def on_after_backward(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        self.stepper.after_backward()

    def note(self, name: str, value: Any) -> None:
        """What a step gives to `self.log`. Its mean over the epoch goes into the history."""
        if self.in_step and isinstance(value, Tensor | int | float):
            self.logged.setdefault(name, []).append(torch.as_tensor(value).detach().float().view(1))

    def on_exception(self, *_: Any) -> None:  # type: ignore[override]
        if "running" in vars(self):  # such as Ctrl-C, after which the net is still of use
            self.running.put_back()

    def on_train_batch_end(
        self, trainer: pl.Trainer, _: pl.LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        self.running.put_back()
        self.model.steps += len(batch) if isinstance(batch, Execution) else 1
        self.warming_up, self.in_step = self.model.warming_up(), False
        total = outputs.get("loss") if isinstance(outputs, Mapping) else None
        self.totals.append(self.backward_total if total is None else total.detach().sum())
        if cut_short := trainer.global_step == trainer.max_steps:
            trainer.should_stop = True  # so that this epoch is validated like any other
        if cut_short or trainer.is_last_batch or batch_idx + 1 == trainer.num_training_batches:
            self._close_epoch()

    def on_train_epoch_end(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        if self.totals:  # a hook ended it early
            self._close_epoch()
        self._mend_averages()

    def _close_epoch(self) -> None:
        model, record = self.model, self._losses()
        if not self.tried:
            self._check_first_epoch()
        if self.trainer.world_size > 1:  # such as BatchNorm's, which each has from its own rows
            weights.broadcast(model.buffers())
        model.epoch += 1
        self._require_finite(record)
        log_epoch(model, record)
        record |= self._means(self.logged) | self.validated
        model.history.append({"epoch": model.epoch, **record})
        self.totals, self.stepper.seen, self.validated, self.logged = [], [], {}, {}

    def _check_first_epoch(self) -> None:
        model, self.tried = self.model, True
        if self.stepper.compiled and not self.stepper.seen:
            raise InputError(
                f"compile= compiles the built-in training step, and {model.name} has its own. "
                "Leave it out, and call torch.compile on the net's parts in build()."
            )
        shapes.check_reopening(model)

    def _mend_averages(self) -> None:
        """Copy whole numbers, such as a net's indices: their average would be rounded down."""
        for each in internals.callbacks(self.trainer):
            if isinstance(each, WeightAveraging) and (average := internals.averaged_model(each)):
                for theirs, ours in zip(average.buffers(), self.model.buffers(), strict=False):
                    if not ours.is_floating_point():
                        theirs.copy_(ours)

    def _losses(self) -> dict[str, float]:
        """The epoch's mean of each term, which is 0 in a batch that lacks it, and their sum.

        A `training_step` of the user's shows only its total.
        """
        seen = self.stepper.seen or [{"loss": v.view(1)} for v in self.totals if v is not None]
        terms: dict[str, list[Tensor]] = {}
        for step in seen:
            for name, value in step.items():
                terms.setdefault(f"train/{name}", []).append(value)
        shares = {name: len(each) / len(seen) for name, each in terms.items()}
        if not (record := self._means(terms, shares)):
            return {}
        record["train/loss"] = total = sum(record.values())
        # One setting of a search may have spoilt the total, and validation will tell.
        spoilt = self.may_diverge and not self.stepper.seen and not math.isfinite(total)
        return {} if spoilt else record

    def _means(
        self, values: dict[str, list[Tensor]], shares: dict[str, float] | None = None
    ) -> dict[str, float]:
        """Over steps, members and processes. With `shares`, what is absent counts as 0."""
        means = [self.mean(torch.cat(each)).to(self.model.device) for each in values.values()]
        numbers = zip(values, torch.stack(means).tolist() if means else [], strict=True)
        own = {name: mean * (shares[name] if shares else 1) for name, mean in numbers}
        every = [own] * self.trainer.world_size
        if len(every) > 1:  # they may not have met the same names
            torch.distributed.all_gather_object(every, own)
        names = dict.fromkeys(name for each in every for name in each)
        found = {name: [each[name] for each in every if name in each] for name in names}
        return {k: sum(v) / len(v if shares is None else every) for k, v in found.items()}

    def _require_finite(self, record: dict[str, float]) -> None:
        for name in (name for name, value in record.items() if not math.isfinite(value)):
            raise InputError(
                f"Training stopped: {name} became {record[name]} in epoch {self.model.epoch}. "
                f"Lower model.learning_rate (now {self.model.learning_rate:g}), "
                "set trainer.gradient_clip_val, or use trainer.precision=32."
            )

    def on_validation_start(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        super().on_validation_start(trainer, model)
        self._mend_averages()
        self.candidate = None

    def on_validation_batch_end(  # type: ignore[override]
        self, trainer: pl.Trainer, model: pl.LightningModule, outputs: Any, batch: Any, *_: Any
    ) -> None:
        # Now, since a callback may have swapped an average in for the validation alone.
        if self.stopping is not None and self.candidate is None:
            self.candidate = self.stopping.copy()
        own = isinstance(outputs, Mapping) and {"logits", "outcome", "weight"} <= outputs.keys()
        if not own:  # a `validation_step` of the user's, which only logs
            steps = (vars(each).get("validation_step") for each in type(model).__mro__)
            step = next(each for each in steps if each and not is_users(each))
            outputs = step(model, batch) if isinstance(batch, Mapping) and "weight" in batch else {}
        super().on_validation_batch_end(trainer, model, outputs)

    def on_validation_end(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        model = self.model
        model.validation_loss = self.loss
        if trainer.state.fn != "fit" or trainer.sanity_checking or self.loss is None:
            return
        record = {"valid/log_loss": self.mean(self.loss).item()}
        (self.validated if self.totals or not model.history else model.history[-1]).update(record)
        self._require_finite(record)
        if self.stopping is not None and not self.warming_up:
            self.stopping.update(self.loss, self.candidate)
            trainer.should_stop |= model.finished

    def on_train_end(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        model, self.concluded = self.model, True
        if self.stopping is not None:
            self.stopping.restore_best()
            model.kept_loss = float(self.stopping.lowest.mean())
        if model.searching:
            search.keep_best(model)
        model.finalise()
        for each in internals.callbacks(trainer):
            if (
                isinstance(each, StochasticWeightAveraging)
                and trainer.current_epoch <= each.swa_end < math.inf
            ):
                log.warning(
                    "The fit ended before trainer.max_epochs, so StochasticWeightAveraging has not "
                    "set its weights. Lower trainer.max_epochs to %d.",
                    trainer.current_epoch,
                )

    def on_fit_end(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        if not self.concluded and self.model.history:  # it resumed with no epoch left to train
            self.on_train_end(trainer, model)
