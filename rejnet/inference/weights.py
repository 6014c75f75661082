"""What the methods that reweight the accepts have in common."""

import logging

import numpy as np

from rejnet.data.rows import Rows
from rejnet.inference.base import Inference
from rejnet.stats.intervals import effective_size

log = logging.getLogger(__name__)
LEAST_EFFECTIVE_SHARE = 0.1


def normalised(accepts: Rows, factor: np.ndarray) -> np.ndarray:
    """Scaled to keep the total weight, so that a learner's penalty means what it did."""
    return factor / np.average(factor, weights=accepts.weight)


def subsample(rows: Rows, most: int, rng: np.random.Generator) -> Rows:
    """At most `most` rows at random, which carry the weight of all."""
    if len(rows) <= most:
        return rows
    kept = rows[np.sort(rng.choice(len(rows), most, replace=False))]
    return kept.reweighted(rows.weight.sum() / kept.weight.sum())


class Reweighting(Inference):
    """The base of methods that reweight the accepts. A subclass's `infer` calls `weigh`."""

    reweights = True

    def weigh(self, accepts: Rows, factor: np.ndarray) -> Rows:
        """The accepts with their weights multiplied by `factor`, [rows].

        It records the effective sample size in `facts`, and warns if that is small.
        """
        self.record(accepts, factor)
        return accepts.reweighted(factor)

    def record(self, accepts: Rows, factor: np.ndarray) -> None:
        """Note what multiplying the weights by `factor` costs in precision, and warn if much."""
        size = effective_size(accepts.weight * factor)
        share = size / effective_size(accepts.weight)
        self.facts |= {
            "effective_sample_size": size,
            "effective_share": share,
            "largest_weight": float(normalised(accepts, factor).max()),
        }
        if share < LEAST_EFFECTIVE_SHARE:
            log.warning(
                f"After reweighting, the {len(accepts):,} accepts have an effective sample size "
                f"of {size:,.0f}: a few loans decide the model. Compare it with inference=none."
            )
