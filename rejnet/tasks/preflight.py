"""What is settled about a training run before its data is read: its options, then its devices."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.callbacks import Callback, DeviceStatsMonitor, LearningRateMonitor

from rejnet.cycle import Exploration
from rejnet.cycle.callback import check as check_cycle
from rejnet.data.applications import Source
from rejnet.data.policies import Policy
from rejnet.data.split import Split
from rejnet.errors import InputError, flag, number
from rejnet.evaluation.estimates import Estimation
from rejnet.options import build, construct
from rejnet.registry.building import (
    make_callbacks,
    make_plan,
    make_recipe,
    make_reference,
    make_tracker,
)
from rejnet.runs.tracking import Tracker
from rejnet.tasks import threads
from rejnet.training import gpus
from rejnet.training.fit import Recipe
from rejnet.training.launch import launch
from rejnet.training.placement import Placement, is_distributed, place

log = logging.getLogger(__name__)


def check_options(settings: Mapping[str, Any]) -> list[Recipe]:
    """Needs no GPU, so a login node can do it. Returns the run's recipe, then any `reference=`."""
    for name in ("overwrite", "report", "references", "refit", "forecast", "predictions"):
        flag(name, settings.get(name, False))
    number("checkpoint_seconds", settings["checkpoint_seconds"])
    number("threshold", settings["threshold"], 0, 1)
    threads.share(settings["threads"])
    recipe = make_recipe(settings)
    recipe.model.require_packages()
    tracker = make_tracker(settings["logger"])
    callbacks = make_callbacks(settings.get("callbacks", {}), Path(str(settings["out"])))
    _check_callbacks(callbacks, tracker, in_cycle=settings["cycle"]["name"] != "none")
    build(settings["data"], Source, "data")
    build(settings["policy"], Policy, "policy")
    construct(Estimation, settings["estimate"], "estimate")
    split = construct(Split, settings["split"], "split")
    if settings["cycle"]["name"] != "none":
        make_plan(settings["cycle"] | {"legacy": settings["cycle"].get("legacy") or False})
        check_cycle(recipe, build(settings["explore"], Exploration, "explore"))
        if split.folds:
            raise InputError("A lending cycle tests on its own population. Leave out split.folds.")
        if settings.get("refit"):
            raise InputError("A lending cycle already refits on all its loans. Leave out refit=.")
        if isinstance(settings["data"].get("knock_outs"), Mapping):
            raise InputError("A lending cycle keeps no rules. Leave out data.knock_outs.")
        return [recipe]
    if settings["explore"]["name"] != "none":
        raise InputError(
            f"explore={settings['explore']['name']} makes trial loans during a lending cycle. "
            "Add cycle=illusion, or use policy.exploration for a single round."
        )
    if settings["reference"] is None:
        return [recipe]
    reference = make_reference(recipe, settings["reference"])
    reference.model.require_packages()
    return [recipe, reference][: 1 + settings["references"]]


def _check_callbacks(callbacks: Sequence[Callback], tracker: Tracker, *, in_cycle: bool) -> None:
    for each in callbacks:
        name, monitor = type(each).__name__, str(getattr(each, "monitor", None))
        if in_cycle and monitor.startswith(("valid/", "train/")):
            raise InputError(
                f"{name} monitors {monitor!r}, which a lending cycle does not log. Set the "
                "callback's monitor to a column of cycles.csv, such as population/auc."
            )
        if isinstance(each, LearningRateMonitor | DeviceStatsMonitor):
            if in_cycle:
                raise InputError(f"{name} cannot follow a lending cycle's refits. Leave it out.")
            if type(tracker) is Tracker:
                raise InputError(f"{name} has no logger to write to. Add one, as in logger=csv.")


def can_use_gpu(recipes: Sequence[Recipe]) -> bool:
    ours = (each.is_net and each.trainer.get("accelerator") != "cpu" for each in recipes)
    return any(ours) or any(map(_finds_its_own_gpu, recipes))


def _finds_its_own_gpu(recipe: Recipe) -> bool:
    """TabM and RealMLP do, in training loops of their own."""
    estimator = getattr(recipe.model, "estimator", None)
    is_a_net = type(estimator).__module__.startswith(("pytabkit.", "rejnet."))
    return is_a_net and getattr(estimator, "device", "cpu") != "cpu"


def announce_devices(recipes: Sequence[Recipe]) -> Placement:
    """Say where the run's model trains, and warn of whatever the user may expect otherwise."""
    placements = [place(each.trainer) if each.is_net else Placement() for each in recipes]
    trainer, own = recipes[0].trainer, placements[0]
    if _finds_its_own_gpu(recipes[0]):
        log.info("model=%s takes a GPU if it finds one.", recipes[0].model.name)
        return Placement("cuda") if torch.cuda.is_available() else own
    card = f" ({torch.cuda.get_device_name(own.own_index)})" if own.device == "cuda" else ""
    processes = "1 process" if own.world_size == 1 else f"{own.world_size} processes"
    log.info("Device: %s%s, precision %s, %s.", own.device, card, own.precision, processes)

    asked = str(trainer.get("precision"))
    if asked.endswith("mixed") and asked != own.precision:
        reason = "needs a GPU" if recipes[0].is_net else "applies to nets"
        log.warning("trainer.precision=%s %s, so this run uses %s.", asked, reason, own.precision)
    used = max(len(each.indices) * (each.device == "cuda") for each in placements)
    started, held = launch(), gpus.allocated()
    if started and started.world_size > 1 and not is_distributed(trainer):
        log.warning(
            "%s started %d processes, and each trains alone. To share one run, add trainer=ddp.",
            started.command,
            started.world_size,
        )
    elif used < held:
        more = ", or add trainer=ddp" * (used > 0 and not is_distributed(trainer))
        log.warning("This run uses %d of the job's %d GPUs. Request fewer%s.", used, held, more)
    elif not used and can_use_gpu(recipes) and gpus.cards():
        log.warning("This machine's GPU is left idle. %s", gpus.fault())
    elif can_use_gpu(recipes) and torch.backends.mps.is_available():
        log.info("The Apple GPU is not used: runs train on CUDA or on the CPU.")
    return own
