"""A scorecard as one SELECT, which reads each cell as `task=score` would.

It keeps to what SQLite and DuckDB share. The user's names and levels appear only in quotes, or in
a comment with nothing but their letters and digits.
"""

import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Protocol, cast

import numpy as np
import pandas as pd

from rejnet.data.encoder import Category, Number
from rejnet.data.reading import MISSING, Form, read_new
from rejnet.models.scorecard.bins import Bins, written
from rejnet.training.calibration import EDGE, Curve
from rejnet.training.fitted import Fitted

HEADER = """\
-- A rejnet scorecard. It reads the table or view `applicants`, and gives each row's points and
-- probability of default (pd).
-- Numbers must be plain, such as 1234.5, and in the units of training. Text such as '$1,200',
-- '12%' or '36 months', or a date, gives NULL points: convert it first.
-- rejnet compares numbers in single precision, so a limit lies a hair below its round figure."""
DIGITS = "'0123456789'"
# Text of these signs alone holds no number. That takes in NaN, infinity and the words for a gap.
WORD_SIGNS = "abcdefghijklmnopqrstuvwxyz !#()./<>?\\_-–—"
SPACES = "\t\n\r\u00a0\u3000"
SPACE_RUNS = (5, 3, 2, 2)  # replaced by one space in turn, these shorten any run of up to 30
REPLACEMENTS_A_STEP = 12  # SQLite's parser overflows at about 30 nested calls


class Card(Protocol):
    """What the query is written from."""

    bins: list[Bins]
    bin_points: dict[int, np.ndarray]
    base_points: int
    offset: float
    factor: float


def to_sql(fitted: Fitted, id: str | None = None, missing: Sequence[str] | None = None) -> str:
    """`id` names a column to copy. `missing` is data.missing, by default as it was in training."""
    card = cast(Card, fitted.model)
    if missing is None:
        missing = (fitted.encoder.reading or {}).get("missing", ())
    form = Form(missing=tuple(missing))
    key = [] if id is None else ["id"]
    cells = [f"applicants.{_name(id)} AS id"] if id is not None else []
    tidying: dict[str, list[tuple[str, str]]] = {}
    values, terms = list(key), [f"{card.base_points}  -- base points"]
    for index, (place, points) in enumerate(card.bin_points.items(), 1):
        bins, text, value = card.bins[place], f"text_{index}", f"value_{index}"
        cell = f"applicants.{_name(bins.column.name)}"
        cells.append(f"CAST({cell} AS VARCHAR) AS {text}")
        if isinstance(bins.column, Number):
            cells[-1] = f"{cell} AS {value}, LOWER(TRIM(CAST({cell} AS VARCHAR))) AS {text}"
            values.append(f"{text}, {_as_number(value, text, form)} AS {value}")
            tidying[f"{value}, {text}"] = []
            cases = _number_cases(bins, points, value, text, form)
        else:
            spellings = _spellings(bins, form)
            values.append(f"LOWER(TRIM({text})) AS {text}")
            tidying[text] = _replacements([*bins.column.levels, *form.missing], spellings)
            cases = _category_cases(bins, points, text, spellings)
        title = re.sub(r"[^\w .-]", " ", bins.column.name)
        unit = getattr(bins.column, "unit", None)
        title += f", in {unit}" if unit else ""
        terms.append("\n  ".join([f"+ CASE  -- {title}", *cases]) + "\nEND")

    steps = [_select(cells or ["1 AS one"], "applicants")]
    for start in range(0, max(map(len, tidying.values()), default=0), REPLACEMENTS_A_STEP):
        tidied = [
            _replaced(name, pairs[start : start + REPLACEMENTS_A_STEP])
            for name, pairs in tidying.items()
        ]
        steps.append(_select(key + tidied, f"step_{len(steps)}"))
    steps.append(_select(values or ["1 AS one"], f"step_{len(steps)}"))
    total = _select([*key, "\n".join(terms) + "\nAS points"], f"step_{len(steps)}")
    named = ",\n".join(f"step_{n} AS (\n{_indent(step)}\n)" for n, step in enumerate(steps, 1))
    if fitted.curve != Curve():  # SQLite would add the points up again wherever the curve uses them
        named += f",\ntotal AS MATERIALIZED (\n{_indent(total)}\n)"
        total = "SELECT * FROM total"
    shown = [] if id is None else [f"id AS {_name('id' if id.lower() in ('points', 'pd') else id)}"]
    scored = _indent(f"WITH {named}\n{total}")
    final = _select([*shown, "points", f"{_pd(card, fitted.curve)} AS pd"], f"(\n{scored}\n)")
    return f"{HEADER}\n{final} AS scored;\n"


