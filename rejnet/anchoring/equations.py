"""From scores to PDs, in NumPy or in torch.

A lender's score is S = f(x) + σu, where u is standard normal and stands for the
unobservables. S is in standard deviations past the cut-off, so an applicant is rejected if S > 0.
With g = f(x) / σ and the inverse Mills ratio λ:

    P(rejected | x) = Φ(g)
    E[S | x, accepted] = σ (g − λ(−g))
    E[S | x, rejected] = σ (g + λ(g))

P is policies. Rows are on the last axis, and a net's members on a first one.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.special
import torch

Array = Any  # all NumPy arrays, or all tensors
DEEPEST = 4.0  # standard deviations; further out a score says more about outliers than about risk


class Standing(NamedTuple):
    """Where applicants stand. All but `odds` are [P, rows]."""

    odds: Array  # the log-odds of default, if accepted
    shares: Array  # the chance that the policy would decide
    score: Array  # as far as the file shows it
    rejection: Array  # the chance of it
    if_accepted: Array  # the expected S, below 0
    if_rejected: Array  # above 0

    @property
    def distance(self) -> Array:
        return self.if_rejected - self.if_accepted


class Anchor(NamedTuple):
    """The fitted terms that join a model's scores into a PD."""

    probit: Array  # [P, 2] g's slope on the score, and its constant
    # [P, and one for the rest if there are any; columns + 1] a softmax for whose applicant this
    # would be. It is not known in scoring, and no policy should speak for another's segment.
    routing: Array
    # An accept's log-odds: the weight of the outcome model, those of the policies, and a constant.
    blend: Array
    # [P, 2] Among rejects, the outcome model's departures from this line in the policy's score are
    # discounted: it has seen nobody like them.
    lines: Array
    discounts: Array
    leans: Array  # the selection slopes: log-odds per standard deviation of the lender's score
    deepest: float = DEEPEST

    def standing(self, x: Array, risk: Array, score: Array) -> Standing:
        """From `Rows.dense`, the outcome model's log-odds, and each policy's score, [P, rows]."""
        special, score = _special(score), score.clip(-self.deepest, self.deepest)
        slope, constant = self.probit[:, :1], self.probit[:, 1:]
        g, sigma = slope * score + constant, (1 + slope**2) ** -0.5
        if_accepted, if_rejected = sigma * (g - _mills(-g)), sigma * (g + _mills(g))
        shares = route(x, self.routing)[: len(self.leans)]
        odds = self.blend[0] * risk + self.blend[1:-1] @ (shares * if_accepted) + self.blend[-1]
        return Standing(odds, shares, score, special.ndtr(g), if_accepted, if_rejected)

    def reject_odds(self, standing: Standing) -> Array:
        """The log-odds of default if each policy had rejected the applicant, [P, rows]."""
        odds = standing.odds[..., None, :]
        departure = odds - (self.lines[:, :1] * standing.score + self.lines[:, 1:])
        return odds - self.discounts[:, None] * departure + self.leans[:, None] * standing.distance

    def applicants(self, standing: Standing) -> Array:
        """The PD of those who are not yet decided: an accept's and a reject's, by their chances."""
        expit = _special(standing.odds).expit
        accepted = expit(standing.odds)
        excess = expit(self.reject_odds(standing)) - accepted[..., None, :]
        return accepted + (standing.shares * standing.rejection * excess).sum(-2)

    def rejects(self, standing: Standing, own: Array, recorded: Array) -> Array:
        """The PD of those whom the policy in `own`, [P, rows], rejected.

        `recorded` is S itself, and NaN where it is not known.
        """
        xp: Any = torch if isinstance(recorded, torch.Tensor) else np
        depth = xp.where(xp.isnan(recorded), standing.if_rejected, recorded)
        excess = (
            self.reject_odds(standing._replace(if_rejected=depth)) - standing.odds[..., None, :]
        )
        return _special(depth).expit(standing.odds + (own * excess).sum(-2))


def route(x: Array, routing: Array) -> Array:
    return _special(x).softmax(routing[:, :-1] @ x.T + routing[:, -1:], 0)


def _mills(g: Array) -> Array:
    """φ(g) / Φ(g), in a form that holds far out in both tails."""
    return math.sqrt(2 / math.pi) / _special(g).erfcx(-g / math.sqrt(2))


def _special(array: Array) -> Any:
    return torch.special if isinstance(array, torch.Tensor) else scipy.special
