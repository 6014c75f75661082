"""The jobs of a sweep that differ only in their seeds or their fold share one composed config.

Hydra composes each job twice, which costs a fifth as much as training a small net.
"""

import copy
import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import lru_cache, partial
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf

from rejnet.registry import internals

DRAW = re.compile(r"(seed|split\.seed|split\.fold)=(0|[1-9]\d*)")


def reseeded(
    compose: Callable[[tuple[str, ...]], DictConfig], overrides: Sequence[str]
) -> DictConfig:
    """`compose(overrides)`, which is asked for seeds and a fold of 0, so that it can cache."""
    drawn = [match for match in map(DRAW.fullmatch, overrides) if match]
    rest = [each for each in overrides if not DRAW.fullmatch(each)]
    if any(re.match(r"[+~]*(split|seed|split\.(seed|fold))(=|$)", each) for each in rest):
        return copy.deepcopy(compose(tuple(overrides)))  # then their order matters
    config = copy.deepcopy(compose((*rest, *(f"{match[1]}=0" for match in drawn))))
    for match in drawn:
        OmegaConf.update(config, match[1], int(match[2]))
    return config


def shared_between_jobs() -> AbstractContextManager[None]:
    composers = {}

    def load(self: Any, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        if id(master_config) not in composers:
            job = partial(internals.load_sweep_config, self, master_config)
            composers[id(master_config)] = lru_cache(256)(lambda each: job(list(each)))
        config = reseeded(composers[id(master_config)], sweep_overrides)
        parsed = OverridesParser.create().parse_overrides(list(sweep_overrides))
        own = [each for each in parsed if not each.is_hydra_override()]
        job_config, form = config.hydra.job, config.hydra.job.config.override_dirname
        config.hydra.overrides.task = [each.input_line for each in own]
        job_config.override_dirname = internals.get_overrides_dirname(
            own, form.exclude_keys, form.item_sep, form.kv_sep
        )
        return config

    return internals.loading_jobs_with(load)
