"""A run's folder: one writer at a time, resumable, and finished only once metrics.json is there."""

import hashlib
import json
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import yaml

from rejnet import _moved
from rejnet._version import __version__
from rejnet.errors import InputError
from rejnet.files import write_json, write_text
from rejnet.runs.output import Output

# These do not change what a run finds, so a run may resume or be skipped whatever they are.
INCIDENTAL = {"out", "overwrite", "sweep", "logger", "checkpoint_seconds", "threads", "recorded"}
INCIDENTAL |= {"trust"}
# metrics.json goes first when a run is cleared, so that a half-cleared one never looks finished.
OUTPUTS = [
    "metrics.json",
    "model",
    "tested_model",
    "checkpoint",
    "report.html",
    "history.csv",
    "search.csv",
    "strategy.csv",
    "importance.csv",
    "periods.csv",
    "cycles.csv",
    "decisions.csv",
    "predictions.parquet",
    "failed.txt",
    "config.yaml",
]
PLACEMENT = ("device", "precision", "world_size")  # under `recorded`
PACKAGES = ["torch", "pytorch-lightning", "numpy", "pandas", "scikit-learn"]
PACKAGES += ["xgboost", "xgboost-cpu"]


def essential(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What identifies a run, spelled as every release spells it."""
    return _as_released({name: value for name, value in settings.items() if name not in INCIDENTAL})


def _as_released(options: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    kept = {}
    for name, value in options.items():
        option = f"{prefix}{name}"
        if option not in _moved.ADDED_OPTIONS or _moved.ADDED_OPTIONS[option] not in (value, ...):
            if isinstance(value, Mapping):
                value = _as_released(value, f"{prefix}{name}.")
            kept[name] = _moved.released(str(value)) if name == "_target_" else value
    return kept


@cache
def versions() -> dict[str, str]:
    """Of the packages that a result depends on."""
    installed = {"rejnet": __version__}
    for name in PACKAGES:
        with suppress(PackageNotFoundError):
            installed[name] = version(name)
    return installed


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        nested = isinstance(value, Mapping) and value
        flat |= flatten(value, f"{prefix}{name}.") if nested else {f"{prefix}{name}": value}
    return flat


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()


def run_name(settings: Mapping[str, Any]) -> str:
    """The same for the same settings, however they were written and whichever task runs them."""
    groups = ("data", "policy", "model", "inference", "cycle", "explore")
    words = [str(settings[group].get("name")) for group in groups]
    words.append(f"seed{settings['seed']}")
    if (split := settings.get("split", {})).get("folds"):
        words.append(f"fold{split['fold']}")
    name = "-".join(word for word in words if word != "none")
    return f"{re.sub(r'[^A-Za-z0-9_+-]', '_', name)}-{digest(essential(settings))[:8]}"


class _NoAliases(yaml.SafeLoader):
    """Aliases let a few lines unfold into gigabytes, and rejnet never writes one."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise yaml.YAMLError("alias")
        return super().compose_node(parent, index)


class RunFolder:
    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self.model = self.path / "model"
        self.tested_model = self.path / "tested_model"  # with refit=true, the fit before
        self.checkpoints = self.path / "checkpoint"  # removed when the run finishes

    @property
    def finished(self) -> bool:
        return (self.path / "metrics.json").is_file()

    @property
    def failure(self) -> str | None:
        path = self.path / "failed.txt"
        return path.read_text("utf-8", "replace").strip() if path.is_file() else None

    def settings(self) -> dict[str, Any]:
        """config.yaml as plain data: no interpolation is resolved and no object is built."""
        path = self.path / "config.yaml"
        try:
            settings = yaml.load(path.read_bytes(), _NoAliases)
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{path} is missing. Give the folder of a run.") from None
        except (OSError, yaml.YAMLError, RecursionError, ValueError):
            settings = None
        parts = ("recorded", "data", "policy", "model", "inference", "cycle", "explore")
        if not isinstance(settings, dict) or any(type(settings.get(k)) is not dict for k in parts):
            raise InputError(
                f"{path} is damaged or not rejnet's. Restore it, or use another folder."
            )
        return settings

    def metrics(self) -> dict[str, float | None]:
        path = self.path / "metrics.json"
        try:
            figures = json.loads(path.read_bytes())
            return {name: None if value is None else value + 0 for name, value in figures.items()}
        except FileNotFoundError:
            raise InputError(
                f"The run in {self.path} has not finished. Repeat its command to resume it."
            ) from None
        except (OSError, ValueError, AttributeError, TypeError) as error:
            raise InputError(f"{path} is damaged. Restore it, or train again.") from error

    def difference(self, settings: Mapping[str, Any]) -> str | None:
        """How the run here differs from `settings`, if it does."""
        saved = self.settings()
        there, here = flatten(essential(saved)), flatten(essential(settings))
        changed = [name for name in here | there if there.get(name) != here.get(name)]
        for name in sorted(changed, key=lambda name: not name.endswith(".name"))[:1]:
            return f"{name.removesuffix('.name')}={there.get(name, _moved.ADDED_OPTIONS.get(name))}"
        same_data = saved["recorded"].get("data_sha256") == settings["recorded"]["data_sha256"]
        return None if same_data else "other data"

    def holds(self, settings: Mapping[str, Any]) -> bool:
        """Whether this very run is here, finished."""
        return self.finished and self.difference(settings) is None

    def begin(self, settings: Mapping[str, Any], *, overwrite: bool) -> dict[str, Any]:
        """Resume what is here if it is the same run; clear it only if asked or if it is nothing.

        Returns the settings as recorded. A resumed run keeps the record of its first start, but
        for where it runs now.
        """
        settings = dict(settings)
        Output(self.path, "train", OUTPUTS).require_own_files()
        if (self.path / "config.yaml").exists():
            difference = self.difference(settings)
            precious = self.finished or (self.checkpoints.exists() and self.failure is None)
            if difference and precious and not overwrite:
                kind = "a finished" if self.finished else "an unfinished"
                raise InputError(
                    f"{self.path} holds {kind} run with {difference}. "
                    "Choose another out=, or add overwrite=true to replace it."
                )
            if difference or self.finished:
                self._remove(OUTPUTS)
            else:
                now = {k: v for k, v in settings["recorded"].items() if k in PLACEMENT}
                settings["recorded"] = self.settings()["recorded"] | now
                self._remove(["failed.txt"])
        for scratch in [*self.path.glob(".*.partial"), *self.path.glob("*/.*.partial")]:
            scratch.unlink()
        text = yaml.safe_dump(json.loads(json.dumps(settings)), sort_keys=False, allow_unicode=True)
        write_text(self.path / "config.yaml", text)
        return settings

    @contextmanager
    def noting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.fail(str(error) or type(error).__name__)
            raise

    def fail(self, reason: str) -> None:
        # The disk may be what failed, and the first error is the one to show.
        with suppress(InputError):
            write_text(self.path / "failed.txt", reason + "\n")

    def finish(self, metrics: Mapping[str, float]) -> None:
        write_json(self.path / "metrics.json", metrics)
        self._remove(["checkpoint"])

    def _remove(self, names: list[str]) -> None:
        for path in (self.path / name for name in names):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
