"""Deciding whether a column holds numbers, categories or dates, and reading it as such."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rejnet.data.reading.cells import Remarks, Tally, count_of, quoted
from rejnet.data.reading.dates import (
    Dates,
    despite_strays,
    from_digits,
    from_numbers,
    from_periods,
    in_layout,
    looks_like_date,
    read_dates,
)
from rejnet.data.reading.form import Form
from rejnet.data.reading.labels import merged_labels
from rejnet.data.reading.limits import MAX_CATEGORIES
from rejnet.data.reading.numbers import PERIODS, Numbers, read_numbers
from rejnet.data.reading.scales import CODE, MOST_LABELS, banded, durations, flag_in_two_codings
from rejnet.data.reading.sheet import joined
from rejnet.data.reading.words import (
    MISSING,
    as_text,
    categories,
    identifiers,
    is_text,
    levels,
    name_key,
)
from rejnet.errors import InputError

SAMPLED_ROWS = 2_000
FEW_WORDS = 5
LARGEST_FRACTION = 2  # a ratio whose usual size is above this is in percentage points
WITH_UNIT = r"^\D{0,3}[0-9]+([.,][0-9]+ ?| )[^0-9 ]{1,12}$"
NOT_PLAIN = r"[0-9],[0-9]|^ *[<>]|[0-9][+]"
PROOF = {  # a number that only this decimal mark can explain
    mark: rf"^[-+ $€£(]*((0|[0-9]{{4,}}|[0-9]+([{group} ][0-9]{{3}})+)[{mark}][0-9]+"
    rf"|[0-9]+[{mark}]([0-9]{{1,2}}|[0-9]{{4,}})|[0-9]{{1,3}}([{group}][0-9]{{3}}){{2,}})[ %$€£)]*$"
    for mark, group in ((".", ","), (",", "."))
}
DATE_NAME = re.compile(r"(^|[ _.])(date|dt|datum|fecha)($|[ _.])|[a-z]Date$", re.I)
YEAR_AND_MONTH = r"^(19|20)[0-9]{2}[.,]([1-9]|1[0-2])$"  # 2024.10 comes after 2024.9

ReadAs = Literal["number", "category", "date", "empty"]


class NumberFormat:
    """How one file writes its numbers, kept from chunk to chunk so that all are read alike."""

    def __init__(
        self, columns: Sequence[pa.Array], form: Form, remarks: Remarks, *, points_by_custom: bool
    ) -> None:
        self.form, self.remarks = form, remarks
        texts = [column[:SAMPLED_ROWS] for column in columns if is_text(column)]
        sample = joined(texts) if texts else pa.array([], pa.string())
        proved = [m for m in PROOF if pc.any(pc.match_substring_regex(sample, PROOF[m])).as_py()]
        self.shown = proved[0] if len(proved) == 1 else None
        first = (self.shown, form.decimal) if form.inherited else (form.decimal, self.shown)
        self.mark = first[0] or first[1] or ("." if points_by_custom else None)
        self.marks: dict[str, str] = {}
        self.units: defaultdict[str, dict[str, int]] = defaultdict(dict)
        self.strays: defaultdict[str, Tally] = defaultdict(Tally)

    def unit_by_column(self) -> dict[str, str]:
        return {name: unit for name, units in self.units.items() for unit in units}

    def report(self) -> None:
        for name, tally in self.strays.items():
            self.remarks.warn(
                f"has {count_of(tally.count, 'cell')} in {name!r} with no number, such as "
                f"{quoted(tally.example)} ({tally.where(self.remarks.unit)}): read as missing."
            )


@dataclass(frozen=True)
class Raw:
    """The cells of one column in one file, or in one chunk of it."""

    name: str
    cells: pa.Array
    lines: np.ndarray
    habits: NumberFormat

    @property
    def form(self) -> Form:
        return self.habits.form

    @property
    def remarks(self) -> Remarks:
        return self.habits.remarks

    def levels(self) -> tuple[list[str], np.ndarray]:
        """The distinct texts, and each row's place among them. An empty cell's is the next."""
        distinct, places = levels(as_text(self.cells))
        return distinct.tolist(), places

    def at(self, rows: int | np.ndarray) -> str:
        """Where one row is, or those of a mask."""
        return self.remarks.at(np.atleast_1d(self.lines[rows]))

    def text(self, rows: int | np.ndarray) -> str:
        row = rows if isinstance(rows, int) else int(rows.argmax())
        return str(as_text(self.cells[row : row + 1])[0].as_py() or "")

    def attempt(self) -> Numbers:
        usual = self.habits.marks.get(self.name, self.habits.mark)
        return read_numbers(self.cells, usual, self.form.missing)

    def stray_words(self, found: Numbers) -> int:
        return len(self.cells.filter(pa.array(found.stray)).unique())

    def accept(self, found: Numbers) -> Numbers:
        """Take `found` as this column's numbers, unless a doubt is left."""
        number_format = self.habits
        earlier = number_format.marks.get(self.name)
        turned = earlier is not None and found.mark not in (None, earlier)
        row = found.doubtful
        if row is not None and (found.mark is None or (found.shown and self.form.decimal is None)):
            raise InputError(
                f"{self.at(row)}: {quoted(self.text(row))} in {self.name!r} could have decimals "
                "or thousands. Name the decimal mark: data.decimal=point or data.decimal=comma."
            )
        if turned and self.form.decimal != earlier:
            raise InputError(
                f"{self.at(0)}: further down, {self.name!r} changes its decimal mark. "
                "Name the mark that 1.234 and 1,234 have: data.decimal=point or data.decimal=comma."
            )
        if found.mark is not None:
            number_format.marks.setdefault(self.name, found.mark)
        if (
            self.form.inherited
            and self.form.decimal
            and not number_format.shown
            and row is not None
        ):
            self.remarks.warn(
                f"does not show its decimal mark in {self.name!r}, so data.decimal was followed."
            )
        units = number_format.units[self.name]
        for unit, row in found.units.items():
            units.setdefault(unit, int(self.lines[row]))
        if len(units) > 1:
            raise InputError(
                f"{self.remarks.at(sorted(units.values()))}: {self.name!r} mixes "
                f"{' and '.join(units)}. Convert it to one unit, or put it in data.categorical."
            )
        if found.stray.any():
            number_format.strays[self.name].add(self.lines[found.stray], self.text(found.stray))
        return found

    def dates(self) -> np.ndarray:
        return self.accept_dates(read_dates(self.cells, self.form.date_order, self.form.missing))

    def accept_dates(self, dates: Dates, otherwise: str = "") -> np.ndarray:
        """Take `dates` as this column's, unless a doubt is left."""
        if (row := dates.doubtful) is not None:
            raise InputError(
                f"{self.at(row)}: {quoted(self.text(row))} in {self.name!r} can be read in more "
                f"than one way. Set data.date_order to dmy, mdy or ymd.{otherwise}"
            )
        if dates.stray.any():
            raise InputError(
                f"{self.at(dates.stray)}: {quoted(self.text(dates.stray))} in {self.name!r} is not "
                "a date of a known form, or not of the others' form. Write the column's dates as "
                f"2024-01-31.{otherwise}"
            )
        return dates.values

    def holds_dates(self) -> bool:
        if not is_text(self.cells):
            return bool(pa.types.is_temporal(self.cells.type))
        sample = self.cells.drop_null()[:SAMPLED_ROWS].unique()[:40].tolist()
        said = [text for text in sample if name_key(text) not in MISSING]
        return sum(map(looks_like_date, said)) > 0.75 * len(said)


