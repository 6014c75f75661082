"""`model.monotone`: the numbers with which the PD may only rise, or only fall."""

from collections.abc import Mapping

import numpy as np

from rejnet.data.encoder import Encoder
from rejnet.data.reading import find_name
from rejnet.data.rows import Rows
from rejnet.errors import InputError, suggest
from rejnet.training.module import ClassicalModel

Monotone = str | Mapping[str, int]


class MonotoneModel(ClassicalModel):
    """A model that has the option."""

    def __init__(self, monotone: Monotone = "none") -> None:
        super().__init__()
        self.monotone = _checked(monotone)

    def require_learnable(self, rows: Rows) -> None:
        super().require_learnable(rows)
        _named(self.monotone, rows.encoder)


def _checked(monotone: Monotone) -> Monotone:
    if isinstance(monotone, Mapping):
        if all(sign in (-1, 0, 1) and not isinstance(sign, bool) for sign in monotone.values()):
            return {str(name): int(sign) for name, sign in monotone.items()}
    elif monotone in ("auto", "none"):
        return monotone
    raise InputError(
        f"model.monotone={monotone} cannot be used. Give auto, none, or columns as in "
        "'model.monotone={income:-1,dti:1}', where 1 means that risk rises with the column, -1 "
        "that it falls, and 0 that it is free."
    )


def _named(monotone: Monotone, encoder: Encoder) -> dict[int, int]:
    """The directions that were given by name, by each column's place among the numbers."""
    names, directions = list(encoder.kinds), {}
    for name, sign in monotone.items() if isinstance(monotone, Mapping) else ():
        if (place := find_name(name, names)) is None:
            raise InputError(
                f"model.monotone: {name!r} is not among the model's columns. {suggest(name, names)}"
            )
        if place >= len(encoder.numbers):
            raise InputError(
                f"model.monotone: {name!r} holds categories, which have no order. Leave it out, or "
                "put it in data.numeric if it holds numbers."
            )
        directions[place] = sign
    return directions


def directions(monotone: Monotone, rows: Rows, others: str = "none") -> np.ndarray:
    """1, -1 or 0 for each number. `others` is the setting for those that a mapping leaves out."""
    named = _named(monotone, rows.encoder)
    follow = (others if isinstance(monotone, Mapping) else monotone) == "auto"
    places = range(len(rows.encoder.numbers))
    return np.array([named.get(j, _trend(rows, j) if follow else 0) for j in places], int)


def tree_directions(monotone: Monotone, rows: Rows) -> np.ndarray:
    """The same for `Rows.trees`, whose flags and levels are free."""
    signs = directions(monotone, rows)
    return np.pad(signs, (0, len(rows.encoder.wide_names) - len(signs)))


def _trend(rows: Rows, place: int) -> int:
    """The sign of the weighted covariance of the outcome with the rank of the ordinary values."""
    values = rows.encoder.numbers[place].split(rows.x[:, place])[0]
    kept = ~np.isnan(values) & (rows.weight > 0)
    if not kept.any():
        return 1
    weight, outcome = rows.weight[kept], rows.outcome[kept]
    level = np.unique(values[kept], return_inverse=True)[1]
    mass = np.bincount(level, weight)
    rank = (mass.cumsum() - mass / 2)[level]
    return 1 if (weight * rank) @ (outcome - np.average(outcome, weights=weight)) >= 0 else -1
