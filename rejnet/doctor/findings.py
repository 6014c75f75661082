"""What a check found, in words that can be pasted into a bug report."""

import getpass
import os
import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

REPORT = "Report it, with this output."


@dataclass(frozen=True)
class Finding:
    status: Literal["ok", "note", "FAIL"]
    subject: str
    text: str  # that of a failure ends in its remedy


def anonymous(text: str, *paths: Path) -> str:
    """Another library's message, on one line, without paths, addresses, hosts or the user."""
    for path in (*paths, Path.cwd(), Path(os.path.expanduser("~"))):  # noqa: PTH111 (never raises)
        if path.is_absolute() and len(path.parts) > 1:  # by name first, as they may hold spaces
            text = text.replace(str(path), "/path")
    text = re.sub(r"(?<![\w:/])(/|[A-Z]:\\)[^\s'\"`,:)]*[^\s'\"`,:).]", "<path>", text)
    text = re.sub(r"\b\d{1,3}(\.\d{1,3}){3}\b|\[[\da-f]*:[\w:.%]+\]", "<address>", text)
    host = socket.gethostname()
    names = [host, host.partition(".")[0]]
    names += [os.environ.get(name, "") for name in ("MASTER_ADDR", "SLURMD_NODENAME")]
    with suppress(KeyError, OSError):  # a container's user may have no name
        names.append(getpass.getuser())
    for name in filter(None, names):
        text = re.sub(rf"\b{re.escape(name)}(\.[\w-]+)*\b", "<name>", text)
    return " ".join(text.split())


def cause(error: BaseException) -> str:
    first = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {anonymous(first)[:300].rstrip('.')}."
