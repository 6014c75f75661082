"""ARFF, the format of Weka, OpenML and UCI. Its rows are turned into CSV, line for line."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from rejnet.data.reading.layout import Layout, Profile
from rejnet.data.reading.limits import check_columns
from rejnet.data.reading.words import tidy
from rejnet.errors import InputError

START = re.compile(rb"\s*+(%.*+\s*+)*+@(relation|attribute)\s", re.I)
QUOTED = r"""'(?:\\.|[^'\\])*+'|"(?:\\.|[^"\\])*+\""""
ATTRIBUTE = re.compile(rf"@attribute\s+((?>{QUOTED}|[^\s{{]+))\s*(\S.*)", re.I)
VALUE = re.compile(rf"[,\t] *((?:[0-9]+ +)?(?:{QUOTED}) *(?=[,\t]|$)|[^,\t]*)")
COMMENT = re.compile(rf"({QUOTED})|(?:^|\s)%.*")
NEEDS_CARE = re.compile(rb"""['"%{\t]""")
MISSING = re.compile(rb"(?<![^,\n]) *\? *(?![^,\n])")


def _uncommented(line: str) -> str:
    return COMMENT.sub(r"\1", line).strip()


def _values(text: str) -> list[str]:
    return [each.strip() for each in VALUE.findall("," + re.sub(r"\t*,\t+|\t+,", ",", text))]


def _unquoted(text: str) -> str:
    if not re.fullmatch(QUOTED, text):
        return "" if text == "?" else text
    return re.sub(r"\\(.)", lambda sign: " " if sign[1] in "nrt" else sign[1], text[1:-1])


@dataclass(frozen=True)
class Header:
    layout: Layout
    nominal: dict[int, str]  # each category's position, with its first level

    def to_csv(self, block: bytes) -> bytes:
        if not NEEDS_CARE.search(block):
            return MISSING.sub(b"", block)
        text = io.StringIO()
        rows = map(self._row, block.decode().split("\n")[:-1])
        csv.writer(text, lineterminator="\n").writerows(rows)
        return text.getvalue().encode()

    def _row(self, line: str) -> list[str]:
        if not (line := _uncommented(line)):
            return []
        if not (line.startswith("{") and line.endswith("}")):
            return list(map(_unquoted, _values(line)))
        # A sparse row lists positions and values. The rest are 0, or a category's first level.
        row = [self.nominal.get(position, "0") for position in range(len(self.layout.names))]
        for entry in filter(None, _values(line[1:-1])):
            position, _, value = entry.partition(" ")
            if not (position.isdecimal() and len(position) < 9 and int(position) < len(row)):
                return [*row, entry]  # a cell too many: it is reported as malformed
            row[int(position)] = _unquoted(value.strip())
        return row


def read_header(start: bytes, blocks: Iterator[bytes], file: str) -> tuple[Header, int, bytes]:
    """Also returns the number of the line after `@data`, and the rest of that line's block."""
    names: list[str] = []
    nominal: dict[int, str] = {}
    figures: set[int] = set()
    number = 0
    for block in map(io.BytesIO, chain([start], blocks)):
        for line in (_uncommented(each.decode()) for each in block):
            number += 1
            if line.lower() == "@data" and names:
                profile = Profile(frozenset(figures), frozenset(), frozenset())
                return Header(Layout(names, 0, profile), nominal), number + 1, block.read()
            if not line.lower().startswith("@attribute"):
                continue
            attribute = ATTRIBUTE.fullmatch(line)
            if attribute is None or attribute[2].lower() == "relational":
                raise InputError(
                    f"{file}, line {number} does not declare a plain column. Save the file as CSV."
                )
            if attribute[2].startswith("{"):
                nominal[len(names)] = _unquoted(_values(attribute[2].strip("{ }"))[0])
            elif not attribute[2].lower().startswith("string"):
                figures.add(len(names))
            names.append(tidy(_unquoted(attribute[1])))
            check_columns(file, len(names))
    raise InputError(
        f"{file} starts as ARFF, but lacks its @attribute or @data lines. Copy it again."
    )
