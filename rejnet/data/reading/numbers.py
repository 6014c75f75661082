"""Numbers as people write them: 1.234,5 and $1,234.50, 11.5%, (200), "36 months", "< 1 year"."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rejnet.data.reading.words import MISSING_NUMBER, as_text, is_text, levels, name_key

CURRENCIES = {"$": "usd", "us$": "usd", "€": "eur", "euro": "eur", "euros": "eur", "£": "gbp"}
CURRENCIES |= {"₹": "inr", "rs": "inr", "rs.": "inr", "zł": "pln", "kč": "czk", "r$": "brl"}
CURRENCIES |= {"₩": "krw", "₽": "rub", "₺": "try", "¥": "¥", "元": "¥", "円": "¥", "kr.": "kr"}
OTHER_CODES = "chf cad aud nzd jpy cny sek nok dkk huf ron zar mxn sgd hkd aed kes ngn idr php"
CURRENCIES |= {code: code for code in (*CURRENCIES.values(), *OTHER_CODES.split())}
PERIODS = {
    word: period
    for period, words in {
        "years": "year years yr yrs jahr jahre an ans año años",
        "months": "month months mo mos mth mths monat monate mois mes meses",
        "weeks": "week weeks wk wks",
        "days": "day days tag tage jour jours",
    }.items()
    for word in words.split()
}
PERCENT = ("%", "% p.a.", "% pa", "% apr", "percent", "pct")
MEASURES = {unit: unit for unit in ("x", "bps", "pts", "points", "km", "miles", "m2", "sq ft")}
UNITS = CURRENCIES | PERIODS | MEASURES | dict.fromkeys(PERCENT, "%")


def _any_of(words: Iterable[str]) -> str:
    return "|".join(re.escape(word) for word in sorted(words, key=len, reverse=True))


WRITTEN = (
    rf"^(?P<open>\(?)(?P<bound>[<>]=?|[≤≥]|) ?(?P<sign>[-+−–]?) ?"
    rf"(?P<before>{_any_of(CURRENCIES)}|%|)"
    r" ?(?P<inner>[-−(]?)(?P<digits>[0-9][0-9.,'’ ]*[0-9]|[0-9]+\.?|[.,][0-9]+)"
    rf"(?P<exponent>e[-+]?[0-9]{{1,3}}|)(?P<thousands>k?)\+? ?"
    rf"(?P<after>{_any_of(UNITS)}|)\+?(?P<close>[-)]?)$"
)
# Digits in groups of three, or of two as in India, then the decimals.
VALID = {
    mark: rf"^([0-9]*|[1-9][0-9]{{0,2}}([{group}'’ ][0-9]{{3}})+"
    rf"|[1-9][0-9]?(,[0-9]{{2}})+,[0-9]{{3}})([{mark}][0-9]*)?$"
    for mark, group in ((".", ","), (",", "."))
}
ACCOUNTING_ZERO = r"^([$€£] ?-|- ?[$€£])$"  # how Excel shows 0 in a column of money
SAS_MISSING = r"^\.[a-z_]$"
_WRITTEN = re.compile(WRITTEN)
_VALID = [re.compile(pattern) for pattern in VALID.values()]


def looks_like_number(text: str) -> bool:
    parts = _WRITTEN.match(name_key(text))
    return parts is not None and any(valid.match(parts["digits"]) for valid in _VALID)


def exact_number(text: str) -> float | None:
    """One value by itself, such as an outcome, in which a lone mark is the decimal mark.

    None for a label that only looks like a number: 90+, <30, 2-, "30 days".
    """
    key = name_key(text)
    if (parts := _WRITTEN.match(key)) is None:
        return 0.0 if re.match(ACCOUNTING_ZERO, key) else None
    unit = parts["before"] or parts["after"]
    labelled = any(parts[name] for name in ("open", "bound", "inner", "thousands", "close"))
    if labelled or "+" in key[parts.end("exponent") :] or unit not in ("", "%", *CURRENCIES):
        return None
    digits = parts["digits"]
    for mark in sorted(VALID, key=digits.rfind, reverse=True):
        if re.match(VALID[mark], digits):
            size = float(re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".") + parts["exponent"])
            return (size if parts["sign"] in "+" else -size) / (100 if unit == "%" else 1)
    return None


@dataclass
class Numbers:
    """A column read as numbers, with what a caller needs to judge whether it is one."""

    values: np.ndarray
    stray: np.ndarray  # rows that hold something else; their value is NaN
    shown: set[str] = field(default_factory=set)  # the decimal marks that some cell proves
    mark: str | None = None  # the decimal mark that the column was read with, if it mattered
    doubtful: int | None = None  # a row such as 1,234 that the column itself does not settle
    units: dict[str, int] = field(default_factory=dict)  # each unit, with a row that has it
    percent: np.ndarray | None = None  # rows with a percent sign


def read_numbers(cells: pa.Array, usual: str | None, missing: Iterable[str] = ()) -> Numbers:
    """`usual` is the decimal mark for cells that could be read either way, if one is known."""
    missing = [name_key(word) for word in missing]
    numbers = _plain(cells, usual) or _written(as_text(cells), usual, missing)
    if (infinite := np.isinf(numbers.values)).any():
        numbers.values, numbers.stray = (
            np.where(infinite, np.nan, numbers.values),
            numbers.stray | infinite,
        )
    if codes := [float(word) for word in missing if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", word)]:
        numbers.values = np.where(np.isin(numbers.values, codes), np.nan, numbers.values)
    return numbers


def _plain(cells: pa.Array, usual: str | None) -> Numbers | None:
    """The quick way, for a column of bare numbers."""
    none = np.zeros(len(cells), bool)
    if pa.types.is_temporal(cells.type):
        return None
    if not is_text(cells):
        return Numbers(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), none)
    content = cells.buffers()[2]
    content = b"" if content is None else content.to_pybytes()
    marks = [mark for mark in ".," if mark.encode() in content]
    if marks not in ([], [usual]):
        return None
    if marks == [","]:
        cells = pc.replace_substring(cells, ",", ".")
    if b" " in content:
        cells = pc.ascii_trim_whitespace(cells)
    if b"N" in content:  # R and databases
        cells = pc.if_else(pc.is_in(cells, pa.array(["NA", "N/A", "NULL"])), None, cells)
    try:
        cells[:100].cast(pa.float64())  # a failing cast is slow, so let it fail early
        values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return Numbers(values, none, mark=usual if marks else None)


def _flags(values: pa.Array) -> np.ndarray:
    return np.asarray(values.fill_null(False).to_numpy(zero_copy_only=False))


def _among(texts: pa.Array, words: Iterable[str]) -> np.ndarray:
    return _flags(pc.is_in(texts, pa.array(list(words), texts.type)))


def _written(cells: pa.Array, usual: str | None, missing: list[str]) -> Numbers:
    distinct, places = levels(cells)
    texts = _simplified(distinct)
    absent = _among(texts, [*MISSING_NUMBER, *missing])
    absent |= _flags(pc.match_substring_regex(texts, SAS_MISSING))
    matches = pc.extract_regex(texts, WRITTEN)
    parts = {each.name: part for each, part in zip(matches.type, matches.flatten(), strict=True)}
    bracket = _among(parts["open"], "(") | _among(parts["inner"], "(")
    usable = ~absent & (bracket == _among(parts["close"], ")"))
    point, comma = (np.where(usable, _value(parts, mark), np.nan) for mark in ".,")

    def row_of(flags: np.ndarray) -> int:
        return int(np.argmax(places == np.argmax(flags)))

    numbers = Numbers(np.empty(0), np.empty(0, bool))
    typed = _among(parts["exponent"], [""])  # a workbook's own numbers say nothing about its text
    for mark, own, other in ((".", point, comma), (",", comma, point)):
        if (typed & ~np.isnan(own) & np.isnan(other)).any():
            numbers.shown.add(mark)
    either = typed & (point != comma) & ~np.isnan(point) & ~np.isnan(comma)
    if len(numbers.shown) == 1:
        (numbers.mark,) = numbers.shown
    elif either.any():
        numbers.mark, numbers.doubtful = usual, row_of(either)
    values = np.where(np.isnan(point) | (either & (numbers.mark == ",")), comma, point)

    with np.errstate(over="ignore"):
        values = np.where(_among(parts["thousands"], "k"), np.round(1000 * values, 6), values)

    # A bound that excludes a whole number stands for the next one: "< 1 year" is 0.
    step = _among(parts["bound"], ">").astype(float) - _among(parts["bound"], "<")
    negative = bracket | _among(parts["sign"], "-−–") | _among(parts["inner"], "-−")
    values = np.where(negative | _among(parts["close"], "-"), -values, values)
    values = values + step * (values == np.round(values))
    for side in ("before", "after"):
        for word in filter(None, parts[side].unique().tolist()):
            if (has := _among(parts[side], [word]) & ~np.isnan(values)).any():
                numbers.units.setdefault(UNITS[word], row_of(has))
    if "%" in numbers.units:
        percent = _among(parts["before"], "%") | _among(parts["after"], PERCENT)
        numbers.percent = np.append(percent, False)[places]
    values[_among(texts, ["true"])] = 1
    values[_among(texts, ["false"]) | _flags(pc.match_substring_regex(texts, ACCOUNTING_ZERO))] = 0
    numbers.values = np.append(values, np.nan)[places]
    numbers.stray = np.append(np.isnan(values) & ~absent, False)[places]
    return numbers


def _simplified(texts: pa.Array) -> pa.Array:
    """`name_key` of each, with Python spared the ordinary ones."""
    odd = pc.match_substring_regex(texts, r"[^ -~€£]|  ")
    if pc.any(odd).as_py():
        keys = pa.array([name_key(text) for text in texts.filter(odd).tolist()], texts.type)
        texts = pc.replace_with_mask(texts, odd, keys)
    return pc.ascii_lower(pc.ascii_trim_whitespace(texts))


def _value(parts: dict[str, pa.Array], mark: str) -> np.ndarray:
    """The size of each number if `mark` is the decimal mark, and NaN where it cannot be."""
    digits = parts["digits"]
    digits = pc.if_else(pc.match_substring_regex(digits, VALID[mark]), digits, None)
    for group in ".,'’ ".replace(mark, ""):
        digits = pc.replace_substring(digits, group, "")
    nothing = pa.scalar("", digits.type)
    digits = pc.replace_substring(digits, ",", ".")
    text = pc.binary_join_element_wise(digits, parts["exponent"], nothing)
    return np.asarray(text.cast(pa.float64()).to_numpy(zero_copy_only=False))
