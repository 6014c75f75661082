"""A trial of a net on a few rows, so that a wrong shape is an error before training.

Broadcasting would otherwise turn most such slips into a net that trains, and learns nothing.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor, nn

from rejnet.data.rows import Rows
from rejnet.errors import InputError

if TYPE_CHECKING:
    from rejnet.training.neural import NeuralModel


@contextmanager
def evaluating(module: nn.Module) -> Iterator[None]:
    modes = [(each, each.training) for each in module.modules()]
    module.eval()
    try:
        yield
    finally:
        for each, mode in modes:
            each.training = mode


def check(model: "NeuralModel", rows: Rows) -> bool:
    """Returns whether the loss calls `self.log`, which the trial has to intercept anyway."""
    members, name = model.members, type(model).__name__
    for key, value in model.named_parameters():
        if members > 1 and value.shape[:1] != (members,):
            raise InputError(
                f"{name} has {members} members, so each parameter needs a first axis of {members}, "
                f"and {key} is {list(value.shape)}. Set members=1, or use rejnet.networks.layers."
            )
    # More rows than members, or the two axes could be swapped unnoticed.
    rows = rows[np.resize(np.argsort(~rows.known, kind="stable"), members + 6)]
    batch = {k: v.to(model.device) for k, v in (model.features(rows) | model.targets(rows)).items()}
    logged: list[Any] = []
    vars(model)["log"] = lambda *args, **_: logged.append(args)
    try:
        with evaluating(model), torch.no_grad(), torch.random.fork_rng(devices=[]):
            _require(model.logits(batch), [members, len(rows)], f"{name}.logits", "[members, rows]")
            if not isinstance(terms := model.loss(batch), Mapping) or not terms:
                raise InputError(
                    f"{name}.loss must return a dict of named terms, each with the shape "
                    "[members], such as {'default': cross_entropy(logits, outcome, weight)}."
                )
            for key, term in terms.items():
                _require(term, [members], f"{name}.loss, for {key!r},", "[members]")
    finally:
        del vars(model)["log"]
    return bool(logged)


def check_reopening(model: "NeuralModel") -> None:
    """A module that a hook makes during the fit is not there when the saved model is opened."""
    late = [name for name, _ in model.named_children() if name not in model.built]
    if not late or model._inputs is None or model.searching:
        return
    rows = model.inputs.train[:8]
    with torch.random.fork_rng(devices=[]):
        opened = model.clone()
        try:
            opened.restore(rows.encoder, model.arrays())
            opened.to(model.device).predict(rows)
        except (AttributeError, TypeError) as error:
            raise InputError(
                f"{model.name} scores with self.{late[0]}, which a saved model would lack. Make it "
                "in __init__ or build(), and give it its values later."
            ) from error


def _require(value: Any, shape: list[int], what: str, axes: str) -> None:
    given = list(value.shape) if isinstance(value, Tensor) else type(value).__name__
    if given != shape:
        raise InputError(
            f"{what} must return the shape {axes}, here {shape}, and gave {given}. "
            "Reshape it: the member axis is there for a single member too."
        )
