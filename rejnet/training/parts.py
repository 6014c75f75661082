"""`backbone=`, `optimizer=` and `scheduler=`: the parts of a net that can be swapped.

A net keeps each as a spec of plain values, which is saved, compared and copied like any option.
"""

import inspect
import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import torch
from torch import nn

from rejnet.errors import InputError, one_of, suggest
from rejnet.files import plain
from rejnet.networks.backbones import Stacked
from rejnet.options import Spec, find_class, remember

Part = str | type | partial[Any] | Spec | None
BASES = {
    "backbone": nn.Module,
    "optimizer": torch.optim.Optimizer,
    "scheduler": torch.optim.lr_scheduler.LRScheduler,
}
_SCHEDULERS = "torch.optim.lr_scheduler"
# The choices in configs/, for a constructor. The first of each group is its default.
NAMED: dict[str, dict[str, Spec]] = {
    "backbone": {
        "none": {},
        "resnet": {"_target_": "rejnet.networks.backbones.ResidualMLP"},
        "tabm": {"_target_": "rejnet.networks.backbones.TabM"},
    },
    "optimizer": {
        "adamw": {"_target_": "torch.optim.AdamW"},
        "sgd": {"_target_": "torch.optim.SGD", "momentum": 0.9},
    },
    "scheduler": {
        "none": {},
        "cosine": {"_target_": f"{_SCHEDULERS}.CosineAnnealingLR"},
        "one_cycle": {"_target_": f"{_SCHEDULERS}.OneCycleLR", "interval": "step"},
        "plateau": {"_target_": f"{_SCHEDULERS}.ReduceLROnPlateau", "factor": 0.5, "patience": 3},
    },
}
EXAMPLE_ROWS = 5


def as_spec(group: str, part: Part) -> dict[str, Any] | None:
    """None for the default. Nothing is imported, since a spec may come from a stored file."""
    default, named = next(iter(NAMED[group])), NAMED[group]
    if part is None:
        return None
    if isinstance(part, str):
        part = {"name": one_of(group, part, named), **named[part]}
    elif isinstance(part, partial) and not part.args:
        part = {"_target_": part.func, **part.keywords}
    elif inspect.isclass(part):
        part = {"_target_": part}
    if part == {"name": default, **named[default]}:
        return None
    if not isinstance(part, Mapping) or not part.get("_target_"):
        raise InputError(
            f"{group} needs a class, and has {type(part).__name__} without a _target_. Choose from "
            f"{', '.join(named)}, or give a _target_; in Python, a class or a partial of one."
        )
    target = part["_target_"]
    target = remember(target) if inspect.isclass(target) else str(target)
    # Hydra's users mark an optimiser as `_partial_`, which here it always is.
    given = {key: value for key, value in part.items() if key != "_partial_"}
    spec = plain({"name": target.rpartition(".")[2], **given, "_target_": target})
    try:
        json.dumps(spec)
    except TypeError as error:
        raise InputError(
            f"The options of {group}={spec['name']} are saved with the model, so give numbers, "
            f"text and lists, or write a subclass that holds the rest. ({error})"
        ) from error
    return spec


def chosen(settings: Mapping[str, Any]) -> dict[str, Spec]:
    """The parts in a run's settings that are not the default."""
    specs = {group: as_spec(group, settings.get(group)) for group in BASES}
    return {group: spec for group, spec in specs.items() if spec}


def require_imported(swapped: Mapping[str, Spec]) -> None:
    """For a checkpoint, which names the parts, and whose loader takes no `trust`."""
    for group, spec in swapped.items():
        try:
            find_class(spec, BASES[group], group, trusted=False)
        except InputError as error:
            module = spec["_target_"].rpartition(".")[0]
            raise InputError(
                f"The checkpoint's {group} is {spec['_target_']}, which is not among the classes "
                f"that are imported. If you trust it, run `import {module}` first."
            ) from error


def find(group: str, spec: Spec, *own: str) -> tuple[Any, dict[str, Any]]:
    """Its class and its keywords, without those of `own`, which are not the class's."""
    cls = find_class(spec, BASES[group], group)
    options = {k: v for k, v in spec.items() if k not in ("name", "_target_", *own)}
    known = inspect.signature(cls).parameters
    if all(each.kind is not each.VAR_KEYWORD for each in known.values()):
        for key in options.keys() - known.keys():
            raise InputError(f"{group}.{key} is not an option. {suggest(key, [*known, *own])}")
    return cls, options


def refusal(group: str, spec: Spec, error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    said = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
    return InputError(
        f"{group}={spec['name']} cannot be used: {said}. Correct its options, or choose another."
    )


def find_backbone(spec: Spec) -> partial[nn.Module]:
    cls, options = find("backbone", spec)
    for key in ("d_in", "d_out"):
        if options.pop(key, None) is not None:
            raise InputError(f"backbone.{key} is set by the model. Leave it out.")
    try:
        inspect.signature(cls).bind(d_in=1, d_out=1, **options)
    except TypeError as error:
        raise InputError(
            f"backbone={spec['name']} must take d_in, d_out and the options that it is given "
            f"({error}). Correct its constructor or its options."
        ) from error
    return partial(cls, **options)


def check_backbone(spec: Spec) -> None:
    make = find_backbone(spec)
    if make.func.__module__.startswith("rejnet."):  # another's may not suit made-up sizes
        with torch.random.fork_rng(devices=[]):
            make(d_in=1, d_out=1)


def make_backbone(spec: Spec, members: int, d_in: int, d_out: int) -> Stacked:
    make, name = find_backbone(spec), spec["name"]
    example = torch.linspace(-1, 1, EXAMPLE_ROWS * d_in).view(EXAMPLE_ROWS, d_in)
    try:
        copies = [make(d_in=d_in, d_out=d_out) for _ in range(members)]
        modes = {each: each.training for each in copies[0].modules()}
        with torch.no_grad():  # which also gives lazy layers their shapes
            output, *_ = [each.eval()(example) for each in copies]
        given = list(output.shape) if torch.is_tensor(output) else type(output).__name__
        if given != [EXAMPLE_ROWS, d_out]:
            raise InputError(
                f"backbone={name} must map [rows, d_in] to [rows, d_out], here "
                f"{[EXAMPLE_ROWS, d_out]}, and gave {given}. Correct its forward."
            )
        if not copies[0].state_dict():
            raise InputError(f"backbone={name} has no weights. Keep its layers as attributes.")
        stacked = Stacked(copies, example)
        for each, training in modes.items():  # a frozen part stays as its constructor set it
            each.training = training
        return stacked
    except (TypeError, ValueError, RuntimeError, AssertionError) as error:
        raise refusal("backbone", spec, error) from error
