"""The one guard on where a task writes: it loses nothing that the user has not given up."""

import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from rejnet.errors import InputError
from rejnet.files import write_text

MARKER = ".writing"  # holds a folder where there is no flock


def protect(option: str, written: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to write over, or into, what a task reads."""
    inputs = list(inputs)
    for path in written:
        for each in (each for each in inputs if path.resolve().is_relative_to(each.resolve())):
            raise InputError(f"{option} would replace {each}. Choose another place.")


def has_flock(folder: Path) -> bool:
    """Whether its file system has locks that end with their process. Lustre and NFS may not."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def _marked(folder: Path) -> Iterator[None]:
    """A file in place of a lock. A kill leaves it behind, so a requeued job clears its own."""
    marker, holder = folder / MARKER, folder / f"{MARKER}.job"
    job, attempt = os.environ.get("SLURM_JOB_ID"), os.environ.get("SLURM_RESTART_COUNT", "0")
    with suppress(OSError, ValueError):
        held_by, held_in = holder.read_text("utf-8").split()
        if held_by == job and int(held_in) < int(attempt):
            marker.unlink()
    with SoftFileLock(marker, timeout=0):
        try:
            holder.write_text(f"{job} {attempt}", "utf-8")
            yield
        finally:
            holder.unlink(missing_ok=True)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold `folder`. With `flock`, the system drops the lock when a job dies, so none is stale."""
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            native = has_flock(folder)
            held.enter_context(FileLock(folder / ".lock", timeout=0) if native else _marked(folder))
        except Timeout:
            stale = "" if native else f" If that job was killed, delete {folder / MARKER}."
            raise InputError(
                f"Another job is writing to {folder}. Wait for it, or choose another out=.{stale}"
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot write to {folder}: {error.strerror}. Choose another out=."
            ) from error
        yield


@dataclass(frozen=True)
class Output:
    """A task's folder. It may replace that task's earlier results, and never anyone else's files.

    Finished results need `overwrite`, unless they are only a summary of the same `source` runs.
    """

    path: Path
    task: str
    files: Sequence[str]  # the first is written last, and so marks a finished task
    overwrite: bool = False
    inputs: Sequence[Path] = ()
    source: Path | None = None

    @property
    def _stamp(self) -> Path:
        """Written first, so that an interrupted task's files are told from the user's own."""
        return self.path / {"train": "config.yaml", "audit": ".auditing"}.get(
            self.task, f".{self.task}"
        )

    def require_own_files(self) -> None:
        for path in (each for each in (self.path, *self.path.parents) if each.is_file()):
            raise InputError(f"out={self.path} cannot be used: {path} is a file. Give a folder.")
        paths = [self.path / name for name in self.files]
        protect(f"out={self.path}", paths, self.inputs)
        config = self.path / "config.yaml"
        if self.task != "train" and config.is_file() and b"\nrecorded:" in config.read_bytes():
            raise InputError(f"{self.path} holds a run. Choose another out=.")
        present = [path for path in paths if path.exists()]
        # A whole set of results needs no stamp: it is hidden, and so is often not copied.
        complete = present == paths or (
            self.overwrite and self.task != "train" and paths[0] in present
        )
        if present and not (self._stamp.exists() or complete):
            raise InputError(
                f"{present[0]} is not from task={self.task}, and would be lost. "
                "Choose another out=, or remove it."
            )

    def check(self) -> None:
        self.require_own_files()
        earlier = self._stamp.read_text("utf-8") if self._stamp.is_file() else self._source
        # A folder that is its own source may have been moved since.
        refreshes = self.source == self.path or (
            self.source is not None and earlier == self._source
        )
        if (self.path / self.files[0]).exists() and not (self.overwrite or refreshes):
            raise InputError(
                f"{self.path} holds a finished task={self.task}{earlier and ' of '}{earlier}. "
                "Choose another out=, or add overwrite=true."
            )

    @property
    def _source(self) -> str:
        return "" if self.source is None else str(self.source.resolve())

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Enter it once the results are ready: until then, the old ones stay."""
        with exclusive(self.path):
            self.check()  # another job may have finished here meanwhile
            write_text(self._stamp, self._source)
            (self.path / self.files[0]).unlink(missing_ok=True)
            yield
