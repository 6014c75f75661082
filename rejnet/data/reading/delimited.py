"""CSV and its kin. Arrow parses a block of regular lines, and Python one that needs care."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from rejnet.data.reading import arff
from rejnet.data.reading.cells import Cells, Remarks, count_of
from rejnet.data.reading.decoding import utf8_blocks
from rejnet.data.reading.form import SEPARATORS, Form
from rejnet.data.reading.layout import (
    HEAD_ROWS,
    Layout,
    filled_width,
    find_layout,
    hits,
    usual_width,
)
from rejnet.data.reading.limits import MAX_CELL_BYTES, MAX_COLUMNS, cell_too_long, check_columns
from rejnet.data.reading.non_data_rows import NonDataRows

ALIGNED = "  "  # columns lined up with runs of spaces
HEAD_BYTES = 1 << 20
NAMED_ROWS = 30  # how far down the names are looked for when choosing a separator
DECLARED = re.compile(rb'"?sep=([^\w\n"\x80-\xff])"?[,;\t]*\n', re.I)


class Record(NamedTuple):
    line: int  # from 0 within its block
    cells: list[str] | None  # None where a quote is not closed


def _records(
    lines: Sequence[str], separator: str, width: int | None, *, final: bool
) -> Iterator[Record]:
    """Stops early, unless `final`, at a quoted cell that may go on in the next block."""
    if separator == ALIGNED:
        lines = [line.replace("\t", " ").strip(" \n") + "\n" for line in lines]
    dialect = {"delimiter": separator[0], "skipinitialspace": separator != " "}
    start = 0
    while start < len(lines):
        # The added line shows whether the last row's quote was still open.
        rest = chain(map(lines.__getitem__, range(start, len(lines))), ["\n"])
        reader, base = csv.reader(rest, **dialect), start  # type: ignore[arg-type]
        try:
            for cells in reader:
                end = base + reader.line_num
                if start == len(lines) or (end > len(lines) and not final):
                    return
                if end > len(lines) or (
                    end > start + 1 and _swallows_rows(lines[start:end], dialect, width)
                ):
                    break
                yield Record(start, cells)
                start = end
        except csv.Error:  # a cell longer than the csv module takes
            if base + reader.line_num == start + 1:
                yield Record(start, [lines[start]])
                start += 1
                continue
        yield Record(start, None)
        start += 1


def _swallows_rows(lines: Sequence[str], dialect: dict, width: int | None) -> bool:
    """Whether a cell of several lines comes from a stray quote, and not from a line break."""
    try:
        next(csv.reader(lines, strict=True, **dialect))
    except csv.Error:
        return True
    counts = [line.count(dialect["delimiter"]) + 1 for line in lines if line.strip()]
    return width is not None and width > 2 and all(count == width for count in counts)


def _lines(block: bytes) -> list[str]:
    return io.StringIO(block.decode(), newline="\n").readlines()


def _head(lines: Sequence[str], separator: str) -> list[tuple[int, list[str]]]:
    records = _records(lines, separator, None, final=True)
    filled = ((line, cells) for line, cells in records if cells and filled_width(cells))
    return list(islice(filled, HEAD_ROWS))


def _find_separator(lines: Sequence[str], given: str | None, wanted: Collection[str]) -> str:
    """The one that shows the wanted names, or else gives the most rows of one width."""

    def merit(separator: str) -> tuple[int, int, bool, float]:
        rows = [cells for _, cells in _head(lines, separator)]
        width = usual_width(rows)
        top = [row for row in rows[:NAMED_ROWS] if len(row) <= MAX_COLUMNS]
        needed = max((filled_width(row) for row in rows if len(row) == width), default=0)
        named = [
            (hits(row, wanted), filled_width(row) <= width and needed <= len(row)) for row in top
        ]
        regular = sum(len(row) == width for row in rows) / len(rows) if width > 1 else 0
        if separator.isspace() and separator != "\t":
            regular -= 0.25  # any text has spaces
        if separator == " " and rows and "" in rows[0][1:]:
            regular -= 0.01
        fitting = max((count for count, fits in named if fits), default=0)
        anywhere = max((count for count, _ in named), default=0)
        return fitting, anywhere, width > 1 and separator[0] == given, regular

    text = "".join(lines)
    known = [*([given] if given else []), *SEPARATORS.values()]
    present = [separator for separator in dict.fromkeys(known) if separator in text]
    absent = [separator for separator in known if separator not in text and separator != " "]
    return max([*absent[:1], *present, *[ALIGNED] * (" " in present)], key=merit)


class Delimited:
    def __init__(
        self, stream: IO[bytes], form: Form, wanted: Collection[str], remarks: Remarks
    ) -> None:
        self.remarks = remarks
        self.nominal: Collection[int] = ()
        self.blocks = utf8_blocks(stream, form.encoding, remarks)
        block = next(self.blocks, b"")
        while block.count(b"\n") < HEAD_ROWS and len(block) < HEAD_BYTES:
            if not (more := next(self.blocks, b"")):
                break
            block += more
        if arff.START.match(block):
            header, self.line, self.rest = arff.read_header(block, self.blocks, remarks.file)
            self.separator, layout, self.nominal = ",", header.layout, header.nominal
            self.rest, self.blocks = header.to_csv(self.rest), map(header.to_csv, self.blocks)
        else:
            layout = self._find_table(block, form, wanted)
        self.names, self.width = layout.names, len(layout.names)
        self.non_data_rows = NonDataRows(layout, remarks, skip_malformed=form.skip_malformed)

    def _find_table(self, block: bytes, form: Form, wanted: Collection[str]) -> Layout:
        remarks = self.remarks
        if declared := DECLARED.match(block):
            block = block[declared.end() - 1 :]
        lines = _lines(block[: block.find(b"\n", HEAD_BYTES) + 1 or None])[: 20 * HEAD_ROWS]
        check_columns(remarks.file, max(map(lines[0].count, ",;\t|")) + 1 if lines else 0)
        self.separator = (
            declared[1].decode() if declared else _find_separator(lines, form.separator, wanted)
        )
        head = _head(lines, self.separator)
        for line, cells in head:
            self._check_length(cells, line + 1)
        numbers = [line + 1 for line, _ in head]
        layout = find_layout([cells for _, cells in head], numbers, form, wanted, remarks)
        # Reading starts right after the header, so that nothing below it goes unseen.
        passed = 0
        if layout.start:
            line, cells = head[layout.start - 1]
            passed = line + 1 + sum(cell.count("\n") for cell in cells)
        self.line, self.rest = passed + 1, block.split(b"\n", passed)[-1]
        return layout

    def chunks(self) -> Iterator[Cells]:
        block = self.rest
        for following in chain(self.blocks, [None]):
            final = following is None
            if final:
                block = block.rstrip(b"\n") + b"\n"
            cells, unread = self._regular(block), b""
            if cells is None:
                cells, unread = self._careful(block, final=final)
            self.line += block.count(b"\n") - unread.count(b"\n")
            cells = self.non_data_rows.without(cells, last=final)
            if self.non_data_rows.skip_malformed or not self.non_data_rows.malformed.count:
                yield cells
            block = unread + (following or b"")
        self.non_data_rows.report()

    def _regular(self, block: bytes) -> Cells | None:
        """The block, if each of its lines is one row of the right width."""
        quotes = b'"' in block
        if self.width < 2 or self.separator == ALIGNED or block.startswith(b"\xef\xbb\xbf"):
            return None
        if quotes and self.separator != " ":
            padded = self.separator.encode() + b' "'
            if padded in block or b'\n "' in block or block.startswith(b' "'):
                return None
        names = list(map(str, range(self.width)))
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(block) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=quotes),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        count = block.count(b"\n")
        if len(table) != count or not count or "\n" in (table[-1][-1].as_py() or ""):
            return None
        columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
        return Cells(columns, self.line + np.arange(count))

    def _careful(self, block: bytes, *, final: bool) -> tuple[Cells, bytes]:
        lines = _lines(block)
        rows, numbers, done = [], [], 0
        for line, cells in _records(lines, self.separator, self.width, final=final):
            number, done = self.line + line, line + 1
            if cells is None:
                self.non_data_rows.malformed.add([number], "a quote that is not closed")
                continue
            if lines[line].count('"'):
                done += sum(cell.count("\n") for cell in cells)
            if len(lines[line]) > MAX_CELL_BYTES:
                self._check_length(cells, number)
            if len(cells) == self.width and (self.width > 1 or lines[line].strip()):
                rows.append(cells)
                numbers.append(number)
            elif not self.non_data_rows.is_non_data(cells, number):
                self.non_data_rows.malformed.add(
                    [number], f"{count_of(len(cells), 'cell')}, not {self.width}"
                )
        return Cells.of_rows(rows, numbers, self.width), "".join(lines[done:]).encode()

    def _check_length(self, cells: Sequence[str], line: int) -> None:
        if max(map(len, cells)) > MAX_CELL_BYTES:
            raise cell_too_long(self.remarks.at([line]))
