"""Labels that look like numbers, and that reading them as numbers would confuse."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rejnet.data.reading.numbers import read_numbers
from rejnet.data.reading.words import is_text, name_key

MAX_LABELS = 200  # a column with more values is a measurement
MAX_GRADE = 30
SAMPLED_ROWS = 2_000
# What a number does not keep of its text, beyond its format.
BOUND = re.compile(r"[<>≤≥]=?|(?<=[0-9a-z +])(?<![0-9]e)\+")
CODE = re.compile(r"[0-9]+e[0-9]+|[0-9]{16,}")


@dataclass(frozen=True)
class Merge:
    labels: tuple[str, ...]  # examples
    categorical: bool  # the column surely holds labels, and not numbers written unevenly


def merged_labels(cells: pa.Array) -> Merge | None:
    if not is_text(cells) or len(cells[:SAMPLED_ROWS].unique()) > MAX_LABELS:
        return None
    if len(distinct := cells.drop_null().unique()) > MAX_LABELS:
        return None
    values = read_numbers(distinct, ".").values.tolist()
    pairs = zip(map(name_key, distinct.tolist()), values, strict=True)
    numbers = {text: value for text, value in pairs if not np.isnan(value)}
    if labels := _notches(numbers) or _sections(numbers):
        return Merge(labels, categorical=True)
    forms: defaultdict[float, dict[tuple[str, int], str]] = defaultdict(dict)
    for text, value in numbers.items():
        sign = text if CODE.fullmatch(text) else "".join(BOUND.findall(text))
        padding = len(text) - len(text.lstrip("0") or "0") if text.isdigit() else 0
        forms[value].setdefault((sign, padding), text)
    # "65+" beside 65 at the top of a scale keeps the order, and 01 beside 1 may be carelessness.
    ends = {
        min(forms, default=0): {"", "<", "<=", "≤"},
        max(forms, default=0): {"", "+", ">", ">=", "≥"},
    }
    merges = [
        Merge(tuple(texts.values())[:2], len(signs) > 1 and not signs <= ends.get(value, set()))
        for value, texts in forms.items()
        if len(texts) > 1 and (signs := {sign for sign, _ in texts})
    ]
    return max(merges, key=lambda merge: merge.categorical, default=None)


def _notches(numbers: dict[str, float]) -> tuple[str, ...]:
    """Ratings such as 2+ and 2-, and not amounts that a ledger writes with the sign last."""
    minus, plus = ([text for text in numbers if text.endswith(sign)] for sign in "-+")
    if not minus or not all(re.fullmatch(r"[0-9]{1,2} ?[-+]?", text) for text in numbers):
        return ()
    notched = plus or all(0 < abs(value) <= MAX_GRADE for value in numbers.values())
    return (minus[0], *plus[:1]) if notched else ()


def _sections(numbers: dict[str, float]) -> tuple[str, ...]:
    """Codes numbered like sections, where 1.10 follows 1.9 and is not 1.1."""
    if not all(re.fullmatch(r"[0-9]+([.,]([1-9]|[12][0-9]))?", text) for text in numbers):
        return ()
    tenth = (text for text in numbers if text[-3:] in (".10", ",10") and text[:-1] in numbers)
    return next(((text[:-1], text) for text in tenth), ())
