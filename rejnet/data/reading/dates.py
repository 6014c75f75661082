"""Dates in their usual spellings. Whether day or month comes first is decided for a column."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rejnet.data.reading.words import MISSING_NUMBER, as_text, levels, name_key

ORDERS = ("dmy", "mdy", "ymd")
MONTHS = {  # English, German, French and Spanish
    name: month
    for month, names in enumerate(
        (
            "jan january januar janv janvier ene enero",
            "feb february februar févr février febrero",
            "mar march mär mrz märz mars marzo",
            "apr april avr avril abr abril",
            "may mai mayo",
            "jun june juni juin junio",
            "jul july juli juil juillet julio",
            "aug august août ago agosto",
            "sep sept september septembre septiembre",
            "oct october okt oktober octobre octubre",
            "nov november novembre noviembre",
            "dec december dez dezember déc décembre dic diciembre",
        ),
        start=1,
    )
    for name in names.split()
}
TIME = (
    r"^(?P<day>.*?[0-9])(?:,? +|t|:)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2}(?:\.[0-9]+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:(?P<ahead>[-+][0-9]{2}):?(?P<ahead_minutes>[0-9]{2})?)?$"
)
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
QUARTER = re.compile(r"([0-9]{4})[- ]?q([1-4])|q([1-4])[- /]?([0-9]{4})")
# As Stata and statistical offices write a half-year, a month and a week.
PERIOD = re.compile(r"((?:19|20)[0-9]{2})[- ]?([hmw])([0-9]{1,2})")
PARTS_OF_A_YEAR = {"h": 2, "q": 4, "m": 12, "w": 53}
# Dates in digits alone, each with the values of data.date_order that mean it.
DIGIT_LAYOUTS = {
    **{f"ddmmyyyy{time}": "dmy" for time in ("", "HHMM", "HHMMSS")},
    **{f"mmddyyyy{time}": "mdy" for time in ("", "HHMM", "HHMMSS")},
    **{"mmyyyy": "dmy mdy", "wwyyyy": "dmy mdy", "yyyymmdd": "ymd", "yyyyddmm": "dmy"},
    **{"ddmmyy": "dmy", "mmddyy": "mdy", "yymmdd": "ymd", "mmyy": "dmy mdy", "yymm": "ymd"},
    **{"ddmmyyHHMM": "dmy", "mmddyyHHMM": "mdy", "yymmddHHMM": "ymd"},
}
MOSTLY = 0.9  # a few typing errors or fillers do not hide a layout
SERIALS = 30_000, 60_000
SERIAL_ZERO = np.datetime64("1899-12-30", "us")
_TIME = re.compile(TIME)


def _day(year: str, month: str | int, day: str | int) -> datetime.date | None:
    if len(year) not in (2, 4) or len(str(month)) > 2 or len(str(day)) > 2:
        return None
    full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    try:
        return datetime.date(full, int(month), int(day)) if full >= 1800 else None
    except ValueError:
        return None


def _start_of(year: int, kind: str, part: int) -> datetime.date | None:
    if not (1900 <= year < 2100 and 1 <= part <= PARTS_OF_A_YEAR[kind]):
        return None
    if kind == "w":
        return datetime.date(year, 1, 1) + datetime.timedelta(weeks=part - 1)
    return datetime.date(year, 1 + (part - 1) * 12 // PARTS_OF_A_YEAR[kind], 1)


def _readings(text: str) -> tuple[datetime.date | None, ...]:
    """The day that `text` means under each of ORDERS."""
    text = re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", WEEKDAY.sub("", text))
    if quarter := QUARTER.fullmatch(text):
        return (_day(quarter[1] or quarter[4], 3 * int(quarter[2] or quarter[3]) - 2, 1),) * 3
    if period := PERIOD.fullmatch(text):
        return (_start_of(int(period[1]), period[2], int(period[3])),) * 3
    if re.fullmatch(r"(19|20)[0-9]{6}", text):
        return (_day(text[:4], text[4:6], text[6:]),) * 3
    parts = re.findall(r"[0-9]+|[^-/., 0-9年月日]+", text[:60])
    figures = [part for part in parts if part.isascii() and part.isdigit()]
    words = [part for part in parts if part not in figures]
    day = None
    if len(words) == 1 and words[0] in MONTHS and len(figures) in (1, 2):
        year, *rest = figures if len(figures[0]) == 4 else figures[::-1]
        day = _day(year, MONTHS[words[0]], rest[0] if rest else 1)
    elif not words and len(parts) == 2 and re.fullmatch(r"[0-9]+[-/][0-9]+", text):
        month, year = sorted(parts, key=len)
        day = _day(year, month, 1) if re.fullmatch(r"(19|20)..", year) else None
    elif not words and len(parts) == 3 and "," not in text:
        first, second, third = parts
        if len(first) == 4:
            day = _day(first, second, third)
        else:
            # Nobody writes 01.02.2024 with the month first, or 24/02/01 without being asked.
            month_first = None if "." in text else _day(third, first, second)
            return _day(third, second, first), month_first, _day(first, second, third)
    return (day,) * 3


def looks_like_date(text: str) -> bool:
    text = name_key(text)
    timed = _TIME.match(text[:80])
    return any(_readings(timed["day"] if timed else text))


@dataclass(frozen=True)
class Dates:
    values: np.ndarray
    stray: np.ndarray  # rows that hold something else; their value is NaT
    doubtful: int | None = None  # a row such as 01/02/2024 that nothing settles


def read_dates(cells: pa.Array, order: str | None = None, missing: tuple[str, ...] = ()) -> Dates:
    """Times with a zone become UTC. `order` settles what the column leaves open."""
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        stamps = cells.cast(pa.timestamp("us"), safe=False).to_numpy(zero_copy_only=False)
        return Dates(stamps, np.zeros(len(cells), bool))
    distinct, places = levels(as_text(cells))
    texts = pc.utf8_lower(pc.utf8_trim_whitespace(pc.utf8_normalize(distinct, "NFKC")))
    timed = pc.extract_regex(texts, TIME)
    parts = {each.name: part for each, part in zip(timed.type, timed.flatten(), strict=True)}
    days, day_places = levels(pc.coalesce(parts["day"], texts))
    keys = [name_key(text) for text in days.tolist()]
    readings = np.array([_readings(key) for key in keys], "datetime64[us]").reshape(-1, 3)
    counts = (~np.isnat(readings)).sum(axis=0)
    fitting = [index for index in range(3) if counts[index] == counts.max()]
    if order is not None and ORDERS.index(order) in fitting:
        fitting = [ORDERS.index(order)]
    elif len(fitting) > 1 and not any("-" in key for key in keys):
        fitting = [index for index in fitting if ORDERS[index] != "ymd"]
    chosen = readings[:, fitting[0]]
    differs = (readings[:, fitting] != chosen[:, None]).any(axis=1) & ~np.isnat(chosen)
    absent = np.isin(keys, [*MISSING_NUMBER, *map(name_key, missing)])
    chosen[absent] = np.datetime64("NaT")

    def by_row(flags: np.ndarray) -> np.ndarray:
        return np.append(flags[day_places], False)[places]

    values = np.append(chosen[day_places] + _time_of_day(parts), np.datetime64("NaT"))[places]
    doubtful = int(by_row(differs).argmax()) if differs.any() else None
    return Dates(values, by_row(np.isnat(chosen) & ~absent), doubtful)


def _time_of_day(parts: dict[str, pa.Array]) -> np.ndarray:
    def figure(name: str) -> np.ndarray:
        text = pc.if_else(pc.equal(parts[name], ""), None, parts[name])
        return np.asarray(text.cast(pa.float64()).fill_null(0))

    half = np.array(parts["half"].fill_null("").tolist(), str)
    hour = np.where(half == "", figure("hour"), figure("hour") % 12 + 12 * (half == "pm"))
    ahead = 60 * figure("ahead") + np.copysign(figure("ahead_minutes"), figure("ahead"))
    seconds = 60 * (60 * hour + figure("minute") - ahead) + figure("second")
    return np.asarray(np.round(seconds * 1e6).astype("timedelta64[us]"))


def from_numbers(values: np.ndarray, *, serials: bool) -> np.ndarray | None:
    """Numbers as dates, if all are YYYYMMDD or, with `serials`, a spreadsheet's day counts.

    Those run from 1982 here. Lower ones are more likely SAS's, which start in 1960.
    """
    known = values[~np.isnan(values)]
    if not len(known):
        return None
    if known.min() >= 19000101 and known.max() <= 20991231 and (known % 1 == 0).all():
        days = pd.to_datetime(
            pd.Series(values, dtype="Int64").astype("str"), format="%Y%m%d", errors="coerce"
        )
        return days.to_numpy("datetime64[us]") if days.count() == len(known) else None
    if serials and known.min() >= SERIALS[0] and known.max() < SERIALS[1]:
        return np.asarray(SERIAL_ZERO + pd.to_timedelta(values, unit="D").round("s").as_unit("us"))
    return None


def despite_strays(values: np.ndarray) -> Dates | None:
    """As `from_numbers`, where a few mistyped cells would leave all the dates plain numbers."""
    filled = ~np.isnan(values)
    days = ~np.isnat(in_layout(values, "yyyymmdd"))
    for fits in (days, (values >= SERIALS[0]) & (values < SERIALS[1])):
        if fits.any() and fits.sum() >= 0.99 * filled.sum():
            dates = from_numbers(np.where(fits, values, np.nan), serials=True)
            return None if dates is None else Dates(dates, filled & ~fits)
    return None


def from_periods(values: np.ndarray, order: str | None) -> Dates | None:
    """Numbers such as 202101, 2021.01 or 20213, in which a year is followed by a part of it.

    That is a month, unless the parts run to 53, or only to 4 in year after year.
    """
    filled = ~np.isnan(values)
    known, places, counts = np.unique(values[filled], return_inverse=True, return_counts=True)
    if not len(known) or order in ("dmy", "mdy"):
        return None
    if (middle := np.median(values[filled])) >= 210_000:  # such as seconds, which are many to try
        return None
    decimal, one_digit = middle < 10_000, 10_000 <= middle < 100_000
    digits = np.round(known * (100 if decimal else 1), 6)
    years, parts = np.divmod(digits.clip(0, 1e9), 10 if one_digit else 100)
    by_year = np.bincount(np.unique(years, return_inverse=True)[1], counts)
    several_years = (by_year > len(places) / 20).sum() > 1
    kinds = "q" if one_digit else "m" if decimal else "qmw" if several_years else "mw"
    for kind in kinds:
        starts = [_start_of(int(y), kind, int(p)) for y, p in zip(years, parts, strict=True)]
        dates = np.array(starts, "datetime64[us]")
        dates[digits % 1 > 0] = np.datetime64("NaT")
        # The caller names a stray value, but a fifth month shows that these are no quarters.
        if counts[~np.isnat(dates)].sum() >= (1 if kind == "q" else MOSTLY) * counts.sum():
            rows = np.full(len(values), np.datetime64("NaT", "us"))
            rows[filled] = dates[places]
            return Dates(rows, filled & np.isnat(rows))
    return None


def in_layout(values: np.ndarray, layout: str) -> np.ndarray:
    """Numbers as dates in one of DIGIT_LAYOUTS, and NaT where they are none."""
    if layout.startswith("mmyy"):  # 01.2024 and 01.24
        values = np.where(values % 1 > 0, np.round(values * 10 ** layout.count("y"), 6), values)
    fits = (values > 0) & (values < 10 ** len(layout)) & (values % 1 == 0)
    digits = np.where(fits, values, 0).astype(np.int64)

    def part(sign: str, absent: int = 0) -> np.ndarray:
        if sign not in layout:
            return np.full(len(digits), absent)
        return digits // 10 ** layout[::-1].index(sign) % 10 ** layout.count(sign)

    year, month, day, week = part("y"), part("m", 1), part("d", 1), part("w", 1)
    if "yyyy" not in layout:
        year = year + np.where(year < 69, 2000, 1900)
    first = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    date = first.astype("datetime64[D]") + day - 1
    fits &= (year >= 1900) & (year < 2100) & (month >= 1) & (month <= 12) & (date >= first)
    fits &= (date < first + 1) & (week >= 1) & (week <= 53) & (part("H") < 24)
    seconds = 3600 * (7 * 24 * (week - 1) + part("H")) + 60 * part("M") + part("S")
    stamps = date.astype("datetime64[us]") + seconds.astype("timedelta64[s]")
    return np.where(fits, stamps, np.datetime64("NaT"))


def from_digits(values: np.ndarray, order: str | None) -> Dates | None:
    """Numbers such as 31012024 or 0124 as dates, where sorting them as numbers would mislead.

    A year of two digits could be part of any number, so it is doubtful unless `order` is given.
    """
    filled = ~np.isnan(values)
    known, places, counts = np.unique(values[filled], return_inverse=True, return_counts=True)

    def mostly(flags: np.ndarray) -> bool:
        return bool(len(known) and counts[flags].sum() >= MOSTLY * counts.sum())

    readings = {layout: in_layout(known, layout) for layout in DIGIT_LAYOUTS}
    readings = {layout: dates for layout, dates in readings.items() if mostly(~np.isnat(dates))}
    told = [layout for layout in readings if order in DIGIT_LAYOUTS[layout].split()]
    lengths = np.floor(np.log10(known.clip(1))) + 1
    leading = known // 10 ** (lengths - 4)
    starts, ends = ((years >= 1969) & (years < 2069) for years in (leading, known % 10_000))
    unreadable = Dates(np.full(len(values), np.datetime64("NaT", "us")), filled)
    if "yyyymmdd" in readings:
        return None
    if mostly(starts) and not any(len(layout) >= 8 and "yyyy" in layout for layout in readings):
        # 202401 sorts as it should, but not 202410 beside 20251.
        one_year = not np.ptp(leading[starts]) and lengths[starts].max() <= len("202410")
        return unreadable if np.ptp(lengths[starts]) and not one_year else None
    full = _with_full_year(readings, counts, told)
    if not (fitting := full or _with_short_year(readings, told)):
        return unreadable if mostly(ends & (lengths > 4)) else None
    chosen, dates = readings[fitting[0]], unreadable.values
    dates[filled] = chosen[places]
    doubtful = np.any([readings[each] != chosen for each in fitting], axis=0)
    doubtful = (doubtful | (not full and fitting[0] not in told)) & ~np.isnat(chosen)
    row = int(np.argmax(values == known[doubtful.argmax()])) if doubtful.any() else None
    return Dates(dates, filled & np.isnat(dates), row)


def _with_full_year(
    readings: dict[str, np.ndarray], counts: np.ndarray, told: list[str]
) -> list[str]:
    """The layouts that were asked for, or else those that explain the most rows."""
    rows = {each: counts[~np.isnat(readings[each])].sum() for each in readings if "yyyy" in each}
    best = [each for each in rows if rows[each] == max(rows.values())]
    if "mmyyyy" in best:  # rather than weeks 1 to 12
        return ["mmyyyy"]
    return [each for each in rows if each in told] or best


def _with_short_year(readings: dict[str, np.ndarray], told: list[str]) -> list[str]:
    """The plausible layouts, unless the numbers are in order under all of them."""
    dates = {layout: each[~np.isnat(each)] for layout, each in readings.items()}
    # Read in the wrong order, days become years, and those are spread over decades.
    years = {layout: np.ptp(each) / np.timedelta64(365, "D") for layout, each in dates.items()}
    plausible = [each for each in dates if years[each] <= 40]
    fitting = [each for each in plausible if each in told]
    fitting = fitting or [each for each in plausible if years[each] <= 10] or plausible
    return [] if all((np.sort(dates[each]) == dates[each]).all() for each in fitting) else fitting
