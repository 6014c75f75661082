"""Where to draw the line on the PD."""

import numpy as np
import pandas as pd

from rejnet.data.rows import Rows
from rejnet.models.scorecard import cutoff_points
from rejnet.training.fitted import Fitted

SAMPLED = 5_000


def usual_cutoff(fitted: Fitted, rows: Rows) -> float | None:
    """The PD above which the model would decline as many of `rows` as the lender did."""
    decided = np.flatnonzero(rows.decision_weight)
    if not rows.rejected[decided].any():
        return None
    approved = np.average(~rows.rejected, weights=rows.decision_weight)
    some = rows[np.random.default_rng(0).permutation(decided)[:SAMPLED]]
    risk, weight = fitted.predict(some), some.decision_weight
    return float(np.quantile(risk, approved, weights=weight, method="inverted_cdf"))


def with_points(table: pd.DataFrame, fitted: Fitted) -> pd.DataFrame:
    """A scorecard's cut-offs in points too."""
    if (points := cutoff_points(fitted, table["cutoff"])) is not None:
        table.insert(table.columns.get_loc("cutoff") + 1, "points", points)
    return table
