"""The results that ship with rejnet: a file for each method, with figures and no applicants."""

import hashlib
from contextlib import suppress
from pathlib import Path

import pandas as pd

from rejnet.benchmark.methods import Method, built_in
from rejnet.errors import InputError
from rejnet.files import write_csv, write_text
from rejnet.registry.search_path import CONFIGS
from rejnet.runs.code import METHODS

FOLDER = Path(__file__).parent / "results"
TRIAL = ["lender", "policy", "seed"]
HASHES = dict.fromkeys(["fingerprint", "code", "control_code"], "str")
# The config groups that a method is made from.
OF_METHODS = ("model", "inference", "space", "experiment", "calibration", "trainer")


def _path(suite: str, method: str) -> Path:
    return FOLDER / suite / f"{method.replace(':', '-').replace(' ', '_')}.csv"


def sources() -> str:
    """A checksum of the stored results and of every file that their hashes are taken from."""
    package = Path(__file__).parent.parent
    files = [*FOLDER.glob("*/*.csv"), CONFIGS / "train.yaml"]
    files += [path for group in OF_METHODS for path in (CONFIGS / group).glob("*.yaml")]
    files += [path for each in METHODS for path in (package / each.split(".")[1]).rglob("*.py")]
    contents = (each.name.encode() + each.read_bytes().replace(b"\r\n", b"\n") for each in files)
    return hashlib.sha256(b"".join(sorted(contents))).hexdigest()


def is_checked() -> bool:
    """Whether these very files were found to agree. That spares ten seconds of building methods."""
    with suppress(OSError, ValueError):
        return (FOLDER / "checked.sha256").read_text().strip() == sources()
    return False


def mark_checked() -> None:
    """Unless a result is stale."""
    if not any(load(suite.name, recheck=True)[1] for suite in FOLDER.iterdir() if suite.is_dir()):
        write_text(FOLDER / "checked.sha256", sources() + "\n")


def load(suite: str, *, recheck: bool = False) -> tuple[pd.DataFrame, list[str]]:
    """The rows that today's code would give again, and the methods whose code has changed."""
    parts, stale, checked = [], [], not recheck and is_checked()
    for name in (name for name in built_in() if _path(suite, name).exists()):
        rows = pd.read_csv(_path(suite, name), dtype=HASHES)
        if checked:
            parts.append(rows)
            continue
        try:
            versions = Method.of(name).versions
        except InputError:  # it needs a package that is not installed, so its code cannot be told
            versions = dict.fromkeys(["code", "control_code"], "")
        fresh = (rows[list(versions)] == pd.Series(versions)).all(axis=1)
        parts += [rows[fresh]] * bool(fresh.any())
        stale += [name] * (not fresh.all())
    empty = pd.DataFrame(columns=["method", *TRIAL, *HASHES])
    return (pd.concat(parts, ignore_index=True) if parts else empty), stale


def save(suite: str, rows: pd.DataFrame) -> None:
    """Add these rows to their methods' files, from which the rows of other code go."""
    for method, new in rows.drop(columns=["source", "rate"], errors="ignore").groupby("method"):
        path = _path(suite, str(method))
        if path.exists():
            old, versions = pd.read_csv(path, dtype=HASHES), ["code", "control_code"]
            same = (old[versions] == new[versions].iloc[0]).all(axis=1)
            new = pd.concat([old[same], new]).drop_duplicates(TRIAL, keep="last")
        write_csv(path, new.sort_values(TRIAL).round(6))
