"""What earlier releases left unsaid in their runs. Keep it light: `array plan` opens runs too."""

import re
from collections.abc import Mapping
from typing import Any

from rejnet._moved import ADDED_OPTIONS, new_defaults

PICTURE = re.compile(r'<img alt="([^"]*)" src="data:image/png;base64,([A-Za-z0-9+/=]*)"')


def add_options(spec: dict[str, Any]) -> None:
    """What was stored without an option had its released value, whatever the default is now."""
    for option in new_defaults(spec):
        spec[option] = ADDED_OPTIONS[f"model.{option}"]


def earlier_readings(data: Mapping[str, Any], others: list[dict[str, Any]]) -> None:
    """Version 0.1.0, which had no data.undecided, read some files otherwise than today.

    So did 0.2.0, which had no data.group.
    """
    if "malformed" in data and "undecided" not in data:
        others.append({**data, "legacy": True})
    elif "malformed" in data and "group" not in data and not data.get("legacy"):
        others.append({**data, "legacy": "0.2.0"})


def name_simulation(callback: Any, state: dict[str, Any], arrays: Mapping[str, Any]) -> None:
    """Format 1 named a simulation by its settings, which are not known here."""
    if "simulation" not in state:
        same_size = len(arrays["baseline"]) == len(callback.baseline)
        state["simulation"] = callback._identity() if same_size else None
