"""Building a configured object from its plain settings."""

import importlib
import inspect
import sys
from collections.abc import Mapping
from typing import Any, TypeVar

from rejnet import _moved
from rejnet.errors import InputError, suggest

Built = TypeVar("Built")
Spec = Mapping[str, Any]  # `name`, `_target_` and the constructor's keywords, as in a YAML


def find_class(spec: Spec, base: Any, group: str, *, trusted: bool = True) -> Any:
    """The subclass of `base` that `spec` names.

    Settings from someone else's run folder are not `trusted`: they cannot cause an import from
    outside rejnet, since importing a module runs it.
    """
    target = str(spec.get("_target_"))
    module, _, name = target.rpartition(".")
    module, name = _moved.current(module, name)
    if not (trusted or module.startswith("rejnet.") or module in sys.modules):
        raise InputError(
            f"{group}._target_ is {target}, which is not part of rejnet and will not be run. "
            "If you trust that class, import it yourself and use the Python interface."
        )
    try:
        found = vars(importlib.import_module(module)).get(name)
    except (ImportError, ValueError) as error:
        raise InputError(f"{group}._target_={target} cannot be imported: {error}.") from error
    if not (inspect.isclass(found) and issubclass(found, base)) or inspect.isabstract(found):
        raise InputError(f"{group}._target_={target} is not a {base.__name__}. Correct the name.")
    return found


def keywords(cls: type) -> dict[str, bool]:
    """A constructor's keywords and whether each is required, following `**` to its parents."""
    found: dict[str, bool] = {}
    for parent in cls.__mro__:
        if "__init__" not in vars(parent) or parent.__module__.startswith(("builtins", "pytorch")):
            continue
        parameters = list(inspect.signature(vars(parent)["__init__"]).parameters.values())[1:]
        for each in parameters:
            if each.kind is not each.VAR_KEYWORD:
                found.setdefault(each.name, parent is cls and each.default is each.empty)
        if all(each.kind is not each.VAR_KEYWORD for each in parameters):
            break
    return found


def build(spec: Spec, base: Any, group: str, *, trusted: bool = True) -> Any:
    """Construct the `group=` choice in `spec`. An option that it does not take is an error."""
    return construct(find_class(spec, base, group, trusted=trusted), spec, group)


def construct(cls: type[Built], spec: Spec, group: str) -> Built:
    known = keywords(cls)
    if not isinstance(spec, Mapping):
        raise InputError(f"{group}={spec} cannot be used. Write {group}.OPTION=VALUE.")
    given = {key: value for key, value in spec.items() if key not in ("_target_", "name")}
    if "name" in known and "name" in spec:
        given["name"] = spec["name"]
    for key in given.keys() - known.keys():
        raise InputError(f"{group}.{key} is not an option. {suggest(key, known)}")
    for key in (key for key, required in known.items() if required and key not in given):
        raise InputError(f"{group}.{key} is missing. Give it a value.")
    return cls(**given)
