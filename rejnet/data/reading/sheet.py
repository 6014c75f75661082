"""A file of any format as named columns of cells."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rejnet.data.reading.cells import Cells, Remarks, Tally, count_of
from rejnet.data.reading.containers import unpack
from rejnet.data.reading.delimited import Delimited
from rejnet.data.reading.form import Form
from rejnet.data.reading.limits import MAX_CELL_BYTES, cell_too_long
from rejnet.data.reading.non_data_rows import placeholder_rows
from rejnet.data.reading.typed_files import Feather, Frame, Parquet, Sas
from rejnet.data.reading.words import distinct_names, find_name, is_text, loose_key
from rejnet.data.reading.workbooks import Workbook
from rejnet.errors import InputError


class Sheet:
    """`names` are distinct: a repeat is `name.1`, and a column without one is `column_N`."""

    def __init__(
        self,
        source: Delimited | Workbook | Parquet | Feather | Sas | Frame,
        form: Form,
        remarks: Remarks,
    ) -> None:
        self.source, self.form, self.remarks, self.file = source, form, remarks, remarks.file
        self.unnamed = {index for index, name in enumerate(source.names) if not name}
        self.names, self.repeats = distinct_names(
            name or f"column_{index + 1}" for index, name in enumerate(source.names)
        )
        self.nominal = source.nominal if isinstance(source, Delimited) else ()
        self.declared = source.declared if isinstance(source, Sas) else {}
        self.placeholders: tuple[str, ...] | None = form.missing
        # Where commas separate the cells, and in programs' own files, 1.234 is not a thousand.
        self.points_by_custom = isinstance(source, Parquet | Feather | Sas | Frame) or (
            isinstance(source, Delimited) and source.separator == ","
        )

    def find(self, name: object) -> int | None:
        return find_name(name, self.names)

    def keep_every_row(self) -> None:
        """Skip no malformed row and no row of NAs: only its place identifies an applicant."""
        if isinstance(self.source, Delimited | Workbook):
            self.source.non_data_rows.skip_malformed = self.source.non_data_rows.may_skip = False
        self.placeholders = None

    def chunks(self) -> Iterator[Cells]:
        """The rows in order. A fault that has to be counted is raised after the last of them."""
        empty, placeholders = True, Tally()
        for cells in self.source.chunks():
            for column in cells.columns:
                if is_text(column) and column.nbytes > MAX_CELL_BYTES:
                    lengths = pc.binary_length(column).fill_null(0).to_numpy()
                    if lengths.max() > MAX_CELL_BYTES:
                        raise cell_too_long(self.remarks.at([cells.lines[lengths.argmax()]]))
            wide_file = len(self.names) > 1 and not isinstance(self.source, Frame)
            if wide_file and self.form.applies("placeholder rows"):
                void = placeholder_rows(cells, self.placeholders)
                placeholders.add(cells.lines[void])
                cells = cells.filter(~void) if void.any() else cells
            if len(cells):
                empty = False
                yield cells
        if placeholders.count:
            self.remarks.warn(
                f"has {count_of(placeholders.count, 'row')} with nothing but placeholders "
                f"({placeholders.where(self.remarks.unit)}): left out."
            )
        if empty:
            raise InputError(f"{self.file} has column names but no rows. Export it again.")

    def read_all(self) -> Cells:
        parts = list(self.chunks())
        lines = np.concatenate([part.lines for part in parts])
        columns = []
        while parts[0].columns:  # column by column, so that the file is not held twice
            columns.append(joined([part.columns.pop(0) for part in parts]))
        return Cells(columns, lines)


def joined(parts: list[pa.Array]) -> pa.Array:
    if len(parts) == 1:
        return parts[0]
    texts = any(map(is_text, parts))
    return pa.concat_arrays([part.cast(pa.large_string()) if texts else part for part in parts])


@contextmanager
def open_sheet(
    path: Path | pd.DataFrame, form: Form, wanted: Iterable[str] = ()
) -> Iterator[Sheet]:
    """The `wanted` names help to find the separator, the sheet and the header."""
    if isinstance(path, pd.DataFrame):
        yield Sheet(Frame(path), form, Remarks(Frame.NAME, form.inherited, "row"))
        return
    keys = set(map(loose_key, wanted))
    with ExitStack() as stack:
        kind, content = unpack(path, form, stack)
        remarks = Remarks(str(path), form.inherited, "line" if kind == "text" else "row")
        source: Delimited | Workbook | Parquet | Feather | Sas
        if not isinstance(content, Path):
            source = Delimited(content, form, keys, remarks)
        elif kind in ("xlsx", "xls"):
            source = Workbook(content, kind, form, keys, remarks)
        elif kind == "parquet":
            source = Parquet(content, remarks)
        elif kind == "feather":
            source = Feather(content, remarks)
        else:
            source = Sas(content, kind, form, remarks)
        yield Sheet(source, form, remarks)
