"""A cross-fitted classifier: a logistic model and boosted trees, blended by out-of-fold loss.

The audit needs the lender's policy almost exactly. Trees alone blur a scorecard's cut-off, and a
logistic model alone misses knock-out rules.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from rejnet.data.encoder import Encoder
from rejnet.data.split import assign_folds
from rejnet.stats.approval import boost
from rejnet.stats.folds import CHUNK, out_of_fold

FOLDS = 4
FIT_ROWS = 40_000  # for each fold; everyone is scored
PENALTIES = (300.0, 20.0, 1.0, 0.03)
OPEN_CEILING = 6.0  # log-odds; where a ceiling rests unless the data pulls it down
WORTH_KEEPING = 0.995  # the trees must cut the loss by this factor


def _loss(log_odds: np.ndarray, label: np.ndarray, weight: np.ndarray) -> float:
    return float(-weight @ log_expit(np.where(label, log_odds, -log_odds)))


@dataclass(frozen=True)
class CappedLogistic:
    """P(yes) = σ(ceiling) σ(index), where only the `capped` columns move the ceiling.

    Turning down a share of a group whatever their merit lowers its ceiling. A plain logistic
    model would flatten every slope to fit those decisions.
    """

    slopes: np.ndarray  # the intercept, the index's slopes, then the ceiling's and its intercept
    capped: np.ndarray | None

    def parts(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        end = x.shape[1] + 1
        index = self.slopes[0] + x @ self.slopes[1:end].astype(x.dtype)
        if self.capped is None:
            return index, np.full(len(x), 50.0)
        return index, OPEN_CEILING + x[:, self.capped] @ self.slopes[end:-1] + self.slopes[-1]

    def log_odds(self, x: np.ndarray) -> np.ndarray:
        return _product(*self.parts(x))

    def fitted(self, x: np.ndarray, label: np.ndarray, weight: np.ndarray, l2: float) -> Self:
        end = x.shape[1] + 1
        penalty = np.r_[1e-3, np.full(end - 1, l2), np.full(len(self.slopes) - end, 0.1)]

        def objective(slopes: np.ndarray) -> tuple[float, np.ndarray]:
            index, ceiling = CappedLogistic(slopes, self.capped).parts(x)
            log_odds = _product(index, ceiling)
            # The loss's derivative in log P(yes).
            pull = weight * np.where(label, -1, np.exp(np.minimum(log_odds, 50)))
            by_index = pull * expit(-index)
            gradient = np.r_[by_index.sum(), by_index.astype(x.dtype) @ x]
            if self.capped is not None:
                by_ceiling = pull * expit(-ceiling)
                gradient = np.r_[gradient, by_ceiling @ x[:, self.capped], by_ceiling.sum()]
            loss = _loss(log_odds, label, weight) + penalty @ slopes**2 / 2
            return loss, gradient + penalty * slopes

        limits = {"maxiter": 150, "ftol": 1e-5, "maxcor": 20}
        best = minimize(objective, self.slopes, jac=True, method="L-BFGS-B", options=limits)
        return replace(self, slopes=best.x)


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """logit(σ(a) σ(b)), without overflow."""
    least = np.minimum(np.minimum(a, b), a + b)
    return least - np.log(np.exp(least - a) + np.exp(least - b) + np.exp(least - a - b))


class Blend:
    """Learns `label` from the rows of the matrix `x` that have weight.

    `groups` are the matrix's columns that may lower the ceiling, and each level of the column
    `segment` gets slopes of its own. The rows of one `borrower` share a fold.
    """

    def __init__(
        self,
        encoder: Encoder,
        x: np.ndarray,
        label: np.ndarray,
        weight: np.ndarray,
        rng: np.random.Generator,
        *,
        trees: int = 60,
        groups: list[int] | None = None,
        segment: int | None = None,
        borrower: np.ndarray | None = None,
    ) -> None:
        self.encoder, self.segment = encoder, segment
        self.fold = assign_folds(2 * (weight > 0) + label, FOLDS, rng, borrower)
        self.members: list[tuple[CappedLogistic, Any]] = []
        weight = weight / weight[weight > 0].mean()
        order = rng.permutation(np.flatnonzero(weight))
        capped = None if groups is None else np.flatnonzero(np.isin(encoder.wide_sources, groups))
        l2 = 0.0
        for fold in range(FOLDS):
            used = order[self.fold[order] != fold][:FIT_ROWS]
            targets = label[used], weight[used]
            design = self._design(x[used])
            l2 = l2 or _penalty(design, *targets, capped)
            linear = _blank(design, capped).fitted(design, *targets, l2)
            columns = self._for_trees(x[used], linear.parts(design)[0])
            self.members.append((linear, _boost(columns, *targets, trees)))
        used = order[:FIT_ROWS]
        self.blend = np.ones(3)
        self.blend = _blend(self._parts(x[used], self.fold[used]), label[used], weight[used])

    def log_odds(self, x: np.ndarray, fold: np.ndarray | None = None) -> np.ndarray:
        """By the models of `fold`; unless it is given, `x` has the rows that were fitted on."""
        return self._parts(x, self.fold if fold is None else fold) @ self.blend

    def chance(self, x: np.ndarray) -> np.ndarray:
        return expit(self.log_odds(x))

    def _parts(self, x: np.ndarray, fold: np.ndarray) -> np.ndarray:
        def parts(each: int, places: np.ndarray) -> np.ndarray:
            (linear, trees), part = self.members[each], np.asfortranarray(x[places])
            index, ceiling = linear.parts(self._design(part))
            margin = np.zeros(len(part))
            if self.blend[2]:
                margin = trees.inplace_predict(self._for_trees(part, index), predict_type="margin")
            return np.c_[np.ones(len(part)), _product(index, ceiling), margin]

        return out_of_fold(fold, parts, CHUNK).reshape(len(x), 3)

    def _design(self, x: np.ndarray) -> np.ndarray:
        dense = self.encoder.widen(x, standardise=True)
        if self.segment is None:
            return dense
        levels = min(int((self.encoder.wide_sources == self.segment).sum()), 5)
        return np.hstack([dense, *(dense * (x[:, [self.segment]] == k) for k in range(1, levels))])

    def _for_trees(self, x: np.ndarray, index: np.ndarray) -> np.ndarray:
        return np.c_[self.encoder.widen(x, standardise=False), index.astype(np.float32)]


def _blank(design: np.ndarray, capped: np.ndarray | None) -> CappedLogistic:
    width = design.shape[1] + 1
    # Ceilings start half-way down, where they have a gradient.
    ceiling = [] if capped is None else [*np.zeros(len(capped)), -OPEN_CEILING / 2]
    return CappedLogistic(np.r_[np.zeros(width), ceiling], capped)


def _penalty(
    design: np.ndarray, label: np.ndarray, weight: np.ndarray, capped: np.ndarray | None
) -> float:
    """Relaxed for as long as that helps on a quarter of the rows, which come shuffled."""
    cut = len(design) // 4
    linear, best, chosen = _blank(design, capped), np.inf, PENALTIES[0]
    for l2 in PENALTIES:
        linear = linear.fitted(design[cut:], label[cut:], weight[cut:], l2)
        loss = _loss(linear.log_odds(design[:cut]), label[:cut], weight[:cut])
        if loss >= best:
            break
        best, chosen = loss, l2
    return chosen


def _boost(columns: np.ndarray, label: np.ndarray, weight: np.ndarray, most: int) -> Any:
    import xgboost

    cut = max(len(columns) // 7, 1)
    train = xgboost.QuantileDMatrix(columns[cut:], label[cut:], weight=weight[cut:])
    held = xgboost.DMatrix(columns[:cut], label[:cut], weight=weight[:cut])
    rate = float(np.clip(np.average(label, weights=weight), 0.001, 0.999))
    return boost(train, most, held=held, max_depth=4, eta=0.25, base_score=rate, max_bin=256)


def _blend(parts: np.ndarray, label: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """An intercept and the weights of the two models' log-odds."""

    def objective(blend: np.ndarray) -> tuple[float, np.ndarray]:
        log_odds = parts @ blend
        return _loss(log_odds, label, weight), (weight * (expit(log_odds) - label)) @ parts

    alone, both = (
        minimize(objective, [0, 0.5, 0], jac=True, bounds=[(-10, 10), (0, 2), (0, most)])
        for most in (0, 2)
    )
    return both.x if both.fun < WORTH_KEEPING * alone.fun else alone.x
