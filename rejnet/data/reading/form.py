"""The options that settle what a file leaves open."""

import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from rejnet.errors import InputError, check_int, one_of

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
# What a reading can do without. A run finds its test rows again only by the rules that it had.
Rule = Literal[
    "bands and durations",
    "dates in digits",
    "indeterminates",
    "labels like numbers",
    "numbers among words",
    "offers not taken up",
    "padding",
    "periods",
    "placeholder rows",
    "stray dates",
    "stray words",
    "text for numbers",
    "undecided words",
    "value labels",
    "young loans",
    "outcome checks",
]


def listed(option: str, value: Any) -> tuple[Any, ...]:
    """An option that takes one value or a list of them, as a tuple."""
    if value is None:
        return ()
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    values = tuple(value) if several else (value,)
    if not all(isinstance(each, str | int | float) for each in values):
        raise InputError(f"{option}={value} cannot be used. Give a value, or a list such as [a,b].")
    return values


def as_option(name: str, value: Any) -> str:
    """`name=value` for advice, quoted so that it can be pasted into a shell."""

    def written(each: object) -> str:
        if isinstance(each, list):
            return f"[{','.join(map(written, each))}]"
        if isinstance(each, Mapping):
            return "{" + ",".join(f"{written(k)}:{written(v)}" for k, v in each.items()) + "}"
        if isinstance(each, float):
            return f"{each:.15g}"
        text = str(each)
        if re.fullmatch(r"[^\W\d][\w .+/-]*|-?[1-9][0-9]*\+?|0", text) and text.lower() != "null":
            return text
        return '"' + re.sub(r'(\\*)("|\$\{|$)', _escaped, text) + '"'

    return shlex.quote(f"{name}={written(value)}")


def _escaped(match: re.Match[str]) -> str:
    return 2 * match[1] + "\\" * bool(match[2]) + match[2]


@dataclass(frozen=True)
class Form:
    """What a file shows plainly wins over these, since a run's options outlive its file."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    percent: str | None = None
    date_order: str | None = None
    header: int | None = None  # a line number; 0 means that there is none
    names: tuple[str, ...] = ()
    sheet: str | int | None = None
    member: str | None = None
    missing: tuple[str, ...] = ()
    skip_malformed: bool = False
    inherited: bool = False  # the options may have been given for another file
    optional: tuple[str, ...] = ()  # those of `names` that this file may lack
    skipped: frozenset[Rule] = field(default=frozenset(), kw_only=True)

    def applies(self, rule: Rule) -> bool:
        return rule not in self.skipped

    @property
    def missing_numbers(self) -> list[float]:
        return [float(word) for word in self.missing if re.fullmatch(r"-?\d+(\.\d+)?", word)]

    @classmethod
    def of(
        cls,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        percent: str | None = None,
        date_order: str | None = None,
        header: int | bool | None = None,
        names: Any = None,
        sheet: str | int | None = None,
        member: str | None = None,
        missing: Any = None,
        malformed: str = "error",
    ) -> Self:
        """Check the `data.*` options of these names."""
        if header is not None:
            header = (
                0 if header is False else check_int("data.header", 1 if header is True else header)
            )
        return cls(
            None if encoding is None else _encoding(str(encoding)),
            None if separator is None else _separator(str(separator)),
            None if decimal is None else DECIMALS[one_of("data.decimal", decimal, DECIMALS)],
            one_of("data.percent", percent, (None, "points", "fraction")),
            one_of("data.date_order", date_order, (None, "dmy", "mdy", "ymd")),
            header,
            tuple(map(str, listed("data.names", names))),
            sheet,
            None if member is None else str(member),
            tuple(map(str, listed("data.missing", missing))),
            one_of("data.malformed", malformed, ("error", "skip")) == "skip",
        )


def _encoding(name: str) -> str | None:
    """A code page's name. The Unicode encodings need none: a file shows which it has."""
    try:
        ascii_stays = "a,1\n".encode(name) == b"a,1\n"
    except (LookupError, ValueError):
        ascii_stays = None
    if ascii_stays:
        return name
    if ascii_stays is None or not name.lower().startswith("utf"):
        raise InputError(
            f"data.encoding={name} cannot be used. Give one such as utf-8, cp1252, cp1250 or gbk."
        )
    return None


def _separator(name: str) -> str:
    separator = (SEPARATORS | {"\\t": "\t"}).get(name, name)
    if len(separator.encode()) != 1 or separator.isalnum() or separator in '"\r\n\0':
        one_of("data.separator", name, SEPARATORS)
    return separator
