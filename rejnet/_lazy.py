"""A package's public names, each imported when it is first used.

Most of them pull in torch, which `--help` and the readers should not wait for.
"""

import ast
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any


def exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """The package's `__getattr__`, `__dir__` and `__all__`.

    They serve each `from module import name as name` in its source, so that the imports under its
    `if TYPE_CHECKING` are the one list for Python, for type checkers and for the manual.
    """
    module = sys.modules[package]
    homes = {
        each.name: str(node.module)
        for node in ast.walk(ast.parse(Path(str(module.__file__)).read_bytes()))
        if isinstance(node, ast.ImportFrom)
        for each in node.names
        if each.name == each.asname
    }

    def lookup(name: str) -> Any:
        if name in homes:
            return getattr(import_module(homes[name]), name)
        if name.isidentifier() and name[0] != "_" and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")  # as in `rejnet.inference.Parceling`
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return lookup, lambda: sorted({*vars(module), *homes}), [n for n in homes if n[0] != "_"]


@contextmanager
def frozen_imports() -> Iterator[None]:
    """For a command's first heavy imports, whose objects never become garbage.

    The collector would walk them as they come, at each full collection after that, and at exit.
    """
    if gc.get_freeze_count() or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
