"""Each applicant's chance of getting a loan, and so of having an outcome."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rejnet.data.rows import Rows
from rejnet.errors import check_int, number, one_of
from rejnet.inference.crossfit import deal
from rejnet.inference.weights import Reweighting, thin
from rejnet.progress import progress

log = logging.getLogger(__name__)
FIT_ROWS = 25_000  # of accepts, and of rejects; more would barely move a model this small
MOST_UNCOVERED = 0.2
EDGE = 1e-6


def log_loss(chance: np.ndarray, happened: np.ndarray) -> np.ndarray:
    return -np.log(np.where(happened, chance, 1 - chance).clip(EDGE))


def _logistic(train: Rows, new: Rows) -> np.ndarray:
    from sklearn.linear_model import LogisticRegression

    fitted = LogisticRegression(tol=1e-3, max_iter=500).fit(train.dense, train.known, train.weight)
    return fitted.predict_proba(new.dense)[:, 1]


def _trees(train: Rows, new: Rows) -> np.ndarray:
    import xgboost

    settings = {"objective": "binary:logistic", "max_depth": 3, "eta": 0.3, "max_bin": 64}
    # Compact columns are several times faster than one-hot ones, and cover the same splits.
    kinds = ["q"] * len(train.encoder.numbers) + ["c"] * len(train.encoder.categories)
    data, asked = (
        xgboost.DMatrix(rows.x, feature_types=kinds, enable_categorical=True)
        for rows in (train, new)
    )
    data.set_info(label=train.known, weight=train.weight)
    return xgboost.train(settings | {"min_child_weight": 5}, data, 40).predict(asked)


LEARNERS: dict[str, Callable[[Rows, Rows], np.ndarray]] = {"logistic": _logistic, "trees": _trees}


def estimate(rows: Rows, learner: str, folds: int, rng: np.random.Generator) -> np.ndarray:
    """The chance that each row has an outcome, from a model that was not fitted on that row."""
    known = rows.known
    if min(known.sum(), (~known).sum()) < folds:
        return np.full(len(rows), np.average(known, weights=rows.weight))
    rows, fold = replace(rows, weight=rows.weight / rows.weight.mean()), deal(known, folds, rng)
    names = list(LEARNERS) if learner == "auto" else [learner]
    found = np.empty((len(names), len(rows)))
    for index in progress(range(folds), "Estimating propensities"):
        rest, new = fold != index, rows[fold == index]
        train = thin(rows[rest & known], FIT_ROWS, rng) + thin(rows[rest & ~known], FIT_ROWS, rng)
        found[:, fold == index] = [LEARNERS[name](train, new) for name in names]
    return found[np.argmin(log_loss(found, known) @ rows.weight)]


class PropensityWeighting(Reweighting):
    """Assumes that the features explain each decision, and that everyone had some chance."""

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
        """The accepts' propensities, ready to divide by."""
        return np.maximum(*self.chances(accepts, rejects, rng))[: len(accepts)]
