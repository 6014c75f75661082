"""The results that ship with rejnet: a file for each method, with figures and no applicants."""

from pathlib import Path

import pandas as pd

from rejnet.benchmark.methods import Method, built_in
from rejnet.errors import InputError
from rejnet.files import write_csv

FOLDER = Path(__file__).parent / "results"
TRIAL = ["lender", "policy", "seed"]
HASHES = dict.fromkeys(["fingerprint", "code", "control_code"], "str")


def _path(suite: str, method: str) -> Path:
    return FOLDER / suite / f"{method.replace(':', '-')}.csv"


def load(suite: str) -> tuple[pd.DataFrame, list[str]]:
    """The rows that today's code would give again, and the methods whose code has changed."""
    parts, stale = [], []
    for name in (name for name in built_in() if _path(suite, name).exists()):
        rows = pd.read_csv(_path(suite, name), dtype=HASHES)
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
    for method, new in rows.drop(columns="source").groupby("method"):
        path = _path(suite, str(method))
        if path.exists():
            old, versions = pd.read_csv(path, dtype=HASHES), ["code", "control_code"]
            same = (old[versions] == new[versions].iloc[0]).all(axis=1)
            new = pd.concat([old[same], new]).drop_duplicates(TRIAL, keep="last")
        write_csv(path, new.sort_values(TRIAL).round(6))
