"""Objects that know their constructor's options, and building one from a stored description."""

import importlib
import inspect
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Self, TypeVar
from weakref import WeakValueDictionary

from rejnet import _moved
from rejnet.errors import InputError, refuse_other_lightning, suggest
from rejnet.files import plain

Built = TypeVar("Built")
Spec = Mapping[str, Any]  # `name`, `_target_` and the constructor's keywords, as in a YAML
NET_PARTS = ("backbone", "optimizer", "scheduler")  # options that name a class of their own
# The package to install, by the module that is missing.
PACKAGES = {name: name for name in ("lightgbm", "catboost", "pytabkit", "tabm")}
PACKAGES["rtdl_num_embeddings"] = "tabm"
_defined: WeakValueDictionary[str, type] = WeakValueDictionary()  # in a notebook or a function too


class Configurable:
    """The base of models and inference methods. It remembers its constructor's arguments.

    They serve as scikit-learn's parameters. So an object can be copied afresh, searched over and
    saved, with no work from a subclass.
    """

    _given: dict[str, Any]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        remember(cls)

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        instance = super().__new__(cls)
        by_place = dict(zip(_parameters(cls), args, strict=False)) if args else {}
        vars(instance)["_given"] = by_place | kwargs
        return instance

    @property
    def name(self) -> str:
        """What messages and reports call it: its name on the command line, or its class's."""
        return vars(self).get("name", type(self).__name__)

    @name.setter
    def name(self, name: str) -> None:
        vars(self)["name"] = name

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments by name, with the defaults of those that were not given."""
        return arguments(type(self)) | self._given

    def set_params(self, **params: Any) -> Self:
        """Change some of the arguments in place. Whatever was fitted is gone."""
        fresh = self.clone(**params)
        vars(self).clear()
        vars(self).update(vars(fresh))
        return self

    def clone(self, **params: Any) -> Self:
        """An unfitted copy, with other options if given."""
        for key in params.keys() - (known := keywords(type(self))).keys():
            raise InputError(f"{self.name} has no option {key!r}. {suggest(key, known)}")
        fresh = type(self)(**self._given | params)
        fresh.name = self.name
        return fresh

    __sklearn_clone__ = clone

    @property
    def options(self) -> dict[str, Any]:
        """What builds it again. Another package's class may pass its parent defaults of its own."""
        ours = type(self).__module__.startswith("rejnet.")
        options = self.get_params() if ours else self._given
        return plain(options)

    @property
    def spec(self) -> dict[str, Any]:
        return {"name": self.name, "_target_": _target(type(self)), **self.options}


def remember(cls: type) -> str:
    """Its `_target_`, by which `find_class` then knows it, wherever it was defined."""
    _defined[_target(cls)] = cls
    return _target(cls)


def _target(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"


@cache
def plugins() -> list[EntryPoint]:
    return list(entry_points(group="rejnet.plugins"))


def find_class(
    spec: Spec, base: Any, group: str, *, trusted: bool = True, trust: Sequence[str] = ()
) -> Any:
    """The subclass of `base` that `spec` names.

    A `spec` from a run folder is not `trusted`. Importing a module runs it, so it may then only
    name one that is imported already, or is in rejnet, a plug-in or a package of `trust`.
    """
    for option in () if trusted else NET_PARTS:  # which the net imports when it needs them
        part = spec.get(option)
        inner = str(part.get("_target_", "")) if isinstance(part, Mapping) else ""
        if inner and inner not in _defined:
            _require_trust(inner.rpartition(".")[0], f"{option}._target_ is {inner}", trust)
    target = str(spec.get("_target_"))
    module, _, name = target.rpartition(".")
    module, name = _moved.current(module, name)
    refuse_other_lightning(module, f"{group}._target_={target}")
    if target in _defined:
        return _require_subclass(_defined[target], base, f"{group}._target_={target}")
    if not trusted:
        _require_trust(module, f"{group}._target_ is {target}", trust)
    try:
        cls = vars(importlib.import_module(module)).get(name)
        if cls is None and (trusted or module.startswith("rejnet.")):  # a lazy export
            cls = getattr(sys.modules[module], name, None)
    except (ImportError, ValueError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name in PACKAGES:
            raise InputError(
                f"{group}={spec.get('name', target)} needs a package that is not installed. Run "
                f"`pip install {PACKAGES[error.name]}`, or `pip install 'rejnet[benchmarks]'` for "
                "all the rivals."
            ) from error
        raise InputError(
            f"{group}._target_={target} cannot be imported: {error}. Install its package, or add "
            "its folder to PYTHONPATH."
        ) from error
    return _require_subclass(cls, base, f"{group}._target_={target}")


def _require_trust(module: str, named: str, trust: Sequence[str]) -> None:
    if not (module in sys.modules or _is_trusted(module, trust)):
        package = module.partition(".")[0]
        raise InputError(
            f"{named}, which is not part of rejnet and will not be run. If you trust that "
            f"package, add 'trust=[{package}]', or in Python trust=[{package!r}]."
        )


def _require_subclass(cls: Any, base: type, named: str) -> Any:
    for parent in getattr(cls, "__mro__", ()):
        refuse_other_lightning(parent.__module__, f"{named}: its base {parent.__name__}")
    if not (inspect.isclass(cls) and issubclass(cls, base)):
        raise InputError(f"{named} is not a {base.__name__}. Correct the name.")
    if inspect.isabstract(cls):
        raise InputError(
            f"{named} lacks {', '.join(sorted(vars(cls)['__abstractmethods__']))}. Add them."
        )
    return cls


def _is_trusted(module: str, trust: Sequence[str]) -> bool:
    named = ["rejnet", *([trust] if isinstance(trust, str) else trust)]
    named += [each.module.partition(".")[0] for each in plugins()]
    return any(f"{module}.".startswith(f"{package}.") for package in named)


def _parameters(cls: type) -> dict[str, inspect.Parameter]:
    """A constructor's parameters, following `**` to its parents."""
    named: dict[str, inspect.Parameter] = {}
    for parent in cls.__mro__:
        if "__init__" not in vars(parent) or parent.__module__.startswith(("builtins", "pytorch")):
            continue
        own = list(inspect.signature(vars(parent)["__init__"]).parameters.values())[1:]
        for each in own:
            if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
                named.setdefault(each.name, each)
        if all(each.kind is not each.VAR_KEYWORD for each in own):
            break
    return named


def arguments(cls: type) -> dict[str, Any]:
    """All of a constructor's arguments, with their defaults."""
    return {name: each.default for name, each in _parameters(cls).items()}


def keywords(cls: type) -> dict[str, bool]:
    """A constructor's keywords, and whether each is required."""
    own = inspect.signature(cls.__init__).parameters  # type: ignore[misc]
    return {k: k in own and each.default is each.empty for k, each in _parameters(cls).items()}


def defaults(cls: type) -> dict[str, Any]:
    """The options that a class names in its own constructor, at their defaults."""
    own = list(inspect.signature(cls.__init__).parameters.values())[1:]  # type: ignore[misc]
    return plain({each.name: each.default for each in own if each.default is not each.empty})


def build(
    spec: Spec, base: Any, group: str, *, trusted: bool = True, trust: Sequence[str] = ()
) -> Any:
    """Construct the `group=` choice in `spec`. An option that it does not take is an error."""
    return construct(find_class(spec, base, group, trusted=trusted, trust=trust), spec, group)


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
    built = cls(**given)
    if isinstance(built, Configurable) and "name" in spec:
        built.name = str(spec["name"])
    return built
