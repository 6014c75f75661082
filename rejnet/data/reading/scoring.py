"""New applicants, read as the kinds that a model was trained on, a chunk at a time."""

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rejnet.data.applications import Kind
from rejnet.data.reading.cells import Cells, quoted
from rejnet.data.reading.columns import FEW_WORDS, LARGEST_FRACTION, Raw, scale_percents
from rejnet.data.reading.form import Form, as_option
from rejnet.data.reading.in_memory import read_chunks
from rejnet.data.reading.sheet import Sheet, open_sheet
from rejnet.data.reading.typed_files import Frame
from rejnet.data.reading.words import (
    MISSING,
    categories,
    find_name,
    identifiers,
    is_text,
    loose_key,
)
from rejnet.errors import InputError, suggest

log = logging.getLogger(__name__)


def days(raw: Raw) -> pd.Series | None:
    """A column of dates as days since 1970, which is how a DataFrame's become a feature."""
    if not (raw.holds_dates() and raw.attempt().stray.any()):
        return None
    return pd.Series((raw.dates() - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"))


class ColumnReader:
    """Reads each column as the kind given, whatever a chunk happens to hold."""

    def __init__(
        self, typical: Mapping[str, float] | None = None, numeric: Collection[str] = ()
    ) -> None:
        self.typical, self.numeric = typical or {}, set(map(loose_key, numeric))
        self.percents: dict[str, str] = {}

    def read(self, raw: Raw, kind: Kind) -> pd.Series:
        form = raw.form
        if kind == "category":
            # A code such as 000 is 0 by the time that pandas has read it.
            codes = () if is_text(raw.cells) else map(str, form.missing_numbers)
            return categories(raw.cells, {*MISSING, *form.missing, *codes})
        if raw.remarks.file == Frame.NAME and (dates := days(raw)) is not None:
            return dates
        numbers = raw.attempt()
        strays, parsed = numbers.stray.sum(), (~np.isnan(numbers.values)).sum()
        suspect = strays > max(parsed, 2) and loose_key(raw.name) not in self.numeric
        if suspect and (not parsed or raw.stray_words(numbers) > FEW_WORDS):
            raise InputError(
                f"{raw.at(numbers.stray)}: {raw.name!r} held numbers in training, but here has "
                f"text such as {quoted(raw.text(numbers.stray))}. Check that it is the same "
                "column, or list words that mean no value in data.missing."
            )
        values = raw.accept(numbers).values
        if numbers.percent is not None:
            values = self._scaled(raw, values, numbers.percent)
        return pd.Series(values, copy=False)

    def _scaled(self, raw: Raw, values: np.ndarray, percent: np.ndarray) -> np.ndarray:
        usual, told = (
            self.typical.get(raw.name),
            self.percents.get(raw.name, raw.form.percent),
        )
        values, scale = scale_percents(values, percent, told, usual)
        self.percents[raw.name] = scale
        sure = usual and scale == "points" and (usual > LARGEST_FRACTION or percent.sum() >= 30)
        if told is None and not sure:
            example, other = ("0.12", "points") if scale == "fraction" else ("12", "fraction")
            raw.remarks.warn(
                f"has percent signs in {raw.name!r}, and 12% was read as {example}. "
                f"If training had the other scale, set data.percent={other}."
            )
        return values


def _positions(sheet: Sheet, kinds: Mapping[str, Kind]) -> dict[str, int]:
    places = {name: sheet.find(name) for name in kinds}
    # One column cannot stand for two that the model tells apart.
    exact = {index for name, index in places.items() if name in sheet.names}
    absent = [
        name
        for name, index in places.items()
        if index is None or (index in exact and sheet.names[index] != name)
    ]
    if absent:
        spare = [name for index, name in enumerate(sheet.names) if index not in places.values()]
        hint = suggest(absent[0], spare)
        shown = ", ".join(map(repr, absent[:10])) + (", ..." if len(absent) > 10 else "")
        raise InputError(
            f"{sheet.file} has no column {shown}, which the model needs. "
            + (
                hint
                if hint.startswith("Did")
                else f"Its columns are: {', '.join(sheet.names[:30])}."
            )
        )
    return {name: index for name, index in places.items() if index is not None}


def _check_repeats(sheet: Sheet, cells: Cells, used: Collection[int], spare: list[str]) -> None:
    for repeat, first in sheet.repeats.items():
        unexplained = repeat not in used and find_name(sheet.names[repeat], spare) is None
        if first in used and unexplained and not cells.columns[first].equals(cells.columns[repeat]):
            option = as_option("data.drop", [*spare, sheet.names[repeat]])
            raise InputError(
                f"{sheet.file} has two different columns called {sheet.names[first]!r}. "
                f"Remove one, or pass over the second with {option}."
            )


def read_new(
    path: Path | pd.DataFrame,
    kinds: Mapping[str, Kind],
    id: str | None = None,
    *,
    typical: Mapping[str, float] | None = None,
    form: Form | None = None,
    ignored: Collection[str] = (),
    numeric: Collection[str] = (),
) -> Iterator[pd.DataFrame]:
    """Yield the `id` column, if the file has it, and the columns of `kinds`.

    Each chunk has the units that its numbers were written in as `attrs["units"]`, and the labels
    that the file gives its codes as `attrs["labels"]`.
    `typical` holds each number's usual size in training, which tells whether 12% is 12 or 0.12.
    `ignored` and `numeric` are the options data.drop and data.numeric.
    A fault far down the file is raised after the chunks before it, so write results atomically.
    """
    form = replace(form or Form(), inherited=True)
    with open_sheet(
        Path(path) if isinstance(path, str) else path, form, [*kinds, *filter(None, [id])]
    ) as sheet:
        positions = _positions(sheet, kinds)
        key = None if id is None else sheet.find(id)
        if id is not None and key is None:
            sheet.remarks.warn(f"has no column {id!r}, so only their order ties scores to rows.")
        if key is None:
            sheet.keep_every_row()
        used = {*positions.values(), *([] if key is None else [key])}
        reader = ColumnReader(typical, numeric)
        for part in read_chunks(sheet):
            _check_repeats(sheet, part.cells, used, list(ignored))
            columns = {} if key is None else {id: identifiers(part.cells.columns[key])}
            for name, index in positions.items():
                columns[name] = reader.read(part.raw(index, name), kinds[name])
            chunk = pd.DataFrame(columns, copy=False)
            chunk.attrs["units"] = part.habits.unit_by_column()
            declared = {k: sheet.declared[i] for k, i in positions.items() if i in sheet.declared}
            chunk.attrs["labels"] = {k: own.labels for k, own in declared.items() if own.labels}
            yield chunk
        for note in sheet.remarks.notes:
            log.info("%s", note)
