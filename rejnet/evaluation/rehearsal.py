"""A stricter lender, made up from the real one, so that some rejects have outcomes to test on."""

from dataclasses import replace

import numpy as np

from rejnet.anchoring.decisions import LEAST_DECISIONS
from rejnet.data.rows import Rows
from rejnet.errors import InputError
from rejnet.models.anchored.policy import learn_policy


def rereject(rows: Rows, share: float, rng: np.random.Generator) -> tuple[Rows, float]:
    """Reject the `share` of each policy's accepts that came nearest to being rejected by it.

    Also returns how well the policies could be learned.
    """

    def learnable(group: np.ndarray) -> bool:
        return min(np.sum(group & rows.rejected), np.sum(group & ~rows.rejected)) >= LEAST_DECISIONS

    groups = [rows.policy == policy for policy in np.unique(rows.policy)]
    groups = list(filter(learnable, groups)) or list(filter(learnable, [np.ones(len(rows), bool)]))
    if not groups:
        raise InputError(
            f"Learning the policy needs {LEAST_DECISIONS} rejects and {LEAST_DECISIONS} accepts, "
            f"and the data has {rows.rejected.sum():,} and {(~rows.rejected).sum():,}. Give "
            "data.rejects=FILE, leave the outcome empty for rejects, or use the accepts alone."
        )
    again, fidelities = np.zeros(len(rows), bool), []
    for group in groups:
        score, fidelity = learn_policy(rows[group], rows.rejected[group], rng)
        accepts = rng.permutation(np.flatnonzero(group & ~rows.rejected))
        accepts = accepts[np.argsort(-score(rows[accepts]), kind="stable")]
        weight = rows.weight[accepts]
        again[accepts[weight.cumsum() <= share * weight.sum()]] = True
        fidelities.append(fidelity)
    outcome = np.where(again, np.nan, rows.outcome)
    fidelity = float(np.average(fidelities, weights=[group.sum() for group in groups]))
    return replace(rows, outcome=outcome, rejected=rows.rejected | again), fidelity
