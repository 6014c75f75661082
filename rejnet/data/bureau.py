"""Rejects' outcomes on loans from other lenders, who chose them by more than the file shows.

They tell which rejects are the worse ones, and nothing of how bad the rejects are as a whole.
"""

from dataclasses import replace

import numpy as np

from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.data.reading import count_of
from rejnet.data.rows import Rows

FEWEST = 30  # rejects with an outcome, and without
MOST_ROWS = 20_000
CHOSEN = 0.56, 0.97  # AUCs; above the second the file explains the choice, as of a band on trial
CLEAR = 4.0  # standard errors


def with_bureau_outcomes(labelled: Rows) -> Rows:
    """Inferred outcomes give way to those seen elsewhere, and the other rejects take up the rest.

    So the rejects as a whole are never better than the method inferred.
    """
    inferred = labelled.rejected & (labelled.decision_weight == 0)
    seen = inferred & ~np.isnan(labelled.bureau)
    if not seen.any():
        return labelled
    outcome, weight = np.where(seen, labelled.bureau, labelled.outcome), labelled.weight.copy()
    bad, good = (inferred & ~seen & (outcome == each) for each in (1, 0))
    moved = np.clip(weight[seen] @ (labelled.outcome - outcome)[seen], 0, weight[good].sum() / 2)
    if weight[bad].any() and moved:
        weight[bad] *= 1 + moved / weight[bad].sum()
        weight[good] *= 1 - moved / weight[good].sum()
    return replace(labelled, outcome=outcome, weight=weight)


def chosen_outcomes(known: Applications) -> str | None:
    """A warning, if the rejects whose outcomes are used were not picked as for a trial."""
    rejects = np.flatnonzero(known.rejected)
    lent = ~np.isnan(known.outcome[rejects])
    if min(lent.sum(), (~lent).sum()) < FEWEST or not np.isnan(known.propensity[rejects]).all():
        return None
    from sklearn.linear_model import LogisticRegression
    from sklearn.metrics import roc_auc_score

    order = np.random.default_rng(0).permutation(len(rejects))
    order = np.r_[order[lent[order]][:MOST_ROWS], order[~lent[order]][:MOST_ROWS]]
    some, seen = known[rejects[order]], lent[order]
    x = Encoder.fit(some).encode(some).dense
    if not np.isnan(some.old_score).all():
        ranks = some.old_score.argsort().argsort() / len(some)
        x = np.column_stack([x, 10 * ranks])
    told, half = np.empty(len(x)), np.arange(len(x)) % 2 == 0
    for side in (half, ~half):
        told[side] = (
            LogisticRegression(max_iter=1000)
            .fit(x[~side], seen[~side])
            .predict_proba(x[side])[:, 1]
        )
    auc, error = roc_auc_score(seen, told), ((1 / seen.sum() + 1 / (~seen).sum()) / 12) ** 0.5
    if not max(CHOSEN[0], 0.5 + CLEAR * error) < auc < CHOSEN[1]:
        return None
    return (
        f"The {count_of(int(lent.sum()), 'reject')} with an outcome are no random part of the "
        f"rejects: their files tell them from the others with an AUC of {auc:.2f}. If other "
        "lenders made those loans, set data.reject_outcomes=bureau. If they were your own trial, "
        "give each applicant's chance of a loan as data.propensity."
    )
