"""The names that anchoring had within its three models, on today's layer."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from rejnet.anchoring import equations, policies, scores
from rejnet.anchoring.prior import PRIOR
from rejnet.anchoring.selection import SelectionModel
from rejnet.data.rows import Rows
from rejnet.models.anchored import stored
from rejnet.models.anchored.policy import PolicyScore, learn_held_out
from rejnet.stats.ridge import ridge

AGREEMENT, FIDELITY, PROOF = PRIOR.agreement, PRIOR.fidelity, PRIOR.proof
PRESUMED_AGREEMENT, PRESUMED_DEFAULTS = PRIOR.presumed_agreement, PRIOR.presumed_defaults
TREND_WEIGHT, TREND_ERROR, LEAN_SPREAD = PRIOR.trend_weight, PRIOR.trend_error, PRIOR.lean_spread
DOUBTFUL_LOANS, LEAST_SLOPE = PRIOR.doubtful_loans, 0.25
BLEND, BLEND_SPREAD, DISCOUNT = PRIOR.blend, PRIOR.blend_spread, PRIOR.discount
MIX, NET_MIX, MIX_SPREAD = np.array(PRIOR.mix), np.array(PRIOR.mix[::-1]), PRIOR.mix_spread
SLOPE_SPREAD, TREE_SHARE = PRIOR.slope_spread, PRIOR.flexible_share
SCORE_SHARES = np.array([1 - TREE_SHARE, TREE_SHARE])
CAUTION, STEEPEST, OPEN_GATE = PRIOR.caution, PRIOR.steepest, PRIOR.open_gate


def route(rows: Rows, routing: np.ndarray) -> np.ndarray:
    return equations.route(rows.dense, routing.T).T


def revise(
    leans: np.ndarray, depths: np.ndarray, risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Each policy's lean, given loans that were made past its cut-off all the same."""
    return ridge(
        depths,
        outcome,
        weight,
        centre=leans,
        spread=LEAN_SPREAD,
        offset=risk,
        intercept=False,
        least=0,
    )[0]


class Position(NamedTuple):
    score: np.ndarray
    rejection: np.ndarray
    if_accepted: np.ndarray
    if_rejected: np.ndarray


class Selection(SelectionModel[PolicyScore]):
    def arrays(self) -> dict[str, np.ndarray]:
        return stored.selection_arrays(self)

    def __call__(self, rows: Rows) -> Position:
        score, zero = self.score(rows), np.zeros(1)
        anchor = equations.Anchor(self.probit[None], zero[None], np.zeros(3), None, None, zero)
        standing = anchor.standing(np.empty((len(score), 0)), 0.0, score[None])
        return Position(*(each[0] for each in standing[2:]))

    @classmethod
    def restore(cls, arrays: dict[str, np.ndarray], columns: int) -> "Selection":
        return cls(**vars(stored.restore_selection(arrays, columns)))


class Policies(policies.Policies[PolicyScore]):
    @classmethod
    def fit(  # type: ignore[override]
        cls,
        rows: Rows,
        risk: np.ndarray,
        rng: np.random.Generator,
        *,
        slope: float,
        trust: float | None,
        fair: bool,
        refit: bool,
        learn: Any = learn_held_out,
    ) -> Any:
        fitted, evidence = super().fit(
            rows, risk, rng, slope=slope, trust=trust, fair=fair, blend=refit, learn=learn
        )
        return cls._of(fitted), evidence

    @classmethod
    def restore(cls, arrays: dict[str, np.ndarray], columns: int) -> "Policies":
        return cls._of(stored.restore_policies(arrays, columns))

    @classmethod
    def _of(cls, fitted: policies.Policies[PolicyScore]) -> "Policies":
        selections: Any = [Selection(**vars(each)) for each in fitted.selections]
        return cls(**vars(fitted) | {"selections": selections})

    def arrays(self) -> dict[str, np.ndarray]:
        return stored.policy_arrays(self)

    def shares(self, rows: Rows) -> np.ndarray:
        return route(rows, self.routing)[:, : len(self.codes)]


def scaled(self: PolicyScore, rows: Rows, declined: np.ndarray) -> PolicyScore:
    return scores.scaled(self, rows, declined)


def without_groups(
    self: PolicyScore, rows: Rows, declined: np.ndarray, risk: np.ndarray
) -> PolicyScore:
    return scores.without_groups(self, rows, declined, risk)


@dataclass(frozen=True)
class TowerScore(PolicyScore):
    booster: Any

    def margin(self, rows: Rows) -> np.ndarray:
        return self.booster[rows.origin]


def net_rejects(self: Any, standing: equations.Standing) -> Tensor:
    return self.equations.reject_odds(standing)


def net_applicants(self: Any, standing: equations.Standing) -> Tensor:
    return self.equations.applicants(standing).logit(1e-7)
