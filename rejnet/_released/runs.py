"""What earlier releases left unsaid in their runs. Keep it light: `array plan` opens runs too."""

import html
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rejnet._moved import ADDED_OPTIONS, new_defaults
from rejnet.papers import additions, labelled

ANCHORED_DEFAULTS = {"gate": "evidence", "smoothing": 0.75, "reject_odds": "auto"}  # until 0.4.0
PICTURE = re.compile(r'<img alt="([^"]*)" src="data:image/png;base64,([A-Za-z0-9+/=]*)"')


def add_options(spec: dict[str, Any]) -> None:
    """What was stored without an option had its released value, whatever the default is now."""
    for option in new_defaults(spec):
        spec[option] = ANCHORED_DEFAULTS.get(option) or ADDED_OPTIONS[f"model.{option}"]


def former_defaults(spec: dict[str, Any]) -> None:
    if not additions(spec):
        spec |= {name: ANCHORED_DEFAULTS[name] for name in labelled(spec) & {*ANCHORED_DEFAULTS}}


def upgrade_step(settings: Mapping[str, Any], steps: list[str]) -> None:
    """For a run that had our additions under a paper's name without asking for them."""
    model, versions = settings["model"], settings["recorded"].get("versions")
    version = versions.get("rejnet") if isinstance(versions, Mapping) else None
    added = {k: v for k, v in additions(model).items() if ANCHORED_DEFAULTS.get(k) == v}
    if added and version in ("0.2.0", "0.3.0"):
        options = " ".join(f"model.{name}={value}" for name, value in added.items())
        steps.append(
            f"In rejnet {version}, model={model.get('name')} had our additions by default, and "
            f"since 0.4.0 it is the paper's model. To resume or extend such runs, add {options}. "
            "For new work, inference=anchored takes their place."
        )


def pictures_in_report(folder: Path, pictures: dict[str, str]) -> None:
    """Until 0.4.0, a run kept them nowhere else."""
    if not pictures and (report := folder / "report.html").is_file():
        found = PICTURE.findall(report.read_text("utf-8", "replace"))
        pictures |= {html.unescape(title): content for title, content in found}


def earlier_readings(data: Mapping[str, Any], others: list[dict[str, Any]]) -> None:
    """Version 0.1.0, which had no data.undecided, read some files otherwise than today.

    So did 0.2.0, which had no data.group, and 0.3.0, which had no data.indeterminate.
    """
    if "malformed" in data and "undecided" not in data:
        others.append({**data, "legacy": True})
    elif "malformed" in data and "group" not in data and not data.get("legacy"):
        others.append({**data, "legacy": "0.2.0"})
    elif "malformed" in data and "indeterminate" not in data and not data.get("legacy"):
        others.append({**data, "legacy": "0.3.0"})


def as_it_began(stored: Mapping[str, Any], data: dict[str, Any], roles: dict[str, Any]) -> None:
    """A stopped fit's weights go with the reading and the encoding of the release that began it."""
    versions = stored["recorded"].get("versions")
    if not isinstance(versions, Mapping) or versions.get("rejnet") in ("0.1.0", "0.2.0", "0.3.0"):
        roles["by_rank"], readings = False, list[dict[str, Any]]()
        earlier_readings(stored["data"], readings)
        data |= {"legacy": readings[0]["legacy"]} if readings else {}


def name_simulation(callback: Any, state: dict[str, Any], arrays: Mapping[str, Any]) -> None:
    """Format 1 named a simulation by its settings, which are not known here."""
    if "simulation" not in state:
        same_size = len(arrays["baseline"]) == len(callback.baseline)
        state["simulation"] = callback._identity() if same_size else None
