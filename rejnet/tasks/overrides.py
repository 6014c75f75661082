"""The checks on a command line that Hydra does not make."""

from collections.abc import Sequence

from omegaconf import OmegaConf

from rejnet.errors import InputError, suggest
from rejnet.registry.search_path import CONFIGS


def refuse_unknown(overrides: Sequence[str], *files: str) -> None:
    """Hydra lets `+name=value` add anything, and a mistyped one would go unnoticed."""
    added = {each.partition("=")[0].lstrip("+") for each in overrides if each.startswith("+")}
    for override in overrides:
        name = override.partition("=")[0].lstrip("+~")
        if override.startswith("~") and name not in added:
            raise InputError(f"{override}: options cannot be removed. Write {name}=null instead.")
        group = name.partition(".")[0]
        if override.startswith("+") and not (CONFIGS / group).is_dir():
            known = [str(key) for each in files for key in OmegaConf.load(CONFIGS / f"{each}.yaml")]
            if group not in known:
                raise InputError(f"{group} is not an option. {suggest(group, known)}")


def refuse_hydra_folders(arguments: Sequence[str], remedy: str) -> None:
    """Where they would have no effect. Beside `out` they only move Hydra's own files."""
    given = dict(each.lstrip("+").partition("=")[::2] for each in arguments)
    for name in () if given.keys() & {"out", "output"} else ("hydra.run.dir", "hydra.sweep.dir"):
        if given.get(name, ".") != ".":
            raise InputError(f"{name} does not decide where these results go. Give {remedy}.")
