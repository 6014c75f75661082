"""Whether a model would refuse a baseline's bad loans, and keep its good ones.

Only the accepts' outcomes are read, so a lender can measure it.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rejnet.errors import number

RATES = np.arange(1, 101) / 100
ROUNDING = 1e-9  # a part of a loan that is smaller than this comes of adding up weights


def kickout(
    risk: Any, baseline: Any, outcome: Any, rejected: Any, weight: Any = None, *, rate: float
) -> float:
    """The share of `baseline`'s bad loans that `risk` refuses, less that of its good ones.

    `baseline` lends to the safest `rate` of the accepts, and `risk` to the safest `rate` of all
    applicants (Kozodoi et al., 2019). Those tied at a cut-off each get the same part of a loan. It
    runs from -1 to 1, and is NaN unless `baseline` makes both bad and good loans.

    Args:
        risk: The PDs of the model that is judged.
        baseline: The PDs that it is set against, usually those of the accepts-only model.
        outcome: 0, 1 or NaN. Those of the rejects are ignored.
        rejected: True for a reject.
        weight: How much each applicant counts.
        rate: The acceptance rate, from 0 to 1.
    """
    rates = [number("rate", rate, 0, 1)]
    return _mean_kickout(risk, baseline, outcome, rejected, weight, rates)


def area_under_kickout(
    risk: Any, baseline: Any, outcome: Any, rejected: Any, weight: Any = None
) -> float:
    """AUK: the mean `kickout` over acceptance rates of 1%, 2%, ... 100%, where it is defined.

    It rewards approving rejects in place of risky accepts, however those rejects would fare. So a
    model need not score 0 against itself, unless there are no rejects.
    """
    return _mean_kickout(risk, baseline, outcome, rejected, weight, RATES)


def _mean_kickout(
    risk: Any, baseline: Any, outcome: Any, rejected: Any, weight: Any, rates: Iterable[float]
) -> float:
    weight = np.ones(len(risk)) if weight is None else np.asarray(weight, float)
    risk, baseline, outcome = (np.asarray(each, float) for each in (risk, baseline, outcome))
    counted = weight > 0
    accepts = counted & ~np.asarray(rejected, bool)
    if not accepts.any() or np.isnan(risk[counted]).any() or np.isnan(baseline[accepts]).any():
        return np.nan
    before = _lending(baseline[accepts], weight[accepts])
    after = _lending(risk[counted], weight[counted])
    sides = weight[accepts] * [outcome[accepts] == 1, outcome[accepts] == 0]
    curve = []
    for rate in rates:
        loans = before(rate)
        if (made := sides @ loans).all():
            bad, good = sides @ (loans - after(rate)[accepts[counted]]).clip(0) / made
            curve.append(bad - good)
    return float(np.mean(curve)) if curve else np.nan


def _lending(risk: np.ndarray, weight: np.ndarray) -> Callable[[float], np.ndarray]:
    """The part of a loan that each row gets, as a function of the rate. It sorts only once."""
    rank = np.unique(risk, return_inverse=True)[1]
    mass = np.bincount(rank, weight) / weight.sum()
    tied, safer = mass[rank], (mass.cumsum() - mass)[rank]

    def parts(rate: float) -> np.ndarray:
        part = (rate - safer) / tied
        return np.where(part > ROUNDING, part.clip(max=1), 0)

    return parts
