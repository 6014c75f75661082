"""Parquet, Feather, SAS, Stata and SPSS files and DataFrames, which know their names and types."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rejnet.data.reading.cells import Cells, Remarks, cell_text
from rejnet.data.reading.containers import damaged, guarded
from rejnet.data.reading.declared import Declared
from rejnet.data.reading.feather_size import unpacked_size
from rejnet.data.reading.form import Form
from rejnet.data.reading.layout import UNNAMED
from rejnet.data.reading.limits import MAX_UNPACKED_BYTES, check_columns, check_unpacked
from rejnet.data.reading.words import is_text, tidy
from rejnet.errors import InputError

CHUNK_CELLS = 2_000_000
XPORT_RECORD_BYTES = 80
ORDINARY_TEXT_BYTES = 100


def simple(cells: pa.Array) -> pa.Array:
    """A column as one of the few types that the reader works on: number, text, date or flag."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if pa.types.is_decimal(kind):
        return cells.cast(pa.string()).cast(pa.float64())  # the direct cast is off in the last bit
    if pa.types.is_floating(kind) or pa.types.is_null(kind):
        return cells.cast(pa.float64())
    if pa.types.is_duration(kind):
        return pa.array(cells.to_pandas() / pd.Timedelta(days=1))
    plain = (pa.types.is_integer, pa.types.is_boolean, pa.types.is_timestamp, pa.types.is_date)
    if any(test(kind) for test in plain):
        return cells
    if not is_text(cells):
        cells = pa.array(map(cell_text, cells.tolist()), pa.large_string())
    return pc.if_else(pc.equal(cells, ""), None, cells)


def series_cells(values: pd.Series) -> pa.Array:
    if values.dtype != object:
        try:
            cells = pa.array(values, from_pandas=True)
            return simple(cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells)
        except (pa.ArrowException, TypeError):
            pass
    objects = values.astype(object).where(values.notna(), None)
    return simple(pa.array(map(cell_text, objects), pa.large_string()))


class Frame:
    NAME = "The table"

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.names = [tidy(str(name)) for name in frame.columns]

    def chunks(self) -> Iterator[Cells]:
        columns = [series_cells(values) for _, values in self.frame.items()]
        yield Cells(columns, 1 + np.arange(len(self.frame)))


class Parquet:
    def __init__(self, path: Path, remarks: Remarks) -> None:
        import pyarrow.parquet

        self.file, self.size = remarks.file, path.stat().st_size
        with guarded(self.file):
            self.source = pyarrow.parquet.ParquetFile(path, pre_buffer=False, buffer_size=1 << 20)
            names, about = self.source.schema_arrow.names, self.source.metadata
            groups = map(about.row_group, range(about.num_row_groups))
            unpacked = sum(group.total_byte_size for group in groups)
        check_columns(self.file, len(names))
        check_unpacked(self.file, unpacked, self.size)
        # A run of one value takes no room in the file, and eight bytes a cell in memory.
        check_unpacked(self.file, 8 * about.num_rows * len(names), MAX_UNPACKED_BYTES)
        self.names = ["" if UNNAMED.fullmatch(name) else tidy(name) for name in names]

    def chunks(self) -> Iterator[Cells]:
        with guarded(self.file), self.source:
            size = CHUNK_CELLS // max(len(self.names), 10)
            yield from _cells(
                self.source.iter_batches(size, use_threads=False), self.file, self.size
            )


class Feather:
    def __init__(self, path: Path, remarks: Remarks) -> None:
        import pyarrow.dataset
        import pyarrow.feather

        self.file, self.size = remarks.file, path.stat().st_size
        with guarded(self.file):
            with path.open("rb") as stream:
                compressible = stream.read(4) != b"FEA1"
            if compressible:
                check_unpacked(self.file, unpacked_size(path), self.size)
                self.source = pyarrow.dataset.dataset(path, format="feather")
            else:
                self.source = pyarrow.dataset.dataset(pyarrow.feather.read_table(path))
            names, rows = self.source.schema.names, self.source.count_rows()
        check_columns(self.file, len(names))
        check_unpacked(self.file, 8 * rows * len(names), MAX_UNPACKED_BYTES)
        self.names = ["" if UNNAMED.fullmatch(name) else tidy(name) for name in names]

    def chunks(self) -> Iterator[Cells]:
        with guarded(self.file):
            size = CHUNK_CELLS // max(len(self.names), 10)
            batches = self.source.to_batches(batch_size=size, use_threads=False)
            yield from _cells(batches, self.file, self.size)


