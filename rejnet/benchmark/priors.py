"""For each lender, the prior that was fitted without it."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rejnet.anchoring import PRIOR, Prior, current_prior

FILE = Path(__file__).parent / "results/priors.json"


def left_out(lender: str | None) -> Prior:
    """The prior in use, with what it keeps of the shipped one fitted again without `lender`."""
    fitted, own = json.loads(FILE.read_bytes()).get(lender, {}), current_prior()
    fields: Any = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in fitted.items()
        if getattr(own, name) == getattr(PRIOR, name)
    }
    return replace(own, **fields)


def lender_of(data: Mapping[str, Any]) -> str | None:
    """Which of the lenders a `data=` choice reads, if any."""
    name = str(data.get("file")).partition("/")[0].removesuffix("_2011")
    return name if name in json.loads(FILE.read_bytes()) else None
