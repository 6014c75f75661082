"""What `tune=` may vary in a model: the file `space/NAME.yaml`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rejnet.errors import InputError, in_a_line
from rejnet.registry.search_path import CONFIGS, config_dirs


def read_space(name: str) -> dict[str, Any] | None:
    """None if there is no such file. A user's own comes before ours."""
    files = (folder / "space" / f"{name}.yaml" for folder in [*config_dirs()[1:], CONFIGS])
    return next((_read(path) for path in files if path.is_file()), None)


def _read(path: Path) -> dict[str, Any]:
    try:
        space: Any = OmegaConf.to_container(OmegaConf.load(path), resolve=True)
        if not isinstance(space, Mapping):
            raise ValueError("it is a list, and not options with their values")
    except (OSError, ValueError, yaml.YAMLError, OmegaConfBaseException) as error:
        raise InputError(f"{path} cannot be read ({in_a_line(error)}). Correct it.") from error
    return dict(space)
