"""Several runs in one array task, in processes that are forked once the libraries are imported."""

import gc
import importlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from rejnet.errors import InputError
from rejnet.runs.folder import RunFolder
from rejnet.tasks import threads
from rejnet.tasks.console import printable
from rejnet.training.signals import TERMINATED, exit_on_sigterm

log = logging.getLogger(__name__)
LIBRARIES = ["rejnet.tasks.train", "xgboost", "torch._dynamo"]  # an optimiser imports the last
SECONDS_TO_EXIT = 25  # Slurm's KillWait is 30 by default


def run_all(run: Callable[[int], None], folders: Mapping[int, RunFolder], count: int) -> list[int]:
    """Call `run` on each number of `folders`, `count` at a time. Returns those that failed."""
    waiting, failed, count = deque(folders), [], min(count, len(folders))
    share = max(1, threads.share() // count)
    workers: list[_Worker] = []
    with exit_on_sigterm():
        _import_libraries()
        try:
            while waiting or workers:
                while waiting and len(workers) < count:
                    workers.append(_Worker(run, folders, share))
                    workers[-1].take(waiting.popleft())
                _relay(workers)
                for worker in list(workers):
                    if (succeeded := worker.outcome()) is None:
                        continue
                    if not succeeded:
                        failed.append(worker.number)
                    if waiting and worker.reusable:
                        worker.take(waiting.popleft())
                    else:
                        _dismiss([worker])
                        workers.remove(worker)
        finally:
            for worker in workers:
                worker.process.terminate()
            _dismiss(workers)
    return sorted(failed)


def _import_libraries() -> None:
    """Without starting CUDA, which a forked process could then not use."""
    name = "PYTORCH_NVML_BASED_CUDA_CHECK"
    given = name in os.environ
    os.environ.setdefault(name, "1")
    for library in LIBRARIES:
        with suppress(Exception):  # each run will then report it
            importlib.import_module(library)
    if not given:
        del os.environ[name]


def _relay(workers: list["_Worker"]) -> None:
    """Wait a moment for news from any of `workers`, and pass on what they have printed."""
    wait([each for worker in workers for each in (worker.orders, *worker.lines)], 0.5)
    for worker in workers:
        worker.relay()


def _dismiss(workers: list["_Worker"]) -> None:
    deadline = time.monotonic() + SECONDS_TO_EXIT
    for worker in workers:
        with suppress(OSError):
            worker.orders.send(None)
    for worker in workers:
        while worker.process.is_alive() and time.monotonic() < deadline:
            worker.process.join(0.05)
            worker.relay()
        worker.process.kill()
        worker.process.join()
        worker.relay(whole=True)
        for each in (worker.orders, *worker.lines):
            each.close()
        worker.lines.clear()


class _Worker:
    """A process that takes one run after another, until one fails."""

    def __init__(
        self, run: Callable[[int], None], folders: Mapping[int, RunFolder], share: int
    ) -> None:
        self.folders, self.number, self.reusable = folders, -1, True
        context = multiprocessing.get_context("fork")
        self.orders, orders = context.Pipe()
        (out, to_out), (err, to_err) = context.Pipe(False), context.Pipe(False)
        self.lines = {out: b"", err: b""}  # the unfinished line of each
        self.streams = {out: sys.stdout, err: sys.stderr}
        ends = orders, to_out, to_err
        self.process = context.Process(target=_work, args=(run, folders, share, *ends))
        self.process.start()
        for each in ends:
            each.close()

    def take(self, number: int) -> None:
        self.number = number
        log.info("[run %d] %s", number, self.folders[number].path.name)
        with suppress(OSError):  # if it has died, `outcome` will tell
            self.orders.send(number)

    def relay(self, *, whole: bool = False) -> None:
        """Print its lines under its run's number. With `whole`, an unfinished one too."""
        for pipe, text in list(self.lines.items()):
            more = b"."
            while more and pipe.poll():
                text += (more := os.read(pipe.fileno(), 1 << 16))
            *lines, self.lines[pipe] = text.split(b"\n")
            if (whole or not more) and self.lines[pipe]:
                lines.append(self.lines[pipe])
                self.lines[pipe] = b""
            if not more:
                del self.lines[pipe]
                pipe.close()
            for line in lines:
                said = line.decode(errors="replace")
                print(f"[run {self.number}] {said}", file=self.streams[pipe], flush=True)

    def outcome(self) -> bool | None:
        """Whether its run succeeded, or None while it is under way."""
        if self.process.is_alive() and not self.orders.poll():
            return None
        self.relay(whole=True)
        with suppress(EOFError, OSError):
            if self.orders.poll():
                succeeded, self.reusable = self.orders.recv()
                return succeeded
        self.reusable = False
        _dismiss([self])
        code, folder = self.process.exitcode or 0, self.folders[self.number]
        if code in (TERMINATED, -signal.SIGTERM):
            time.sleep(2)  # if the whole task is being stopped, this process is about to hear
        reason = f"Its process ended with status {code}."
        if code < 0:
            memory = " It may have run out of memory: raise MEMORY, or lower WORKERS."
            reason = f"Its process was killed by signal {-code} ({signal.strsignal(-code)})."
            reason += memory * (code == -signal.SIGKILL)
        log.info("[run %d] Error: %s", self.number, reason)
        if not folder.finished:
            folder.fail(reason)
        return False


def _work(
    run: Callable[[int], None],
    folders: Mapping[int, RunFolder],
    share: int,
    orders: Connection,
    *outputs: Connection,
) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C with SIGTERM
    threading.Thread(target=_end_with_parent, daemon=True).start()
    for descriptor, pipe in enumerate(outputs, 1):
        os.dup2(pipe.fileno(), descriptor)
    sys.stdout, sys.stderr = (
        os.fdopen(each, "w", 1, "utf-8", "backslashreplace", closefd=False) for each in (1, 2)
    )
    os.environ["OMP_NUM_THREADS"] = str(share)
    gc.freeze()  # or collecting would walk, and so copy, the memory shared with the parent
    try:
        reusable = True
        while reusable and (number := orders.recv()) is not None:
            succeeded = _attempt(run, number, folders[number])
            reusable = succeeded and _as_new()  # a failure may leave CUDA unusable
            sys.stdout.flush()
            sys.stderr.flush()
            orders.send((succeeded, reusable))
    finally:
        from rejnet.runs.tracking import close_wandb

        close_wandb()  # a forked process runs no exit handlers


def _end_with_parent() -> None:
    parent = os.getppid()
    while os.getppid() == parent:
        time.sleep(1)
    os.kill(os.getpid(), signal.SIGTERM)


def _as_new() -> bool:
    """Undo what a run leaves behind in its process. DDP's variables and hooks cannot be."""
    import torch

    torch.use_deterministic_algorithms(False)
    return "LOCAL_RANK" not in os.environ


def _attempt(run: Callable[[int], None], number: int, folder: RunFolder) -> bool:
    try:
        run(number)
    except InputError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        if not folder.path.exists():  # or else the run has noted it, if the folder is its own
            folder.fail(str(error))
    except Exception as error:
        traceback.print_exc()
        if not folder.finished:
            folder.fail(str(error) or type(error).__name__)
    else:
        return True
    return False
