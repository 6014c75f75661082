"""What happens between a net's epochs: its history, validation, stopping and search."""

import logging
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from statistics import fmean
from typing import TYPE_CHECKING, Any, cast

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import ModelPruning, StochasticWeightAveraging, WeightAveraging
from torch import Tensor
from torch.nn.parallel import DistributedDataParallel

from rejnet.data.split import stream
from rejnet.errors import InputError
from rejnet.networks.layers import Batch
from rejnet.training import internals, optimizers, refusals, search, shapes, weights
from rejnet.training.execution import Execution, Executions, execution_size, is_users
from rejnet.training.step import Step
from rejnet.training.stopping import MemberEarlyStopping, MemberStopping
from rejnet.training.validation import Validation, log_epoch

if TYPE_CHECKING:
    from rejnet.training.neural import NeuralModel

log = logging.getLogger(__name__)
SET_FINAL_WEIGHTS = StochasticWeightAveraging, ModelPruning  # which validation does not see


class FitState(Validation):
    """The one callback that a net needs. Its hooks stand in the order in which they are called.

    The model is left with the results: `history`, `epoch`, `steps`, `validation_loss`, `kept_loss`
    and `search_results`. Values are read back from the device once an epoch.
    """

    def setup(self, trainer: pl.Trainer, model: pl.LightningModule, stage: str) -> None:
        vars(self).clear()  # a Trainer keeps its callbacks from one call to the next
        self.trainer, self.model = trainer, cast("NeuralModel", model)
        self.model.fit_state, self.may_diverge = self, self.model.searching
        self.stopping: MemberStopping | None = None
        self.totals: list[Tensor] = []  # of a `training_step` of the user's, in this epoch
        self.validated: dict[str, float] = {}  # in this epoch, whose record is still to come
        self.logged: dict[str, list[Tensor]] = {}  # likewise
        self.candidate: dict[str, Tensor] | None = None  # the weights that are being validated
        self.in_epoch = self.in_step = self.optimising = self.warming_up = False
        self.logs_in_loss = self.tried = self.concluded = False
        if stage == "fit":
            for reason in refusals.unsupported(trainer, searching=self.model.searching):
                raise InputError(reason)
        internals.run_last(trainer, self)  # so that no callback undoes the choice of weights

    def on_fit_start(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        model, callbacks = self.model, internals.callbacks(trainer)
        if "configure_optimizers" not in model.hooks_run:
            optimizers.refuse_own_hook(type(model), model.swapped)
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

    @cached_property
    def step(self) -> Step:
        model, inputs = self.model, self.model._inputs
        clip = (inputs and inputs.clip) or model.clip
        return Step(self.trainer, model.loss, inputs.compile if inputs else False, clip)

    def loader(self) -> Executions:
        model, steps = self.model, self.model.steps_per_epoch
        asked = model.steps_per_execution or model.inputs.steps_per_execution
        size = execution_size(model, asked, steps, logs_in_loss=self.logs_in_loss)
        return Executions(self.trainer, self._shuffled, steps, size)

    def _shuffled(self) -> Iterator[Batch]:
        self._seed("epoch")
        return self.model.epoch_batches(self.model.data, self.model.steps_per_epoch)

    def _seed(self, purpose: str) -> None:
        """Seeding each epoch afresh lets a resumed run draw what an unbroken one would."""
        epoch = 0 if vars(self.trainer)["overfit_batches"] else self.model.epoch
        rng = stream(self.model.inputs.seed, f"{purpose} {epoch} on {self.trainer.global_rank}")
        # `torch.manual_seed` spends milliseconds on the devices that are not in use.
        on_cpu = self.model.device.type == "cpu"
        seed = torch.default_generator.manual_seed if on_cpu else torch.manual_seed
        seed(int(rng.integers(2**63)))

    def on_train_epoch_start(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        self.step.reset()
        if graphs := self.step.graphs:
            graphs.give_up(next(graphs.obstacles(self.logs_in_loss), None))
        if is_users(self.model.on_train_epoch_start) and self.model._inputs is not None:
            self._seed("start of epoch")  # it may draw something
        if self.stopping is not None:
            self.stopping.hold_stopped()

    def on_train_batch_start(self, trainer: pl.Trainer, *_: Any) -> None:  # type: ignore[override]
        # `Step` averages the gradients. Manual optimisation turns this on again at each step.
        if isinstance(wrapper := trainer.strategy.model, DistributedDataParallel):
            wrapper.require_backward_grad_sync = False
        self.in_step, self.backwards = True, list[Tensor]()
        self._set_optimising(True)

    def _set_optimising(self, on: bool) -> None:
        if on != self.optimising:
            optimizers.set_mode(self.trainer.optimizers, training=on)
            if not on and self.stopping is not None:
                self.stopping.put_back_stopped()
        self.optimising = on

    def on_before_backward(self, trainer: pl.Trainer, _: pl.LightningModule, loss: Tensor) -> None:
        if not self.model.automatic_optimization:  # such a step need not return its loss
            self.backwards.append(self.step.unscaled(loss.detach().sum()))

    def on_after_backward(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        self.step.after_backward()

    def note(self, name: str, value: Any) -> None:
        """What a step gives to `self.log`. Its mean over the epoch goes into the history."""
        if self.in_step and isinstance(value, Tensor | int | float):
            self.logged.setdefault(name, []).append(torch.as_tensor(value).detach().float().view(1))

    def on_train_batch_end(
        self, trainer: pl.Trainer, _: pl.LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        self.model.steps += len(batch) if isinstance(batch, Execution) else 1
        self.warming_up, self.in_step, self.in_epoch = self.model.warming_up(), False, True
        total = outputs.get("loss") if isinstance(outputs, Mapping) else None
        if not self.step.met and (parts := self.backwards if total is None else [total.detach()]):
            self.totals.append(torch.stack(parts).sum())
        if trainer.checkpoint_callbacks:  # one may save next
            self._set_optimising(False)
        if cut_short := trainer.global_step == trainer.max_steps:
            trainer.should_stop = True  # so that this epoch is validated like any other
        if cut_short or trainer.is_last_batch or batch_idx + 1 == trainer.num_training_batches:
            self._close_epoch()

    def _close_epoch(self) -> None:
        self._set_optimising(False)
        model, record = self.model, self._losses()
        if not self.tried:
            self._check_first_epoch()
        if self.trainer.world_size > 1:  # such as BatchNorm's, which each has from its own rows
            weights.broadcast(model.buffers())
        model.epoch += 1
        self._require_finite(record)
        log_epoch(model, record)
        record |= self._means({k: torch.cat(v) for k, v in self.logged.items()}) | self.validated
        model.history.append({"epoch": model.epoch, **record})
        self.totals, self.validated, self.logged, self.in_epoch = [], {}, {}, False

    def _losses(self) -> dict[str, float]:
        """Each term's mean, and their sum. A `training_step` of the user's shows only its total."""
        terms = self.step.means(self.stopping.running if self.stopping else None)
        values = terms or ({"loss": torch.stack(self.totals)} if self.totals else {})
        record = {f"train/{k}": v for k, v in self._means(values, absent=0.0).items()}
        # One setting of a search may have spoilt the user's total, and validation will tell.
        if not record or (
            self.may_diverge and not terms and not math.isfinite(record["train/loss"])
        ):
            return {}
        return record | {"train/loss": sum(record.values())}

    def _means(self, values: dict[str, Tensor], absent: float | None = None) -> dict[str, float]:
        """Over members and processes. A process that lacks a name has `absent`, or is left out."""
        means = [self.mean(each).to(self.model.device) for each in values.values()]
        own = dict(zip(values, torch.stack(means).tolist() if means else [], strict=True))
        every = [own] * self.trainer.world_size
        if len(every) > 1:
            torch.distributed.all_gather_object(every, own)
        found = {
            name: [other.get(name, absent) for other in every] for each in every for name in each
        }
        return {k: fmean(each for each in v if each is not None) for k, v in found.items()}

    def _check_first_epoch(self) -> None:
        model, self.tried = self.model, True
        if self.step.compiled and not self.step.met:
            raise InputError(
                f"compile= compiles the built-in training step, and {model.name} has its own. "
                "Leave it out, and call torch.compile on the net's parts in build()."
            )
        shapes.check_reopening(model)

    def _require_finite(self, record: dict[str, float]) -> None:
        for name in (name for name, value in record.items() if not math.isfinite(value)):
            raise InputError(
                f"Training stopped: {name} became {record[name]} in epoch {self.model.epoch}. "
                f"Lower model.learning_rate (now {self.model.learning_rate:g}), "
                "set trainer.gradient_clip_val, or use trainer.precision=32."
            )

    def on_validation_start(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        super().on_validation_start(trainer, model)
        self._set_optimising(False)
        self._mend_averages()
        self.candidate = None

    def _mend_averages(self) -> None:
        """Copy whole numbers, such as a net's indices: their average would be rounded down."""
        for each in internals.callbacks(self.trainer):
            if isinstance(each, WeightAveraging) and (average := internals.averaged_model(each)):
                for theirs, ours in zip(average.buffers(), self.model.buffers(), strict=False):
                    if not ours.is_floating_point():
                        theirs.copy_(ours)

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
        (self.validated if self.in_epoch or not model.history else model.history[-1]).update(record)
        self._require_finite(record)
        if self.stopping is not None and not self.warming_up:
            self.stopping.update(self.loss, self.candidate)
            trainer.should_stop |= model.finished

    def on_train_epoch_end(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        if self.in_epoch:  # a hook ended it early
            self._close_epoch()
        self._mend_averages()

    def on_train_end(self, trainer: pl.Trainer, _: pl.LightningModule) -> None:
        model, self.concluded = self.model, True
        if self.stopping is not None:
            self.stopping.restore_best()
            model.kept_loss = float(self.stopping.lowest.mean())
        if model.searching:
            search.keep_best(model)
        model.finalise()
        for each in internals.callbacks(trainer):
            swa = isinstance(each, StochasticWeightAveraging) and each.swa_end
            if swa and trainer.current_epoch <= swa < math.inf:
                log.warning(
                    "The fit ended before trainer.max_epochs, so StochasticWeightAveraging has not "
                    "set its weights. Lower trainer.max_epochs to %d.",
                    trainer.current_epoch,
                )

    def on_fit_end(self, trainer: pl.Trainer, model: pl.LightningModule) -> None:
        if not self.concluded and self.model.history:  # it resumed with no epoch left to train
            self.on_train_end(trainer, model)

    def on_exception(self, *_: Any) -> None:  # type: ignore[override]
        if "optimising" in vars(self):  # such as Ctrl-C, after which the net is still of use
            self._set_optimising(False)

    def teardown(self, trainer: pl.Trainer, model: pl.LightningModule, stage: str) -> None:
        self.model.release()
