"""What `--help` lists. An option is explained once, by the comment beside it in its YAML file."""

import json
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf

from rejnet.registry.search_path import choices, config_dirs
from rejnet.runs.folder import flatten

WIDTH = 100
_LINE = re.compile(r"^( *)(\w+):(?:.*?  # (.*))?", re.MULTILINE)


def choices_text(groups: Sequence[str]) -> str:
    return "\n".join(_entry(f"{group}=", ", ".join(choices(group)), 15) for group in groups)


def options_text(command: str, config: DictConfig) -> str:
    """`config` is the whole of Hydra's, which says what was chosen in each group."""
    chosen, meanings = config.hydra.runtime.choices, _meanings("", command)
    for group, name in chosen.items():
        meanings |= _meanings(group, str(name))
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    settings: Any = OmegaConf.to_container(own, resolve=True)
    return "\n".join(
        _entry(f"{option}={_written(value)}", meanings.get(option, ""), 36)
        for option, value in flatten(settings).items()
        if option not in chosen and not option.endswith((".name", "._target_"))
    )


def _entry(name: str, text: str, column: int) -> str:
    if not text:
        return f"  {name}"
    margin = " " * column
    text = textwrap.fill(
        text, WIDTH, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False
    )
    return f"  {name}\n{text}" if len(name) + 3 > column else f"  {name}{text[len(name) + 2 :]}"


def _written(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).replace('"', "")


def _meanings(group: str, name: str) -> dict[str, str]:
    """The comments of a file, after those of the files in its folder that it builds on."""
    files = (folder / group / f"{name}.yaml" for folder in config_dirs())
    if not (path := next((each for each in files if each.is_file()), None)):
        return {}
    text = path.read_text(encoding="utf-8")
    meanings: dict[str, str] = {}
    for base in (yaml.safe_load(text) or {}).get("defaults", ()):
        if isinstance(base, str):
            meanings |= _meanings(group, base)
    parents = {-1: group.replace("/", ".") * ("@package _global_" not in text)}
    for indent, key, comment in _LINE.findall(text):
        parents = {depth: each for depth, each in parents.items() if depth < len(indent)}
        parents[len(indent)] = key
        if comment:
            meanings[".".join(filter(None, parents.values()))] = comment
    return meanings
