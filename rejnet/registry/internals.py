"""All that rejnet uses of Hydra's private classes, for what its public ones cannot do.

pyproject.toml holds Hydra below 1.4, and tests/registry/test_internals.py checks these names.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_loader_impl import get_overrides_dirname as get_overrides_dirname

apply_overrides = ConfigLoaderImpl._apply_overrides_to_config
load_sweep_config = ConfigLoaderImpl.load_sweep_config


def apply_overrides_with(apply: Callable[..., None]) -> None:
    """Only Hydra's loader sees the choices of each job before their options, and it has no hook."""
    ConfigLoaderImpl._apply_overrides_to_config = staticmethod(apply)  # type: ignore[method-assign, assignment]


@contextmanager
def loading_jobs_with(load: Callable[..., Any]) -> Iterator[None]:
    """Hydra takes a sweeper or a loader only from its own packages, so its method is replaced."""
    before, ConfigLoaderImpl.load_sweep_config = ConfigLoaderImpl.load_sweep_config, load  # type: ignore[method-assign]
    try:
        yield
    finally:
        ConfigLoaderImpl.load_sweep_config = before  # type: ignore[method-assign]
