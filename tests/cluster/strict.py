"""NCCL's rules for Gloo, which takes any tensor and would wait for a missing process in silence."""

from contextlib import ExitStack, contextmanager
from functools import partial
from unittest.mock import patch

import torch
import torch.distributed as dist
from torch.utils._python_dispatch import _disable_current_modes

from rejnet.checks.simulated_cuda import CudaRuleError, _tensors, on_device

OF_TENSORS = ["all_gather", "all_gather_into_tensor", "all_reduce", "broadcast", "reduce"]
OF_OBJECTS = ["all_gather_object", "broadcast_object_list", "barrier"]
gather_objects = dist.all_gather_object


def checked(name, collective, simulated, *args, **kwargs):
    tensors = list(_tensors(args, *kwargs.values())) if name in OF_TENSORS else []
    with torch._C.DisableTorchFunction(), _disable_current_modes():
        for each in tensors:
            if not each.is_contiguous():
                raise CudaRuleError(f"{name} is given a tensor that is not contiguous")
            if simulated and not on_device(each):
                raise CudaRuleError(f"{name} is given a tensor that is not on the model's device")
        calls = [None] * dist.get_world_size()
        gather_objects(calls, (name, [tuple(each.shape) for each in tensors]))
        if any(each != calls[0] for each in calls):
            raise CudaRuleError(f"Only some processes reach a collective: {calls}")
        return collective(*args, **kwargs)


@contextmanager
def as_strict_as_nccl(simulated):
    """Only within `SimulatedCuda` does a tensor know whether it is on the device."""
    with ExitStack() as stack:
        for name in [*OF_TENSORS, *OF_OBJECTS]:
            strict = partial(checked, name, getattr(dist, name), simulated)
            stack.enter_context(patch.object(dist, name, strict))
        yield
