"""What the old policy decided, which is not always who got a loan."""

import numpy as np

from rejnet.data.rows import Rows
from rejnet.stats.cutoff import Cutoff, percentiles

LEAST_DECISIONS = 10  # of each kind, to learn a policy from


def declined_by_policy(rows: Rows) -> np.ndarray:
    """Rejects, and the trial loans that a file shows as accepts with a small chance of approval."""
    declined = rows.rejected | (rows.propensity < 0.5)
    # Where most loans were that unlikely, approval was a lottery rather than a cut-off.
    return declined if (~declined).sum() * 2 >= (~rows.rejected).sum() else rows.rejected


def trial_loans(rows: Rows) -> np.ndarray:
    """True for each applicant whom the policy declined, and whose outcome was seen all the same."""
    trials, decided = rows.known, rows.decision_weight > 0  # an inferred outcome was not seen
    trials[decided] &= declined_by_policy(rows[decided])
    return trials & decided


def policy_target(rows: Rows, declined: np.ndarray) -> np.ndarray:
    """The old score's percentile, which says more than the decision; else the decision itself."""
    score, weight = rows.old_score, rows.decision_weight
    if np.isnan(score).all():
        return declined
    # Whoever the score did not decide on stands in the middle of the side that they were put on.
    middle = (np.average(~declined, weights=weight) + declined) / 2
    undecided = np.isnan(score) | Cutoff.fit(score, declined, weight).overrides(score, declined)
    return np.where(undecided, middle, percentiles(score, weight))


def in_loans(rows: Rows) -> Rows:
    """Weighted so that a prior counts loans, however heavily a sample of the rejects weighs."""
    loans = rows.known & (rows.decision_weight > 0)
    return rows.reweighted(1 / rows.decision_weight[loans].mean()) if loans.any() else rows
