"""Where the YAML files of `model=` and the other choices are looked for."""

import importlib
import inspect
import logging
from collections.abc import Sequence
from functools import cache
from importlib.metadata import EntryPoint
from pathlib import Path

from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin

from rejnet.errors import InputError
from rejnet.options import defaults, plugins

log = logging.getLogger(__name__)
_PACKAGE = Path(__file__).resolve().parent.parent
# The wheel carries the configs inside the package; a checkout has them beside it.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
GROUPS = {path.name for path in CONFIGS.iterdir() if path.is_dir()}
RIVAL_MODELS = ("lightgbm", "catboost", "tabm", "realmlp")  # which need packages of their own
user_dirs: list[Path] = []
_classes: dict[str, list[str]] = {}  # by group, the names of plug-ins that need no YAML


def add_config_dir(folder: Path | str) -> None:
    """Look for choices in this folder too, as `--config-dir` does.

    A file `model/mine.yaml` in it then makes `mine` the name of a model.
    """
    path = Path(folder).expanduser().resolve()
    if not path.is_dir():
        raise InputError(f"--config-dir {folder} is not a folder. Check the path.")
    if path not in user_dirs:
        user_dirs.append(path)


def take_config_dir(arguments: Sequence[str]) -> list[str]:
    """Note the folder of a `--config-dir` among command-line arguments, and return the others."""
    others, words = [], iter(arguments)
    for word in words:
        flag, joined, folder = word.partition("=")
        if flag in ("--config-dir", "-cd"):
            add_config_dir(folder if joined else next(words, ""))
        else:
            others.append(word)
    return others


def config_dirs() -> list[Path]:
    return [CONFIGS, *user_dirs, *_plugin_dirs()]


def choices(group: str) -> list[str]:
    """What `group=` can be. Files that start with an underscore only hold shared options."""
    files = {path.stem for folder in config_dirs() for path in (folder / group).glob("[!_]*.yaml")}
    return sorted({*files, *_classes.get(group, ())})


@cache
def _plugin_dirs() -> list[Path]:
    folders = []
    for entry in plugins():
        try:
            folders += _register(entry)
        except Exception as error:  # one broken package should not stop work that does not use it
            log.warning("The plug-in %s cannot be loaded, and is left out: %s", entry.name, error)
    return folders


def _register(entry: EntryPoint) -> list[Path]:
    """An entry point names a package that holds a config folder, or a single class."""
    cls = entry.load()
    if not inspect.isclass(cls):
        home = Path(inspect.getfile(importlib.import_module(entry.module))).parent
        candidates = (home, home / "configs", home / "conf")
        folders = [each for each in candidates if any((each / name).is_dir() for name in GROUPS)]
        if not folders:
            raise InputError(f"{home} has no configs/model or configs/inference folder.")
        return folders
    from rejnet.inference.base import Inference

    group = "inference" if issubclass(cls, Inference) else "model"
    spec = {"name": entry.name, "_target_": f"{cls.__module__}.{cls.__name__}", **defaults(cls)}
    ConfigStore.instance().store(entry.name, spec, group)
    _classes.setdefault(group, []).append(entry.name)
    return []


class _OutsideConfigs(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        # Hydra shows this every application in the process, the user's own included.
        if any(each.path.endswith(str(CONFIGS)) for each in search_path.get_path()):
            for folder in [*user_dirs, *_plugin_dirs()]:
                search_path.append("rejnet", f"file://{folder}")


Plugins.instance().register(_OutsideConfigs)