def _select(columns: Sequence[str], source: str) -> str:
    return "SELECT\n" + _indent(",\n".join(columns)) + f"\nFROM {source}"


def _indent(sql: str) -> str:
    """A line break inside quotes is a part of the text, and is left as it is."""
    parts = r"'[^']*'|\"[^\"]*\"|\n"
    return "  " + re.sub(parts, lambda part: "\n  " if part[0] == "\n" else part[0], sql)


def _name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _among(text: str, words: Iterable[str]) -> str:
    lines = [""]
    for word in map(_text, words):
        if len(lines[-1]) + len(word) > 70 and lines[-1]:
            lines.append("")
        lines[-1] += f"{word}, "
    return f"{text} IN (" + "\n    ".join(line.rstrip() for line in lines)[:-1] + ")"


def _double(value: float) -> str:
    """Without an exponent, DuckDB reads a literal as a decimal, and rounds it in its own way."""
    text = repr(float(value))
    return text if "e" in text else f"{text}e0"


def _limit(value: float, side: int) -> tuple[str, bool]:
    """Where the doubles that round to `value` in float32 end, and whether the end is one."""
    single = np.float32(value)
    end = (float(single) + float(np.nextafter(single, np.float32(side * np.inf)))) / 2
    return _double(end), bool(np.float32(end) == single)


def _under(value: str, edge: float) -> str:
    end, inside = _limit(edge, -1)
    return f"{value} {'<' if inside else '<='} {end}"


def _equals(value: str, code: float) -> str:
    (low, inside), (high, _) = _limit(code, -1), _limit(code, 1)
    return (
        f"{value} BETWEEN {low} AND {high}" if inside else f"{value} > {low} AND {value} < {high}"
    )


def _after_digits(text: str) -> str:
    """What is left of a text after a sign, digits, a point and more digits."""
    return f"LTRIM(LTRIM(LTRIM(LTRIM({text}, '+-'), {DIGITS}), '.'), {DIGITS})"


def _is_word(text: str, form: Form) -> str:
    words = {each for word in ("#div/0!", *form.missing) for each in _cases(word)}
    listed = sorted(word for word in words if word.strip(WORD_SIGNS))
    return f"LTRIM({text}, {_text(WORD_SIGNS)}) = ''\n    OR {_among(text, listed)}"


def _cases(word: str) -> set[str]:
    """As SQLite's LOWER leaves its usual spellings, and as Unicode's does."""
    word = " ".join(word.split())
    spellings = (word, word.lower(), word.upper(), word.title(), word.capitalize())
    return {each.encode().lower().decode() for each in spellings}


def _as_number(value: str, text: str, form: Form) -> str:
    exponent = f"RTRIM({_after_digits(text)}, {DIGITS})"
    return (
        f"CASE\n  WHEN {text} = 'true' THEN 1 WHEN {text} = 'false' THEN 0\n"
        f"  WHEN {_is_word(text, form)} THEN NULL\n"
        f"  WHEN {exponent}\n"
        f"    IN ('', 'e', 'e+', 'e-') THEN CAST({value} AS DOUBLE PRECISION)\nEND"
    )


def _number_cases(bins: Bins, points: np.ndarray, value: str, text: str, form: Form) -> list[str]:
    column, ranges, labels = bins.column, bins.ordinary, bins.labels
    assert isinstance(column, Number)
    gap = points[ranges]
    cases = [
        f"WHEN {value} = {_double(code)} THEN {gap}  -- declared missing"
        for code in form.missing_numbers
    ]
    coded = [*zip(column.codes, points[ranges + 1 :], strict=True)]
    for code, worth in coded + [(code, gap) for code in column.unseen_codes]:
        cases.append(f"WHEN {_equals(value, code)} THEN {worth}  -- code {written(code)}")
    tests = [*(_under(value, edge) for edge in bins.cuts), f"{value} IS NOT NULL"]
    cases += [f"WHEN {test} THEN {points[n]}  -- {labels[n]}" for n, test in enumerate(tests)]
    return [*cases, f"WHEN {text} IS NULL OR {_is_word(text, form)} THEN {gap}  -- missing"]


