"""A run's folder: one writer at a time, resumable, and finished only once metrics.json is there."""

import hashlib
import json
import logging
import re
import shutil
from base64 import b64decode, b64encode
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

log = logging.getLogger(__name__)
# These do not change what a run finds, so a run may resume or be skipped whatever they are.
INCIDENTAL = {"out", "overwrite", "sweep", "logger", "checkpoint_seconds", "threads", "recorded"}
INCIDENTAL |= {"trust"}
PICTURES = ".pictures.json"  # those of the report, for a logger that is given later
# metrics.json goes first when a run is cleared, so that a half-cleared one never looks finished.
OUTPUTS = [
    "metrics.json",
    "model",
    "tested_model",
    "checkpoint",
    "report.html",
    PICTURES,
    "history.csv",
    "search.csv",
    "tuning.csv",
    "strategy.csv",
    "decision.json",
    "bins.yaml",
    "importance.csv",
    "periods.csv",
    "groups.csv",
    "cycles.csv",
    "decisions.csv",
    "predictions.parquet",
    "failed.txt",
    "config.yaml",
]
PLACEMENT = ("device", "precision", "world_size")  # under `recorded`
RENEWED = (*PLACEMENT, "reference", "prior_without")  # when a run resumes
PACKAGES = ["torch", "pytorch-lightning", "numpy", "pandas", "scikit-learn"]
PACKAGES += ["xgboost", "xgboost-cpu"]


def essential(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What identifies a run."""
    return _moved.identity({k: value for k, value in settings.items() if k not in INCIDENTAL})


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
    # A run is named before its options are checked, so `split=3` gets this far.
    if isinstance(split := settings.get("split"), Mapping) and split.get("folds"):
        words.append(f"fold{split['fold']}")
    name = "-".join(word for word in words if word != "none")
    return f"{re.sub(r'[^A-Za-z0-9_+-]', '_', name)}-{digest(essential(settings))[:8]}"


def code_hash(recorded: Mapping[str, Any]) -> str | None:
    code = recorded.get("code")
    return str(code["sha256"]) if isinstance(code, Mapping) and "sha256" in code else None


def version_of(recorded: Mapping[str, Any]) -> str | None:
    """Of the rejnet that made a run."""
    packages = recorded.get("versions")
    return (
        str(packages["rejnet"]) if isinstance(packages, Mapping) and "rejnet" in packages else None
    )


def upgrade_steps(settings: Mapping[str, Any]) -> list[str]:
    """What the command of a stored run needs today, if defaults have changed since."""
    steps: list[str] = []
    _moved.upgrade("command", settings, steps)
    return steps


def steps_to_resume(settings: Mapping[str, Any], parent: Path) -> list[str]:
    """The `upgrade_steps` of the run in `parent` that the same command named before, if any."""
    former = dict(settings["model"])
    _moved.upgrade("former defaults", former)
    if former != settings["model"] and not (parent / run_name(settings)).exists():
        with suppress(InputError):
            earlier = RunFolder(parent / run_name({**settings, "model": former}))
            return upgrade_steps(earlier.settings())
    return []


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
        _moved.upgrade("spec", settings["model"])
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
            option, stated = name.removesuffix(".name"), flatten(saved)
            return f"{option}={stated[name]}" if name in stated else f"another {option}"
        same_data = saved["recorded"].get("data_sha256") == settings["recorded"]["data_sha256"]
        return None if same_data else "other data"

    def holds(self, settings: Mapping[str, Any]) -> bool:
        """Whether this very run is here, finished."""
        return self.finished and self.difference(settings) is None

    def has_other_code(self, code: Mapping[str, Any]) -> bool:
        """A run that has no record of its code is given the benefit of the doubt."""
        return code_hash(self.settings()["recorded"]) not in (None, code.get("sha256"))

    @property
    def other_version(self) -> str | None:
        """That of the rejnet that started the run, unless it is this one."""
        version = version_of(self.settings()["recorded"])
        return None if version == __version__ else version

    def begin(self, settings: Mapping[str, Any], *, overwrite: bool) -> dict[str, Any]:
        """Resume what is here if it is the same run; clear it only if asked or if it is nothing.

        Returns the settings as recorded. A resumed run keeps the record of its first start, but
        for where it runs now.
        """
        settings = _moved.spelled_out(settings)
        Output(self.path, "train", OUTPUTS).require_own_files()
        if (self.path / "config.yaml").exists():
            difference = self.difference(settings)
            precious = self.finished or (self.checkpoints.exists() and self.failure is None)
            if difference and precious and not overwrite:
                kind = "a finished" if self.finished else "an unfinished"
                steps = upgrade_steps(self.settings()) if difference.startswith("model.") else []
                remedy = "Choose another out=, or add overwrite=true to replace it."
                held = f"{self.path} holds {kind} run with {difference}."
                raise InputError(" ".join([held, *steps, remedy]))
            code = settings["recorded"].get("code")
            if difference or self.finished or (overwrite and code and self.has_other_code(code)):
                self._remove(OUTPUTS)
            else:
                settings["recorded"] = self._resumed(settings["recorded"])
                self._remove(["failed.txt"])
        for scratch in [*self.path.glob(".*.partial"), *self.path.glob("*/.*.partial")]:
            scratch.unlink()
        text = yaml.safe_dump(json.loads(json.dumps(settings)), sort_keys=False, allow_unicode=True)
        write_text(self.path / "config.yaml", text)
        return settings

    def _resumed(self, today: Mapping[str, Any]) -> dict[str, Any]:
        recorded = self.settings()["recorded"] | {k: v for k, v in today.items() if k in RENEWED}
        if (code := today.get("code")) is None:
            return recorded
        if not any(self.checkpoints.glob("[!.]*")):  # nothing is left of the earlier code's work
            return recorded | {k: today[k] for k in ("code", "versions") if k in today}
        if self.has_other_code(code) or self.other_version:
            log.warning(
                "This run was started on other code, and goes on from that code's checkpoint. To "
                "start it afresh, add overwrite=true."
            )
            # It is the work of neither alone.
            recorded["code"] = code | {"sha256": digest([code_hash(recorded), code["sha256"]])}
        return recorded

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

    def keep_pictures(self, pictures: Mapping[str, bytes]) -> None:
        write_json(self.path / PICTURES, {k: b64encode(v).decode() for k, v in pictures.items()})

    def pictures(self) -> dict[str, bytes]:
        """PNGs by title. Damaged ones are left out, since they need not hold back the metrics."""
        kept, pictures = dict[str, str](), {}
        with suppress(OSError, ValueError, TypeError):
            kept |= json.loads((self.path / PICTURES).read_bytes())
        _moved.upgrade("pictures", self.path, kept)
        for title, text in kept.items():
            with suppress(ValueError, TypeError):
                pictures[title] = b64decode(text, validate=True)
        return pictures

    def finish(self, metrics: Mapping[str, float]) -> None:
        write_json(self.path / "metrics.json", metrics)
        self._remove(["checkpoint"])

    def _remove(self, names: list[str]) -> None:
        for path in (self.path / name for name in names):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
