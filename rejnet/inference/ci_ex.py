"""Confident inlier extrapolation, or CI-EX (arXiv:2510.12967).

We depart from the authors' code in these ways:

- 10 rounds for their 50, since each costs a fit and two forests.
- The run's own model for their LightGBM with balanced classes. So a bad label needs a PD above the
  mean on the labelled rows, and not above 0.5.
- A share of the training rows, split by borrower, for their separate validation set. Its accepts
  rejoin the final fit, and its rejects get no label.
- Forests on rows drawn by weight, and not on all of a class. `size` counts rows.
- A rate at which the baseline makes no bad loan is left out of the AUK, and not scored 0 or -1.
- Those tied at a cut-off share the loans that are left, and are not all approved.
"""

import logging
from collections.abc import Iterator

import numpy as np

from rejnet.data.rows import Rows
from rejnet.data.split import stratified
from rejnet.errors import check_int, number
from rejnet.inference.base import Inference, Scorer
from rejnet.inference.labels import has_both_outcomes, label_facts
from rejnet.metrics.kickout import area_under_kickout
from rejnet.metrics.scores import auc
from rejnet.progress import progress

log = logging.getLogger(__name__)
DRAWS = 2048  # the rows from which a forest's trees take their 256


class ConfidentInlierExtrapolation(Inference):
    """In rounds, label the surest of the rejects who look like the good loans, or like the bad.

    The round that is kept has the best balance of AUC and AUK on held-out training rows.
    """

    def __init__(
        self,
        *,
        contamination: float = 0.12,
        size: int = 1000,
        default_rate: float = 0.07,
        rounds: int = 10,
        holdout: float = 0.2,
    ) -> None:
        super().__init__()
        self.contamination = number("inference.contamination", contamination, 1e-6, 0.5)
        self.size = check_int("inference.size", size)
        self.default_rate = number("inference.default_rate", default_rate, 0, 1)
        self.rounds = check_int("inference.rounds", rounds)
        self.holdout = number("inference.holdout", holdout, 0, 0.5)

    def label(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        train, judges = self._split(accepts + rejects, scorer.rng)
        # The given scorer has seen the judges' outcomes.
        first = scorer.refit(train.accepts) if len(judges) else scorer
        baseline = first.predict(judges) if len(judges) else None
        batches, merits = [], []
        for batch, model in self._rounds(train.accepts, train.rejects, first):
            batches.append(batch)
            if baseline is not None:
                risk, known = model.predict(judges), judges.known
                area = area_under_kickout(risk, baseline, judges.outcome, ~known, judges.weight)
                merits.append([auc(risk[known], judges.outcome[known], judges.weight[known]), area])
        kept = int(closeness(np.array(merits)).argmax()) + 1 if merits else len(batches)
        labelled = sum(batches[:kept], rejects[:0])
        self.facts = label_facts(labelled, rejects) | {"rounds": kept}
        return labelled

    def _split(self, rows: Rows, rng: np.random.Generator) -> tuple[Rows, Rows]:
        """Those who teach, and those who choose the round."""
        rows = rows[rows.weight > 0]
        if self.holdout and has_both_outcomes(rows):
            # One draw for accepts and rejects, since a borrower may be among both.
            held = stratified(np.nan_to_num(rows.outcome, nan=2), self.holdout, rng, rows.group)
            if has_both_outcomes(rows[held]) and has_both_outcomes(rows[~held]):
                return rows[~held], rows[held]
            log.warning("Too few accepts for CI-EX to hold some out: it keeps its last round.")
        return rows, rows[:0]

    def _rounds(self, pool: Rows, left: Rows, scorer: Scorer) -> Iterator[tuple[Rows, Scorer]]:
        """The rejects that each round labels, and the model that has learned from them."""
        if not has_both_outcomes(pool):
            return
        rng, bads = scorer.rng, round(self.size * self.default_rate)
        left = left[rng.permutation(len(left))]  # so that ties do not fall by the file's order
        for _ in progress(range(self.rounds), "CI-EX"):
            if not len(left):
                return
            # The authors balance the classes and cut at 0.5, which comes to cutting at the mean PD.
            excess = scorer.predict(left) - np.average(scorer.predict(pool), weights=pool.weight)
            taken = np.zeros(len(left), bool)
            for outcome, count, sureness in ((0, self.size - bads, -excess), (1, bads, excess)):
                alike = self._inliers(pool[pool.outcome == outcome], left, rng)
                if not len(alike):
                    return
                surest = alike[np.argsort(-sureness[alike], kind="stable")]
                surest = surest[: count if count < len(alike) else len(alike) // 2]
                taken[surest[sureness[surest] > 0]] = True
            if not taken.any():
                return
            batch = left[taken].labelled(excess[taken] > 0)
            pool, left = pool + batch, left[~taken]
            scorer = scorer.refit(pool)
            yield batch, scorer

    def _inliers(self, loans: Rows, rejects: Rows, rng: np.random.Generator) -> np.ndarray:
        """The places of the rejects whom an isolation forest would take for one of the `loans`."""
        from sklearn.ensemble import IsolationForest

        # The forest ignores weights, so they decide who is drawn.
        drawn = loans[rng.choice(len(loans), DRAWS, p=loans.weight / loans.weight.sum())]
        seed = int(rng.integers(2**31))
        forest = IsolationForest(contamination=self.contamination, random_state=seed)
        return np.flatnonzero(forest.fit(drawn.dense).predict(rejects.dense) == 1)


def closeness(merits: np.ndarray) -> np.ndarray:
    """TOPSIS, for [choices, measures]: 1 for the best on every measure, and 0 for the worst."""
    merits = np.nan_to_num(merits)
    tiny = np.finfo(float).tiny
    scaled = merits / np.linalg.norm(merits, axis=0).clip(tiny)
    best, worst = (np.linalg.norm(scaled - end, axis=1) for end in (scaled.max(0), scaled.min(0)))
    return worst / (best + worst).clip(tiny)
