"""An option that the chosen class takes needs no plus, though its YAML does not list it."""

import inspect
from collections.abc import Iterable

from hydra.core.override_parser.types import Override, OverrideType
from omegaconf import DictConfig, OmegaConf, open_dict

from rejnet.options import find_class, keywords
from rejnet.registry import internals


def _options_of(node: DictConfig, path: str) -> Iterable[str]:
    if path == "trainer":
        from pytorch_lightning import Trainer as cls
    elif "_target_" in node:
        cls = find_class(node, object, path)  # type: ignore[arg-type, misc]
    else:
        return ()
    own = inspect.signature(cls).parameters.values()  # `keywords` leaves out Lightning's classes
    named = (each.name for each in own if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL))
    return [*keywords(cls), *named]


def _make_room(override: Override, config: DictConfig) -> None:
    path, _, option = override.key_or_group.rpartition(".")
    node = OmegaConf.select(config, path) if path and not path.startswith("hydra") else None
    if isinstance(node, DictConfig) and option not in node.keys():  # noqa: SIM118
        known = [each for each in _options_of(node, path) if each not in node.keys()]  # noqa: SIM118
        with open_dict(node):
            # Hydra goes on to refuse a mistyped option, and its error then knows them all.
            for each in [option] if option in known else known:
                node[each] = None


def _apply_overrides(overrides: list[Override], config: DictConfig) -> None:
    ours = OmegaConf.select(config, "hydra.help.app_name", throw_on_resolution_failure=False)
    for override in overrides:
        if ours == "rejnet" and override.type == OverrideType.CHANGE:
            _make_room(override, config)
        internals.apply_overrides([override], config)


def install() -> None:
    internals.apply_overrides_with(_apply_overrides)
