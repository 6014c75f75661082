"""Each applicant's chance of getting a loan, and so of having an outcome."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import expit

from rejnet.data.rows import Rows
from rejnet.data.split import assign_folds
from rejnet.errors import check_int, number, one_of
from rejnet.inference.weights import Reweighting, subsample
from rejnet.stats.approval import ALGORITHMS, boost
from rejnet.stats.folds import out_of_fold

log = logging.getLogger(__name__)
FIT_ROWS = 25_000  # of accepts, and of rejects; more would barely move a model this small
MOST_UNCOVERED = 0.2
EDGE = 1e-6


def log_loss(chance: np.ndarray, happened: np.ndarray) -> np.ndarray:
    return -np.log(np.where(happened, chance, 1 - chance).clip(EDGE))


def _logistic(train: Rows, new: Rows) -> np.ndarray:
    return expit(ALGORITHMS["lr"](train.dense, train.known, train.weight, 0)(new.dense))


def _trees(train: Rows, new: Rows) -> np.ndarray:
    import xgboost

    # Compact columns are several times faster than one-hot ones, and cover the same splits.
    kinds = ["q"] * len(train.encoder.numbers) + ["c"] * len(train.encoder.categories)
    data, asked = (
        xgboost.DMatrix(rows.x, feature_types=kinds, enable_categorical=True)
        for rows in (train, new)
    )
    data.set_info(label=train.known, weight=train.weight)
    return boost(data, 40, max_depth=3, eta=0.3, min_child_weight=5).predict(asked)


LEARNERS: dict[str, Callable[[Rows, Rows], np.ndarray]] = {"logistic": _logistic, "trees": _trees}


def estimate(rows: Rows, learner: str, folds: int, rng: np.random.Generator) -> np.ndarray:
    """The chance that each row has an outcome, from a model that was not fitted on that row."""
    known = rows.known
    if min(known.sum(), (~known).sum()) < folds:
        return np.full(len(rows), np.average(known, weights=rows.weight))
    rows = replace(rows, weight=rows.weight / rows.weight.mean())
    fold = assign_folds(known, folds, rng, rows.group)
    names = list(LEARNERS) if learner == "auto" else [learner]

    def predict(index: int, held: np.ndarray) -> np.ndarray:
        rest, new = fold != index, rows[held]
        train = subsample(rows[rest & known], FIT_ROWS, rng) + subsample(
            rows[rest & ~known], FIT_ROWS, rng
        )
        return np.column_stack([LEARNERS[name](train, new) for name in names])

    chances = out_of_fold(fold, predict, label="Estimating propensities").T
    return chances[np.argmin(log_loss(chances, known) @ rows.weight)]


class PropensityWeighting(Reweighting):
    """The base of methods that weight by the propensity, which is the chance of getting a loan.

    They assume that the features explain each decision, and that everyone had some chance. A logged
    propensity is used where there is one, and the others are estimated.

    Args:
        propensity: The model that estimates them: `logistic`, `trees`, or `auto` for the one that
            predicts the decisions better out of fold.
        folds: Folds for cross-fitting.
        clip: Estimated propensities are raised to at least this.
        clip_logged: The same for logged ones.
    """

    def __init__(
        self,
        *,
        propensity: str = "auto",
        folds: int = 3,
        clip: float = 0.02,
        clip_logged: float = 0.001,
    ) -> None:
        super().__init__()
        self.propensity = one_of("inference.propensity", propensity, ["auto", *LEARNERS])
        self.folds = check_int("inference.folds", folds, 2)
        self.clip = number("inference.clip", clip, 0, 1, strict=True)
        self.clip_logged = number("inference.clip_logged", clip_logged, 0, 1, strict=True)

    def chances(
        self, accepts: Rows, rejects: Rows, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The propensities of the accepts and then the rejects, and the floor under each."""
        rows = accepts + rejects
        chance, logged = rows.propensity.copy(), ~np.isnan(rows.propensity)
        if not logged.all():
            chance[~logged] = estimate(rows[~logged], self.propensity, self.folds, rng)
        floor = np.where(logged, self.clip_logged, self.clip)
        low = chance < floor
        uncovered = rejects.weight @ low[len(accepts) :] / (rejects.weight.sum() or 1)
        self.facts = {
            "logged_share": float(np.average(logged, weights=rows.weight)),
            "clipped_accepts": float(np.average(low[: len(accepts)], weights=accepts.weight)),
            "uncovered_rejects": float(uncovered),
        }
        if uncovered > MOST_UNCOVERED:
            log.warning(
                f"Overlap is poor: {uncovered:.0%} of the rejects had a chance of approval under "
                f"{100 * floor[low].max():.3g}%. No accept resembles them, so weighting cannot "
                "correct the model for them. Trial loans to rejects would."
            )
        return chance, floor

    def clipped(self, accepts: Rows, rejects: Rows, rng: np.random.Generator) -> np.ndarray:
        """The accepts' propensities, [rows], raised to their floors and so safe to divide by."""
        return np.maximum(*self.chances(accepts, rejects, rng))[: len(accepts)]