@dataclass(frozen=True)
class Column:
    values: pd.Series
    kind: ReadAs
    note: str = ""
    labels: Mapping[str, float] | None = None  # the number that each text stands for
    mark: str | None = None  # the decimal mark, if the numbers are not all plain
    fraction: bool = False  # whether 12% was read as 0.12
    unit: str | None = None  # of the labels' numbers

    @property
    def writing(self) -> dict[str, Any]:
        """What a model has to remember of it, as fields of its `Number`."""
        own = {"labels": self.labels, "mark": self.mark, "fraction": self.fraction}
        own |= {"unit": self.unit}
        return {name: value for name, value in own.items() if value}


def usual_size(values: np.ndarray) -> float | None:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if len(sizes) else None


def scale_percents(
    values: np.ndarray, percent: np.ndarray, told: str | None, usual: float | None
) -> tuple[np.ndarray, str]:
    """11.5% is 11.5, unless the column's `usual` size elsewhere shows that it is 0.115."""
    if told is None:
        size = usual_size(values[percent])
        small = usual and size and usual < min(LARGEST_FRACTION, size / 10)
        told = "fraction" if small else "points"
    if told == "fraction":
        values = np.where(percent, np.round(values / 100, 12), values)
    return values, told


def _number_column(raws: Sequence[Raw], attempts: Sequence[Numbers]) -> Column:
    parts = [raw.accept(each) for raw, each in zip(raws, attempts, strict=True)]
    values = np.concatenate([each.values for each in parts])
    notes = ["decimal comma"] * any(each.mark == "," for each in parts)
    units = list(dict.fromkeys(unit for each in parts for unit in each.units))
    if len(units) > 1:
        raise InputError(
            f"{raws[0].name!r} is in {units[0]} among accepts and in {units[1]} among rejects. "
            "Convert it to one unit, or put it in data.drop."
        )
    scale = None
    if units == ["%"]:
        signs = [np.zeros(len(f.values), bool) if f.percent is None else f.percent for f in parts]
        percent = np.concatenate(signs)
        bare = values[~percent & (values % 1 > 0)]  # a whole number could be a special code
        usual = usual_size(bare) if 20 * len(bare) > percent.sum() else None
        values, scale = scale_percents(values, percent, raws[0].form.percent, usual)
        notes.append(f"12% read as {'0.12' if scale == 'fraction' else '12'}")
    elif units:
        notes.append(f"in {units[0]}")
    if strays := sum(int(each.stray.sum()) for each in parts):
        notes.append(f"{count_of(strays, 'cell')} with no number read as missing")
    samples = (raw.cells[:SAMPLED_ROWS] for raw in raws if is_text(raw.cells))
    if any(pc.any(pc.match_substring_regex(s, r"^0[0-9]+$")).as_py() for s in samples):
        notes.append("has leading zeros: if it is a code, put it in data.categorical")
    mark, texts = None, (raw.cells for raw in raws if is_text(raw.cells))
    if units or any(pc.any(pc.match_substring_regex(t, NOT_PLAIN)).as_py() for t in texts):
        mark = parts[0].mark or raws[0].habits.mark or "."
    series, note = pd.Series(values, copy=False), "; ".join(notes)
    return Column(series, "number", note, mark=mark, fraction=scale == "fraction")


