"""The check on a command line that Hydra does not make."""

from collections.abc import Sequence

from omegaconf import OmegaConf

from rejnet.errors import InputError, suggest
from rejnet.registry.search_path import CONFIGS


def refuse_unknown(overrides: Sequence[str], *files: str) -> None:
    """Hydra lets `+name=value` add anything, and a mistyped one would go unnoticed."""
    known = [str(key) for name in files for key in OmegaConf.load(CONFIGS / f"{name}.yaml")]
    added = {each.partition("=")[0].lstrip("+") for each in overrides if each.startswith("+")}
    for override in overrides:
        name = override.partition("=")[0].lstrip("+~")
        if override.startswith("~") and name not in added:
            raise InputError(f"{override}: options cannot be removed. Write {name}=null instead.")
        group = name.partition(".")[0]
        if override.startswith("+") and group not in known and not (CONFIGS / group).is_dir():
            raise InputError(f"{group} is not an option. {suggest(group, known)}")
