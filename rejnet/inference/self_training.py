"""Self-training with the run's own learner."""

import numpy as np

from rejnet.data.rows import Rows
from rejnet.errors import check_int, number, one_of
from rejnet.inference.base import Inference, Scorer
from rejnet.inference.labels import has_both_outcomes, label_facts, leading
from rejnet.progress import progress


class SelfTraining(Inference):
    """In each round, label the rejects that the model is surest of, and refit on them too."""

    def __init__(self, *, pick: str = "riskiest", share: float = 0.05, rounds: int = 4) -> None:
        super().__init__()
        self.pick = one_of("inference.pick", pick, ["riskiest", "confident"])
        self.share = number("inference.share", share, 1e-6, 1)
        self.rounds = check_int("inference.rounds", rounds)

    def label(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        # Shuffled, so that ties do not fall by their place in the file.
        labelled, left = rejects[:0], rejects[scorer.rng.permutation(len(rejects))]
        for done in progress(range(self.rounds), "Self-training"):
            if not left.weight.any():
                break
            if len(labelled) and has_both_outcomes(accepts + labelled):
                scorer = scorer.refit(accepts + labelled)
            risk = scorer.predict(left)
            bad = risk > 0.5 if self.pick == "confident" else np.ones(len(risk), bool)
            order = np.argsort(-np.where(bad, risk, 1 - risk), kind="stable")
            due = (done + 1) * self.share * rejects.weight.sum() - labelled.weight.sum()
            chosen = np.zeros(len(left), bool)
            chosen[leading(order, left.weight, due / left.weight.sum())] = True
            labelled, left = labelled + left[chosen].labelled(bad[chosen]), left[~chosen]
        self.facts = label_facts(labelled, rejects)
        return labelled
