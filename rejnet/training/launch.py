"""Who starts the processes of a DDP job: torchrun, srun, or else Lightning itself."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pytorch_lightning.plugins.environments import (
    ClusterEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from pytorch_lightning.utilities import rank_zero_only

from rejnet.errors import InputError


class _Srun(SLURMEnvironment):
    """Without the parent's checks of the whole job: `Launch.require` checks this step."""

    def __init__(self) -> None:
        # Lightning's own requeueing would reload stale checkpoints; ours resume by themselves.
        self.auto_requeue, self.requeue_signal = False, signal.SIGUSR1

    def validate_settings(self, num_devices: int, num_nodes: int) -> None: ...


@dataclass(frozen=True)
class Launch:
    """Processes that were started from outside, of which this is one."""

    command: str
    environment: ClusterEnvironment
    per_node: int  # 0 if the nodes differ

    @property
    def world_size(self) -> int:
        return self.environment.world_size()

    def require(self, devices: int, nodes: int) -> None:
        """Refuse a Trainer that would wait for ever for a process, or leave a device idle."""
        option = "--ntasks-per-node" if self.command == "srun" else "--nproc-per-node"
        if not self.per_node:
            raise InputError(f"DDP needs as many processes on each node. Give srun {option}.")
        started = self.per_node, self.world_size // self.per_node
        if (devices, nodes) != started:
            other = f", or give {self.command} {option}={devices}" * (nodes == started[1])
            raise InputError(
                f"{self.command} started {self.world_size} processes, and the trainer expects "
                f"{devices} on each of {nodes} nodes. Set trainer.devices={started[0]} "
                f"trainer.num_nodes={started[1]}{other}."
            )


@contextmanager
def as_rank_zero() -> Iterator[None]:
    """For a lone run. Lightning takes srun's or torchrun's task number for its rank, and then
    loggers and callbacks stay silent in every task but the first. DDP sets the true rank itself.
    """
    state = vars(rank_zero_only)
    before, state["rank"] = state["rank"], 0
    try:
        yield
    finally:
        state["rank"] = before


def launch() -> Launch | None:
    """None where this process is alone, as under a plain sbatch: Lightning starts the others."""
    env = os.environ
    if TorchElasticEnvironment.detect():  # first, since it may itself run under srun
        return Launch("torchrun", TorchElasticEnvironment(), int(env["LOCAL_WORLD_SIZE"]))
    # SLURM_NTASKS would not do: a batch script has it too, and is one process.
    tasks = int(env.get("SLURM_STEP_NUM_TASKS", 1))
    by_hand = os.isatty(0) or "NODE_RANK" in env
    if tasks == 1 or (by_hand and SLURMEnvironment.job_name() in ("bash", "interactive")):
        return None
    uneven = "," in env.get("SLURM_STEP_TASKS_PER_NODE", "")
    return Launch("srun", _Srun(), 0 if uneven else tasks // int(env["SLURM_STEP_NUM_NODES"]))
