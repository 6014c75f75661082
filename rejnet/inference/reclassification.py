"""Iterative reclassification."""

from typing import Any

from rejnet.data.rows import Rows
from rejnet.errors import check_int
from rejnet.inference.base import Scorer
from rejnet.inference.extrapolation import Extrapolation
from rejnet.inference.labels import has_both_outcomes, label_facts


class Reclassification(Extrapolation):
    """Extrapolate, refit on everyone, and label the rejects again until no label changes."""

    def __init__(self, *, passes: int = 3, **options: Any) -> None:
        super().__init__(**options)
        self.passes = check_int("inference.passes", passes)

    def label(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        labelled, passes = super().label(accepts, rejects, scorer), 1
        while passes < self.passes and len(rejects) and has_both_outcomes(accepts + labelled):
            scorer = scorer.refit(accepts + labelled)
            bad, passes = self.predicted_bad(accepts, rejects, scorer), passes + 1
            if (bad == labelled.outcome).all():
                break
            labelled = rejects.labelled(bad)
        self.facts = label_facts(labelled, rejects) | {"passes": passes}
        return labelled
