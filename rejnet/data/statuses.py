"""A column of outcomes or decisions, with one key for all the spellings of a value."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rejnet.data.reading import MISSING_NUMBER, Raw, category_text, exact_number

FLAGS = {"true": "1", "yes": "1", "y": "1", "false": "0", "no": "0", "n": "0"}
REJECTED = {"reject", "rejected", "decline", "declined", "denied", "deny", "refused"}
SHOWN_VALUES = 8


def spelling_key(value: object) -> str:
    """1, 1.0 and 1,00 are one value, and so are "Charged-off" and "charged off"."""
    if (number := exact_number(str(value))) is not None:
        return f"{number + 0:.15g}"
    return re.sub(r"(?<=\w)[-_](?=\w)", " ", category_text(str(value)).casefold())


def status_key(value: object, strays: Collection[str] = ()) -> str:
    """As `spelling_key`, and yes and True are 1 as well. Each of the `strays` stays apart."""
    key = spelling_key(value)
    return f"({key})" if key in strays else FLAGS.get(key, key)


NOTHING = {status_key(word) for word in MISSING_NUMBER}


@dataclass(frozen=True)
class Statuses:
    """A column of words in one file, by distinct value."""

    raw: Raw
    keys: list[str]
    places: np.ndarray

    @classmethod
    def of(cls, raw: Raw, key: Callable[[str], str] = status_key) -> "Statuses":
        distinct, places = raw.levels()
        absent = set(map(spelling_key, raw.form.missing))
        keys = ["" if spelling_key(text) in absent else key(text) for text in distinct]
        return cls(raw, [*keys, ""], places)

    def among(self, keys: Collection[str]) -> np.ndarray:
        return np.array([key in keys for key in self.keys])[self.places]

    def spelling(self, key: str) -> str:
        return show_values([self], [key])


def rows_with(parts: Sequence[Statuses], keys: Iterable[str]) -> np.ndarray:
    wanted = set(keys)
    return np.concatenate([part.among(wanted) for part in parts])


def as_written(parts: Sequence[Statuses], keys: Iterable[str]) -> list[str]:
    """Each value as the first row that has it spells it."""
    holders = ((next(part for part in parts if key in part.keys), key) for key in keys)
    return [part.raw.text(part.among({key})).strip() for part, key in holders]


def show_values(parts: Sequence[Statuses], keys: Sequence[str]) -> str:
    shown = [repr(text[:100]) for text in as_written(parts, keys[:SHOWN_VALUES])]
    return ", ".join(shown) + ", ..." * (len(keys) > SHOWN_VALUES)
