"""Stopped fits of formats 1 and 2, and the classes whose work is now `FitState`'s or `Step`'s."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pytorch_lightning as pl
import torch

from rejnet.errors import InputError
from rejnet.training.archive import from_json, to_json
from rejnet.training.module import RESUME_ONLY
from rejnet.training.optimizers import Rates
from rejnet.training.step import LOWEST_SHARED_SCALE as LOWEST_SHARED_SCALE

Tensors = dict[str, torch.Tensor]
STEPS_TO_DOUBLE, POWERS = 2048, (-30, 16)


class Absorbed(pl.Callback):
    """Stands for History, LiveMembers and Search. Every net has their work done already."""


class Running:
    """Its work is done by `members.only`, which every net calls itself."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def choose(self, running: torch.Tensor) -> None: ...

    def cut(self) -> None: ...

    def put_back(self) -> None: ...


class MemberScaling:
    """The members share the GradScaler's scale, so each one's own is 1."""

    def __init__(self, trainer: pl.Trainer, scaler: Any) -> None:
        self.trainer, self.scaler = trainer, scaler

    @classmethod
    def of(cls, trainer: pl.Trainer, scaler: Any) -> "MemberScaling | None":
        return scaler and cls(trainer, scaler)

    @property
    def powers(self) -> torch.Tensor:
        model = self.trainer.lightning_module
        return torch.zeros(getattr(model, "members", 1), device=model.device)

    def scale(self, terms: torch.Tensor) -> None: ...

    def unscale(self, gradients: Sequence[torch.Tensor]) -> list[torch.Tensor]:
        return list(gradients)


class PerMemberAdamW(torch.optim.AdamW):
    """AdamW with a learning rate and a weight decay for each member, from `rates()`."""

    def __init__(
        self, weights: Iterable[torch.Tensor], unit: float, rates: Callable[[], Any]
    ) -> None:
        super().__init__(weights, unit, weight_decay=0, fused=True)
        self.unit = unit
        Rates(self, unit, rates)


def step(optimiser: Any) -> None:
    optimiser.step()


was_warming_up = property(lambda net: "fit_state" in vars(net) and net.fit_state.warming_up)


def stopped_fit(trainer: pl.Trainer, state: dict[str, Any], tensors: Tensors) -> None:
    """Give it the layout of Lightning's checkpoint. It held `net`, and the first optimiser."""
    if "checkpoint" in state:
        return
    _without_anchored_pds(trainer.lightning_module)
    parts = (
        from_json(state["parts"], tensors)
        if "parts" in state
        else _format_1_parts(trainer, state, tensors)
    )
    weights = {k: v for k, v in tensors.items() if k.startswith("net.")}
    stopping = {k: v for k, v in tensors.items() if k.startswith(("best.", "lowest", "waited"))}
    steps = state.get("global_step", state["steps"])
    checkpoint = {
        "pytorch-lightning_version": pl.__version__,
        RESUME_ONLY: {},
        "epoch": state["epoch"],
        "global_step": steps,
        "batches": (state["steps"], steps),
        "state_dict": weights,
        "optimizer_states": [parts.pop("optimiser")],
        "lr_schedulers": [parts.pop(k) for k in list(parts) if k.startswith("scheduler ")],
        "rejnet": {name: state[name] for name in ("epoch", "steps", "history")},
    }
    if scaler := parts.pop("scaler"):
        checkpoint[type(trainer.precision_plugin).__qualname__] = scaler
    checkpoint["callbacks"] = parts | {"MemberEarlyStopping": stopping}
    state["checkpoint"] = to_json(checkpoint, tensors)


def require_its_gate(trainer: pl.Trainer, state: dict[str, Any], tensors: Tensors) -> None:
    """A subclass that named no gate had one that was set, and no optimiser state for it."""
    model = trainer.lightning_module
    trained = from_json(state["checkpoint"], tensors)[RESUME_ONLY].get("trained")
    if trained and "net.gate_slope" in dict(model.named_parameters()).keys() - trained.keys():
        raise InputError(
            "This run was started before rejnet 0.4.0 made RMT-Net's gate a learned one. To resume "
            f"it, have {type(model).__name__} pass gate='evidence', smoothing=0.75 to RMTNet. To "
            "start afresh, add overwrite=true."
        )


def _without_anchored_pds(model: Any) -> None:
    """So that the fit ends on the loss that it began with."""
    from rejnet._released.models import FULL_REJECT_ODDS
    from rejnet.models import M1, RMTNet
    from rejnet.models.vae.model import _enough

    if isinstance(model, RMTNet):
        model.anchoring = None
    elif isinstance(model, M1) and model.auto_odds:
        model.auto_odds, model.reject_odds = False, FULL_REJECT_ODDS ** _enough(model.inputs.train)


def _format_1_parts(trainer: pl.Trainer, state: dict[str, Any], tensors: Tensors) -> dict[str, Any]:
    """It held the optimiser's moments by name, and no scheduler's state."""
    moments: dict[int, Tensors] = {}
    for name in (name for name in tensors if name.startswith("optimiser.")):
        _, index, part = name.split(".")
        moments.setdefault(int(index), {})[part] = tensors[name]
    trainer.strategy.setup_optimizers(trainer)  # to wind on; Lightning will make its own
    schedulers = [each.scheduler for each in trainer.lr_scheduler_configs]
    with warnings.catch_warnings(action="ignore"):  # that the optimiser has not stepped
        for scheduler in schedulers * state["epoch"]:
            scheduler.step()  # type: ignore[call-arg]
    parts = {f"scheduler {index}": each.state_dict() for index, each in enumerate(schedulers)}
    optimiser = trainer.optimizers[0].state_dict() | {"state": moments}
    return parts | {"optimiser": optimiser, "scaler": state["scaler"]}
