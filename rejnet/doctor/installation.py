"""The checks that need no PyTorch: packages, the run folder and W&B."""

import importlib
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import distributions
from pathlib import Path

from rejnet.doctor.findings import Finding, anonymous, cause
from rejnet.errors import InputError
from rejnet.files import write_text
from rejnet.runs.folder import versions
from rejnet.runs.output import MARKER, exclusive, has_flock

ALSO_REPORTED = ("torchmetrics", "hydra-core", "wandb", "lightning", "triton")
AFRESH = "Install rejnet in a new virtual environment, as `make install VENV=.venv-new` does."


def installed() -> set[str]:
    return {str(each.name).lower().replace("_", "-") for each in distributions()}


def packages() -> Iterator[Finding]:
    found = {str(each.name).lower(): each.version for each in distributions()}
    others = {name: found[name] for name in ALSO_REPORTED if name in found}
    listed = ", ".join(f"{name} {version}" for name, version in (versions() | others).items())
    system = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    yield Finding("ok", "Versions", f"{system}; {listed}")
    names = installed()
    for pair in ({"xgboost", "xgboost-cpu"}, {"nvidia-nccl-cu12", "nvidia-nccl-cu13"}):
        if pair <= names:
            both = " and ".join(sorted(pair))
            text = f"{both} share their files, so one has overwritten the other. {AFRESH}"
            yield Finding("note", "Packages", text)
    for module in ("torch", "pytorch_lightning", "xgboost"):
        try:
            importlib.import_module(module)
        except Exception as error:  # a native library that fails to load raises what it likes
            openmp = module == "xgboost" and sys.platform == "darwin"
            remedy = "Run `brew install libomp`." if openmp else AFRESH
            yield Finding("FAIL", "Packages", f"{module} does not load. {cause(error)} {remedy}")
            return


def run_folder(folder: Path) -> Iterator[Finding]:
    """Tried in a scratch folder on the same file system, so that it leaves nothing."""
    folder = folder.expanduser().absolute()
    try:
        nearest = next(each for each in (folder, *folder.parents) if each.exists())
        with tempfile.TemporaryDirectory(prefix=".doctor-", dir=nearest) as scratch:
            fault = _lock_fault(Path(scratch)) or _rename_fault(Path(scratch))
    except (OSError, InputError) as error:
        reason = getattr(error.__cause__ or error, "strerror", None) or str(error)
        fault = (
            f"It cannot be written: {anonymous(reason, folder)}. Free some space, or choose "
            "another folder for out=."
        )
    yield Finding("FAIL" if fault else "ok", "Run folder", fault or "Locking and renaming work.")


def _lock_fault(folder: Path) -> str | None:
    remedy = "Choose a folder on another file system for out=, or have it mounted with flock."
    if not has_flock(folder):
        return (
            f"It cannot be locked. Runs use a file named {MARKER} instead, which you must delete "
            f"after a kill, unless Slurm requeues the job. {remedy}"
        )
    with exclusive(folder):
        try:
            with exclusive(folder):
                return f"Its locks do not keep a second job out. {remedy}"
        except InputError:
            return None


def _rename_fault(folder: Path) -> str | None:
    for text in ("old", "new"):
        write_text(folder / "file", text)
    if (folder / "file").read_text() == "new":
        return None
    return "Renaming a file does not replace the old one. Choose another file system for out=."


def wandb_mode() -> Iterator[Finding]:
    mode = os.environ.get("WANDB_MODE") or "online"
    if mode in ("offline", "dryrun"):
        yield Finding("ok", "W&B", "Offline: logger=wandb keeps its runs for `wandb sync`.")
    elif mode == "disabled":
        yield Finding("note", "W&B", "Disabled: logger=wandb keeps nothing. Unset WANDB_MODE.")
    elif mode in ("online", "run", "shared"):
        text = (
            "Online: logger=wandb needs `wandb login` and the internet, which were not tried. "
            "On nodes without it, set WANDB_MODE=offline."
        )
        yield Finding("note", "W&B", text)
    else:
        text = f"WANDB_MODE={anonymous(mode)} is not known. Set it to online or offline."
        yield Finding("FAIL", "W&B", text)