def _texts(raws: Sequence[Raw]) -> pa.Array:
    return joined([as_text(raw.cells) for raw in raws])


def read_identifiers(raws: Sequence[Raw]) -> pd.Series:
    return identifiers(_texts(raws))


def _category_column(raws: Sequence[Raw]) -> Column:
    cells = _texts(raws)
    missing = MISSING | set(raws[0].form.missing)
    if len(cells) > MAX_CATEGORIES and (count := len(cells.unique())) > MAX_CATEGORIES:
        raise InputError(
            f"{raws[0].name!r} has {count:,} different values, and the limit is "
            f"{MAX_CATEGORIES:,} categories. Put it in data.drop, or name it as data.id."
        )
    values = categories(cells, missing)
    count = values.nunique()
    return Column(values, "category" if count else "empty", count_of(count, "level") * (count > 0))


def _is_numeric(raws: Sequence[Raw], attempts: Sequence[Numbers]) -> bool:
    """A few stray words are tolerated, and so is one word in many cells, such as "no record"."""
    strays = sum(int(each.stray.sum()) for each in attempts)
    parsed = sum(int((~np.isnan(each.values)).sum()) for each in attempts)
    units = {unit for each in attempts for unit in each.units}
    if len(units) < 2 and (strays <= 0.05 * parsed or strays <= min(3, parsed / 3)):
        return parsed > 0
    distinct = max(pd.Series(each.values).nunique() for each in attempts)
    if len(units) > 1 and distinct <= 50 and units <= set(PERIODS.values()):
        return False  # bands, such as "6 months" and "2 years"
    words = max(raw.stray_words(each) for raw, each in zip(raws, attempts, strict=True))
    if words > 1 and parsed <= 0.05 * strays and raws[0].form.applies("numbers among words"):
        return False  # here it is the numbers that have strayed
    return distinct > 10 * (strays > 0) and (
        strays <= 0.15 * parsed or (words <= FEW_WORDS and distinct > 4 * words)
    )


def _dates_among(raws: Sequence[Raw], attempts: Sequence[Numbers]) -> bool:
    for raw, each in zip(raws, attempts, strict=True):
        if 2 * each.stray.sum() > (~np.isnan(each.values)).sum() and raw.holds_dates():
            return True
    serials = bool(DATE_NAME.search(raws[0].name))
    return all(
        from_numbers(each.values, serials=serials) is not None
        or (raws[0].form.applies("dates in digits") and _ends_in_years(each.values))
        for each in attempts
    )


def _ends_in_years(values: np.ndarray) -> bool:
    """Whether the numbers are dates like 31012024, in more cases than chance would give."""
    sample = np.unique(values[~np.isnan(values)][:SAMPLED_ROWS])
    return len(sample) >= 10 and any(
        not np.isnat(in_layout(sample, layout)).any() for layout in ("ddmmyyyy", "mmddyyyy")
    )


def _holds_labels(raws: Sequence[Raw]) -> bool:
    """Whether what reads as numbers are labels, such as the ratings 2+, 2 and 2-."""
    merges = [(raw, merge) for raw in raws if (merge := merged_labels(raw.cells))]
    if any(merge.categorical for _, merge in merges):
        return True
    for raw, merge in merges:
        raw.remarks.warn(
            f"has both {' and '.join(map(quoted, merge.labels))} in {raw.name!r}: read as one "
            "number. Put the column in data.categorical if they differ, or else in data.numeric."
        )
    return False


