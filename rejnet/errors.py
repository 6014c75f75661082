"""The error that users see, and the checks that most often raise it."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """A fault that the user can mend. The command line prints it without a traceback."""


def in_a_line(error: BaseException) -> str:
    """For a message of ours. Another library's error means little without its kind."""
    text = " ".join(str(error).split())
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text[:200]}"


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that points from a mistyped name to the right one."""
    names = {str(each).casefold(): str(each) for each in known}
    if close := difflib.get_close_matches(str(name).casefold(), names, n=1):
        return f"Did you mean {names[close[0]]!r}?"
    shown = list(names.values())
    return f"Choose from: {', '.join(shown[:30])}{', ...' if len(shown) > 30 else ''}."


def one_of(option: str, value: Any, choices: Iterable[Any]) -> Any:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{option}={value} is not known. {suggest(value, choices)}")
    return value


def number(
    option: str, value: Any, low: float = 0, high: float = math.inf, *, strict: bool = False
) -> float:
    """`value` as a finite float between the limits, which `strict` excludes."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        given = float(value)
        if low < given < high or (not strict and given in (low, high)):
            return given
    if high == math.inf:
        wanted = f"above {low:g}" if strict else f"of at least {low:g}"
    else:
        wanted = f"above {low:g} and below {high:g}" if strict else f"from {low:g} to {high:g}"
    raise InputError(f"{option}={value} cannot be used. Give a number {wanted}.")


def check_int(option: str, value: Any, low: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < low:
        raise InputError(f"{option}={value} cannot be used. Give a whole number of at least {low}.")
    return int(value)


def flag(option: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{option}={value} cannot be used. Give true or false.")
    return value


def refuse_other_lightning(module: str, name: str) -> None:
    """`lightning` holds a second copy of Lightning, whose classes do not mix with the first's."""
    if module.partition(".")[0] == "lightning":
        inner = module.removeprefix("lightning").removeprefix(".pytorch")
        raise InputError(
            f"{name} comes from {module}, and rejnet is built on pytorch_lightning. The two do not "
            f"mix, so take it from pytorch_lightning{inner}."
        )
