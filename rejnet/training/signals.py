"""SIGTERM ends a run at once with status 143, and with it the other processes of a DDP job.

Nothing is saved on the way out: checkpoints are written whole, between epochs.
"""

import os
import select
import signal
import subprocess
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

TERMINATED = 128 + signal.SIGTERM
SECONDS_BETWEEN_LOOKS = 0.2
SECONDS_TO_ANSWER, SECONDS_TO_EXIT = 4, 20
# The DDP processes that Lightning started from this one, as its own lists of them.
launched: list[list[subprocess.Popen[Any]]] = []


class _Exit:
    """Raises once, so that a second SIGTERM does not cut the cleaning up short."""

    received = False

    def __call__(self, *_: Any) -> None:
        if not self.received:
            self.received = True
            raise SystemExit(TERMINATED)


@contextmanager
def exit_on_sigterm() -> Iterator[_Exit | None]:
    """SIGTERM raises SystemExit, where it would end Python on the spot. Another handler stays."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield None
        return
    signal.signal(signal.SIGTERM, handler := _Exit())
    try:
        yield handler
    finally:
        if signal.getsignal(signal.SIGTERM) != signal.SIG_IGN:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if handler.received:  # a library may have swallowed the exception, or wrapped it
            raise SystemExit(TERMINATED)


@contextmanager
def exit_together(folder: Path) -> Iterator[None]:
    """SIGTERM to any process of a DDP job ends them all.

    They tell each other through a file in the run's folder, since during a side fit they are not
    connected. A thread listens, since a process that waits for the others runs no handler.
    """
    with exit_on_sigterm() as handler:
        if handler is None:
            yield
            return
        watch = _Watch(folder / ".terminated", handler)
        watch.start()
        try:
            yield
        finally:
            watch.close()


class _Watch(threading.Thread):
    def __init__(self, path: Path, handler: _Exit) -> None:
        super().__init__(daemon=True)
        self.path, self.handler, self.closed = path, handler, False
        self.earlier = self._note()  # of the attempt that this one resumes
        self.signals, self.writer = os.pipe()
        os.set_blocking(self.writer, False)
        self.replaced = signal.set_wakeup_fd(self.writer)

    def _note(self) -> bytes | None:
        try:
            return self.path.read_bytes()
        except OSError:
            return None

    def _terminated(self) -> bool:
        ready = select.select([self.signals], [], [], SECONDS_BETWEEN_LOOKS)[0]
        return (
            (bool(ready) and signal.SIGTERM in os.read(self.signals, 256))
            or self._note() not in (self.earlier, None)
            or any(
                child.poll() in (TERMINATED, -signal.SIGTERM) for each in launched for child in each
            )
        )

    def run(self) -> None:
        while not self._terminated():
            if self.closed:
                return
        with suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.write_text(uuid.uuid4().hex)
        for children in launched:
            while children:  # Lightning would answer the exit of a listed one with SIGKILL
                children.pop().terminate()
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(SECONDS_TO_ANSWER)
        if self.handler.received:
            time.sleep(SECONDS_TO_EXIT)
        os._exit(TERMINATED)

    def close(self) -> None:
        if self.handler.received:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the others pass it on to this one too
            # The others must hear of it before they lose this process, or they report a fault.
            time.sleep(5 * SECONDS_BETWEEN_LOOKS)
            return
        self.closed = True
        self.join()
        signal.set_wakeup_fd(self.replaced)
        os.close(self.signals)
        os.close(self.writer)
        with suppress(OSError):
            self.path.unlink()
