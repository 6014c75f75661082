"""The level of the PDs: whether their mean is right among applicants who look like rejects.

The rejects themselves would not do. Where the lender knew more than the file, they default more
often than their files say, and a new applicant's PD is rightly lower.
"""

import numpy as np

from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.stats.approval import ALGORITHMS

MOST_ROWS = 50_000


def like_rejects(train: Rows, test: Rows, seed: int) -> np.ndarray:
    """Marks the `test` applicants whose files most suggest a rejection, as many as had one."""
    train = train[stream(seed, "level").permutation(len(train))[:MOST_ROWS]]
    weight = train.decision_weight / train.decision_weight.mean()
    approval = ALGORITHMS["xgb"](train.trees, ~train.rejected, weight, seed)(test.trees)
    order, alike = np.argsort(approval, kind="stable"), np.zeros(len(test), bool)
    alike[order] = test.weight[order].cumsum() <= test.weight @ test.rejected
    return alike


def level_ratio(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> float:
    """The mean PD over the default rate. The level is the size of its logarithm."""
    defaults = weight @ outcome
    return float(weight @ risk / defaults) if defaults > 0 else np.nan


def level_error(risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> float:
    return float(abs(np.log(np.maximum(level_ratio(risk, outcome, weight), 1e-3))))
