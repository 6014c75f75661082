"""A model that was pickled on a GPU opens on a machine without that GPU, on the CPU.

`pickle.load` has no `map_location`, so torch is given a fallback of ours. It acts only between the
creation of an empty model and the arrival of its state, and leaves every other `torch.load` alone.
"""

from contextvars import ContextVar
from typing import Any, Self

import pytorch_lightning as pl
import torch

from rejnet.training import internals

_awaiting_state = ContextVar("awaiting_state", default=False)


def _is_here(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.is_available() and (device.index or 0) < torch.cuda.device_count()
    return device.type != "mps" or torch.backends.mps.is_available()


def _leave_on_cpu(storage: Any, location: str) -> Any:
    return storage if _awaiting_state.get() and not _is_here(torch.device(location)) else None


# Before CUDA's own, whose priority is 20.
torch.serialization.register_package(17, lambda _: None, _leave_on_cpu)


class PortableModule(pl.LightningModule):
    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        _awaiting_state.set(True)
        return super().__new__(cls)

    def __init__(self) -> None:
        _awaiting_state.set(False)
        super().__init__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        _awaiting_state.set(False)
        super().__setstate__(state)
        if not _is_here(internals.named_device(self)):
            self.cpu()
