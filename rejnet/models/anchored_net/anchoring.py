"""From the trained towers' logits to the anchor's buffers, and from those to a `Standing`."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from rejnet.anchoring.decisions import in_loans
from rejnet.anchoring.equations import Anchor, Standing
from rejnet.anchoring.policies import Policies
from rejnet.anchoring.prior import current_prior
from rejnet.anchoring.scores import deviation, fidelity, scaled
from rejnet.anchoring.selection import SCALE_POINTS
from rejnet.anchoring.trust import Evidence
from rejnet.data.rows import Rows
from rejnet.stats.ridge import level, ridge
from rejnet.training.module import Arrays

NEVER = -1e4  # the log-odds of a route that nobody takes


@dataclass(frozen=True)
class RejectionScore:
    """A rejection tower's `Score`."""

    opinions: np.ndarray  # [2, rows], worked out beforehand for each `origin`
    mix: np.ndarray
    slopes: np.ndarray
    constant: float

    def __call__(self, rows: Rows) -> np.ndarray:
        return self.mix @ self.opinions[:, rows.origin] + rows.dense @ self.slopes + self.constant

    def moved(self, *, slopes: Any = 0.0, cut: float = 0.0, unit: float = 1.0) -> Self:
        slopes, constant = (self.slopes + slopes) / unit, (self.constant - cut) / unit
        return type(self)(self.opinions, self.mix / unit, slopes, constant)


@dataclass(frozen=True)
class Anchoring:
    mix: np.ndarray
    score_mix: np.ndarray  # [policies, 3], by code
    policies: Policies[RejectionScore]
    evidence: list[Evidence]

    @classmethod
    def fit(
        cls,
        rows: Rows,
        mean: np.ndarray,
        held_out: np.ndarray,
        rng: np.random.Generator,
        *,
        refit: bool = True,
        **options: Any,
    ) -> "Anchoring":
        """`mean` is over the members, and `held_out` is by the member that left the row out.

        Both are [1 + policies, 2, rows], with the default tower first, and the linear path.
        """
        rows, prior = in_loans(replace(rows, origin=np.arange(len(rows)))), current_prior()
        known, opinions = rows.known, held_out[0][:, rows.known].T
        seen = rows.outcome[known], rows.weight[known]
        mix, constant = ridge(
            opinions, *seen, centre=prior.mix[::-1], spread=prior.mix_spread, least=0
        )
        risk = mix @ mean[0]
        risk += (shift := level(*seen, risk[known]))
        risk[known] = opinions @ mix + constant
        shares = np.array([1 - prior.flexible_share, prior.flexible_share])

        def learn(own: Rows, declined: np.ndarray, _: Any) -> tuple[RejectionScore, float, Any]:
            tower, flat = 1 + own.policy[0], np.zeros(own.dense.shape[1])
            units = [deviation(each[own.origin], own.decision_weight) for each in mean[tower]]
            score = scaled(RejectionScore(mean[tower], shares / units, flat, 0.0), own, declined)
            unseen = replace(score, opinions=held_out[tower])(own)
            return score, fidelity(unseen, own, declined), unseen

        policies, evidence = Policies.fit(rows, risk, rng, blend=refit, learn=learn, **options)
        score_mix = np.zeros((len(mean) - 1, 3))
        for code, each in zip(policies.codes, policies.selections, strict=True):
            score_mix[code] = *each.score.mix, each.score.constant
        return cls(np.r_[mix, shift], score_mix, policies, evidence)

    def buffers(self) -> Arrays:
        """The state of `AnchorBuffers`, in which each policy's place is its code."""
        policies, count = self.policies, len(self.score_mix)
        codes, selections, anchor = policies.codes, policies.selections, policies.anchor

        def by_code(values: Any, *shape: int, blank: float = 0.0) -> np.ndarray:
            placed = np.full((count, *shape), blank)
            placed[codes] = np.reshape(values, (len(codes), *shape))
            return placed

        routing = np.zeros((count + 1, len(policies.routing)))
        routing[:, -1] = NEVER
        routing[np.r_[codes, count][: policies.routing.shape[1]]] = policies.routing.T
        scales = by_code(
            [_padded(each.scale) for each in selections], 2, SCALE_POINTS, blank=np.nan
        )
        return {
            "mix": self.mix,
            "score_mix": self.score_mix,
            "proxies": by_code([each.score.slopes for each in selections], routing.shape[1] - 1),
            "probit": by_code(anchor.probit, 2),
            "routing": routing,
            "blend": np.r_[anchor.blend[0], by_code(anchor.blend[1:-1]), anchor.blend[-1]],
            "lines": by_code(policies.lines, 2),
            "learned": by_code(np.ones(len(codes))),
            "scales": scales.view(np.int64),
            "cutoffs": by_code([each.cutoff for each in selections]).view(np.int64),
        } | {name: by_code(getattr(policies, name)) for name in ("trusts", "leans", "discounts")}


class AnchorBuffers(nn.Module):
    """An `Anchor` on the device, with what turns the towers' logits into its scores.

    Nothing here has a gradient. Until it is filled, it passes on the default tower's logits.
    """

    mix: Tensor  # of the default tower's two logits, and a constant
    score_mix: Tensor  # the same for each rejection tower
    proxies: Tensor  # the correction for protected groups
    learned: Tensor  # 0 for a policy with too few decisions

    def __init__(self, policies: int, columns: int, points: int, deepest: float) -> None:
        super().__init__()
        self.deepest = deepest
        shapes = {
            "score_mix": (policies, 3),
            "proxies": (policies, columns),
            "probit": (policies, 2),
            "routing": (policies + 1, columns + 1),
            "lines": (policies, 2),
        } | dict.fromkeys(("trusts", "leans", "discounts", "learned"), (policies,))
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape))
        self.register_buffer("mix", torch.tensor([0.5, 0.5, 0]))
        self.register_buffer("blend", torch.eye(policies + 2)[0].clone())
        # The bits of doubles, so that no cast can round an old score across its cut-off.
        self.register_buffer("scales", torch.zeros(policies, 2, points, dtype=torch.int64))
        self.register_buffer("cutoffs", torch.zeros(policies, dtype=torch.int64))

    @property
    def equations(self) -> Anchor:
        terms = self.probit, self.routing, self.blend, self.lines, self.discounts, self.leans
        return Anchor(*terms, self.deepest)

    def standing(self, x: Tensor, default: Tensor, rejection: Tensor) -> Standing:
        """`default` and `rejection` are the towers' outputs."""
        risk = self.mix[:2] @ default[:, 0] + self.mix[2]
        score = (self.score_mix[:, :2, None] * rejection).sum(2) + self.score_mix[:, 2:]
        return self.equations.standing(x, risk, score + self.proxies @ x.T)


def _padded(scale: np.ndarray) -> np.ndarray:
    if not (points := scale.shape[1]):
        return np.full((2, SCALE_POINTS), np.nan)
    return np.pad(scale, [(0, 0), (0, SCALE_POINTS - points)], "edge")
