"""`compile=cuda_graphs`: the whole step is captured for each batch size and phase, and replayed.

A graph repeats kernels on fixed addresses, and runs no Python. So the rows, the place in them and
the learning rate are tensors that stay where they are. Whatever else Python decides may change
between epochs, as when pre-training ends. To see that, an epoch's first step is an ordinary one,
and is watched: if it launches other kernels than before, a new phase has begun.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor

from rejnet.networks.layers import Batch
from rejnet.training.execution import batch_hooks
from rejnet.training.internals import Operations

log = logging.getLogger(__name__)
MOST_WARM_UPS = 5  # for two steps in a row to be alike. The first makes the optimiser's state


class Graphs:
    device_type = "cuda"

    def __init__(self, trainer: pl.Trainer, step: Callable[[Batch], Any]) -> None:
        self.trainer, self.step, self.device = trainer, step, trainer.strategy.root_device
        self.rows: dict[str, Tensor] = {}  # an execution's batches, end to end
        self.place = torch.zeros((), dtype=torch.long, device=self.device)
        self.rates: list[Tensor] = []  # of each of the optimiser's groups
        self.watched: dict[int, list[list[Any]]] = {}  # by batch size, each step's operations
        self.replays: dict[int, Callable[[], Any]] = {}  # by batch size
        self.unlike = 0  # watched steps in a row that differed from the last of their size
        self.stream: Any = None
        self.reason: str | None = None  # why this fit goes on without

    def give_up(self, reason: str | None) -> None:
        if reason and not self.reason:
            self.reason, self.rows, self.replays = reason, {}, {}
            log.warning("Training goes on without compile=cuda_graphs, since %s.", reason)

    def obstacles(self, logs_in_loss: bool) -> Iterator[str]:
        trainer, model = self.trainer, self.trainer.lightning_module
        if self.device.type != self.device_type:
            yield "this fit is not on a GPU"
        if trainer.world_size > 1:
            yield "several processes share this fit"
        if trainer.precision == "16-mixed":
            yield "16-mixed scales the loss as it goes. Use trainer.precision=bf16-mixed"
        if trainer.accumulate_grad_batches > 1:
            yield "trainer.accumulate_grad_batches spreads a step over several batches"
        hooks = [*batch_hooks(model), *["self.log in the loss"] * logs_in_loss]
        yield from (f"{hook} has to run in each step" for hook in hooks)
        if not all(each.get("fused") for each in trainer.optimizers[0].param_groups):
            yield "the optimiser is not fused. If it can be, give it fused=true"

    def take(self, batches: Sequence[Batch], first: bool) -> Sequence[Batch]:
        """A step on each batch; `first` if they begin an epoch. Returns those that are left."""
        sizes = [] if self.reason else self._lay_out(batches)
        if self.reason:
            return batches
        with self._rates_on_device(), self.side_stream():
            for done, size in enumerate(sizes):
                if self.reason or not self._step(size, watch=first and not done):
                    return batches[done:]
        return []

    def _lay_out(self, batches: Sequence[Batch]) -> list[int]:
        sizes = [{len(value) if value.dim() else 0 for value in each.values()} for each in batches]
        if any(len(each) > 1 for each in sizes):
            self.give_up("a batch holds a tensor that lacks the rows on its first axis")
            return []
        for name in batches[0]:
            rows, kept = torch.cat([each[name] for each in batches]), self.rows.get(name)
            if kept is not None and kept[: len(rows)].shape == rows.shape:
                kept[: len(rows)] = rows
            else:
                self.rows[name], self.watched, self.replays = rows, {}, {}
                self.offsets = torch.arange(len(rows), device=self.device)
        self.place.zero_()
        return [size for (size,) in sizes]

    @contextmanager
    def _rates_on_device(self) -> Iterator[None]:
        """Outside the steps the rate stays a number, for schedulers, loggers and checkpoints."""
        groups = self.trainer.optimizers[0].param_groups
        self.rates += [torch.zeros((), device=self.device) for _ in groups[len(self.rates) :]]
        given = [each["lr"] for each in groups]
        for group, rate in zip(groups, self.rates, strict=False):
            group["lr"] = rate.fill_(group["lr"])
        try:
            yield
        finally:
            for group, rate in zip(groups, given, strict=True):
                group["lr"] = rate

    def _whole_step(self, size: int) -> None:
        index = self.place + self.offsets[:size]
        self.step({name: value.index_select(0, index) for name, value in self.rows.items()})
        self.place += size

    def _step(self, size: int, *, watch: bool) -> bool:
        """Replay, capture or warm up. Returns whether the step was taken."""
        step, seen = partial(self._whole_step, size), self.watched.setdefault(size, [])
        if size in self.replays and not watch:
            self.replays[size]()
        elif seen[1:] and seen[-1] == seen[-2] and not watch:
            try:
                self.replays[size] = self.capture(step)
            except RuntimeError as error:
                self.give_up(f"the capture failed: {str(error).splitlines()[0].rstrip('.')}")
                return False
        else:
            with Operations(self.device) as operations:
                step()
            self.unlike = 0 if seen[-1:] == [operations.seen] else self.unlike + 1
            if watch and self.unlike:
                self.watched, self.replays = {size: [operations.seen]}, {}
            elif size not in self.replays:
                seen.append(operations.seen)
            self.give_up(operations.waits and f"the step waits for the CPU, in {operations.waits}")
            if self.unlike > MOST_WARM_UPS:
                self.give_up(
                    "a number in the loss or the optimiser changes from step to step. Under "
                    "scheduler=one_cycle, set scheduler.cycle_momentum=false"
                )
        return True

    @contextmanager
    def side_stream(self) -> Iterator[None]:
        """CUDA captures only on a stream other than the default, and must warm up there."""
        self.stream = self.stream or torch.cuda.Stream(self.device)
        self.stream.wait_stream(default := torch.cuda.current_stream(self.device))
        try:
            with torch.cuda.stream(self.stream):
                yield
        finally:
            default.wait_stream(self.stream)

    def capture(self, step: Callable[[], None]) -> Callable[[], Any]:
        """Take the step, and return what takes it again."""
        graph, groups = torch.cuda.CUDAGraph(), self.trainer.optimizers[0].param_groups
        before = [each.get("capturable", False) for each in groups]
        try:
            for group in groups:  # a fused optimiser always is, and warns if told so at other times
                group["capturable"] = True
            with torch.cuda.graph(graph, stream=self.stream, capture_error_mode="thread_local"):
                step()
        finally:
            for group, capturable in zip(groups, before, strict=True):
                group["capturable"] = capturable
        graph.replay()
        return graph.replay
