"""The log-odds of approval: seven learners, and a cross-fitted model that takes any of them."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logit

from rejnet.data.split import assign_folds
from rejnet.stats.folds import CHUNK, out_of_fold

if TYPE_CHECKING:
    from xgboost import Booster

Score = Callable[[np.ndarray], np.ndarray]
Learn = Callable[[np.ndarray, np.ndarray, np.ndarray, int], Score]


def boost(data: Any, rounds: int, *, held: Any = None, **settings: Any) -> "Booster":
    """Trees on a `DMatrix` of decisions, cut back to their best on `held` if that is given."""
    import xgboost

    settings = {"objective": "binary:logistic", "max_bin": 64} | settings
    stopping: Any = {} if held is None else {"evals": [(held, "held")], "early_stopping_rounds": 6}
    trees = xgboost.train(settings, data, rounds, verbose_eval=False, **stopping)
    return trees[: trees.best_iteration + 1] if stopping else trees


def _lr(x: np.ndarray, approved: np.ndarray, weight: np.ndarray, seed: int) -> Score:
    from sklearn.linear_model import LogisticRegression

    return LogisticRegression(max_iter=500, tol=1e-3).fit(x, approved, weight).decision_function


def _svm(x: np.ndarray, approved: np.ndarray, weight: np.ndarray, seed: int) -> Score:
    """A linear plus a Gaussian kernel, the latter by Nyström's method; then Platt's scaling."""
    from sklearn.kernel_approximation import Nystroem
    from sklearn.svm import LinearSVC

    kernel = Nystroem(n_components=min(64, len(x)), random_state=seed).fit(x)
    mapped = np.c_[x, kernel.transform(x)]
    machine = LinearSVC(C=0.1, dual=False, tol=1e-2).fit(mapped, approved, weight)
    scale = _lr(machine.decision_function(mapped)[:, None], approved, weight, seed)
    return lambda new: scale(machine.decision_function(np.c_[new, kernel.transform(new)])[:, None])


def _rf(x: np.ndarray, approved: np.ndarray, weight: np.ndarray, seed: int) -> Score:
    from sklearn.ensemble import RandomForestClassifier

    forest = RandomForestClassifier(30, min_samples_leaf=5, max_samples=0.6, random_state=seed)
    forest.fit(x, approved, weight)
    return lambda new: logit(forest.predict_proba(new)[:, 1].clip(0.002, 0.998))


def _xgb(x: np.ndarray, approved: np.ndarray, weight: np.ndarray, seed: int) -> Score:
    import xgboost

    trees = boost(xgboost.DMatrix(x, approved, weight=weight), 60, max_depth=4, eta=0.2)
    return lambda new: trees.inplace_predict(new, predict_type="margin")


def _mlp(x: np.ndarray, approved: np.ndarray, weight: np.ndarray, seed: int) -> Score:
    from sklearn.neural_network import MLPClassifier

    batch = min(max(len(x) // 16, 8), len(x))
    net = MLPClassifier(
        (32,), alpha=0.1, batch_size=batch, learning_rate_init=0.01, max_iter=12, random_state=seed
    ).fit(x, approved, weight)
    # The output before its sigmoid, which would round the surest applicants to one value.
    (inner, outer), (shift, bias) = net.coefs_, net.intercepts_
    return lambda new: (np.maximum(new @ inner + shift, 0) @ outer + bias)[:, 0]


def _gam(x: np.ndarray, approved: np.ndarray, weight: np.ndarray, seed: int) -> Score:
    """A penalised linear spline in each graded column, with knots at its quintiles."""
    knots = [
        (column, knot)
        for column, values in enumerate(x.T)
        for knot in np.unique(np.quantile(values, [0.2, 0.4, 0.6, 0.8], method="lower"))
        if values.min() < knot < values.max()
    ]
    columns = np.array([column for column, _ in knots], int)
    places = np.array([knot for _, knot in knots], x.dtype)

    def basis(new: np.ndarray) -> np.ndarray:
        return np.c_[new, np.maximum(new[:, columns] - places, 0)]

    score = _lr(basis(x), approved, weight, seed)
    return lambda new: score(basis(new))


def _knn(x: np.ndarray, approved: np.ndarray, weight: np.ndarray, seed: int) -> Score:
    from sklearn.neighbors import NearestNeighbors

    count = min(25, max(1, len(x) // 4))
    index = NearestNeighbors(n_neighbors=count, algorithm="brute").fit(x)

    def score(new: np.ndarray) -> np.ndarray:
        distance, near = index.kneighbors(new)
        # Nearer ones count more, which also keeps the scores from taking only 26 values.
        votes = weight[near] / (distance + 0.1)
        share = (votes * approved[near]).sum(axis=1) / votes.sum(axis=1)
        return logit((share * count + 0.5) / (count + 1))

    return score


ALGORITHMS: dict[str, Learn] = {
    "lr": _lr,
    "svm": _svm,
    "rf": _rf,
    "xgb": _xgb,
    "mlp": _mlp,
    "gam": _gam,
    "knn": _knn,
}


class ApprovalModel:
    """Each half of the applicants is scored by a fit on the other half.

    A forest that has seen an applicant's decision repeats it, and then no reject looks like any
    accept. Each fit takes at most `rows` applicants, as many of each decision as it can.
    """

    def __init__(
        self,
        algorithm: str,
        x: np.ndarray,
        approved: np.ndarray,
        weight: np.ndarray,
        rows: int,
        seed: int,
        group: np.ndarray | None = None,
    ) -> None:
        from sklearn.exceptions import ConvergenceWarning

        rng = np.random.default_rng(seed)
        self.x, self.half = x, assign_folds(approved, 2, rng, group)
        self.fits: list[tuple[Score, float]] = []
        for half in (0, 1):
            pools = [np.flatnonzero((self.half != half) & (approved == side)) for side in (0, 1)]
            drawn = [rng.permutation(pool)[: rows // 2] for pool in pools]
            thinned = [len(pool) / len(some) for pool, some in zip(pools, drawn, strict=True)]
            used = np.concatenate(drawn)
            relative = np.maximum(weight[used] / (weight[used].mean() or 1), 1e-6)
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                score = ALGORITHMS[algorithm](x[used], approved[used], relative, seed)
            self.fits.append((score, float(np.log(thinned[1] / thinned[0]))))

    def log_odds(self, index: np.ndarray) -> np.ndarray:
        def predict(half: int, places: np.ndarray) -> np.ndarray:
            score, offset = self.fits[half]
            return score(self.x[index[places]]) + offset

        return out_of_fold(self.half[index], predict, CHUNK)
