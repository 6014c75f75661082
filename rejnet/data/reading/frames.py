"""A DataFrame's columns, typed as they would be if it were a file."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rejnet.data.applications import Kind
from rejnet.data.reading.cells import Remarks
from rejnet.data.reading.columns import Column, NumberFormat, Raw, read_column
from rejnet.data.reading.form import Form
from rejnet.data.reading.limits import check_columns
from rejnet.data.reading.scoring import days, read_new
from rejnet.data.reading.typed_files import Frame, series_cells
from rejnet.data.reading.words import distinct_names
from rejnet.errors import InputError

NAME = Frame.NAME


def _typed(raw: Raw, kind: Kind | None) -> Column:
    if kind != "category" and (dates := days(raw)) is not None:
        return Column(dates, "number")
    column = read_column([raw], kind)
    numeric = kind is None and column.kind in ("date", "empty")
    return read_column([raw], "number") if numeric else column


def read_frame(frame: pd.DataFrame, form: Form, forced: Mapping[str, Kind]) -> pd.DataFrame:
    """Every column as float64 or as text, with the numbers' `units` and `writing` in `attrs`.

    A pandas category stays one, and a date becomes days since 1970. Names become text.
    """
    check_columns(NAME, frame.shape[1])
    names, _ = distinct_names(map(str, frame.columns))
    columns, unread = {}, {}
    for name, (_, values) in zip(names, frame.items(), strict=True):
        kind = forced.get(name, "category" if values.dtype == "category" else None)
        if values.dtype.kind == "c":
            raise InputError(f"Complex data not supported, as in {name!r}. Give real numbers.")
        if values.dtype.kind in "biuf" and kind != "category":
            numbers = values.to_numpy(float, na_value=np.nan)
            absent = np.isinf(numbers) | np.isin(numbers, form.missing_numbers)
            columns[name] = np.where(absent, np.nan, numbers) if absent.any() else numbers
        else:
            unread[name] = (series_cells(values), kind)
    texts = [cells for cells, _ in unread.values()]
    number_format = NumberFormat(texts, form, Remarks(NAME, unit="row"), points_by_custom=True)
    writing = {}
    for name, (cells, kind) in unread.items():
        column = _typed(Raw(name, cells, 1 + np.arange(len(frame)), number_format), kind)
        columns[name] = column.values.array
        writing[name] = column.writing
    number_format.report()
    typed = pd.DataFrame({name: columns[name] for name in names}, frame.index, copy=False)
    typed.attrs |= {"units": number_format.unit_by_column(), "writing": writing}
    return typed


def conform(frame: pd.DataFrame, kinds: Mapping[str, Kind] | None = None) -> pd.DataFrame:
    """`read_frame` with no options; or just the columns of `kinds`, as those kinds."""
    form = Form(percent="points")
    if kinds is None:
        return read_frame(frame, form, {})
    return pd.concat(read_new(frame, kinds, form=form)).set_axis(frame.index)
