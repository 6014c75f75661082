"""A net's optimiser and scheduler, from the specs of `optimizer=` and `scheduler=`."""

import inspect
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor, optim
from torch.optim.lr_scheduler import ReduceLROnPlateau

from rejnet.errors import InputError, check_int, one_of
from rejnet.metrics.direction import direction
from rejnet.options import Spec
from rejnet.training import parts
from rejnet.training.execution import is_users

if TYPE_CHECKING:
    from rejnet.training.neural import NeuralModel

MODEL_OPTIONS = {"lr": "learning_rate", "weight_decay": "weight_decay"}
MIXES_MEMBERS = (optim.LBFGS, optim.Adafactor)  # one weight's step depends on the others
# Their step is a multiple of the learning rate, so a search can rescale it for each member.
SCALABLE: set[type] = {optim.SGD, optim.RMSprop, optim.Adagrad, optim.Adadelta, optim.Adamax}
SCALABLE |= {optim.Adam, optim.AdamW, optim.NAdam, optim.RAdam}
LIGHTNING_OPTIONS = ("interval", "frequency", "monitor")
FAULTS = (TypeError, ValueError, RuntimeError, KeyError, IndexError, ZeroDivisionError)


class Rates:
    """Hooks around any optimiser's step, which make it what it would be at `rates()`.

    They give a learning rate and a decoupled weight decay, as numbers or with one for each member.
    """

    def __init__(self, optimiser: optim.Optimizer, unit: float, rates: Callable[[], Any]) -> None:
        self.unit, self.rates = unit, rates
        vars(optimiser)["rates"] = rates  # for a search to find
        optimiser.register_step_pre_hook(self.before)
        optimiser.register_step_post_hook(self.after)

    def before(self, optimiser: optim.Optimizer, args: Any, kwargs: Any) -> Any:
        # Lightning's closure takes the earlier steps of an execution, so this one starts after it.
        closure = kwargs.get("closure", args[1] if len(args) > 1 else None)
        with torch.enable_grad():
            first = [closure()] if closure else []
        groups = optimiser.param_groups
        self.start = [(each, [(v, v.detach().clone()) for v in each["params"]]) for each in groups]
        if closure:
            return args[:1], kwargs | {"closure": lambda: first.pop() if first else closure()}
        return None

    @torch.no_grad()
    def after(self, *_: Any) -> None:
        rate, decay = self.rates()
        start, self.start = self.start, []  # a step that calls its parent's is hooked twice
        multiple = rate / self.unit
        for group, pairs in start:
            shrink = group["lr"] * decay
            for value, old in (each for each in pairs if each[0].grad is not None):
                if torch.is_tensor(rate):
                    shape = (-1, *[1] * (value.dim() - 1))
                    value.addcmul_(old, shrink.view(shape), value=-1)
                    torch.lerp(old, value, multiple.view(shape), out=value)
                else:
                    value.sub_(old.mul_(shrink))


def make_optimizer(model: "NeuralModel", weights: Sequence[Tensor]) -> optim.Optimizer:
    spec, rate, decay = model.swapped.get("optimizer"), model.learning_rate, model.weight_decay
    cls, options = optim.AdamW, dict[str, Any](fused=True)
    if spec:
        cls, options = parts.find("optimizer", spec)
        _refuse_misfit(model, spec, cls)
    # A schedule-free one must decay its weights itself, since it keeps a second copy of them.
    native = (issubclass(cls, optim.AdamW) or hasattr(cls, "eval")) and not model.searching
    if "weight_decay" in inspect.signature(cls).parameters:
        # Most add it to the gradient, where a value that suits AdamW would wipe out the weights.
        options["weight_decay"] = decay if native else 0.0
    try:
        optimiser = cls(weights, lr=rate, **options)
    except FAULTS as error:
        raise parts.refusal("optimizer", spec or {"name": "adamw"}, error) from error
    if model.searching:
        Rates(optimiser, rate, lambda: itemgetter(*MODEL_OPTIONS.values())(model.per_member))
    elif decay and not native:
        Rates(optimiser, rate, lambda: (rate, decay))
    return optimiser


def _refuse_misfit(model: "NeuralModel", spec: Spec, cls: type) -> None:
    name = f"optimizer={spec['name']}"
    for key in MODEL_OPTIONS.keys() & spec.keys():
        raise InputError(f"optimizer.{key} is set by the model. Give model.{MODEL_OPTIONS[key]}.")
    if issubclass(cls, MIXES_MEMBERS) and (model.members > 1 or model.grid):
        raise InputError(
            f"{name} would let the members affect each other. Set model.members=1, with no search."
        )
    if any("learning_rate" in each for each in model.grid) and cls not in SCALABLE:
        raise InputError(f"model.search cannot vary the learning rate of {name}. Sweep it with -m.")


