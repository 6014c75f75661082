"""The one way from a file or a DataFrame of new applicants to rows that a model can score."""

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications, Kind, Source, text_key
from rejnet.data.drift import DriftCheck
from rejnet.data.encoder import Category, Encoder, Number
from rejnet.data.reading import find_name
from rejnet.data.rows import Rows
from rejnet.data.table import Table
from rejnet.errors import InputError
from rejnet.options import build

log = logging.getLogger(__name__)
CONVERSIONS = {("years", "months"): 12.0, ("months", "years"): 1 / 12, ("weeks", "days"): 7.0}
CONVERSIONS["days", "weeks"] = 1 / 7


def read_applicants(
    given: Path | pd.DataFrame,
    encoder: Encoder,
    source: Source | None = None,
    needed: Collection[str] | None = None,
) -> Iterator[tuple[pd.DataFrame, Rows]]:
    """Yield each chunk's id column, if there is one, and its rows. Warnings follow the last.

    Columns are read as they were in training. `source` is for a file with options of its own.
    If only some columns are `needed`, the others are not read. A protected attribute is read only
    if it is among them.
    """
    drift = DriftCheck(encoder, needed)
    for keys, chunk, rows in read_in_chunks(given, encoder, source, needed):
        drift.update(chunk, rows.x)
        yield keys, rows
    for warning in drift.warnings():
        log.warning("%s", warning)


def read_in_chunks(
    given: Path | pd.DataFrame,
    encoder: Encoder,
    source: Source | None,
    needed: Collection[str] | None,
    *others: str,
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, Rows]]:
    """The same with no check for drift: the id and the `others` as text, the columns, the rows."""
    if source is None:
        reading = encoder.reading
        source = build(reading, Source, "data", trusted=False) if reading else Table()
    if isinstance(given, pd.DataFrame):
        given = _undo_pandas_guesses(given, encoder)
    kinds = {k: kind for k, kind in encoder.read_as.items() if needed is None or k in needed}
    ruled = encoder.protected_among(needed or ())
    kinds |= ruled.read_as
    texts: dict[str, Kind] = dict.fromkeys(others, "category")
    for chunk in source.read_new(given, texts | kinds, encoder.typical):
        for each in (encoder, ruled):
            _convert(chunk, chunk.attrs.get("units", {}), each)
        labels = chunk.attrs.pop("labels", {})
        for name in (each.name for each in encoder.categories + ruled.categories if each.labels):
            if name in labels:  # Stata's `encode` gives a label another code in each file
                chunk[name] = chunk[name].replace(labels[name])
        keys = chunk.drop(columns=list(kinds))
        chunk = chunk.reindex(columns=[*encoder.kinds, *ruled.kinds])
        yield keys, chunk, encoder.encode_new(chunk)


def as_in_training(
    known: Applications, encoder: Encoder, needed: Collection[str] | None = None
) -> Rows:
    """Applicants who were read with their outcomes, in training's units and with its warnings."""
    names = [str(each) for each in known.features]
    places = {name: find_name(name, names) for name in encoder.kinds}
    own = {names[place]: name for name, place in places.items() if place is not None}
    features, drift = known.features.rename(columns=own), DriftCheck(encoder, needed)
    features[[name for name in encoder.kinds if name not in {*drift.watched, *features}]] = np.nan
    _convert(features, {own.get(k, k): unit for k, unit in known.roles.units.items()}, encoder)
    details = known.details
    for name in encoder.protected.kinds if encoder.protected else ():
        if (place := find_name(name, names)) is not None:
            details = details.assign(**{name: known.features[names[place]]})
    rows = encoder.encode(replace(known, features=features, details=details))
    drift.update(features, rows.x)
    for warning in drift.warnings():
        log.warning("%s", warning)
    return rows


def _convert(frame: pd.DataFrame, units: Mapping[str, str], encoder: Encoder) -> None:
    for number in (each for each in encoder.numbers if each.unit and each.name in units):
        frame[number.name] *= _conversion(number, units[number.name])


def _conversion(number: Number, unit: str) -> float:
    if unit != number.unit and (unit, number.unit) not in CONVERSIONS:
        raise InputError(
            f"{number.name!r} was in {number.unit} in training, and here it is in {unit}. "
            f"Convert it to {number.unit}."
        )
    return CONVERSIONS.get((unit, str(number.unit)), 1.0)


def _undo_pandas_guesses(frame: pd.DataFrame, encoder: Encoder) -> pd.DataFrame:
    """`pd.read_csv` takes the answer "None" for a gap, and the codes 01 and 1 for one number."""
    places = {text_key(name): place for place, name in enumerate(frame.columns)}
    frame = frame.copy(deep=False)
    for category in (each for each in encoder.categories if text_key(each.name) in places):
        values = frame.iloc[:, place := places[text_key(category.name)]]
        if "None" in category.levels and values.isna().any() and "None" not in set(values):
            if None in category.levels:
                _warn_of_merged(category, "'None' from an empty cell")
            else:
                frame.isetitem(place, values.astype(object).where(values.notna(), "None"))
        if values.dtype.kind in "iuf":
            for alike in (each for each in category.by_number().values() if len(each) > 1):
                _warn_of_merged(category, " from ".join(repr(category.levels[i]) for i in alike))
    return frame


def _warn_of_merged(category: Category, levels: str) -> None:
    log.warning(
        "In %r, training told %s, and this table may not. If it comes from pd.read_csv, add "
        "dtype=str, keep_default_na=False.",
        *(category.name, levels),
    )
