"""From Hydra's configs and overrides to plain settings."""

import copy
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml
from hydra.core.config_loader import ConfigLoader
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rejnet.errors import InputError, suggest
from rejnet.metrics.direction import direction
from rejnet.registry import inherited
from rejnet.registry.quoting import add_quotes
from rejnet.registry.reseeding import reseeded
from rejnet.registry.search_path import CONFIGS, GROUPS, choices, config_dirs, user_dirs
from rejnet.registry.spaces import read_space
from rejnet.registry.spelling import with_null, with_options_deferred, without_needless_plus
from rejnet.registry.typed_codes import check_codes

EXTENDED = ("model", "inference", "backbone")  # the choices that users most often add to
NOT_TEXT = re.compile(r"true|false|[-+]?[\d.]+(e[-+]?\d+)?", re.I)  # Hydra crashes on these
Settings = dict[str, Any]
OmegaConf.register_new_resolver("direction", direction, replace=True)
inherited.install()


def quote_override(argument: str, *, sweep: bool = False) -> str:
    """A command-line argument as Hydra needs it: it takes "bücher (1).csv" only in quotes."""
    name, _, value = argument.partition("=")
    if value == "null" and name in GROUPS - {"experiment"}:
        raise InputError(f"{name}=null cannot be used. {suggest('none', choices(name))}")
    if (group := name.lstrip("+")) in GROUPS and "{" not in value:  # a dict sets its options
        for choice in filter(NOT_TEXT.fullmatch, value.split(",")):
            raise InputError(f"{group}={choice} is not known. {suggest(choice, choices(group))}")
    return add_quotes(with_null(argument), sweep=sweep)


def for_hydra(arguments: Sequence[str], name: str = "train", *, sweep: bool = False) -> list[str]:
    """A command line for the config `name`, as Hydra needs it."""
    plain = map(without_needless_plus, arguments) if name == "train" else arguments
    quoted = [quote_override(each, sweep=sweep) for each in plain]
    return with_options_deferred(quoted) if sweep else quoted


def resolve(config: DictConfig) -> Settings:
    with plain_errors():
        settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    places = ("*.yaml", "data/**/*.yaml", "policy/*.yaml", "experiment/**/*.yaml")
    files = (path for folder in config_dirs() for place in places for path in folder.glob(place))
    check_codes([settings.get("data"), settings.get("policy")], files)
    model = settings.get("model")
    if isinstance(model, dict) and str(model.get("bins")).endswith((".yaml", ".yml", ".json")):
        model["bins"] = _read_bins(Path(model["bins"]).expanduser())
    if settings.get("tune") and isinstance(model, dict):  # so that an edited file makes another run
        settings["space"] = read_space(str(model.get("name")))
    return settings


def _read_bins(path: Path) -> Any:
    """The content becomes the setting, so that an edited file makes another run."""
    try:
        text = path.read_text("utf-8-sig")
        with suppress(ValueError):  # to YAML 1.1, 1e-05 is a word
            return json.loads(text)
        bins = OmegaConf.to_container(OmegaConf.create(text))
    except (OSError, ValueError, yaml.YAMLError, OmegaConfBaseException, AssertionError) as error:
        problem = getattr(error, "strerror", None) or " ".join(str(error).split())[:200]
        raise InputError(f"model.bins: {path} cannot be read ({problem}). Correct it.") from error
    check_codes(bins, [path])
    return bins


def compose(overrides: Sequence[str] = (), name: str = "train") -> Settings:
    """The settings that `python train.py OVERRIDES` would run with."""
    return copy.deepcopy(_compose(tuple(overrides), name, tuple(user_dirs)))


@lru_cache(maxsize=256)
def _compose(overrides: tuple[str, ...], name: str, folders: tuple[Path, ...]) -> Settings:
    return resolve(reseeded(lambda each: _config(each, name, folders), overrides))


@lru_cache(maxsize=32)
def _config(overrides: tuple[str, ...], name: str, _: tuple[Path, ...]) -> DictConfig:
    from hydra import compose as hydra_compose

    with own_hydra():
        return hydra_compose(name, for_hydra(overrides, name))


@contextmanager
def own_hydra() -> Iterator[ConfigLoader]:
    """The caller may be a Hydra application itself, and Hydra allows one at a time."""
    from hydra import initialize_config_dir

    shared = GlobalHydra.instance()
    theirs, shared.hydra = shared.hydra, None
    try:
        with plain_errors(), initialize_config_dir(str(CONFIGS), version_base="1.3"):
            yield GlobalHydra.instance().config_loader()
    finally:
        GlobalHydra.instance().hydra = theirs


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn Hydra's complaints about overrides into one sentence."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_explain(error)) from error


def _explain(error: Exception) -> str:
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        known = [each for each in error.options or choices(group) if each[0] != "_"]
        own = f" For your own {group}, add --config-dir FOLDER." * (group in EXTENDED)
        return f"{group}={name} is not known. {suggest(name, known)}{own}"
    if match := re.match(r"Could not override '([^']+)'", text):
        parent: Any = getattr(error.__cause__, "parent_node", None)
        siblings = [key for key in parent or () if key not in ("_target_", "name", "hydra")]
        hint = suggest(match[1].rpartition(".")[2], siblings) if siblings else "See --help."
        group = match[1].partition(".")[0]
        if match[1] in ("data.path", "data.target") and parent and "name" in parent:
            hint = "For a file of your own, add data=table."
        named = group in GROUPS and "name" in (parent or ())
        return f"{match[1]} is not an option here. {hint}" + (
            f" The choice is {group}={parent['name']}." if named else ""
        )
    if match := re.match(r"Missing mandatory value: (\S+)", text):
        return f"{match[1]} is needed. Give it as {match[1]}=VALUE."
    if match := re.match(r"Ambiguous value for argument '(.*)'", text):
        return f"{match[1]} has several values. Add -m for a multirun, or write a list as [a,b]."
    if override := getattr(error, "override", None):
        return (
            f"Cannot read the option {override!r}. Write NAME=VALUE, and quote a value that has "
            "spaces or signs twice, as in \"data.target='bad (90+ days)'\"."
        )
    return " ".join(text.splitlines()[:3])