def _spelled_out(cells: pa.Array) -> int:
    """The bytes of a column that holds each of its texts once, beyond those of ordinary words."""
    if not (pa.types.is_dictionary(cells.type) and is_text(cells.dictionary)):
        return 0
    lengths = pc.binary_length(cells.dictionary).take(cells.indices).fill_null(0).to_numpy()
    return int((lengths - ORDINARY_TEXT_BYTES).clip(0).sum())


def _cells(batches: Iterable[pa.RecordBatch], file: str, packed: int) -> Iterator[Cells]:
    done = unpacked = 0
    for batch in batches:
        batch.validate(full=True)
        unpacked += sum(map(_spelled_out, batch.columns))
        check_unpacked(file, unpacked, packed)
        yield Cells(list(map(simple, batch.columns)), done + 1 + np.arange(len(batch)))
        done += len(batch)


def _format_name(format: str) -> str:
    return format.upper().rstrip(".0123456789")


def _catalog(data: Path) -> dict[str, Any]:
    """SAS keeps value labels in a file beside the data, under the names of their formats."""
    import pyreadstat

    for path in (data.with_suffix(".sas7bcat"), data.with_name("formats.sas7bcat")):
        if path.is_file():
            with guarded(str(path)):
                labels = pyreadstat.read_sas7bcat(str(path))[1].value_labels
            return {_format_name(name): own for name, own in labels.items()}
    return {}


class Sas:
    """SAS's two formats, Stata's and SPSS's, which the same library reads."""

    def __init__(self, path: Path, kind: str, form: Form, remarks: Remarks) -> None:
        import pyreadstat

        self.path, self.file, self.encoding = str(path), remarks.file, form.encoding
        self.reader = getattr(pyreadstat, f"read_{kind}")
        # A transport file has no row count, so this is the only sign that it was cut short.
        if kind == "xport" and path.stat().st_size % XPORT_RECORD_BYTES:
            raise damaged(self.file, "its last record is incomplete")
        frame, about = self._read(0, 1)
        self.names = [tidy(name) for name in frame.columns]
        check_columns(self.file, len(self.names))
        labels, formats = about.variable_value_labels, about.original_variable_types
        if kind in ("sas7bdat", "xport"):
            catalog = _catalog(Path(self.file))
            labels = {k: catalog.get(_format_name(v), {}) for k, v in formats.items() if v}
        self.declared = {
            index: Declared.of(labels.get(name, {}), formats.get(name))
            for index, name in enumerate(frame.columns)
        }

    def _read(self, offset: int, count: int) -> tuple[pd.DataFrame, Any]:
        from pyreadstat import ReadstatError

        with guarded(self.file):
            for encoding in dict.fromkeys((None, self.encoding)):
                try:
                    frame, about = self.reader(
                        self.path, row_offset=offset, row_limit=count, encoding=encoding
                    )
                    return frame, about
                except (UnicodeError, ReadstatError) as error:
                    if isinstance(error, ReadstatError) and "encoding" not in str(error):
                        raise
        raise InputError(
            f"{self.file} holds text in a code page that it does not name. "
            "Name it, such as data.encoding=cp1252."
        )

    def chunks(self) -> Iterator[Cells]:
        # Each read passes over the rows before it, so the chunks are large.
        done, size = 0, 5 * CHUNK_CELLS // max(len(self.names), 10)
        while len(frame := self._read(done, size)[0]):
            columns = [series_cells(values) for _, values in frame.items()]
            yield Cells(columns, done + 1 + np.arange(len(frame)))
            done += len(frame)
            if len(frame) < size:
                break
