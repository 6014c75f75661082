"""A lender's score, grade or rule as numbers on which higher is riskier."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications, text_key
from rejnet.errors import InputError, one_of

DIRECTIONS = ("auto", "higher_is_safer", "higher_is_riskier")
# B, C4, 10, 2-, BBB+ and Baa1.
GRADE = re.compile(r"(?:([a-z])(\1*|a*))? ?(\d{0,9}) ?([+-]?)")
TITLE = re.compile(r"[a-z]{4,}(?:[ _-]|(?=\d))")  # as in Grade B and tier2
Direction = str | tuple[str, ...]


def check_direction(option: str, value: Any) -> Direction:
    """One of `DIRECTIONS`, or the grades themselves from the safest to the riskiest."""
    if isinstance(value, Sequence) and not isinstance(value, str):
        return tuple(map(text_key, value))
    return one_of(option, value, DIRECTIONS)


def as_risk(
    values: pd.Series,
    direction: Direction,
    known: Applications,
    option: str,
    special: Sequence[float] = (),
) -> np.ndarray:
    """The numbers, with NaN where there is no score.

    `auto` goes by the decisions in `known`, or by its outcomes if nobody was rejected. `option`
    is the one that gives the direction.
    """
    name, listed = str(values.name), direction if isinstance(direction, tuple) else None
    if pd.api.types.is_numeric_dtype(values) and listed is None:
        risk = values.to_numpy(float, na_value=np.nan)
        risk = np.where(np.isinf(risk) | np.isin(risk, special), np.nan, risk)
    else:
        risk = _places(values, listed, option)
    if len(np.unique(risk[~np.isnan(risk)])) < 2:
        raise InputError(f"{name!r} has fewer than two values, so it ranks nobody. Name another.")
    if known.rejected.any():
        for side, group in (("reject", known.rejected), ("accept", ~known.rejected)):
            if np.isnan(risk[group]).all():
                raise InputError(
                    f"No {side} has a value in {name!r}, so it cannot show the cut-off. "
                    "Name a column that is known for all applicants, or leave the option out."
                )
    if direction == "auto":
        bad = known.rejected if known.rejected.any() else known.outcome
        ranks = pd.Series(risk).rank()
        rises = not ranks[bad == 1].mean() < ranks[bad == 0].mean()
    else:
        rises = direction != "higher_is_safer"
    return risk if rises else -risk


def describe_order(values: pd.Series, risk: np.ndarray) -> str:
    safest, riskiest = (label(values.iloc[end(risk)]) for end in (np.nanargmin, np.nanargmax))
    return f"from {safest}, the safest, to {riskiest}"


def label(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _places(values: pd.Series, listed: tuple[str, ...] | None, option: str) -> np.ndarray:
    """Each grade's place in the order that was listed, or else in its own."""
    codes, grades = pd.factorize(values)
    keys = [text_key(label(grade)) for grade in grades]
    if listed is None and getattr(values.dtype, "ordered", False):
        listed = tuple(text_key(label(grade)) for grade in values.cat.categories)
    order = listed if listed is not None else _graded(set(keys))
    if unplaced := [
        str(grade) for grade, key in zip(grades, keys, strict=True) if key not in order
    ]:
        raise InputError(
            f"The order of {', '.join(unplaced[:6])} in {values.name!r} is not known. List all "
            f"grades from the safest to the riskiest, as in '{option}=[low,medium,high]'. Words "
            "that mean no score go in data.missing."
        )
    return np.array([*map(order.index, keys), np.nan])[codes]


def _graded(keys: set[str]) -> tuple[str, ...]:
    """Those that are written as grades, after any word that they share: AA before A before B1."""
    words = {word[0] if (word := TITLE.match(key)) else "" for key in keys}
    start, places = len(words.pop()) if len(words) == 1 else 0, {}
    for key in keys:
        if parts := GRADE.fullmatch(key[start:]):
            letter, more, digits, notch = parts.groups("")
            places[key] = letter, -len(more), int(digits or 0), {"+": -1, "-": 1}.get(notch, 0), key
    return tuple(sorted(places, key=places.__getitem__))
