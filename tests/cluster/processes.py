"""Runs a function in one or two processes, under a time limit, so that a hang is a failure."""

import multiprocessing
import os
import signal
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from lightning_fabric.plugins.environments.lightning import find_free_network_port

SECONDS = 240  # many times what any takes, since other tests share the cores
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["tests.cluster.work"])  # so that the libraries are imported once


@dataclass
class Ended:
    codes: list
    output: str


def _start(function, arguments, variables, log):
    os.setsid()
    os.environ.clear()
    os.environ.update(variables)
    for descriptor in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), descriptor)
    function(*arguments)


def run(function, *arguments, count=2, seconds=SECONDS):
    """A process that outlasts the limit, or a failed partner by long, is killed with its group."""
    shared = {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"}
    shared["MASTER_PORT"] = str(find_free_network_port())
    with tempfile.NamedTemporaryFile() as log:
        processes = []
        for rank in range(count):
            own = os.environ | shared | ({"LOCAL_RANK": str(rank)} if count > 1 else {})
            processes.append(
                FORKS.Process(target=_start, args=(function, arguments, own, log.name))
            )
            processes[-1].start()
        deadline = time.monotonic() + seconds
        try:
            while None in (codes := [each.exitcode for each in processes]):
                if 1 in codes:
                    deadline = min(deadline, time.monotonic() + 10)
                if time.monotonic() > deadline:
                    break
                time.sleep(0.05)
        finally:
            for each in processes:
                with suppress(ProcessLookupError):
                    os.killpg(each.pid, signal.SIGKILL)
                each.kill()
                each.join()
        return Ended(codes, Path(log.name).read_text())
