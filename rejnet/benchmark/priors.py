"""For each lender, the prior that was fitted on the other nine."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from rejnet.anchoring import Prior, current_prior

FILE = Path(__file__).parent / "results/priors.json"


def left_out(lender: str) -> Prior:
    """A book that had no part in the fit gets the prior in use."""
    fitted = json.loads(FILE.read_bytes()).get(lender, {})
    fields: Any = {name: tuple(v) if isinstance(v, list) else v for name, v in fitted.items()}
    return replace(current_prior(), **fields)
