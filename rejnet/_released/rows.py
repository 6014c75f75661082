"""Pickled data from before borrowers were kept together."""

from typing import Any

import numpy as np

from rejnet.data.groups import ALONE


def unpickle_rows(_: Any, state: dict[str, Any]) -> None:
    if "group" not in state:
        state["group"] = np.full(len(state["x"]), ALONE)
