"""Pickled applicants and classifiers, from before some of their fields."""

from typing import Any

import numpy as np

from rejnet.data.groups import ALONE


class _Unset:
    def __get__(self, instance: Any, owner: type) -> None:
        return None


UNSET = _Unset()  # an argument that a pickled classifier was never given


def unpickle_rows(_: Any, state: dict[str, Any]) -> None:
    _fill(state, on_file=False, bureau=np.nan)
    state.setdefault("protected_values", np.empty((len(state["outcome"]), 0), np.float32))


def unpickle_applications(_: Any, state: dict[str, Any]) -> None:
    _fill(state, not_taken_up=False, bureau=np.nan)


def unpickle_roles(_: Any, state: dict[str, Any]) -> None:
    state.setdefault("writing", {})
    state.setdefault("value_labels", {})


def _fill(state: dict[str, Any], **own: Any) -> None:
    for name, unknown in {"old_score": np.nan, "group": ALONE, **own}.items():
        if name not in state:
            state[name] = np.full(len(state["outcome"]), unknown)


def unpickle_portfolio(_: Any, state: dict[str, Any]) -> None:
    if "row" not in state:
        state["row"] = np.arange(len(state["hidden"]))
