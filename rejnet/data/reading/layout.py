"""Where the table starts among a file's first rows, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from rejnet.data.reading.cells import Remarks, Tally
from rejnet.data.reading.dates import looks_like_date
from rejnet.data.reading.form import Form
from rejnet.data.reading.limits import check_columns
from rejnet.data.reading.numbers import UNITS, looks_like_number
from rejnet.data.reading.words import MISSING_NUMBER, loose_key, name_key, tidy
from rejnet.errors import InputError

HEAD_ROWS = 200  # how far down a file the header is looked for
PROFILED_ROWS = 30
LONGEST_NAME = 1_000
RULE = re.compile(r"[-=_+:\s]*")  # an empty cell, or part of a line drawn under the header
UNNAMED = re.compile(r"Unnamed: \d+|__index_level_\d+__")

Row = Sequence[str]


@dataclass(frozen=True)
class Profile:
    """What the rows look like, by column position, so that other lines can be told from them."""

    figures: frozenset[int]  # numbers and dates
    labels: frozenset[int]  # text and dates that are nearly always filled: a total leaves them out
    keys: frozenset[int]  # text that hardly ever repeats


@dataclass(frozen=True)
class Layout:
    names: list[str]  # empty where a column has none
    start: int  # the first row that is not title or header
    profile: Profile
    padding: int = 0  # nameless columns at the end that come from separators ending the lines


def is_figure(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell) or name_key(cell) in ("true", "false")


def is_said(cell: str) -> bool:
    return name_key(cell) not in MISSING_NUMBER and not RULE.fullmatch(cell)


def filled_width(row: Row) -> int:
    return next((index for index in range(len(row), 0, -1) if row[index - 1].strip()), 0)


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells; of two as common, the larger."""
    counts = Counter(len(row) for row in rows if filled_width(row))
    return max(counts, key=lambda width: (counts[width], width), default=0)


def hits(row: Row, wanted: Collection[str]) -> int:
    """How many of the `wanted` names, given as loose keys, the row holds."""
    return len({loose_key(cell[:LONGEST_NAME]) for cell in row}.intersection(wanted))


def _profile(rows: Sequence[Row]) -> Profile:
    figures, labels, keys = set(), set(), set()
    for index in range(max(map(len, rows), default=0)):
        cells = [row[index] for row in rows if index < len(row) and is_said(row[index])]
        numbers = sum(map(looks_like_number, cells))
        if 2 * numbers > len(cells) or 2 * sum(map(is_figure, cells)) > len(cells):
            figures.add(index)
        elif len(cells) >= 10 and len(set(cells)) >= 0.9 * len(cells):
            keys.add(index)
        if 2 * numbers <= len(cells) and len(cells) >= 0.75 * len(rows):
            labels.add(index)
    return Profile(frozenset(figures), frozenset(labels), frozenset(keys))


def _first_applicant(rows: Sequence[Row], profile: Profile, width: int) -> int:
    """The first row with figures where the later rows have them."""
    fullest = max(sum(map(is_said, row)) for row in rows)
    started = False  # a title block can hold figures too, but its rows are mostly empty
    for index, row in enumerate(rows):
        if started and not profile.figures:
            return index
        started |= 2 * sum(map(is_said, row)) > fullest or (width <= 2 and len(row) == width)
        cells = [row[at] for at in profile.figures if at < len(row) and is_said(row[at])]
        if started and 2 * sum(map(is_figure, cells)) > len(cells):
            return index
    return len(rows)


def _names(rows: Sequence[Row], index: int) -> list[str]:
    """A row as names. A name merged over two header rows is stored in the upper one."""
    names = [tidy(cell) for cell in rows[index]]
    above = [tidy(cell) for cell in rows[index - 1]] if index else []
    if len(above) != len(names) or sum(map(bool, above)) < 2:
        return names
    pairs, uses = list(zip(names, above, strict=True)), Counter(above)
    grouped = any(name and (not upper or uses[upper] > 1) for name, upper in pairs)
    return [name or upper for name, upper in pairs] if grouped else names


def _is_unit(cell: str) -> bool:
    return name_key(cell).strip("()[]") in UNITS


def _title_rows(rows: Sequence[Row], wanted: Collection[str]) -> int:
    """How many rows are well above the wanted names: a report's settings, or a summary table."""
    worded = [index for index, row in enumerate(rows) if not any(map(looks_like_number, row))]
    best = max(worded, key=lambda at: (hits(rows[at], wanted), filled_width(rows[at])), default=0)
    earlier = max((hits(row, wanted) for row in rows[:best]), default=0)
    own = hits(rows[best], wanted)
    wider = filled_width(rows[best]) > max(map(filled_width, rows[:best]), default=0)
    if not best or not (own > earlier or (own == earlier > 0 and wider)):
        return 0
    return best - 1 if best - 1 in worded else best


