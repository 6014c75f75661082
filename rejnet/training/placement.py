"""Where `trainer.*` puts a fit on this machine, or why it cannot."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rejnet.errors import InputError
from rejnet.training import gpus
from rejnet.training.launch import launch


@dataclass(frozen=True)
class Placement:
    device: str = "cpu"  # or cuda
    precision: str = "32-true"
    indices: tuple[int, ...] = (0,)  # of this node's devices, one for each process
    nodes: int = 1

    @property
    def world_size(self) -> int:
        return len(self.indices) * self.nodes

    @property
    def local_rank(self) -> int:
        if len(self.indices) == 1:
            return 0
        started = launch()
        return started.environment.local_rank() if started else int(os.environ.get("LOCAL_RANK", 0))

    @property
    def own_index(self) -> int:
        return self.indices[self.local_rank]


def is_distributed(settings: Mapping[str, Any]) -> bool:
    return settings.get("strategy") == "ddp"


def listed_devices(devices: Any) -> tuple[int, ...] | None:
    """`trainer.devices` as indices, in any of Lightning's spellings. None is all that there are."""
    if str(devices) in ("auto", "-1"):
        return None
    if str(devices).isdecimal():
        parts: Any = range(int(devices))
    else:
        parts = devices.strip(",").split(",") if isinstance(devices, str) else devices
    if isinstance(parts, range | list | tuple) and all(str(i).strip().isdecimal() for i in parts):
        indices = tuple(map(int, parts))
        if 0 < len(indices) == len(set(indices)):
            return indices
    raise InputError(
        f"trainer.devices={devices} cannot be used. Give a count, auto, or a list such as [2,3]."
    )


def place(settings: Mapping[str, Any]) -> Placement:
    """For a net. It tries this process's GPU, and refuses what would fail, hang or waste it."""
    accelerator, distributed = settings.get("accelerator", "auto"), is_distributed(settings)
    count = 0 if accelerator == "cpu" else gpus.visible()
    on_gpu = accelerator != "cpu" and bool(accelerator != "auto" or count or gpus.allocated())
    if on_gpu and not count:
        _require_gpu(0, accelerator)
    started = launch() if distributed else None
    every = (count or (started and started.per_node) or 1) if distributed else 1
    indices = listed_devices(settings.get("devices", "auto")) or tuple(range(every))
    precision = str(settings.get("precision", 32))
    # The CPU has no mixed precision with float16, and Lightning would change it unsaid.
    renamed = {"32": "32-true"} | ({} if on_gpu else {"16-mixed": "bf16-mixed"})
    nodes = settings.get("num_nodes", 1)
    placement = Placement(
        "cuda" if on_gpu else "cpu", renamed.get(precision, precision), indices, nodes
    )
    if on_gpu and max(indices) >= count:
        raise InputError(
            f"trainer.devices={settings.get('devices')} needs {max(indices) + 1} GPUs, and this "
            f"process sees {count}. Lower it, or request them with --gres=gpu:{max(indices) + 1}: "
            "--gpus-per-task hides the other tasks' GPUs."
        )
    if started:
        started.require(len(indices), nodes)
    elif nodes > 1 and "SLURM_JOB_ID" in os.environ and "NODE_RANK" not in os.environ:
        raise InputError(
            f"trainer.num_nodes={nodes}, but nothing starts the other nodes' processes. Put "
            f"`srun --nodes={nodes} --ntasks-per-node={len(indices)}` before the command."
        )
    if on_gpu:
        _require_gpu(placement.own_index, accelerator)
    return placement


def _require_gpu(index: int, accelerator: str) -> None:
    if fault := gpus.fault(index):
        wanted = "This job has a GPU" if accelerator == "auto" else "A GPU was asked for"
        raise InputError(
            f"{wanted}, but it cannot be used. {fault} "
            "To train on the CPU instead, add trainer.accelerator=cpu."
        )
