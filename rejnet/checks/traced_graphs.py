"""`compile=cuda_graphs` on a machine without a GPU: a step is traced, and its trace is replayed.

Like a graph, a trace holds operations on fixed tensors and no Python. So a number that was baked
in by mistake shows as other weights. It is no faster, and says nothing of CUDA's streams.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest.mock import patch

import torch
from torch.fx.experimental.proxy_tensor import make_fx

from rejnet.training.graphs import Graphs


class TracedGraphs(Graphs):
    device_type = "cpu"

    def side_stream(self) -> Any:
        return nullcontext()

    def capture(self, step: Callable[[], None]) -> Callable[[], Any]:
        trace = make_fx(lambda: step())()  # which also takes the step

        def replay() -> None:  # the trace holds the backward pass and the casts already
            with torch.no_grad(), torch.autocast("cpu", enabled=False):
                trace()

        return replay


class NoGraphs(TracedGraphs):
    """Runs the Python each time, on the same memory, so that even the rounding is the same.

    Adam would blow up any other, in a weight such as the bias before a batch norm.
    """

    def capture(self, step: Callable[[], None]) -> Callable[[], Any]:
        step()
        return step


def traced_graphs(kind: type[Graphs] = TracedGraphs) -> AbstractContextManager[Any]:
    return patch("rejnet.training.step.Graphs", kind)
