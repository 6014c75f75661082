"""A saved model's PDs for made-up applicants, which show whether it still scores as it did.

A checksum proves that the weights are the same bytes, and not that a library reads them alike.
"""

from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.encoder import Encoder
from rejnet.data.knock_outs import as_listed
from rejnet.runs.folder import digest
from rejnet.training.fitted import Fitted

ROWS = 8
RELATIVE, ABSOLUTE = 2e-3, 2e-4  # another device rounds differently


def made_up_applicants(encoder: Encoder) -> dict[str, list[Any]]:
    """Each column is drawn by itself, between its quantiles, so that no row is an applicant's."""
    rng, columns = np.random.default_rng(0), dict[str, list[Any]]()
    for number in encoder.numbers:
        steps = np.linspace(0, 1, len(number.quantiles))
        values = np.interp(rng.uniform(0.05, 0.95, ROWS - 1), steps, number.quantiles)
        columns[number.name] = [*values.tolist(), None]
    for category in encoder.categories:
        levels = category.levels or [None]
        drawn = rng.integers(len(levels), size=ROWS - 1)
        columns[category.name] = [*(levels[place] for place in drawn), None]
    return columns


def score(fitted: Fitted, applicants: dict[str, list[Any]]) -> np.ndarray:
    return fitted.predict(fitted.encoder.encode_new(pd.DataFrame(applicants)))


def record(fitted: Fitted) -> dict[str, Any]:
    applicants = made_up_applicants(fitted.encoder)
    risk = score(fitted, applicants).tolist()
    return {"applicants": applicants, "pd": risk, "decisions_sha256": decisions(fitted)}


def decisions(fitted: Fitted) -> str:
    """A checksum of the cut-off and the rules. A few applicants could not try every limit."""
    rules = {name: sorted(map(str, own)) for name, own in as_listed(fitted.knock_outs).items()}
    cutoff = None if fitted.cutoff is None else float(fitted.cutoff)
    return digest([cutoff, rules])


def mismatch(fitted: Fitted, recorded: dict[str, Any]) -> tuple[float, float] | None:
    """The PD now and the stored one, for the applicant where they differ most, if they differ."""
    now, then = score(fitted, recorded["applicants"]), np.array(recorded["pd"], float)
    worst = int(np.abs(now - then).argmax())
    return None if np.allclose(now, then, RELATIVE, ABSOLUTE) else (now[worst], then[worst])
