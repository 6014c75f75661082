"""Overrides as sweep agents and other projects spell them, in the form that Hydra needs here."""

import re
from collections.abc import Sequence

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from rejnet.registry.search_path import GROUPS

# These list what a file's cells say, and a cell may well say None.
CELL_VALUES = {"bad", "good", "unfinished", "no_outcome", "accept", "undecided", "missing"}


def with_null(argument: str) -> str:
    """A W&B agent writes null as Python does, and Hydra would take that for a word."""
    name, _, values = argument.partition("=")
    option = name.lstrip("+")
    if option.removeprefix("data.") in CELL_VALUES or re.search(r"""[\[{'"]""", values):
        return argument
    words, null = "None", "none" if option in GROUPS else "null"
    if option == "experiment":  # Hydra takes no null for a choice
        words, null = "(None|null)", "[]"
    spelled = re.sub(rf"(?<![^,(]){words}(?![^,)])", null, values)
    return argument if spelled == values else f"{name}={spelled}"


def without_needless_plus(argument: str) -> str:
    """Hydra refuses a plus before a choice or an option of train.yaml, which is there already."""
    if not (added := re.match(r"\+([\w.]+)=", argument)):
        return argument
    return argument[1:] if added[1] in GROUPS else f"+{argument}"


def with_options_deferred(arguments: Sequence[str]) -> list[str]:
    """For a sweep: an option of a swept choice becomes a sweep over its one value.

    Hydra first applies all that is not swept to the default choices, which may lack the option.
    """
    swept = {each.partition("=")[0].lstrip("+") for each in arguments if _sweeps(each)}
    anything = any(name.startswith("experiment") for name in swept)

    def deferred(argument: str) -> str:
        option = re.fullmatch(r"(\w+)(\.[\w.]+)=(.+)", argument, re.DOTALL)
        if not option or option[1] not in GROUPS or _sweeps(argument):
            return argument
        wrapped = f"{option[1]}{option[2]}=choice({option[3]})"
        return wrapped if anything or option[1] in swept else argument

    return list(map(deferred, arguments))


def _sweeps(argument: str) -> bool:
    try:
        return OverridesParser.create().parse_overrides([argument])[0].is_sweep_override()
    except HydraException:  # such as a flag; Hydra itself complains of a wrong override
        return False
