"""Codes that YAML does not read as they were typed: to it, 010 is eight and 1:30 is ninety."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from rejnet.errors import InputError

MISREAD = re.compile(r"[-+]?(0+[1-7][0-7]+|[1-9][0-9]*(:[0-5]?[0-9])+)")


def check_codes(settings: Any, files: Iterable[Path]) -> None:
    """Refuse a number in `settings` that one of the YAML `files` wrote as such a code.

    Hydra does not say which files it read, and an unused one must not stop a run.
    """
    numbers = set(_whole_numbers(settings))
    for path in files if numbers else ():
        for token in _plain_values(path):
            if MISREAD.fullmatch(token.value) and (read := yaml.safe_load(token.value)) in numbers:
                raise InputError(
                    f"{path}, line {token.start_mark.line + 1}: YAML reads {token.value} as the "
                    f'number {read}. Put it in quotes, as "{token.value}".'
                )


def _whole_numbers(value: Any) -> Iterator[int]:
    if isinstance(value, Mapping | list):
        for each in [*value, *value.values()] if isinstance(value, Mapping) else value:
            yield from _whole_numbers(each)
    elif isinstance(value, int) and abs(value) > 7:  # up to 7, octal is no different
        yield value


def _plain_values(path: Path) -> list[yaml.ScalarToken]:
    try:
        text = path.read_text("utf-8", "replace")
        tokens = list(yaml.scan(text)) if re.search(r"(?<![\w.])(0\d\d|\d+:\d)", text) else []
    except (OSError, yaml.YAMLError):  # if it is in use, whoever loads it says so
        tokens = []
    return [each for each in tokens if isinstance(each, yaml.ScalarToken) and each.plain]
