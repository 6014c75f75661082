"""Doubly robust learning, with weights that are never negative.

With an imputed PD m and a propensity e, the loss on a model f is

    sum over rejects of CE(f, m)  +  sum over accepts of CE(f, y) / e - (1 / e - 1) CE(f, m).

No library takes the negative term, and clipping the target that it implies gives plain fuzzy
augmentation. So an accept keeps its own outcome, with the weight that gives the same gradient at
the latest f. A fit that reproduces that f is a stationary point of the loss above.
"""

from typing import Any

import numpy as np

from rejnet.data.rows import Rows
from rejnet.errors import check_int, number
from rejnet.inference.base import Scorer
from rejnet.inference.crossfit import CrossFit
from rejnet.inference.labels import both_ways, label_facts
from rejnet.inference.propensity import EDGE, PropensityWeighting
from rejnet.inference.weights import subsample
from rejnet.progress import progress

ROUND_REJECTS = 25_000  # the rounds only set weights; the final fit has every reject


class DoublyRobust(PropensityWeighting):
    """Impute the rejects' PDs, and correct them by the accepts' propensity-weighted errors.

    It is unbiased if either the propensities or the imputed PDs are right.

    Args:
        rounds: Fits that bring the accepts' weights towards the doubly robust solution.
        epochs: A net's epochs in each round.
        limit: The most that a round may multiply the rejects whom an accept stands for.
        **options: The arguments of `PropensityWeighting`.
    """

    def __init__(
        self, *, rounds: int = 2, epochs: int = 5, limit: float = 5.0, **options: Any
    ) -> None:
        super().__init__(**options)
        self.rounds = check_int("inference.rounds", rounds)
        self.epochs = check_int("inference.epochs", epochs)
        self.limit = number("inference.limit", limit, 1)

    def infer(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        odds = self._odds(accepts, rejects, scorer.rng)
        self.record(accepts, 1 + odds)
        imputer = CrossFit.of(accepts, self.folds, scorer)
        few = subsample(rejects, ROUND_REJECTS, scorer.rng)
        model, weighted = imputer.models[0], accepts.reweighted(1 + odds)
        for done in progress(range(1, self.rounds + 1), "Doubly robust rounds"):
            imputed = both_ways(few, imputer.predict(few))
            model = model.refit(weighted + imputed, warm=True, epochs=self.epochs)
            if done < self.rounds:
                imputer = self.improve(imputer, accepts.reweighted(1 + odds), weighted, imputed)
            risk = model.predict(accepts).clip(EDGE, 1 - EDGE)
            imputed_miss, miss = (abs(accepts.outcome - p) for p in (imputer.out_of_fold, risk))
            # The loss has no lower bound: a learner that can memorise accepts would run away.
            weighted = accepts.reweighted(1 + odds * np.minimum(imputed_miss / miss, self.limit))
        labelled = both_ways(rejects, imputer.predict(rejects))
        self.facts |= label_facts(labelled, rejects)
        return weighted + labelled

    def improve(self, imputer: CrossFit, inverse: Rows, weighted: Rows, imputed: Rows) -> CrossFit:
        """The imputer for the next round. Plain DR keeps it.

        The model was fitted on `weighted + imputed`; `inverse` is the accepts weighted by 1 / e.
        """
        return imputer

    def _odds(self, accepts: Rows, rejects: Rows, rng: np.random.Generator) -> np.ndarray:
        """How many rejects each accept stands for."""
        odds = 1 / self.clipped(accepts, rejects, rng) - 1
        # Logged chances describe all applicants, but holding out and sampling change the mix.
        logged = accepts.propensity >= self.clip_logged
        if promised := accepts.weight[logged] @ odds[logged]:
            odds[logged] *= rejects.weight[rejects.propensity >= self.clip_logged].sum() / promised
        return odds