def _spellings(bins: Bins, form: Form) -> dict[str, int]:
    """The tidied texts that the reader may know, each with the bin that the reader gives it."""
    column = bins.column
    assert isinstance(column, Category)
    texts = []
    for word in filter(None, [*column.levels, *sorted(MISSING), *form.missing]):
        key = " ".join(word.split()).casefold()
        whole = re.fullmatch(r"(-?\d+)(\.0+)?", key)
        ends = ("", ".0", ".00", ",0", ",00") if whole else ("", ".")
        texts += [(whole[1] if whole else key) + end for end in ends]
    texts = list(dict.fromkeys(["", *texts]))
    chunks = read_new(pd.DataFrame({"level": texts}), {"level": "category"}, form=form)
    codes = column.encode(pd.concat(chunks)["level"])
    return dict(zip(texts, bins(codes).tolist(), strict=True))


def _replacements(words: Iterable[str | None], known: Iterable[str]) -> list[tuple[str, str]]:
    """What evens out spaces, and the case of the letters beyond ASCII, unknown to SQLite."""
    text = "".join(filter(None, words))
    letters = {*text, *text.upper(), *text.lower(), *text.casefold().upper(), *"ßẞς"}
    folded = [(each, each.casefold()) for each in sorted(letters) if not each.isascii()]
    return [
        *((space, " ") for space in SPACES),
        *((" " * run, " ") for run in SPACE_RUNS),
        *((old, new) for old, new in folded if old != new and any(new in each for each in known)),
    ]


def _replaced(name: str, pairs: Sequence[tuple[str, str]]) -> str:
    calls = "".join(f", {_text(old)}, {_text(new)})" for old, new in pairs)
    return f"{'REPLACE(' * len(pairs)}\n  {name}{calls} AS {name}" if pairs else name


def _category_cases(
    bins: Bins, points: np.ndarray, text: str, spellings: dict[str, int]
) -> list[str]:
    column, other = bins.column, len(points) - 1
    assert isinstance(column, Category)
    cases = [f"WHEN {text} IS NULL THEN {points[spellings['']]}"]
    numerals = {value: codes[0] for value, codes in column.by_number().items() if len(codes) == 1}
    for place in range(other + bool(numerals)):
        if words := [word for word, own in spellings.items() if own == place]:
            cases.append(f"WHEN {_among(text, words)} THEN {points[place]}")
    if numerals:  # such as 7 for the level 007
        worth = " ".join(
            f"WHEN {_double(value or 0)} THEN {points[bins.cuts[code]]}"
            for value, code in numerals.items()
        )
        inner = textwrap.fill(f"{worth} ELSE {points[other]} END", 80, subsequent_indent="    ")
        cases.append(
            f"WHEN {_after_digits(text)} = ''\n    AND LTRIM({text}, '+-.') <> '' "
            f"THEN CASE CAST({text} AS DOUBLE PRECISION)\n    {inner}"
        )
    return [*cases, f"ELSE {points[other]}  -- rare and unseen levels"]


def _pd(card: Card, curve: Curve) -> str:
    """From `points`, through any calibration that the points could not take in."""
    odds = f"EXP((points - {_double(card.offset)}) / {_double(card.factor)})"
    risk = f"1 / (1 + {odds})"
    if curve == Curve():
        return risk
    if curve.x is not None and curve.y is not None:
        pieces = [f"WHEN {risk} <= {_double(curve.x[0])} THEN {_double(curve.y[0])}"]
        for (x, y), (next_x, next_y) in pairwise(zip(curve.x, curve.y, strict=True)):
            slope = _double((next_y - y) / (next_x - x))
            line = f"{_double(y)} + {slope} * ({risk} - {_double(x)})" if next_y > y else _double(y)
            pieces.append(f"WHEN {risk} <= {_double(next_x)} THEN {line}")
        pieces.append(f"WHEN points IS NOT NULL THEN {_double(curve.y[-1])}")
        return "\n  ".join(["CASE  -- isotonic calibration", *pieces]) + "\nEND"
    low, high = _double(EDGE), _double(1 - EDGE)
    ends = f"WHEN {risk} < {low} THEN {low}\n  WHEN {risk} > {high} THEN {high}"
    risk = f"(CASE {ends}\n  ELSE {risk} END)"
    a, b, c = map(_double, (curve.a, curve.b, curve.c))
    return f"1 / (1 + EXP({b} * LN(1 - {risk})\n  - {a} * LN({risk}) - ({c})))"
