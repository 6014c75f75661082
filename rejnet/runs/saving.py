"""A saved model: model.json and weights.safetensors. Loading one runs nothing that is in it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import load, save

from rejnet.data.applications import Source
from rejnet.errors import InputError
from rejnet.files import write_bytes, write_json
from rejnet.options import build
from rejnet.runs import self_check
from rejnet.runs.folder import RunFolder, versions
from rejnet.training.fitted import Fitted

FORMAT = 4
ONLY_BY_PICKLE = (
    "only pickle can store a scikit-learn classifier. To score with it, fit a RejectClassifier in "
    "Python, or train one of rejnet's own models."
)


def save_model(folder: Path, fitted: Fitted, extras: Mapping[str, Any] | None = None) -> None:
    description, arrays = fitted.pack()
    weights = save(arrays)
    write_bytes(folder / "weights.safetensors", weights)
    head = {"format": FORMAT, "weights_sha256": hashlib.sha256(weights).hexdigest()}
    checks = {"self_check": self_check.record(fitted), "versions": versions()}
    write_json(folder / "model.json", head | description | checks | dict(extras or {}))


def describe_model(folder: Path) -> dict[str, Any]:
    path = folder / "model.json"
    try:
        description = json.loads(path.read_bytes())
        version = description["format"]
        newer = version > FORMAT
    except FileNotFoundError:
        for run in filter(_keeps_no_model, (folder, folder.parent)):
            raise InputError(f"The run in {run} keeps no model, since {ONLY_BY_PICKLE}") from None
        raise InputError(f"{path} is missing. Give the folder of a finished run.") from None
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged. Restore it from a copy, or train again.") from error
    if newer:
        raise InputError(
            f"{path} has format {version}, and this rejnet reads up to {FORMAT}. Upgrade rejnet."
        )
    return description


def _keeps_no_model(run: Path) -> bool:
    with suppress(InputError):
        return RunFolder(run).settings()["recorded"].get("keeps_model") is False
    return False


def load_model(folder: Path | str, trust: Sequence[str] = ()) -> Fitted:
    """Open a saved model. Nothing in its files is run as code.

    Args:
        folder: A run folder, or the `model` folder in it.
        trust: Packages from which a model of your own class may be imported. An installed plug-in
            need not be named.

    Raises:
        InputError: If the files are missing or damaged, or the model no longer scores as it did
            when it was saved.
    """
    folder = Path(folder)
    folder = folder / "model" if (folder / "model").is_dir() else folder
    description = describe_model(folder)
    try:
        weights = (folder / "weights.safetensors").read_bytes()
        if hashlib.sha256(weights).hexdigest() != description["weights_sha256"]:
            raise ValueError("weights.safetensors does not match its checksum")
        if description["format"] == 1:
            _upgrade_format_1(description, RunFolder(folder.resolve().parent))
        fitted = Fitted.unpack(description, load(weights), trust)
        _check(fitted, description)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from error
    except Exception as error:  # each library has errors of its own for bad bytes
        cause = f"{type(error).__name__}: {(str(error).splitlines() or [''])[0][:120]}"
        raise InputError(
            f"The model in {folder} is damaged ({cause}). Restore it from a copy, or train again."
        ) from error
    return fitted


def _upgrade_format_1(description: dict[str, Any], run: RunFolder) -> None:
    """It kept training's counts beside the encoder, and how columns were read in config.yaml."""
    encoder = description["encoder"]
    columns = [*encoder["numbers"], *encoder["categories"]]
    for column, counts in zip(columns, description.get("band_counts") or (), strict=False):
        column["counts"] = counts
    with suppress(InputError):  # a model saved by itself has no run around it
        encoder["reading"] = build(run.settings()["data"], Source, "data", trusted=False).reading


def _check(fitted: Fitted, description: dict[str, Any]) -> None:
    # Format 1 stored no PDs. Parts that do not fit together should still fail here.
    recorded = description["self_check"] if description["format"] > 1 else self_check.record(fitted)
    if not np.isfinite(recorded["pd"]).all():
        raise ValueError("it gives no finite score")
    if description["format"] > 3 and recorded["decisions_sha256"] != self_check.decisions(fitted):
        raise InputError(
            "The model does not decide as it did when it was saved: its cut-off or its knock-out "
            "rules have changed. Restore model.json, and give others as cutoff= or "
            "data.knock_outs= when you score or export."
        )
    if (differing := self_check.mismatch(fitted, recorded)) is not None:
        now = versions()
        changed = [f"{k}=={v}" for k, v in description["versions"].items() if now.get(k) != v]
        raise InputError(
            "The model does not score as it did when it was saved: a made-up applicant now has a "
            f"PD of {differing[0]:.4f}, and had {differing[1]:.4f}. "
            + (
                f"Install the versions that saved it ({' '.join(changed)}), or train again."
                if changed
                else "Its files or its class have changed. Restore them, or train again."
            )
        )
