"""Processes that take one call at a time, so that a crash is known to be that call's."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from queue import SimpleQueue
from typing import Any, TypeVar

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

Item = TypeVar("Item")
Result = TypeVar("Result")
Call = Callable[..., Any]  # call(function, *arguments)
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Crash(Exception):
    """The process died, as by a segmentation fault or for want of memory."""


def _end_with(parent: int) -> None:
    """However the parent ends: after a kill it can tell nobody."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _Worker:
    def __init__(self) -> None:
        self.pool: ProcessPoolExecutor | None = None
        self.closed, self.lock = False, threading.Lock()

    def __call__(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self.lock:
            if self.closed:
                raise RuntimeError("The work has been given up.")
            self.pool = self.pool or ProcessPoolExecutor(
                1, initializer=_end_with, initargs=(os.getpid(),), env=ONE_THREAD
            )
            done = self.pool.submit(function, *arguments)
        try:
            return done.result()
        except BrokenProcessPool as error:
            self.pool = None
            raise Crash("Its process died, as by a crash or for want of memory.") from error

    def close(self) -> None:
        with self.lock:
            self.closed = True
            if self.pool is not None:
                self.pool.shutdown(kill_workers=True)


def shared_out(
    work: Callable[[Item, Call], Result], items: Sequence[Item], workers: int
) -> Iterator[Result]:
    """`work(item, call)` for each item, as they finish. Its `call` runs a function in a process.

    With one worker, that is this process.
    """
    if workers == 1:
        yield from (work(each, lambda function, *given: function(*given)) for each in items)
        return
    # loky replaces a process that has grown, between two calls, which loses nothing.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    everyone, idle = [_Worker() for _ in range(workers)], SimpleQueue[_Worker]()
    for worker in everyone:
        idle.put(worker)

    def take(item: Item) -> Result:
        worker = idle.get()
        try:
            return work(item, worker)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(workers)
    try:
        yield from (
            each.result() for each in as_completed([threads.submit(take, i) for i in items])
        )
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in everyone:
            worker.close()
