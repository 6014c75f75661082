"""Detect by peer loss, correct by counterfactual distance, retrain, and repeat."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rejnet.errors import check_int, one_of
from rejnet.inference.correction.classifier import Classifier
from rejnet.progress import progress
from rejnet.stats.approval import ApprovalModel

FLIPPED = 0.1  # share of the verified decisions that are reversed to find the threshold
TRUSTED = 0.1  # share of the applicants that stand in for verified ones
FEWEST_TRUSTED, MOST_TRUSTED = 2_000, 10_000
WALK = 20  # steps from a class's prototype to the applicant
SETTLED = 0.001  # share of the labels that may still change in the last round


def peer_loss(log_odds: np.ndarray, approved: np.ndarray) -> np.ndarray:
    """Cross-entropy on the given label less its mean over both labels."""
    return np.where(approved, -log_odds, log_odds) / 2


def mean_threshold(before: np.ndarray, after: np.ndarray, flipped: np.ndarray) -> float:
    """The published rule. `before` is the clean model's peer loss on the true labels, and `after`
    the tuned copy's on the noisy ones; a flipped label's loss under the clean model is `-before`.
    """
    change = before - after
    telling = flipped & (change <= change[~flipped].min(initial=np.inf))
    return max(0.0, float(-before[telling].mean())) if telling.any() else 0.0


def separating_threshold(loss: np.ndarray, weight: np.ndarray) -> float:
    """The loss that best tells flipped labels from true ones, were a tenth of them flipped.

    `loss` is on the true labels, and flipping a label negates it, so no draw is needed.
    """
    order = np.argsort(abs(loss))
    loss, weight = loss[order], weight[order]
    # Raising the threshold past a row spares its true label, or misses its flipped one.
    errors = np.cumsum(weight * np.where(loss > 0, -(1 - FLIPPED), FLIPPED))
    return float(np.nextafter(abs(loss[errors.argmin()]), np.inf)) if errors.min() < 0 else 0.0


def counterfactual_distance(
    classifier: Classifier, x: np.ndarray, prototype: np.ndarray, approved: bool
) -> np.ndarray:
    """How near to each row one can walk from `prototype` before the prediction leaves its class.

    The gradient of the distance points straight at the row, so the walk is a straight line.
    """
    distance = np.full(len(x), np.inf)
    whole_way, walking = np.linalg.norm(x - prototype, axis=1), np.arange(len(x))
    for left in np.linspace(1, 0, WALK + 1, dtype=np.float32):
        point = x[walking] + left * (prototype - x[walking])
        walking = walking[(classifier.log_odds(point) > 0) == approved]
        distance[walking] = left * whole_way[walking]
    return distance


@dataclass(frozen=True)
class Correction:
    approved: np.ndarray  # the corrected decision for each applicant
    log_odds: np.ndarray  # of approval, by the final classifier
    classifier: Classifier
    rounds: pd.DataFrame  # threshold, suspects and changes in each
    trusted: int  # how many rows the first classifier learned from
    stand_ins: bool  # whether these stood in for verified ones


@dataclass(frozen=True)
class Corrector:
    threshold: str = "separating"
    rounds: int = 10
    steps: int = 400

    def check(self, group: str) -> None:
        """`group` is the name under which the user sets these options."""
        one_of(f"{group}.threshold", self.threshold, ["separating", "mean"])
        check_int(f"{group}.rounds", self.rounds)
        check_int(f"{group}.steps", self.steps, 10)

    def run(
        self,
        x: np.ndarray,
        approved: np.ndarray,
        weight: np.ndarray,
        rng: np.random.Generator,
        verified: np.ndarray | None = None,
        expected: np.ndarray | None = None,
        group: np.ndarray | None = None,
    ) -> Correction:
        """`verified` holds the right decision, 1 or 0, and NaN where nobody checked.

        Without it, rows whose decision agrees with `expected` stand in. That is the out-of-fold
        log-odds of approval, which is estimated here unless given.
        """
        labels, locked = approved.copy(), np.zeros(len(x), bool)
        weight = np.maximum(weight / weight.mean(), 1e-9)
        if verified is None:
            trusted, gauge = _presumed_right(x, approved, weight, expected, rng, group)
        else:
            locked = ~np.isnan(verified)
            labels[locked] = verified[locked] == 1
            trusted = gauge = np.flatnonzero(locked)
        first = labels.copy()
        model = Classifier.new(x.shape[1], rng)
        model = model.trained(x[trusted], labels[trusted], weight[trusted], self.steps, 0.01, rng)
        history = []
        for count in progress(range(1, self.rounds + 1), "NDCC rounds"):
            log_odds = model.log_odds(x)
            if self.threshold == "mean":
                bar = self._published(model, x[trusted], first[trusted], weight[trusted], rng)
            else:
                bar = separating_threshold(peer_loss(log_odds, first)[gauge], weight[gauge])
            suspects = np.flatnonzero((peer_loss(log_odds, labels) >= bar) & ~locked)
            to_approve = counterfactual_distance(model, x[suspects], x[log_odds.argmax()], True)
            to_reject = counterfactual_distance(model, x[suspects], x[log_odds.argmin()], False)
            nearer = np.where(to_approve == to_reject, labels[suspects], to_approve < to_reject)
            changed = int((labels[suspects] != nearer).sum())
            labels[suspects] = nearer
            history.append(
                {"round": count, "threshold": bar, "suspects": len(suspects), "changed": changed}
            )
            if changed:
                # On every label: tuned on the changed rows alone, the net forgets the others.
                model = model.trained(x, labels, weight, self.steps // 4, 0.003, rng)
            if changed <= SETTLED * len(x):
                break
        return Correction(
            labels, model.log_odds(x), model, pd.DataFrame(history), len(trusted), verified is None
        )

    def _published(
        self,
        model: Classifier,
        x: np.ndarray,
        approved: np.ndarray,
        weight: np.ndarray,
        rng: np.random.Generator,
    ) -> float:
        flipped = rng.permutation(len(x)) < FLIPPED * len(x)
        noisy = approved ^ flipped
        tuned = model.trained(x, noisy, weight, self.steps // 4, 0.003, rng)
        before = peer_loss(model.log_odds(x), approved)
        return mean_threshold(before, peer_loss(tuned.log_odds(x), noisy), flipped)


def _presumed_right(
    x: np.ndarray,
    approved: np.ndarray,
    weight: np.ndarray,
    expected: np.ndarray | None,
    rng: np.random.Generator,
    group: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Rows to learn from, and others like them on which to set the threshold."""
    count = int(np.clip(TRUSTED * len(x), FEWEST_TRUSTED, MOST_TRUSTED))
    drawn = rng.permutation(len(x))[: 3 * count]
    if expected is None:
        seed = int(rng.integers(2**31))
        fits = [
            ApprovalModel(name, x, approved, weight, 6_000, seed, group) for name in ("lr", "xgb")
        ]
        log_odds = np.mean([fit.log_odds(drawn) for fit in fits], axis=0)
    else:
        log_odds = expected[drawn]
    agreed = drawn[(log_odds > 0) == approved[drawn]]
    if len(np.unique(approved[agreed])) < 2:  # nothing in the columns tells the decisions apart
        agreed = drawn
    cut = min(count, max(1, 2 * len(agreed) // 3))
    return agreed[:cut], agreed[cut:]
