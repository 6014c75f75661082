"""Twins, as Scarone and Baeza-Yates define it."""

import numpy as np

from rejnet.data.rows import Rows
from rejnet.errors import check_int, flag
from rejnet.inference.base import Inference, Scorer
from rejnet.inference.labels import both_ways, label_facts
from rejnet.inference.neighbours import nearest


class Twins(Inference):
    """A reject does what most of the accepts nearest to it did, in standardised features."""

    def __init__(self, *, neighbours: int = 5, soft: bool = False) -> None:
        super().__init__()
        self.neighbours = check_int("inference.neighbours", neighbours)
        self.soft = flag("inference.soft", soft)

    def label(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        # Shuffled, or a file sorted by outcome would settle every tie in distance the same way.
        accepts = accepts[scorer.rng.permutation(np.flatnonzero(accepts.weight))]
        if not len(accepts) or not len(rejects):
            return rejects[:0]
        count = min(self.neighbours, len(accepts))
        twins = nearest(accepts.dense, rejects.dense, count, scorer.rng)
        risk = np.average(accepts.outcome[twins], 1, accepts.weight[twins])
        labelled = both_ways(rejects, risk) if self.soft else rejects.labelled(risk >= 0.5)
        self.facts = label_facts(labelled, rejects)
        return labelled
