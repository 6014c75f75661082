"""`recorded.code`: a hash of the source that a run's classes are made of, and its git commit.

It covers each class, its parents, and whatever they name at the top of their module or import
from one that is not an installed library. So comments, docstrings and another class in the same
file do not count. Nor does what is reached only at run time, as through `importlib`.
"""

import ast
import hashlib
import subprocess
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from rejnet.errors import InputError
from rejnet.options import find_class
from rejnet.runs.folder import digest, essential, flatten

# The rest of rejnet takes long to parse, so a file of it that these name counts as a whole.
METHODS = tuple(
    f"rejnet.{each}." for each in ("models", "inference", "networks", "anchoring", "stats")
)
EVERYTHING = "*"
Name = tuple[str, str]  # a module, and a name at its top level
_read: dict[str, tuple[Any, "_Module"]] = {}


def record(settings: Mapping[str, Any]) -> dict[str, str | None]:
    """`sha256` and `commit`, which is None outside a git checkout."""
    return dict(_record(tuple(parent for cls in _classes(settings) for parent in cls.__mro__)))


@lru_cache(maxsize=64)
def _record(classes: tuple[type, ...]) -> dict[str, str | None]:
    modules = sorted(
        (cls.__module__ for cls in classes), key=lambda name: _package(name) == "rejnet"
    )
    files = (path for path in map(_file, modules) if path and not _installed(path))
    home = next(files, None)
    return {"sha256": _source_hash(classes), "commit": _commit(home.parent) if home else None}


def of_methods(settings: Mapping[str, Any]) -> str:
    """The hash without the rest of rejnet, which all methods share."""
    return _source_hash([each for cls in _classes(settings) for each in cls.__mro__], METHODS)


def _source_hash(classes: Sequence[type], ours: tuple[str, ...] = ("rejnet",)) -> str:
    """Of rejnet's own modules, only those that begin with one of `ours` count."""
    # A plug-in is installed like a library, and is told from one by what it is built on.
    packages = {_package(cls.__module__) for cls in classes if _builds_on_rejnet(cls)}
    roots = [(cls.__module__, cls.__qualname__.partition(".")[0]) for cls in classes]
    seen, texts, pending = set(), set(), list(roots)
    while pending:
        each = pending.pop()
        wanted = _package(each[0]) != "rejnet" or each[0].startswith(ours)
        if wanted and each not in seen and _counts(each[0], packages):
            seen.add(each)
            own, named = _module(each[0]).source_of(each[1])
            texts |= own
            pending += named
    return digest(sorted(texts))


def _classes(settings: Mapping[str, Any]) -> Iterator[type]:
    for option, target in sorted(flatten(essential(settings)).items()):
        if option.endswith("._target_"):
            with suppress(InputError):  # whatever builds it has the last word
                yield find_class({"_target_": target}, object, option)


def _package(module: str) -> str:
    return module.partition(".")[0]


def _builds_on_rejnet(cls: type) -> bool:
    return any(_package(parent.__module__) == "rejnet" for parent in cls.__mro__)


def _counts(module: str, packages: set[str]) -> bool:
    if _package(module) in sys.stdlib_module_names or (path := _file(module)) is None:
        return False
    if _package(module) == "rejnet":  # its packages list every method, and its tables every name
        return "._" not in module and (path.stem != "__init__" or module.count(".") > 1)
    return _package(module) in packages or not _installed(path)


@cache
def _installed(path: Path) -> bool:
    in_a_library = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_a_library or path.is_relative_to(sysconfig.get_path("stdlib"))


def _file(module: str) -> Path | None:
    """Its source, found without importing it."""
    origin = vars(sys.modules[module]).get("__file__") if sys.modules.get(module) else None
    if origin is None:
        with suppress(ImportError, ValueError, AttributeError, KeyError):
            top, *below = module.split(".")
            spec: Any = find_spec(top)
            for name in below:
                spec = PathFinder.find_spec(name, list(spec.submodule_search_locations or ()))
            origin = spec.origin
    return Path(origin) if str(origin).endswith(".py") else None  # type: ignore[arg-type]


def _module(name: str) -> "_Module":
    """Read once for each import, since a sweep goes on with the code that it started with."""
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if name not in _read or (_read[name][0] is not spec and _read[name][0] is not None):
        _read[name] = spec, _Module(name)
    _read[name] = spec, _read[name][1]
    return _read[name][1]


