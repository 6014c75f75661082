"""PyTorch's build against the driver and the cards, and the processes against each other."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import torch

from rejnet.doctor import all_reduce
from rejnet.doctor.findings import Finding, anonymous
from rejnet.training import gpus
from rejnet.training.launch import Launch

PATIENCE = 40  # seconds for the all-reduce, most of which go on starting its processes


def devices() -> Iterator[Finding]:
    count, cards = gpus.visible(), gpus.cards()
    build = f"CUDA {torch.version.cuda}" if torch.version.cuda else "no CUDA support"
    if not (count or cards or gpus.allocated()):
        text = (
            f"None here, so nets train on the CPU. PyTorch is built with {build}. On a cluster, "
            "`slurm/submit.sh doctor` checks a GPU node."
        )
        yield Finding("note", "GPU", text)
        return
    # The driver may list more cards than PyTorch, and in another order.
    for card in dict.fromkeys(cards):
        yield Finding("ok", "Driver", f"{cards.count(card)} × {card}")
    for index in range(count or 1):
        if fault := gpus.fault(index, anonymous):
            yield Finding("FAIL", f"GPU {index}", fault)
        else:
            name = torch.cuda.get_device_name(index)
            yield Finding("ok", f"GPU {index}", f"{name} computes, with {build}.")


def processes(started: Launch | None, gpu_count: int) -> Iterator[Finding]:
    """An all-reduce between the launcher's processes, or else over this node's GPUs or CPU."""
    with tempfile.TemporaryDirectory() as scratch:
        if started and started.world_size > 1:
            job, world_size = started.environment, started.world_size
            if 0 < gpu_count < started.per_node:
                text = (
                    f"A node has {started.per_node} processes, and each sees {gpu_count} GPUs. "
                    f"Request --gres=gpu:{started.per_node}, and not --gpus-per-task."
                )
                yield Finding("FAIL", "All-reduce", text)
                return
            address, places = "env://", {job.global_rank(): job.local_rank()}
            variables = {"MASTER_ADDR": job.main_address, "MASTER_PORT": str(job.main_port)}
            remedy = (
                "Set NCCL_SOCKET_IFNAME and GLOO_SOCKET_IFNAME to the network that the nodes "
                "share, as `ip address` names it, or MASTER_PORT to a free port."
            )
        else:
            world_size = gpu_count or 2
            address, places = Path(scratch, "store").as_uri(), {i: i for i in range(world_size)}
            loopback = "lo0" if sys.platform == "darwin" else "lo"
            variables = {"GLOO_SOCKET_IFNAME": loopback, "NCCL_SOCKET_IFNAME": loopback}
            remedy = "Only trainer=ddp needs it. " + (
                "Try NCCL_P2P_DISABLE=1; NCCL_DEBUG=INFO tells more."
                if gpu_count
                else "Check that the job has the memory for two more processes."
            )
        commands = [
            [address, str(rank), str(world_size), f"cuda:{local}" if gpu_count else "cpu"]
            for rank, local in places.items()
        ]
        fault = _run_together(commands, variables, Path(scratch, "log"))
    kind = f"{world_size} process{'es' * (world_size > 1)} over {'NCCL' if gpu_count else 'Gloo'}"
    if fault:
        yield Finding("FAIL", "All-reduce", f"{kind}: {fault}. {remedy}")
    else:
        yield Finding("ok", "All-reduce", f"{kind}.")


def _run_together(commands: list[list[str]], variables: dict[str, str], log: Path) -> str | None:
    program, env = [sys.executable, "-P", all_reduce.__file__], os.environ | variables
    with log.open("wb") as output:
        running = [
            subprocess.Popen([*program, *each], env=env, stdout=output, stderr=output)
            for each in commands
        ]
    deadline = time.monotonic() + PATIENCE
    try:
        while not any(codes := [each.poll() for each in running]):
            if None not in codes:
                return None
            if time.monotonic() > deadline:
                return f"no answer in {PATIENCE} seconds"
            time.sleep(0.1)
    finally:
        for each in running:
            each.kill()
            each.wait()
    errors = [line for line in log.read_text("utf-8", "replace").splitlines() if "Error" in line]
    status = f"a process ended with status {next(filter(None, codes))}"
    return anonymous(errors[-1])[:300].rstrip(".") if errors else status
