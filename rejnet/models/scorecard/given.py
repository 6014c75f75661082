"""`model.bins` and `model.keep`: a modeller's own bins and columns."""

import json
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.encoder import Category, Encoder, Number
from rejnet.data.reading import find_name
from rejnet.errors import InputError, suggest

log = logging.getLogger(__name__)
EXAMPLE = "'model.bins={income:[1000,2000],home:[[own],[rent,other]]}'"
Given = Mapping[str, Sequence[Any]]


def check_bins(bins: Any) -> dict[str, list[Any]]:
    lists = isinstance(bins, Mapping) and all(isinstance(v, list | tuple) for v in bins.values())
    if bins is not None and not lists:
        raise InputError(f"model.bins={bins} cannot be used. Write it as in {EXAMPLE}.")
    return {str(name): list(values) for name, values in (bins or {}).items()}


def places_of(option: str, names: Iterable[str], encoder: Encoder) -> dict[int, str]:
    """Each name by its column's place in the encoder's matrix."""
    known, places = list(encoder.kinds), {}
    for name in names:
        if (place := find_name(name, known)) is None:
            raise InputError(
                f"{option}: {name!r} is not among the model's columns. {suggest(name, known)}"
            )
        places[place] = name
    return places


def given_cuts(bins: Given, encoder: Encoder, *, warn: bool = False) -> dict[int, np.ndarray]:
    """As `Bins.cuts`, by each column's place."""
    cuts = {}
    for place, name in places_of("model.bins", bins, encoder).items():
        column = encoder.columns[place]
        if isinstance(column, Number):
            cuts[place] = _edges(column, bins[name])
        else:
            cuts[place] = _groups(column, bins[name], warn)
    return cuts


def _edges(column: Number, edges: Sequence[Any]) -> np.ndarray:
    numbers = all(isinstance(each, Real) and math.isfinite(each) for each in edges)
    if not numbers or (np.diff(np.array(edges, np.float32)) <= 0).any():
        raise InputError(
            f"model.bins: {column.name!r} holds numbers, so give the lowest value of each range "
            "but the first, rising, as in [1000,2000]. For groups, put it in data.categorical."
        )
    return np.array(edges, float)


def _groups(column: Category, groups: Sequence[Any], warn: bool) -> np.ndarray:
    """A level that is in no group goes with the rare and unseen."""
    cuts, other, count = np.full(len(column.levels) + 1, -1), len(column.levels), 0
    for group in groups:
        levels = list(group) if isinstance(group, list | tuple) else [group]
        if not all(isinstance(each, str | Real) for each in levels):
            raise InputError(
                f"model.bins: give groups of the levels of {column.name!r}, as in "
                "[[own],[rent,other]]. An empty cell always has a bin of its own."
            )
        codes = column.encode(pd.Series(levels, dtype=object)).astype(int)
        for level, code in zip(levels, codes, strict=True):
            if code == other and warn:
                log.warning(
                    "model.bins: training has too few rows, or none, where %r is %r. It goes with "
                    "the rare levels. %s",
                    *(column.name, level, suggest(str(level), filter(None, column.levels))),
                )
            elif code != other and cuts[code] >= 0:
                raise InputError(f"model.bins: {column.name!r} has {level!r} twice. Keep one.")
        cuts[codes[codes != other]] = count
        count += bool((codes != other).any())
    return with_the_rest(column, cuts)


def with_the_rest(column: Category, cuts: np.ndarray) -> np.ndarray:
    """After the groups comes any missing level, and then all that still have -1."""
    missing, count = np.array([level is None for level in column.levels] + [False]), cuts.max() + 1
    return np.where(missing, count, np.where(cuts < 0, count + missing.any(), cuts))


def bins_as_text(bins: Given) -> str:
    """YAML and JSON alike, with a line for each column."""
    lines = (json.dumps({name: own}, ensure_ascii=False)[1:-1] for name, own in bins.items())
    return "{\n" + ",\n".join(f"  {line}" for line in lines) + "\n}\n"