class _Module:
    def __init__(self, name: str) -> None:
        path = _file(name)
        assert path is not None
        self.name, self.package = name, name if path.stem == "__init__" else name.rpartition(".")[0]
        self.whole, body = set[str](), list[ast.stmt]()
        with suppress(OSError):
            source = path.read_bytes().replace(b"\r\n", b"\n")
            self.whole = {hashlib.sha256(source).hexdigest()}
            if _package(name) != "rejnet" or name.startswith(METHODS):
                with suppress(SyntaxError, ValueError):
                    body, self.whole = ast.parse(source).body, set()
        # By the name that they set. Those under "" may affect anything.
        self.statements: dict[str, list[ast.stmt]] = {"": []}
        for statement in _top_level(body):
            for key in _set_by(statement) or [""]:
                self.statements.setdefault(key, []).append(statement)
        self._source = cache(self._source_of_statement)

    def source_of(self, name: str) -> tuple[set[str], list[Name]]:
        """The statements behind one of its names, and the names that those use."""
        keys = self.statements if name == EVERYTHING else ("", name)
        parts = [self._source(each) for key in keys for each in self.statements.get(key, ())]
        named = [each for _, names in parts for each in names]
        starred = (module for module, each in named if each == "**")
        named = [*(each for each in named if each[1] != "**"), *((each, name) for each in starred)]
        return self.whole | {text for text, _ in parts}, named

    def _source_of_statement(self, statement: ast.stmt) -> tuple[str, list[Name]]:
        named: list[Name] = []
        for node in ast.walk(statement):
            if isinstance(node, ast.Name) and node.id in self.statements:
                named.append((self.name, node.id))
            elif isinstance(node, ast.Import):
                named += [(each.name, EVERYTHING) for each in node.names]
            elif isinstance(node, ast.ImportFrom):
                named += self._imported(node)
            elif isinstance(node, ast.ClassDef | ast.FunctionDef) and _is_text(node.body[0]):
                del node.body[0]
        return " ".join(_words(statement)), named

    def _imported(self, node: ast.ImportFrom) -> Iterator[Name]:
        with suppress(ImportError):
            module = resolve_name("." * node.level + (node.module or ""), self.package)
            for each in node.names:
                if each.name == "*":
                    yield module, "**"  # whichever name is looked for
                elif _package(module) not in sys.stdlib_module_names:
                    yield from [(module, each.name), (f"{module}.{each.name}", EVERYTHING)]


def _words(node: Any) -> Iterator[str]:
    """As `ast.dump`, but the same on every Python: later ones add empty fields and empty texts."""
    if isinstance(node, ast.AST):
        yield f"({type(node).__name__}"
        for name, value in ast.iter_fields(node):
            if isinstance(node, ast.JoinedStr):
                value = [each for each in value if getattr(each, "value", None) != ""]
            if value is not None and value != []:
                yield from (name, *_words(value))
        yield ")"
    elif isinstance(node, list):
        yield from (word for each in node for word in _words(each))
    else:
        yield ascii(node)


def _top_level(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    """What runs on import, with a statement for each imported name."""
    for each in body:
        if isinstance(each, ast.ImportFrom):
            yield from (ast.ImportFrom(each.module, [name], each.level) for name in each.names)
        elif isinstance(each, ast.Import):
            yield from (ast.Import([name]) for name in each.names)
        elif isinstance(each, ast.If) and ast.unparse(each.test) == "__name__ == '__main__'":
            continue
        elif not _is_text(each):
            yield each


def _set_by(node: ast.AST) -> list[str]:
    if isinstance(node, ast.ClassDef | ast.FunctionDef):
        return [node.name]
    if isinstance(node, ast.alias):
        return [] if node.name == "*" else [node.asname or _package(node.name)]
    if isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        if all(isinstance(each, ast.Name) for each in targets):
            return [ast.unparse(each) for each in targets]
    imports = isinstance(node, ast.Import | ast.ImportFrom)
    return _set_by(node.names[0]) if imports else []  # type: ignore[attr-defined]


def _is_text(node: ast.stmt) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@cache
def _commit(folder: Path) -> str | None:
    with suppress(OSError, subprocess.SubprocessError):
        command = ["git", "rev-parse", "--verify", "HEAD"]
        return subprocess.check_output(
            command, cwd=folder, stderr=subprocess.DEVNULL, text=True, timeout=5
        ).strip()
    return None
