"""Finding a named data set's file, and fetching it where it is public."""

import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from rejnet.data.reading import count_of
from rejnet.errors import InputError
from rejnet.files import atomic
from rejnet.progress import Progress

TIMEOUT_SECONDS = 30
MAX_BYTES = 2 << 30
log = logging.getLogger(__name__)


class DataUnavailable(InputError):
    """A public data set's file is absent, and cannot be downloaded."""


def data_folder() -> Path:
    if folder := os.environ.get("REJNET_DATA"):
        return Path(folder).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rejnet"


def _spellings(path: Path) -> Iterator[Path]:
    """Publishers pack their files and users unpack them, so either will do."""
    bare = path.with_suffix("") if path.suffix in (".gz", ".zip") else path
    yield from (path, bare, Path(f"{bare}.gz"), Path(f"{bare}.zip"), bare.with_suffix(".zip"))


def locate(
    file: str,
    obtain: str,
    url: str | None = None,
    sha256: str | None = None,
    *,
    download: bool,
    count_rows: Callable[[Path], int] | None = None,
    rows: int | None = None,
) -> Path:
    """Where `file` is under the data folder. `obtain` tells the user where to get it."""
    wanted = data_folder() / file
    for path in _spellings(wanted):
        if path.is_file():
            return path
    remedy = (
        f"Get it from {obtain} and save it as {wanted}, "
        "or set REJNET_DATA to the folder that holds your data sets."
    )
    if url is None or not download:
        raise DataUnavailable(f"{file} is not in {data_folder()}. {remedy}")
    path = wanted.with_suffix(".zip") if url.endswith(".zip") else wanted
    log.info("%s comes from %s", file, obtain)
    try:
        fetch(url, path, sha256, remedy, count_rows, rows)
    except InputError as error:  # which includes a folder that cannot be written to
        raise DataUnavailable(str(error)) from error
    return path


def fetch(
    url: str,
    path: Path,
    sha256: str | None,
    remedy: str,
    count_rows: Callable[[Path], int] | None = None,
    rows: int | None = None,
) -> None:
    """Download to `path`, which comes into being only whole and verified.

    Without a checksum, `count_rows` reads it, refusing the wrong columns, and must give `rows`.
    """
    log.info("Downloading %s to %s", url, path)
    digest = hashlib.sha256()
    with atomic(path) as scratch:
        try:
            with scratch.open("wb") as saved:
                for block in _blocks(url, verified=sha256 is not None or rows is not None):
                    digest.update(block)
                    saved.write(block)
            if sha256 is not None and digest.hexdigest() != sha256.lower():
                raise InputError("what arrived does not have the expected checksum")
            if sha256 is None and count_rows and rows not in (None, count := count_rows(scratch)):
                raise InputError(f"what arrived has {count_of(count, 'row')}, not {rows:,}")
        except InputError as error:
            cause = str(error).replace(str(scratch), "what arrived").partition(". ")[0].rstrip(".")
            raise InputError(f"Cannot download {url}: {cause}. {remedy}") from error


def _blocks(url: str, *, verified: bool) -> Iterator[bytes]:
    """A reply that is not `verified` afterwards has to show by itself that it is whole."""
    from http.client import HTTPException
    from urllib.request import urlopen

    if not url.startswith(("http://", "https://")):
        raise InputError("it is not a web address")
    meter, size = Progress("Downloading, MB"), 0
    try:
        with urlopen(url, timeout=TIMEOUT_SECONDS) as response:
            if response.status != 200:
                raise InputError(f"the server answered {response.status} {response.reason}")
            if response.headers.get_content_type().endswith(("/html", "json")):
                raise InputError("the server sent a web page or a message instead of the file")
            if not (verified or response.chunked or "Content-Length" in response.headers):
                raise InputError("the server gives no length, so a cut would go unnoticed")
            while block := response.read(1 << 20):
                size += len(block)
                if size > MAX_BYTES:
                    raise InputError(f"it is larger than {MAX_BYTES >> 30} GB")
                yield block
                meter.advance()
            if size == 0 or size < int(response.headers.get("Content-Length", 0)):
                raise InputError("the connection closed before the end of the file")
    except InputError:
        raise
    except (OSError, HTTPException, ValueError) as error:
        raise InputError(str(getattr(error, "reason", error))) from error
    finally:
        meter.close()
