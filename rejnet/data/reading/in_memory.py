"""A file's rows in memory: all of them for training, or a chunk at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from rejnet.data.reading.cells import Cells
from rejnet.data.reading.columns import NumberFormat, Raw
from rejnet.data.reading.form import Form
from rejnet.data.reading.sheet import Sheet, joined, open_sheet
from rejnet.data.reading.typed_files import series_cells


@dataclass(frozen=True)
class File:
    sheet: Sheet
    cells: Cells
    habits: NumberFormat

    def __len__(self) -> int:
        return len(self.cells)

    def raw(self, index: int | None, name: str) -> Raw:
        """The column at `index`, or an empty one if the file has none."""
        cells = pa.nulls(len(self), pa.string()) if index is None else self.cells.columns[index]
        return Raw(name, cells, self.cells.lines, self.habits)

    def is_copy(self, index: int) -> bool:
        """Whether the column repeats an earlier one in both name and content."""
        first, columns = self.sheet.repeats.get(index), self.cells.columns
        return first is not None and bool(columns[index].equals(columns[first]))

    def with_columns(self, added: Mapping[str, pd.Series]) -> "File":
        """Each replaces the column of its name, if there is one."""
        sheet, columns = copy(self.sheet), list(self.cells.columns)
        for name, values in added.items():
            if (index := sheet.find(name)) is None:
                sheet.names = [*sheet.names, name]
                columns.append(series_cells(values))
            else:
                columns[index] = series_cells(values)
        return File(sheet, Cells(columns, self.cells.lines), self.habits)


def stacked(files: Sequence[File], called: str) -> File:
    """The rows of all, under the first's columns. Messages give each row's line in its own file."""
    sheet = copy(files[0].sheet)
    sheet.file, sheet.remarks = called, copy(sheet.remarks)
    sheet.remarks.file = called
    places = [{name: index for index, name in enumerate(file.sheet.names)} for file in files]
    columns = [
        joined(
            [file.raw(own.get(name), name).cells for file, own in zip(files, places, strict=True)]
        )
        for name in sheet.names
    ]
    cells = Cells(columns, np.concatenate([file.cells.lines for file in files]))
    return File(sheet, cells, number_format_of(sheet, cells))


def number_format_of(sheet: Sheet, cells: Cells) -> NumberFormat:
    return NumberFormat(
        cells.columns, sheet.form, sheet.remarks, points_by_custom=sheet.points_by_custom
    )


def read_chunks(sheet: Sheet) -> Iterator[File]:
    """The chunks share one number format, which reports its doubts after the last."""
    number_format = None
    for cells in sheet.chunks():
        number_format = number_format or number_format_of(sheet, cells)
        yield File(sheet, cells, number_format)
    if number_format is not None:
        number_format.report()


def read_file(path: Path, form: Form, wanted: Iterable[str] = ()) -> File:
    with open_sheet(path, form, wanted) as sheet:
        cells = sheet.read_all()
    return File(sheet, cells, number_format_of(sheet, cells))