def _find_header(
    rows: Sequence[Row], profile: Profile, width: int, wanted: Collection[str]
) -> int | None:
    first = _first_applicant(rows, profile, width)

    def merit(index: int) -> tuple[int, bool, bool, int, int]:
        names = _names(rows, index)
        own = {name for name in names if is_said(name) and not _is_unit(name)}
        broad = 2 * sum(map(bool, names)) > min(
            width, filled_width(rows[min(first, len(rows) - 1)])
        )
        return hits(names, wanted), index < first, broad, len(own), index

    best = max(range(min(first + 1, len(rows))), key=merit)
    matches, above, broad, _, _ = merit(best)
    counted = [cell.strip() for cell in rows[best] if cell.strip()]
    numbered = len(counted) > 1 and counted == [str(n) for n in range(len(counted))]  # by pandas
    if above and (matches or broad):
        return best
    # Names can be figures, such as years. But an outcome called "bad" can hold that word too.
    repeated = any(hits(row, wanted) >= matches for row in rows[best + 1 :])
    return best if numbered or (matches and not repeated) else None


def _is_second_header(row: Row, later: Sequence[Row], profile: Profile) -> bool:
    """Units or labels under the names: words above the figures, and none of the rows' own."""
    cells = {index: cell for index, cell in enumerate(row) if is_said(cell)}
    words = [cell for index, cell in cells.items() if index in profile.figures]
    if not words or any(map(is_figure, words)):
        return False
    if any(
        index < len(other) and other[index] == cells[index] for index in cells for other in later
    ):
        return False
    return len(words) > 1 or all(map(_is_unit, words))


def find_layout(
    rows: Sequence[Row], lines: Sequence[int], form: Form, wanted: Collection[str], remarks: Remarks
) -> Layout:
    """`rows` are the file's first that are not empty. `wanted` are names that it should have."""
    if not rows:
        raise InputError(f"{remarks.file} is empty. Export it again.")
    check_columns(remarks.file, max(map(len, rows)))
    wanted = {*wanted, *map(loose_key, form.names)}
    top = _title_rows(rows, wanted)
    table = rows[top:]
    width = usual_width(table)
    body = [row for row in table[len(table) // 2 :] if len(row) == width][-PROFILED_ROWS:]
    profile = _profile([row for row in body if filled_width(row) > 1] or body)
    header = _find_header(table, profile, width, wanted)
    header = None if header is None else top + header
    matches = 0 if header is None else hits(_names(rows, header), wanted)
    if form.header == 0 and 2 * matches <= len(wanted):
        header = None
    elif form.header:
        told = lines.index(form.header) if form.header in lines else None
        if told is None and not form.inherited:
            raise InputError(
                f"data.header={form.header}: {remarks.at([form.header])} has no names."
            )
        if told is not None and (not form.inherited or hits(rows[told], wanted) >= matches):
            header = told

    if header is None:
        start = min(_first_applicant(rows, profile, width), len(rows) - 1) if profile.figures else 0
        # With no header to go by, only a row of another width is surely not an applicant.
        start = next((index for index in range(start) if len(rows[index]) == width), start)
        names = _given_names(form, width, remarks)
    else:
        start, names = header + 1, _names(rows, header)
        while start < min(len(rows), header + 3) and _is_second_header(
            rows[start], rows[start + 1 :], profile
        ):
            start += 1
        names = _fitted(names, rows[start:])
        if form.names and 2 * hits(names, wanted) <= min(len(names), len(form.names)):
            names = _given_names(form, len(names), remarks)
        if below := lines[header + 1 : start]:
            where = Tally().add(below).where(remarks.unit)
            remarks.warn(f"has units or labels under its column names ({where}): left out.")
    if above := lines[: start if header is None else header]:
        where = Tally().add(above).where(remarks.unit)
        remarks.note(f"has a title or a further header on {where}, which is not data.")
    names = ["" if UNNAMED.fullmatch(name) else name for name in names]
    named = filled_width(names)
    padded = named and form.applies("padding") and _share_within(named, rows[start:]) > 0.5
    return Layout(names, start, profile, len(names) - named if padded else 0)


def _share_within(width: int, rows: Sequence[Row]) -> float:
    return sum(filled_width(row) <= width for row in rows) / max(len(rows), 1)


def _fitted(names: list[str], rows: Sequence[Row]) -> list[str]:
    """Allow for a separator at the end of the header alone, or of every row alone."""
    width = usual_width(rows)
    if filled_width(names) <= width <= len(names):
        return names[:width]
    if width > len(names) and _share_within(len(names), rows) > 0.75:
        return names + [""] * (width - len(names))
    return names


def _given_names(form: Form, width: int, remarks: Remarks) -> list[str]:
    if not form.names:
        if form.header == 0:
            return [f"column_{index}" for index in range(1, width + 1)]
        raise InputError(
            f"{remarks.file} seems to have no column names. Give them with data.names=[a,b,...], "
            f"number them with data.header=false, or name their {remarks.unit} with data.header=1."
        )
    optional = set(map(name_key, form.optional))
    for names in (form.names, [name for name in form.names if name_key(name) not in optional]):
        if len(names) == width:
            return list(names)
    raise InputError(
        f"{remarks.file} has {width} columns, but data.names has {len(form.names)} names. "
        "Give one for each column."
    )
