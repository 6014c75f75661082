"""Stored models and pickles from before an option came, or before anchoring had its equations."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rejnet.data.encoder import Encoder
from rejnet.options import find_class


@dataclass(frozen=True)
class _Default:
    """A class attribute, which serves the pickles that lack a value of their own."""

    value: Any

    def __get__(self, instance: Any, owner: type) -> Any:
        return self.value


GATE, SMOOTHING, TRUSTS = _Default("learned"), _Default(0.0), _Default({})
AUTO, EQUAL_SIDES, MONOTONE = _Default(value=False), _Default(value=True), _Default("none")
FULL_REJECT_ODDS = 10.0  # `model.reject_odds=10` still presumes it of every reject


def _format_1_of(cls: type) -> Any:
    from rejnet._released.anchored_format_1 import format_1_of  # not for every model that opens

    return format_1_of(cls)


def _is_anchored_format_1(arrays: Mapping[str, Any]) -> bool:
    return {"learner.booster", "anchor.policies"} <= arrays.keys()


def open_anchored(description: dict[str, Any], arrays: Mapping[str, Any]) -> None:
    if _is_anchored_format_1(arrays):
        from rejnet.models.anchored import Anchored

        cls = _format_1_of(find_class(description["model"], Anchored, "model", trusted=False))
        description["model"]["_target_"] = f"{cls.__module__}.{cls.__qualname__}"


def load_anchored(model: Any, checkpoint: Mapping[str, Any]) -> None:
    if _is_anchored_format_1(checkpoint.get("rejnet", {}).get("arrays", {})):
        model.__class__ = _format_1_of(type(model))


def resume_with_its_encoder(model: Any, checkpoint: Mapping[str, Any]) -> None:
    """Until 0.4.0 numbers had no scale by rank, and a fit's weights go with the scale it had."""
    saved = checkpoint.get("rejnet", {}).get("encoder")
    if not (saved and model._resuming and model._inputs and '"knots"' not in saved):
        return
    then, inputs = Encoder.from_json(json.loads(saved)), model.inputs
    numbers = [
        replace(own, knots=None, scores=None, spike=None, counts=old.counts)
        for own, old in zip(model.encoder.numbers, then.numbers, strict=False)
    ]
    if replace(model.encoder, numbers=numbers) == then != model.encoder:
        valid = inputs.valid and replace(inputs.valid, encoder=then)
        begun = {name: vars(model)[name] for name in {"fit_state"} & vars(model).keys()}
        model.assign(replace(inputs, train=replace(inputs.train, encoder=then), valid=valid))
        vars(model).update(begun)


def unpickle_anchored(model: Any, state: dict[str, Any]) -> None:
    state.setdefault("evidence", [])
    if (anchor := state.pop("anchor", None) or state.pop("stored_anchor", None)) is not None:
        state["stored_anchor"], model.__class__ = anchor, _format_1_of(type(model))


def unpickle_rmtnet(model: Any, state: dict[str, Any]) -> None:
    """Its options were those of its day's defaults, which a clone must be given."""
    if "pseudo_labels" not in state:
        state["pseudo_labels"] = state.get("gate") == "evidence"
        then = {name: state[name] for name in ("gate", "smoothing") if name in state}
        if type(model).__module__.startswith("rejnet."):
            state["_given"] = then | state.get("_given", {})


def unpickle_vae(model: Any, state: dict[str, Any]) -> None:
    if state.get("auto_odds") and type(model).__module__.startswith("rejnet."):
        state["_given"] = {"reject_odds": "auto"} | state.get("_given", {})
