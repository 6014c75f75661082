"""Excel workbooks. Cells are taken as stored, whatever their display format."""

import io
import re
import zipfile
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from rejnet.data.reading.cells import Cells, Remarks, cell_text
from rejnet.data.reading.containers import guarded
from rejnet.data.reading.form import Form
from rejnet.data.reading.layout import HEAD_ROWS, filled_width, find_layout, hits
from rejnet.data.reading.limits import (
    MAX_WORKBOOK_BYTES,
    MAX_WORKBOOK_CELLS,
    check_columns,
    check_unpacked,
)
from rejnet.data.reading.non_data_rows import NonDataRows
from rejnet.data.reading.words import find_name
from rejnet.errors import InputError, suggest

CHUNK_CELLS = 2_000_000
FILLED_CELL = re.compile(rb' r="([A-Z]{1,7})([0-9]{1,10})"[^<>/]*>(?!</)')
UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
FORMULA_TAG = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?![^<>]*t="str")[^<>]*><f[^<>]*>[^<>]*' + UNCALCULATED.pattern
)

Sheets = dict[str, Callable[[], list[list[Any]]]]


def _check_xlsx(path: Path, remarks: Remarks) -> None:
    """A sheet is read as a full grid, so one stray cell in a far corner could fill the memory."""
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(each.file_size for each in archive.infolist())
        check_unpacked(remarks.file, unpacked, path.stat().st_size, MAX_WORKBOOK_BYTES)
        for name in archive.namelist():
            if not name.endswith(".xml"):
                continue
            height, width, rest = 0, 0, b""
            with archive.open(name) as part:
                while block := part.read(1 << 22):
                    block, rest = rest + block, block[-200:]
                    if filled := FILLED_CELL.findall(block):
                        letters, digits = map(set, zip(*filled, strict=True))
                        height = max(height, *map(int, digits))
                        width = max(width, *map(_column_number, letters))
                    if UNCALCULATED.search(block) and (cell := FORMULA_TAG.search(block)):
                        remarks.warn(
                            f"has formulas that were never calculated, as in {cell[1].decode()}: "
                            "read as empty. Open the workbook in Excel and save it."
                        )
            check_columns(remarks.file, width)
            if height * width > MAX_WORKBOOK_CELLS:
                raise InputError(
                    f"{remarks.file} has a sheet of {height:,} rows by {width:,} columns, and the "
                    f"limit is {MAX_WORKBOOK_CELLS:,} cells. Delete stray cells, or save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _xlsx_sheets(path: Path, remarks: Remarks) -> tuple[Sheets, set[str]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    _check_xlsx(path, remarks)
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)

    def rows(name: str) -> list[list[Any]]:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    hidden = {each.name for each in sheets if each.visible != SheetVisibleEnum.Visible}
    return {each.name: partial(rows, each.name) for each in sheets}, hidden


def _xls_sheets(path: Path, remarks: Remarks) -> tuple[Sheets, set[str]]:
    import xlrd

    content = path.read_bytes()
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError(f"{remarks.file} has a password. Save a copy without one.")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> list[list[Any]]:
        return [[value(cell) for cell in row] for row in sheet.get_rows()]

    hidden = {sheet.name for sheet in book.sheets() if sheet.visibility}
    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}, hidden


def _texts(row: list[Any]) -> list[str]:
    return [cell_text(cell) for cell in row]


def _choose(
    sheets: Sheets, hidden: set[str], form: Form, wanted: Collection[str], remarks: Remarks
) -> list[list[Any]]:
    """The sheet that was asked for, or the only one that can be meant."""
    names = list(sheets)
    told = None if form.sheet is None else find_name(form.sheet, names)
    if told is None and isinstance(form.sheet, int) and 1 <= form.sheet <= len(names):
        told = form.sheet - 1
    if told is None and form.sheet is not None and not form.inherited:
        hint = suggest(form.sheet, names)
        raise InputError(f"data.sheet: {remarks.file} has no sheet {form.sheet!r}. {hint}")
    if told is not None and not form.inherited:
        return sheets[names[told]]()
    merits, best = {}, []
    for index, name in enumerate(names):
        rows = sheets[name]()
        head = [_texts(row) for row in rows[:HEAD_ROWS]]
        is_table = sum(sum(map(bool, row)) > 1 for row in head) > 1
        matches = max((hits(row, wanted) for row in head), default=0)
        merits[name] = (matches, index == told, is_table, name not in hidden, bool(rows))
        if merits[name] == max(merits.values()):
            best = rows
    tied = [name for name in names if merits[name] == max(merits.values())]
    if len(tied) > 1 and best:
        raise InputError(
            f"{remarks.file} has several sheets that could be the table: {', '.join(tied)}. "
            "Name one with data.sheet."
        )
    if len(names) > 1 and best:
        others = [name for name in names if name != tied[0] and merits[name][0] and merits[name][2]]
        tell = remarks.warn if others else remarks.note
        tell(f"has {len(names)} sheets, of which {tied[0]!r} was read. data.sheet picks another.")
    return best


class Workbook:
    def __init__(
        self, path: Path, kind: str, form: Form, wanted: Collection[str], remarks: Remarks
    ) -> None:
        with guarded(remarks.file):
            sheets, hidden = (_xlsx_sheets if kind == "xlsx" else _xls_sheets)(path, remarks)
            self.rows = _choose(sheets, hidden, form, wanted, remarks)
        head: dict[int, list[str]] = {}
        for line, row in enumerate(self.rows, start=1):
            if filled_width(texts := _texts(row)):
                head[line] = texts
            if len(head) == HEAD_ROWS:
                break
        lines = list(head)
        layout = find_layout(list(head.values()), lines, form, wanted, remarks)
        self.names, self.non_data_rows = (
            layout.names,
            NonDataRows(layout, remarks, skip_malformed=form.skip_malformed),
        )
        self.start = lines[layout.start - 1] if layout.start else 0

    def chunks(self) -> Iterator[Cells]:
        width = len(self.names)
        step = CHUNK_CELLS // width
        for start in range(self.start, len(self.rows), step):
            rows = [_texts(row) for row in self.rows[start : start + step]]
            cells = Cells.of_rows(rows, range(start + 1, start + 1 + len(rows)), width)
            yield self.non_data_rows.without(cells, last=start + step >= len(self.rows))
        self.non_data_rows.report()
