"""Text that stands for a number: bands, durations, and a flag in two codings."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from rejnet.data.reading.numbers import PERIODS
from rejnet.data.reading.words import name_key

FLAGS = {"0": 0.0, "1": 1.0}
FLAGS |= dict.fromkeys(("n", "no", "f", "false"), 0.0) | dict.fromkeys(
    ("y", "yes", "t", "true"), 1.0
)
AMOUNT = r"[$€£]? ?(\d{1,3}(?:[, ]\d{3})+(?!\d)|\d+(?:[.,]\d+)?)(k?) ?%?"
BELOW, ABOVE = ("<", "under", "below", "less than"), (">", "over", "above", "more than")
BAND = re.compile(
    rf"(?P<open>[<>]=|[≤≥]|up to|at least|at most|{'|'.join(BELOW + ABOVE)}|)\s?{AMOUNT}"
    rf"(?: ?(?:[-–]|to) ?<? ?{AMOUNT})? ?(?:\+|(?:and|or) (?:over|above|more|under|below|less))?"
)
INTERVAL = re.compile(r"[(\[] ?([\d.]+|-inf) ?[,;] ?([\d.]+|inf) ?[)\]]")  # as pandas and R cut
MONTHS_IN = {"years": 12, "months": 1, "weeks": 12 * 7 / 365.25, "days": 12 / 365.25}
SHORT = {"y": "years", "m": "months", "mon": "months", "mons": "months", "w": "weeks", "d": "days"}
MONTHS_BY_WORD = {word: MONTHS_IN[period] for word, period in (PERIODS | SHORT).items()}
PERIOD = rf"({'|'.join(MONTHS_BY_WORD)})(?![^\W\d])\.?"
PART = rf"(\d+(?:\.\d+)?) ?{PERIOD}"
DURATION = re.compile(rf"p?{PART}((?:,? ?| and ){PART})*")
MOST_WORDS, LEAST_EXACT, MOST_LABELS = 3, 3, 5_000
CODE = -9.0  # the first word's number; no band is negative


def _amount(digits: str, thousands: str) -> float:
    grouped = re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", digits)
    number = float(re.sub("[, ]", "", digits) if grouped else digits.replace(",", "."))
    return number * (1000 if thousands else 1)


def _in_months(key: str) -> tuple[float, float] | None:
    """For "1yrs 11mon", "2-5 years" and "6 months to 1 year"."""
    if DURATION.fullmatch(key):
        return (sum(float(n) * MONTHS_BY_WORD[word] for n, word in re.findall(PART, key)),) * 2
    units = [MONTHS_BY_WORD[word] for word in re.findall(rf"(?<=[\d+]) ?{PERIOD}", key)]
    if len(units) == 2:
        key = re.sub(PART, lambda part: f"{float(part[1]) * MONTHS_BY_WORD[part[2]]:g}", key)
        return _band(key, whole=True)
    ends = _band(re.sub(rf"(?<=[\d+]) ?{PERIOD}", "", key), whole=True) if len(units) == 1 else None
    return ends and (units[0] * ends[0], units[0] * ends[1])


def span(text: str, unit: str | None = None) -> tuple[float, float] | None:
    """The ends of a band, or a number twice. An open band stands just beyond its one end.

    If the `unit` is months, lengths of time are converted to it.
    """
    key = name_key(text)
    if unit == "months" and (ends := _in_months(key)):
        return ends
    if interval := INTERVAL.fullmatch(key):
        low, high = interval.groups()
        key = f"<{high}" if low == "-inf" else f">{low}" if high == "inf" else f"{low}-{high}"
    return _band(key)


def _band(key: str, *, whole: bool = False) -> tuple[float, float] | None:
    """Unless the values are known to be `whole`, "<1" may be the end of a scale of shares."""
    if (parts := BAND.fullmatch(key)) is None:
        return None
    low = _amount(parts[2], parts[3])
    if parts[4] is not None:
        high = _amount(parts[4], parts[5])
        return (low, high) if low < high else None
    step = (parts["open"] in ABOVE) - (parts["open"] in BELOW)
    return (low + step * (1 if low.is_integer() and (whole or low > 1) else 1e-3),) * 2


def banded(
    levels: Sequence[str], unit: str | None = None, *, alone: bool = False
) -> dict[str, float] | None:
    """Each level's number, if there are exact values and bands that do not overlap.

    A band counts as its middle. Any few words become codes. With `alone`, bands need no exact
    values among them.
    """
    spans = {level: span(level, unit) for level in levels}
    words = sorted(level for level, ends in spans.items() if ends is None)
    ordered = sorted({ends for ends in spans.values() if ends})
    exact = sum(bool(re.fullmatch(AMOUNT, name_key(level))) for level in levels)
    enough = exact >= LEAST_EXACT or (alone and len(ordered) > max(len(words), 1))
    if len(words) > MOST_WORDS or not enough or len(levels) > MOST_LABELS:
        return None
    # Ends such as <25 and 65+ are read as any number is. In words, they would be lost.
    worded = unit or any(re.search("[a-z]{2}", name_key(each)) for each in spans.keys() - words)
    if not (worded or any(low < high for low, high in ordered)):
        return None
    if any(a[1] > b[0] for a, b in pairwise(ordered)):
        return None
    numbers = {level: sum(ends) / 2 for level, ends in spans.items() if ends}
    return numbers | {word: CODE - place for place, word in enumerate(words)}


def durations(levels: Sequence[str]) -> dict[str, float] | None:
    """Each level in months, if they are lengths of time that no one unit serves, or their bands."""
    keys = [name_key(level) for level in levels]
    units = {MONTHS_BY_WORD[word] for key in keys for word in re.findall(rf"\d\+? ?{PERIOD}", key)}
    lengths = [ends for key in keys if (ends := _in_months(key))]
    spelled = all(re.search("[a-z]{2}", key) for key in keys) and units
    mixed = len(units) > 1 and (spelled or max(units) > 1)  # 2m beside 1y; alone it may be millions
    if not (mixed or (spelled and any(low < high for low, high in lengths))):
        return None
    # A bare number among them has no unit to go by, unless it is 0.
    if any(span(key) not in (None, (0, 0)) for key in keys):
        return None
    return banded(levels, "months", alone=True)


def with_word_codes(
    special: Mapping[str, Sequence[float]], writing: Mapping[str, Mapping[str, Any]]
) -> dict[str, tuple[float, ...]]:
    """By column: the declared codes, and those that words among bands were given."""
    codes = {name: tuple(own) for name, own in special.items()}
    for name, own in writing.items():
        if words := [value for value in own.get("labels", {}).values() if value <= CODE]:
            codes[name] = (*codes.get(name, ()), *words)
    return codes


def flag_in_two_codings(levels: Iterable[str]) -> dict[str, float] | None:
    """As when the accepts' system writes 0 and 1, and the rejects' N and Y."""
    keys = {level: name_key(level) for level in levels}
    if not set(keys.values()) <= FLAGS.keys() or len(keys) < 3:
        return None
    numbers = {level: FLAGS[key] for level, key in keys.items()}
    # Three values may be three answers, unless both ends of the flag are written twice.
    twice = min(list(numbers.values()).count(end) for end in (0, 1)) > 1
    return numbers if twice or {"0", "1"} <= set(keys.values()) else None
