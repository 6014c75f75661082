"""Shallow self-learning (Kozodoi et al., 2019)."""

from collections.abc import Iterator

import numpy as np

from rejnet.data.rows import Rows
from rejnet.errors import check_int, flag, number
from rejnet.inference.base import Inference, Scorer
from rejnet.inference.labels import has_both_outcomes, label_facts, quantiles
from rejnet.progress import progress


class ShallowSelfLearning(Inference):
    """A weak, well-calibrated learner labels the rejects at both ends of its score, in rounds."""

    def __init__(
        self,
        *,
        trim: float = 0.1,
        share: float = 0.1,
        imbalance: float = 2.0,
        rounds: int = 5,
        scarone: bool = False,
    ) -> None:
        super().__init__()
        self.trim = number("inference.trim", trim, 0, 0.49)
        self.share = number("inference.share", share, 0, 0.5, strict=True)
        self.imbalance = number("inference.imbalance", imbalance, 1)
        self.rounds = check_int("inference.rounds", rounds)
        self.scarone = flag("inference.scarone", scarone)

    def label(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        batches = list(self.batches(accepts, rejects, scorer.rng))
        labelled = sum(batches, rejects[:0])
        self.facts = label_facts(labelled, rejects) | {"rounds": len(batches)}
        return labelled

    def batches(self, accepts: Rows, rejects: Rows, rng: np.random.Generator) -> Iterator[Rows]:
        """The rejects that each round labels."""
        if not rejects.weight.any() or not has_both_outcomes(accepts):
            return
        left, pool, limits = self._ordinary(accepts, rejects, rng), accepts, None
        for _ in progress(range(self.rounds), "Self-learning"):
            offered = self.offer(len(left), rng)
            candidates = left[offered]
            if not candidates.weight.any():
                return
            boost = self.imbalance if self.scarone else 1
            risk = weak_risk(pool.reweighted(np.where(pool.outcome == 1, boost, 1)), candidates)
            tails = np.array([self.share * boost / self.imbalance, 1 - self.share])
            now = quantiles(risk, candidates.weight, tails)
            # Later rounds keep the first round's cut-offs, so that they cannot drift inwards.
            limits = now if limits is None else limits
            low, high = self.cut_offs(limits, now)
            sure = (risk <= low) != (risk >= high)
            if not sure.any():
                return
            batch = candidates[sure].labelled(risk[sure] > (0.5 if self.scarone else low))
            yield batch
            pool, left = pool + batch, left[np.delete(np.arange(len(left)), offered[sure])]

    def offer(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Which of the unlabelled rejects a round looks at."""
        return np.arange(count)

    def cut_offs(self, first: np.ndarray, now: np.ndarray) -> tuple[float, float]:
        """From the tails of the first round and of this one."""
        return first[0], first[1]

    def _ordinary(self, accepts: Rows, rejects: Rows, rng: np.random.Generator) -> Rows:
        """Without those too unlike the accepts to judge, or too like them to add anything."""
        from sklearn.ensemble import IsolationForest

        if not self.trim:
            return rejects
        # Each tree sees 256 rows and ignores weights, so the weights decide who is drawn.
        drawn = rng.choice(len(accepts), 4096, p=accepts.weight / accepts.weight.sum())
        forest = IsolationForest(random_state=int(rng.integers(2**31))).fit(accepts[drawn].dense)
        likeness = forest.score_samples(rejects.dense)
        low, high = quantiles(likeness, rejects.weight, np.array([self.trim, 1 - self.trim]))
        return rejects[(low <= likeness) & (likeness <= high)]


def weak_risk(labelled: Rows, new: Rows) -> np.ndarray:
    """The PD of `new` from an L1-penalised logistic regression."""
    from sklearn.linear_model import LogisticRegression

    weak = LogisticRegression(l1_ratio=1, solver="liblinear", tol=1e-2, random_state=0)
    weak.fit(labelled.dense, labelled.outcome, labelled.weight / labelled.weight.mean())
    return weak.predict_proba(new.dense)[:, 1]
