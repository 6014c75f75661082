"""Hydra takes accents, other scripts and most signs only in quotes. This adds those quotes."""

import json
import os
import re

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from rejnet.errors import InputError

FREE_TEXT = {"out", "run", "input", "output"}  # one value each, whatever commas it holds
FREE_TEXT |= {f"data.{name}" for name in ("path", "rejects", "target", "id", "time", "weight")}
# A quote opens only at the start of a value: the one in "l'été" is an apostrophe.
TOKEN = re.compile(r"""(?<![^,:(\[{])\s*(['"])(?:\\.|(?!\1).)*\1|\\.|.""", re.DOTALL)
CONTAINER = re.compile(r"(\[|\{|choice\()(.*)([\]})])", re.DOTALL)
ESCAPED = re.compile(r"\\([()\[\]{}:=, ])")


def add_quotes(argument: str, *, sweep: bool = False) -> str:
    """`NAME=VALUE` as Hydra can parse it. What it parses already, or never could, is left alone."""
    name, _, value = argument.partition("=")
    if name.startswith("-") or not value:
        return argument
    parent, _, key = name.lstrip("+").rpartition(".")
    if "." in parent and not key.isascii():
        raise InputError(f"{name} cannot be set by itself. Write '{parent}={{{key}:{value}}}'.")
    if name == "labels" and value.startswith("{") and value.endswith("}") and value[1:-1].strip():
        # A method's name may hold a colon, and Hydra would end the key there.
        return f"{name}={_mapping(_split(value[1:-1], ',') or ['']) or value}"
    if _parses(value):
        return argument
    if name.lstrip("+") in FREE_TEXT and not value.startswith(("[", "'", '"')):
        values = _split(value, ",") if sweep and not os.path.exists(value) else None  # noqa: PTH110
        return f"{name}={','.join(map(_quoted, values or [value]))}"
    values = [value] if value == "," else _split(value, ",")
    return argument if values is None else f"{name}={','.join(map(_element, values))}"


def _parses(value: str) -> bool:
    try:
        OverridesParser.create().parse_overrides([f"name={value}"])
    except HydraException:
        return False
    return True


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _split(text: str, separator: str) -> list[str] | None:
    """The parts outside quotes and brackets, or None if the brackets do not pair up."""
    parts, depth = [""], 0
    for token in (match[0] for match in TOKEN.finditer(text)):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if depth < 0:
            return None
        if token == separator and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return None if depth else [part.strip() for part in parts]


def _element(text: str) -> str:
    if _parses(text):
        return text
    container = CONTAINER.fullmatch(text)
    if container is None or (items := _split(container[2], ",")) is None:
        return _quoted(ESCAPED.sub(r"\1", text))
    if container[1] == "{":
        return _mapping(items) or text
    return f"{container[1]}{','.join(map(_element, items))}{container[3]}"


def _mapping(items: list[str]) -> str | None:
    """Hydra takes no quotes around a key, so OmegaConf's `oc.create` builds the mapping."""
    entries = []
    for item in items:
        *key, value = _split(item, ":") or [""]
        if not key or not _parses(value := _element(value)):
            return None
        name = re.sub(r"""^(['"])(.*)\1$""", r"\2", ESCAPED.sub(r"\1", ":".join(key)))
        # As YAML's escapes, signs pass through both Hydra's quotes and OmegaConf's.
        name = re.sub(r"\W", lambda sign: f"\\U{ord(sign[0]):08x}", name)
        parsed = OverridesParser.create().parse_override(f"name={value}").value()
        entries.append(f'"{name}": {json.dumps(parsed)}')
    return QuotedString("${oc.create:'{" + ", ".join(entries) + "}'}", Quote.double).with_quotes()