def _labelled_column(raws: Sequence[Raw]) -> Column | None:
    if not raws[0].form.applies("text for numbers") or len(_texts(raws).unique()) > MOST_LABELS:
        return None
    texts = _category_column(raws).values
    levels = texts.dropna().unique().tolist()
    alone, unit = raws[0].form.applies("bands and durations"), None
    if labels := flag_in_two_codings(levels):
        note = f"two codings read as one: {', '.join(k for k in sorted(labels) if labels[k])} are 1"
    elif labels := banded(levels, alone=alone):
        note = "a band counts as its middle"
    elif alone and (labels := durations(levels)):
        note, unit = "lengths of time, in months", "months"
    else:
        return None
    note += "".join(f"; {word} is a code" for word, value in labels.items() if value <= CODE)
    return Column(texts.map(labels).astype(float), "number", note, labels, unit=unit)


def read_column(raws: Sequence[Raw], kind: Literal["number", "category"] | None = None) -> Column:
    """One column from its parts in one or more files. A date is recognised but left as text."""
    if kind == "category":
        return _category_column(raws)
    attempts = [raw.attempt() for raw in raws]
    if kind is None and _dates_among(raws, attempts):
        return Column(pd.Series(_texts(raws), dtype="str"), "date")
    worded = any(each.stray.any() for each in attempts)
    mixed = len({unit for each in attempts for unit in each.units}) > 1
    if (worded or mixed) and (labelled := _labelled_column(raws)):
        return labelled
    if kind == "number" or _is_numeric(raws, attempts):
        if kind is None and raws[0].form.applies("labels like numbers") and _holds_labels(raws):
            column = _category_column(raws)
            return replace(column, note=f"{column.note}; as numbers, some would be confused")
        return _number_column(raws, attempts)
    column = _category_column(raws)
    if not any(each.stray.any() or each.units for each in attempts):
        return Column(column.values, "empty") if column.values.nunique() < 2 else column
    distinct = column.values.drop_duplicates()
    measured = distinct.str.match(WITH_UNIT).sum() > max(20, 0.9 * len(distinct))
    if measured or max(pd.Series(each.values).nunique() for each in attempts) > 50:
        raw, each = max(zip(raws, attempts, strict=True), key=lambda pair: pair[1].stray.sum())
        raw.remarks.warn(
            f"has numbers in {raw.name!r}, but too many cells such as "
            f"{quoted(raw.text(each.stray))}: read as categories. Correct those cells, or put "
            "the column in data.numeric (they become missing) or data.categorical."
        )
    return column


def _as_dates(raw: Raw, numbers: Numbers, *, plain: bool) -> np.ndarray | None:
    if numbers.stray.any():
        if numbers.stray.mean() < 0.1 and from_periods(numbers.values, raw.form.date_order):
            raw.accept_dates(Dates(numbers.values, numbers.stray))  # names these, and not 202101
        return raw.dates()
    dates, form = from_numbers(numbers.values, serials=True), raw.form
    if dates is not None or plain or not form.applies("dates in digits"):
        return dates
    if form.applies("periods"):
        found = despite_strays(numbers.values) or from_periods(numbers.values, form.date_order)
        if found:
            return raw.accept_dates(found, " If these are plain numbers, put it in data.numeric.")
    texts = pc.utf8_trim_whitespace(as_text(raw.cells))
    if pc.all(pc.match_substring_regex(texts, YEAR_AND_MONTH)).as_py() and (
        pc.max(pc.utf8_length(texts)).as_py() == len("2024.10")
    ):
        return replace(raw, cells=pc.replace_substring_regex(texts, "[.,]", "-")).dates()
    if (digits := from_digits(numbers.values, form.date_order)) is None:
        return None
    return raw.accept_dates(digits, " If these are plain numbers, put the column in data.numeric.")


def read_time(raws: Sequence[Raw], kind: Literal["number", "category"] | None = None) -> Column:
    """Dates, or plain numbers such as a year: all that a split needs is their order."""
    attempts = [raw.attempt() for raw in raws]
    parts = [
        _as_dates(raw, each, plain=kind == "number")
        for raw, each in zip(raws, attempts, strict=True)
    ]
    if all(part is not None for part in parts):
        values = pd.Series(np.concatenate([part for part in parts if part is not None]))
        span = f"{str(values.min())[:10]} to {str(values.max())[:10]}"
        return Column(values, "date", span)
    if any(part is not None for part in parts):
        raise InputError(
            f"data.time: {raws[0].name!r} has dates in one file and not in the other. "
            "Write both as dates, such as 2024-01-31."
        )
    return _number_column(raws, attempts)
