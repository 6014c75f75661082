"""Bias-aware self-learning, or BASL (Kozodoi et al., 2024)."""

import logging

import numpy as np

from rejnet.data.rows import Rows
from rejnet.data.split import stratified
from rejnet.errors import number
from rejnet.inference.base import Scorer
from rejnet.inference.labels import has_both_outcomes, label_facts
from rejnet.inference.shallow_self_learning import ShallowSelfLearning, weak_risk

log = logging.getLogger(__name__)


class BiasAwareSelfLearning(ShallowSelfLearning):
    """Shallow self-learning in smaller steps, kept only while the run's own learner gains by it."""

    def __init__(
        self,
        *,
        trim: float = 0.01,
        sample: float = 0.8,
        share: float = 0.1,
        imbalance: float = 2.0,
        rounds: int = 5,
        holdout: float = 0.1,
    ) -> None:
        super().__init__(trim=trim, share=share, imbalance=imbalance, rounds=rounds)
        self.sample = number("inference.sample", sample, 1e-6, 1)
        self.holdout = number("inference.holdout", holdout, 0, 0.5)

    def offer(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.permutation(count)[: int(np.ceil(self.sample * count))]

    def cut_offs(self, first: np.ndarray, now: np.ndarray) -> tuple[float, float]:
        return min(first[0], now[0]), max(first[1], now[1])

    def label(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        if not self.holdout or not rejects.weight.any() or not has_both_outcomes(accepts):
            return super().label(accepts, rejects, scorer)
        held = stratified(accepts.outcome, self.holdout, scorer.rng, accepts.group)
        held_rejects = stratified(np.zeros(len(rejects)), self.holdout, scorer.rng, rejects.group)
        train, judges = accepts[~held], accepts[held] + rejects[held_rejects]
        if not has_both_outcomes(train) or not has_both_outcomes(judges):
            log.warning("Too few accepts for self-learning to hold some out: it runs every round.")
            return super().label(accepts, rejects, scorer)
        chance = np.where(judges.known, judges.outcome, weak_risk(train, judges))

        def merit(labelled: Rows) -> float:
            risk = scorer.refit(train + labelled).predict(judges)
            return expected_auc(risk, chance, judges.weight)

        labelled, rounds = rejects[:0], 0
        best = merit(labelled)
        for batch in self.batches(train, rejects[~held_rejects], scorer.rng):
            if (with_batch := merit(labelled + batch)) <= best:
                break
            labelled, rounds, best = labelled + batch, rounds + 1, with_batch
        self.facts = label_facts(labelled, rejects) | {"rounds": rounds, "bayesian_auc": best}
        return labelled


def expected_auc(risk: np.ndarray, chance: np.ndarray, weight: np.ndarray) -> float:
    """Expected concordant pairs over expected pairs, if each row defaults with its `chance`.

    Averaging the AUC over drawn outcomes comes to nearly the same, with noise.
    """
    rank = np.unique(risk, return_inverse=True)[1]
    bad, good = np.bincount(rank, weight * chance), np.bincount(rank, weight * (1 - chance))
    own = weight**2 @ (chance * (1 - chance))  # nobody is paired with themselves
    concordant = bad @ (good.cumsum() - good / 2) - own / 2
    return float(concordant / (bad.sum() * good.sum() - own))
