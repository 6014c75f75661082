"""How many threads a job may use, so that parallel jobs do not fight over cores."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rejnet.errors import InputError, check_int

MOST = 8  # beyond this, the threads of such small models mostly wait for each other


def cores() -> int:
    """Those that this process may use."""
    return (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    ) or 1


def share(setting: int | str = "auto", *, processes: bool = False) -> int:
    """For `processes` of one thread each, every core counts."""
    if setting != "auto":
        return check_int("threads", setting)
    # There torch and XGBoost bring an OpenMP each, and the two crash on several threads.
    if sys.platform == "darwin" and not processes:
        return 1
    # joblib gives each worker its share through the first; Slurm through the second.
    for name in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        if (value := os.environ.get(name, "")).isdigit() and int(value):
            return int(value)
    return cores() if processes else min(cores(), MOST)


@contextmanager
def limited(setting: int | str = "auto") -> Iterator[None]:
    import torch
    from threadpoolctl import threadpool_limits

    try:
        import xgboost
    except ValueError as error:  # XGBoost's own error is one
        if sys.platform != "darwin":
            raise
        raise InputError("XGBoost needs OpenMP on macOS. Run `brew install libomp`.") from error

    count, before = share(setting), torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        with threadpool_limits(count), xgboost.config_context(nthread=count):
            yield
    finally:
        torch.set_num_threads(before)
