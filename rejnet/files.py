"""Writing files so that a crash or a full disk leaves the old content, never half of the new."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rejnet.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block ends without an error."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Free some space or choose another place, then run the same command again."
        ) from error
    finally:
        if scratch.exists():
            scratch.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for an undefined number."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(content: Any) -> str:
    return json.dumps(plain(content), indent=2, ensure_ascii=False) + "\n"


def write_json(path: Path, content: Any) -> None:
    write_text(path, json_text(content))


def _inert(text: "pd.Series") -> "pd.Series":
    formula = text.str.match(r"[\t\r]|\s*[=+\-@]", na=False)
    if not formula.any():
        return text
    signed_number = text.str.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", na=False)
    return text.mask(formula & ~signed_number, "'" + text)


def csv_text(table: "pd.DataFrame", *, header: bool = True) -> str:
    """CSV in which an apostrophe precedes any text that a spreadsheet would run as a formula."""
    import pandas as pd

    safe = table.copy(deep=False)
    for index, (_, values) in enumerate(table.items()):
        if values.dtype.kind not in "biufmM":
            safe.isetitem(index, _inert(values.astype("str")))
    safe.columns = pd.Index(_inert(pd.Series(table.columns, dtype="str")))
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    write_text(path, csv_text(table))
