"""CUDA's rules on a machine without a GPU.

Everything is computed on the CPU, and each tensor's memory is marked as the device's or the host's.
A tensor is on the device if it was made with, or moved to, a `torch.device`, or comes from one that
was. `.cpu()`, the name "cpu", NumPy and a factory with no `device=` mean the host.
"""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from typing import Any, Self
from unittest.mock import patch

import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

from rejnet.training.execution import Execution

HOST = torch.device("cpu")  # this very object is the `.device` of a tensor on the host
READS = {"tolist", "cpu"}  # .item() and its like are seen as operations
# The host must learn a value, or the size of the result, before it can go on.
WAITING = {"_local_scalar_dense", "nonzero", "masked_select", "equal", "bincount", "_unique2"}


class CudaRuleError(AssertionError):
    """What would fail on a GPU, or stall it."""


def _tensors(*values: Any) -> Iterator[Tensor]:
    for value in values:
        if isinstance(value, Tensor):
            yield value
        elif isinstance(value, list | tuple):
            yield from _tensors(*value)


def on_device(tensor: Tensor) -> bool:
    with torch._C.DisableTorchFunction():
        return getattr(tensor.untyped_storage(), "on_device", False)


def _mark(result: Any, device: bool) -> None:
    with torch._C.DisableTorchFunction():
        for tensor in _tensors(result):
            tensor.untyped_storage().on_device = device  # type: ignore[attr-defined]


@cache
def listed_as_nondeterministic() -> dict[str, str]:
    """Torch's own list of operations that vary on CUDA, each with the words that say when."""
    listed = {}
    for entry in (torch.use_deterministic_algorithms.__doc__ or "").split("* :")[1:]:
        entry = " ".join(entry.split("\n\n")[0].split())
        if "CUDA" in entry and (name := re.match(r"\w+:`[\w.]*\.(\w+)`", entry)):
            listed[name[1].lower().replace("_", "")] = entry
    return listed


def _varies(name: str, inputs: list[Tensor], args: tuple[Any, ...]) -> bool:
    # A backward pass is seen by itself, as the scatter or the *_backward that it comes down to.
    forward = name.removesuffix("_data").removesuffix("_backward")
    entry = listed_as_nondeterministic().get(forward.replace("_", ""), "")
    if "differentiate" in entry or "requires grad" in entry:
        return forward != name
    if name.startswith("index_put"):
        return args[3:4] == (True,)  # accumulate
    return bool(entry) and "sparse" not in entry and inputs[0].is_floating_point()


class SimulatedCuda:
    """Refuses mixed devices, and counts operations and waits for the host.

    Give a Trainer its `steps` callback, and a wait or a host tensor in a step is refused too.
    """

    def __init__(self) -> None:
        self.waits = 0
        self.nondeterministic: set[str] = set()
        self.step_operations: Counter[str] = Counter()  # those that launch a kernel
        self.step_count = 0
        self.in_step = False
        self.steps = _Steps(self)
        self.destination: bool | None = None  # of the factories inside the call under way
        self.stack = ExitStack()

    def __enter__(self) -> Self:
        self.stack.enter_context(_Placement(self))
        self.stack.enter_context(_Operations(self))
        log = pl.LightningModule.log

        def log_outside_the_step(*args: Any, **options: Any) -> None:
            with patch.object(self, "in_step", False):  # what Lightning copies is not the net's
                log(*args, **options)

        self.stack.enter_context(patch.object(pl.LightningModule, "log", log_outside_the_step))
        return self

    def __exit__(self, *_: Any) -> None:
        self.stack.close()

    def wait(self, name: str) -> None:
        self.waits += 1
        if self.in_step:
            raise CudaRuleError(f"{name} in a training step makes the GPU wait for the host")


class _Steps(pl.Callback):
    def __init__(self, cuda: SimulatedCuda) -> None:
        self.cuda = cuda

    def on_train_batch_start(self, trainer: Any, model: Any, batch: Any, *_: Any) -> None:  # type: ignore[override]
        self.cuda.in_step = True
        self.cuda.step_count += len(batch) if isinstance(batch, Execution) else 1

    def on_train_batch_end(self, *_: Any) -> None:  # type: ignore[override]
        self.cuda.in_step = False

    on_exception = on_train_batch_end  # type: ignore[assignment]


class _Placement(TorchFunctionMode):
    """Sees Python's calls, which are where a device is named."""

    def __init__(self, cuda: SimulatedCuda) -> None:
        super().__init__()
        self.cuda = cuda

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        cuda, kwargs, name = self.cuda, kwargs or {}, getattr(func, "__name__", "")
        there = any(map(on_device, _tensors(args, *kwargs.values())))
        if there and name in ("numpy", "__array__"):
            raise CudaRuleError(
                "a tensor on the GPU cannot become a NumPy array: call .cpu() first"
            )
        places = [kwargs.get("device"), *(args[1:] if name == "to" else ())]
        places = [each for each in places if isinstance(each, torch.device | str | Tensor)]
        if places:
            place = places[0]
            target = (
                on_device(place)
                if isinstance(place, Tensor)
                else place is not HOST and place != "cpu"
            )
        else:
            target = there and name != "cpu"
        if there and (name in READS or (name == "to" and not target)):
            cuda.wait(f".{name}()")
        outer, cuda.destination = cuda.destination, target
        try:
            result = func(*args, **kwargs)
            if name in ("to", "cpu") and target != on_device(args[0]):
                if cuda.in_step:
                    raise CudaRuleError("a training step copies a CPU tensor to the GPU")
                _mark(result := result.clone(), target)
            asks_device = name == "__get__" and isinstance(result, torch.device)
            return HOST if asks_device and not there else result
        finally:
            cuda.destination = outer


class _Operations(TorchDispatchMode):
    """Sees the operations that would reach the device, those of the backward pass included."""

    def __init__(self, cuda: SimulatedCuda) -> None:
        super().__init__()
        self.cuda = cuda

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        cuda, kwargs, name = self.cuda, kwargs or {}, func.overloadpacket.__name__
        inputs = list(_tensors(args, *kwargs.values()))
        there = any(map(on_device, inputs))
        made = not inputs or name == "lift_fresh"
        if there:
            self._check(name, inputs, args)
        with torch._C.DisableTorchFunction():
            result = func(*args, **kwargs)
        if made or not (func.is_view or func._schema.is_mutable):
            _mark(result, bool(cuda.destination) if made else there)
        if cuda.in_step and (there or (made and cuda.destination)):
            if name == "lift_fresh":
                raise CudaRuleError("a training step copies Python's or NumPy's values to the GPU")
            if not (func.is_view or name.startswith(("empty", "_unsafe_view"))):
                cuda.step_operations[name] += 1
        return result

    def _check(self, name: str, inputs: list[Tensor], args: tuple[Any, ...]) -> None:
        cuda, indexing = self.cuda, name in ("index", "index_put_")
        # CUDA takes a number, a copy or an index from the host; each costs time, so not in a step.
        lenient = not cuda.in_step
        host = [each for each in inputs if not on_device(each) and (each.dim() or not lenient)]
        if host and not (lenient and (name == "copy_" or (indexing and on_device(inputs[0])))):
            raise CudaRuleError(f"{name} mixes a tensor on the GPU with one on the CPU")
        masked = name == "index" and any(each.dtype == torch.bool for each in inputs[1:])
        if masked or name in WAITING:
            cuda.wait(".item()" if name == "_local_scalar_dense" else name)
        if _varies(name, inputs, args):
            cuda.nondeterministic.add(name)