def monitor_of(spec: Spec | None) -> str | None:
    """The metric that a scheduler follows, if it is of the kind that does."""
    if spec is None:
        return None
    follows = issubclass(parts.find("scheduler", spec, *LIGHTNING_OPTIONS)[0], ReduceLROnPlateau)
    if spec.get("monitor") and not follows:
        raise InputError(f"scheduler={spec['name']} follows no metric. Leave out its monitor.")
    return str(spec.get("monitor") or "valid/log_loss") if follows else None


def make_scheduler(
    spec: Spec, optimiser: optim.Optimizer, length: Callable[[str], float]
) -> dict[str, Any]:
    """As Lightning takes it. `length` gives that of the fit, in an interval of epoch or step."""
    cls, options = parts.find("scheduler", spec, *LIGHTNING_OPTIONS)
    interval = one_of("scheduler.interval", spec.get("interval", "epoch"), ["epoch", "step"])
    frequency = check_int("scheduler.frequency", spec.get("frequency", 1))
    known, monitor = inspect.signature(cls).parameters, monitor_of(spec)
    unset = {key for key in known if options.get(key) is None}
    for key in unset & {"T_max", "total_steps"} if options.get("epochs") is None else ():
        if not math.isfinite(total := length(interval)):
            raise InputError(
                f"scheduler={spec['name']} needs the length of the fit. "
                "Set trainer.max_epochs or trainer.max_steps."
            )
        options[key] = max(math.ceil(total / frequency), 1)
    if "max_lr" in unset:
        options["max_lr"] = optimiser.param_groups[0]["lr"]
    if monitor and "mode" in unset:
        options["mode"] = direction(monitor)
    if monitor and interval == "step":
        raise InputError(f"{monitor} is known once an epoch. Set scheduler.interval=epoch.")
    try:
        config = {"scheduler": cls(optimiser, **options)}
    except FAULTS as error:
        raise parts.refusal("scheduler", spec, error) from error
    return config | {"interval": interval, "frequency": frequency, "monitor": monitor}


def fit_length(model: "NeuralModel", interval: str) -> float:
    """The most epochs or optimiser steps that the fit under way can take."""
    trainer = model.trainer
    limits = trainer.max_epochs, trainer.max_steps
    epochs, steps = (math.inf if each in (None, -1) else each for each in limits)
    epochs = min(epochs, model.most_epochs)
    if interval == "epoch" and steps == math.inf:
        return epochs
    # Asking Lightning makes each batch a Lightning step, which only a schedule by step needs.
    counted = interval == "step" and trainer.estimated_stepping_batches
    batches = trainer.num_training_batches if counted else math.inf
    batches = batches if math.isfinite(batches) else model.steps_per_epoch
    each = math.ceil(batches / trainer.accumulate_grad_batches)
    return min(epochs * each, steps) / (each if interval == "epoch" else 1)


def check(model: "NeuralModel") -> None:
    """Try both on a made-up weight, so that a wrong option does not wait for the data."""
    if model.searching or not model.swapped.keys() & {"optimizer", "scheduler"}:
        return
    weight = torch.ones(1, 1, requires_grad=True)
    optimiser = make_optimizer(model, [weight])
    if "scheduler" in model.swapped:
        make_scheduler(model.swapped["scheduler"], optimiser, lambda _: 100)
    if "optimizer" in model.swapped:
        weight.grad = torch.zeros(1, 1)
        try:
            set_mode([optimiser], training=True)
            optimiser.step(lambda: 0.0)
        except FAULTS as error:
            raise parts.refusal("optimizer", model.swapped["optimizer"], error) from error


def refuse_own_hook(cls: Any, swapped: Collection[str]) -> None:
    """Another package's `configure_optimizers` takes the place of these parts.

    It may build on our optimiser, which shows only once it has run. So it is asked of both then.
    """
    for group in (
        {"scheduler", "optimizer"} & {*swapped} if is_users(cls.configure_optimizers) else ()
    ):
        raise InputError(
            f"{cls.__name__} has its own configure_optimizers, which would override {group}=. "
            f"Remove that method, or leave out {group}=."
        )


def set_mode(optimisers: Iterable[Any], *, training: bool) -> None:
    """A schedule-free optimiser trains at one point, and is validated and saved at another."""
    for each in optimisers:
        getattr(each, "train" if training else "eval", bool)()
