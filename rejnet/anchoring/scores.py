"""What anchoring asks of a model: a score for each old policy, however it was learned."""

from collections.abc import Callable
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from rejnet.data.rows import Rows
from rejnet.metrics.scores import gini

LEAST_GROUP = 20
LARGEST_GROUPS = 12  # of each protected attribute


class Score(Protocol):
    """One policy's score as far as the file shows it. Higher is worse."""

    def __call__(self, rows: Rows) -> np.ndarray: ...

    def moved(self, *, slopes: Any = 0.0, cut: float = 0.0, unit: float = 1.0) -> Self:
        """The score (this one + `rows.dense` @ `slopes` − `cut`) / `unit`."""
        ...


S = TypeVar("S", bound=Score)
# From one policy's rows and its refusals: its `scaled` score, its `fidelity`, and the scores that
# the rows had while they were held out, with NaN for those that never were.
LearnPolicy = Callable[[Rows, np.ndarray, np.random.Generator], tuple[S, float, np.ndarray]]


def scaled(score: S, rows: Rows, declined: np.ndarray) -> S:
    """In standard deviations among the policy's applicants, and 0 at its cut-off."""
    values, weight = score(rows), rows.decision_weight
    accepted = np.average(~declined, weights=weight)
    cut = np.quantile(values, accepted, weights=weight, method="inverted_cdf")
    return score.moved(cut=float(cut), unit=deviation(values, weight))


def fidelity(held_out: np.ndarray, rows: Rows, declined: np.ndarray) -> float:
    """A score's Gini coefficient on decisions that it was not shown."""
    held = ~np.isnan(held_out)
    return float(np.nan_to_num(gini(held_out[held], declined[held], rows.decision_weight[held])))


def without_groups(score: S, rows: Rows, declined: np.ndarray, risk: np.ndarray) -> S:
    """Take out what the score holds against a protected group beyond its observed `risk`.

    The groups are not there in scoring, so the correction goes through their proxies: each
    group's least-squares prediction from the features.
    """
    groups = _groups(rows.protected)
    if not groups.size:
        return score
    weight = rows.decision_weight / rows.decision_weight.sum()
    groups = groups - weight @ groups
    groups /= np.sqrt(weight @ groups**2)
    dense = rows.dense - (weight @ rows.dense).astype(np.float32)
    weighted = dense.T * weight
    faint = np.eye(dense.shape[1]) / len(rows)
    proxies = np.linalg.solve(weighted @ dense + faint, weighted @ groups)
    # A group's gap in anything, among applicants of the same risk.
    risk = (risk - weight @ risk) / deviation(risk, weight)
    gap = (groups - np.outer(risk, (weight * risk) @ groups)).T * weight
    # The floor leaves the score alone where the features can barely tell the group.
    reach = gap @ (dense @ proxies) + 0.005 * np.eye(groups.shape[1])
    excess = np.linalg.solve(reach, gap @ score(rows))
    return scaled(score.moved(slopes=-proxies @ excess), rows, declined)


def deviation(values: np.ndarray, weight: np.ndarray) -> float:
    """The weighted standard deviation, or 1 for a constant, so that it can divide."""
    spread = np.sqrt(np.average((values - np.average(values, weights=weight)) ** 2, weights=weight))
    return float(spread) if spread > 1e-6 else 1.0


def _groups(protected: np.ndarray) -> np.ndarray:
    """[rows, groups] membership. An attribute with many values, such as age, is cut into bands."""
    members = []
    for codes in protected.T:
        if len(np.unique(codes)) > LARGEST_GROUPS:
            edges = np.quantile(codes, np.arange(1, LARGEST_GROUPS) / LARGEST_GROUPS)
            codes = np.where(codes < 0, -1, edges.searchsorted(codes))
        values, counts = np.unique(codes, return_counts=True)
        usable = (counts >= LEAST_GROUP) & (counts <= len(codes) - LEAST_GROUP)
        members += [codes == value for value in values[usable]]
    return np.array(members, float).T
