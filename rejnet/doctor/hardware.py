"""PyTorch's build against the driver and the cards, and the processes against each other."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import torch

from rejnet.doctor import all_reduce
from rejnet.doctor.findings import REPORT, Finding, anonymous
from rejnet.training import gpus
from rejnet.training.launch import Launch

PATIENCE = 40  # seconds for the all-reduce, most of which go on starting its processes
PATIENCE_TO_FIT = 140  # further seconds for the fit
VARIABLES = ("CUDA_", "GLOO_", "NCCL_", "OMP_", "PYTORCH_", "TORCH_")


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


def machine(started: Launch | None, cores: int) -> Iterator[Finding]:
    """What else a bug report needs. Variables go without their values, which may name a host."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    parts = [
        f"{cores} cores",
        f"{memory:.0f} GiB",
        "in a Slurm job" * ("SLURM_JOB_ID" in os.environ),
    ]
    if started:
        parts.append(f"{started.world_size} processes from {started.command}")
    if torch.distributed.is_nccl_available():
        parts.append("NCCL " + ".".join(map(str, torch.cuda.nccl.version())))
    if names := sorted(name for name in os.environ if name.startswith(VARIABLES)):
        parts.append(f"with {' '.join(names)} set")
    yield Finding("ok", "Machine", ", ".join(filter(None, parts)) + ".")


def processes(started: Launch | None, gpu_count: int) -> Iterator[Finding]:
    """An all-reduce and a fit, on the launcher's processes, or else this node's GPUs or cores."""
    if not (started and started.world_size > 1):
        yield from _on_this_node(gpu_count or 2, bool(gpu_count))
        if gpu_count == 1:  # a lone process waits for nobody, so it would hide a hang
            yield from _on_this_node(2, on_gpu=False)
    elif 0 < gpu_count < started.per_node:
        text = (
            f"A node has {started.per_node} processes, and each sees {gpu_count} GPUs. "
            f"Request --gres=gpu:{started.per_node}, and not --gpus-per-task."
        )
        yield Finding("FAIL", "All-reduce", text)
    else:
        job = started.environment
        variables = {"MASTER_ADDR": job.main_address, "MASTER_PORT": str(job.main_port)}
        remedy = (
            "Set NCCL_SOCKET_IFNAME and GLOO_SOCKET_IFNAME to the network that the nodes "
            "share, as `ip address` names it, or MASTER_PORT to a free port."
        )
        group = _Group("env://", started.world_size, started.per_node, bool(gpu_count), variables)
        yield from group.examine({job.global_rank(): job.local_rank()}, remedy)


def _on_this_node(count: int, on_gpu: bool) -> Iterator[Finding]:
    loopback = "lo0" if sys.platform == "darwin" else "lo"
    variables = {"GLOO_SOCKET_IFNAME": loopback, "NCCL_SOCKET_IFNAME": loopback}
    variables |= {"MASTER_ADDR": "127.0.0.1", "OMP_NUM_THREADS": "1"}
    remedy = "Only trainer=ddp needs it. " + (
        "Try NCCL_P2P_DISABLE=1; NCCL_DEBUG=INFO tells more."
        if on_gpu
        else "Check that the job has the memory for two more processes."
    )
    with tempfile.TemporaryDirectory() as scratch:
        group = _Group(Path(scratch, "store").as_uri(), count, count, on_gpu, variables)
        yield from group.examine({rank: rank for rank in range(count)}, remedy)


@dataclass(frozen=True)
class _Group:
    address: str
    world_size: int
    per_node: int
    on_gpu: bool
    variables: dict[str, str]

    def examine(self, places: dict[int, int], remedy: str) -> Iterator[Finding]:
        """`places` has the local rank of each process that is to be started here, by its rank."""
        with tempfile.TemporaryDirectory() as scratch:
            log = Path(scratch, "log")
            fault = self._run(places, log)
            connected = all_reduce.CONNECTED.encode() in log.read_bytes()
        count = self.world_size
        kind = f"{count} process{'es' * (count > 1)} over {'NCCL' if self.on_gpu else 'Gloo'}"
        if not connected:
            yield Finding("FAIL", "All-reduce", f"{kind}: {fault}. {remedy}")
            return
        yield Finding("ok", "All-reduce", f"{kind}.")
        if fault:
            yield Finding("FAIL", "DDP fit", f"{kind}: {fault}. Leave out trainer=ddp. {REPORT}")
        elif self.per_node:
            yield Finding("ok", "DDP fit", f"{kind}, with a logger, end with the same weights.")

    def _run(self, places: dict[int, int], log: Path) -> str | None:
        home = str(Path(__file__).parents[2])  # rejnet may be a checkout, and not installed
        path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), home]))
        env, running = os.environ | self.variables | {"PYTHONPATH": path}, []
        with log.open("ab") as output:
            for rank, local in places.items():
                device = f"cuda:{local}" if self.on_gpu else "cpu"
                words = map(str, [self.address, rank, self.world_size, device, self.per_node])
                program = [sys.executable, "-P", all_reduce.__file__, *words]
                own = env | {"LOCAL_RANK": str(local)}  # or Lightning would start more processes
                running.append(subprocess.Popen(program, env=own, stdout=output, stderr=output))
        start = time.monotonic()
        try:
            while not any(codes := [each.poll() for each in running]):
                if None not in codes:
                    return None
                connected = all_reduce.CONNECTED.encode() in log.read_bytes()
                if time.monotonic() - start > (limit := PATIENCE + PATIENCE_TO_FIT * connected):
                    return f"no answer in {limit} seconds"
                time.sleep(0.1)
        finally:
            for each in running:
                each.kill()
                each.wait()
        errors = [
            line for line in log.read_text("utf-8", "replace").splitlines() if "Error" in line
        ]
        status = f"a process ended with status {next(filter(None, codes))}"
        return anonymous(errors[-1])[:300].rstrip(".") if errors else status
