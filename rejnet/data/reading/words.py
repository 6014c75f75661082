"""Names and categories: one spelling for what was typed in several, and words for "missing"."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rejnet.data.reading.cells import cell_text

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "nat", "<na>", "null", "(null)", "\\n", "missing"}
    | {".", "-", "--", "---", "–", "—", "?", "(blank)", "(empty)", "#n/a", "#na", "#nv"}
    | {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#wert!"}
)
# Among categories these are answers in their own right: no collateral, an unknown employer.
MISSING_NUMBER = MISSING | {"none", "nil", "unknown", "not available", "not applicable", "k.a."}
INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1b\x7f\u00ad\u200b\u200e\u200f\u2060\ufeff]")
WHOLE_WITH_DECIMALS = re.compile(r"(-?\d+)(?:\.0+|,00?)|(-?\d+\.\d+)e0")


def tidy(text: str) -> str:
    """Without stray spaces or invisible signs, and with one form of each letter."""
    return " ".join(INVISIBLE.sub("", unicodedata.normalize("NFKC", text)).split())


def name_key(name: object) -> str:
    return tidy(str(name)).casefold()


def loose_key(name: object) -> str:
    """R writes dots for the spaces in a name, and SAS writes underscores."""
    return re.sub(r"[ ._]+", " ", name_key(name)).strip()


def find_name(name: object, names: Sequence[str]) -> int | None:
    for key in (str, name_key, loose_key):
        wanted = key(name)
        matches = [index for index, each in enumerate(names) if key(each) == wanted]
        if len(matches) == 1:
            return matches[0]
    return None


def distinct_names(names: Iterable[str]) -> tuple[list[str], dict[int, int]]:
    """Repeats become `name.1`, `name.2`. Also returns each repeat's position with its first's."""
    result = list(names)
    taken = {name_key(name) for name in result}
    first: dict[str, int] = {}
    counts: Counter[str] = Counter()
    repeats = {}
    for index, name in enumerate(result):
        key = name_key(name)
        if first.setdefault(key, index) != index:
            repeats[index] = first[key]
            while name_key(result[index]) in taken:
                counts[key] += 1
                result[index] = f"{name}.{counts[key]}"
            taken.add(name_key(result[index]))
    return result, repeats


def is_text(cells: pa.Array) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def levels(cells: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The distinct cells, and each row's place among them. An empty cell's is one past the end."""
    encoded = cells.dictionary_encode()
    return encoded.dictionary, encoded.indices.fill_null(len(encoded.dictionary)).to_numpy()


def as_text(cells: pa.Array) -> pa.Array:
    """Any column as the text that a CSV file would hold."""
    if is_text(cells) or pa.types.is_integer(cells.type) or pa.types.is_null(cells.type):
        return cells.cast(pa.large_string())
    distinct, places = levels(cells)
    if pa.types.is_temporal(cells.type):
        texts = [text.removesuffix(" 00:00:00.000000") for text in distinct.cast("string").tolist()]
    else:
        texts = [cell_text(value).removesuffix("e0") for value in distinct.tolist()]
    texts = [None if text == "nan" else text for text in texts]
    return pa.array([*texts, None], pa.large_string()).take(places)


def identifiers(cells: pa.Array) -> pd.Series:
    """Keys exactly as written, leading zeros and all, but for the spaces around them."""
    trimmed = pc.utf8_trim_whitespace(as_text(cells))
    if pc.any(pc.starts_with(trimmed, '="')).as_py():  # how exports make Excel keep the zeros
        trimmed = pc.replace_substring_regex(trimmed, '^="([0-9]+)"$', r"\1")
    return pd.Series(pc.if_else(pc.equal(trimmed, ""), None, trimmed), dtype="str")


def category_text(text: str) -> str:
    """Code 3 is the same whether a file holds 3 or 3.0, and so is "Rent" with a full stop."""
    text = tidy(text)
    if number := WHOLE_WITH_DECIMALS.fullmatch(text):
        return number[1] or number[2]
    return text[:-1] if text.endswith(".") and text[-2:-1].isalpha() else text


def categories(cells: pa.Array, missing: Iterable[str] = MISSING) -> pd.Series:
    """Each category under its commonest spelling."""
    distinct, places = levels(as_text(cells))
    absent = {category_text(word).casefold() for word in missing}
    texts = [category_text(text) for text in distinct.tolist()]
    uses: Counter[str] = Counter()
    for text, count in zip(texts, np.bincount(places).tolist(), strict=False):
        uses[text] += count
    spelling = {text.casefold(): text for text in sorted(uses, key=lambda t: (uses[t], t))}
    merged = [None if text.casefold() in absent else spelling[text.casefold()] for text in texts]
    return pd.Series(pa.array([*merged, None], pa.large_string()).take(places), dtype="str")
