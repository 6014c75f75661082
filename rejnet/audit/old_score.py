"""Whether the lender's own score is fair to each group. The test of decisions takes it as given.

A group may score worse than like applicants because the score sees risk that the file lacks. If it
does, the group's loans default as often as others' with the same score.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtri

from rejnet.audit.alarm import NONE, UNKNOWN
from rejnet.audit.groups import SMALL, Attribute
from rejnet.audit.inputs import DecisionInputs
from rejnet.data.applications import Applications
from rejnet.stats.blend import FIT_ROWS
from rejnet.stats.cutoff import percentiles
from rejnet.stats.intervals import Interval, effective_size, slope
from rejnet.stats.ridge import ridge

OVERSTATES, WORSE = "overstates risk", "scores worse, but it may be risk"
VERDICTS = (OVERSTATES, WORSE, NONE, UNKNOWN)  # the gravest first
LEAST_GAP = 0.1  # standard deviations; as for the balance of a column
FEWEST_EXPECTED = 3  # defaults, in the group and outside it
MOST_POLICIES = 10  # get a level of default of their own


@dataclass(frozen=True)
class ScoreFinding:
    verdict: str
    gap: Interval  # standard deviations riskier than like applicants
    excess_default: Interval  # log-odds, against accepts with the same score


def judge_score(
    rows: Applications,
    score: str,
    known: DecisionInputs,
    attribute: Attribute,
    alpha: float,
    rng: np.random.Generator,
) -> list[ScoreFinding]:
    """For each group of `attribute`. `score` is the score's column in `known`."""
    used = np.flatnonzero(~np.isnan(rows.old_score) & (rows.weight > 0))
    risk, weight = _standardised(rows[used]), rows.weight[used] / rows.weight[used].mean()
    members = attribute.member[used, None] == np.arange(len(attribute.groups))
    some = rng.permutation(len(used))[:FIT_ROWS]
    encoder, own = known.encoder, [list(known.encoder.kinds).index(score), *attribute.columns]
    dense = encoder.widen(known.x[used[some]], standardise=True)
    others = ~np.isin(encoder.wide_sources, own)
    bent = others & (np.arange(len(others)) < len(encoder.numbers))  # a score is seldom linear
    design = np.c_[dense[:, others], abs(dense[:, bent])]
    left = _residuals(design, np.c_[risk, members][some], weight[some])
    excesses = _excess_defaults(rows[used], risk, members, weight)
    findings = []
    for index, (member, excess) in enumerate(zip(members[some].T, excesses, strict=True)):
        gap, bar = Interval(), -ndtri(alpha * attribute.share[index])
        if min(effective_size(weight[some][side]) for side in (member, ~member)) >= SMALL:
            gap = slope(left[:, index + 1], left[:, 0], weight[some])
        if np.isnan(gap.value):
            verdict = UNKNOWN
        elif gap.value < max(bar * gap.error, LEAST_GAP):
            verdict = NONE
        else:
            verdict = OVERSTATES if excess.value < -bar * excess.error else WORSE
        findings.append(ScoreFinding(verdict, gap, excess))
    return findings


def _standardised(rows: Applications) -> np.ndarray:
    """By rank within each policy, so that grades and changes of scale need no care."""
    risk = np.empty(len(rows))
    for policy in np.unique(rows.policy):
        own = rows.policy == policy
        risk[own] = ndtri(percentiles(rows.old_score[own], rows.weight[own]))
    return risk


def _residuals(design: np.ndarray, targets: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Of a linear fit, each without its own row, so that many columns cannot shrink them."""
    design = np.c_[np.ones(len(design)), design]
    gram = design.T @ (design * weight[:, None]) + 0.01 * np.eye(design.shape[1])
    solved = np.linalg.solve(gram, design.T) * weight
    leverage = np.einsum("ij,ji->i", design, solved).clip(max=0.9)
    return (targets - design @ (solved @ targets)) / (1 - leverage[:, None])


def _excess_defaults(
    rows: Applications, risk: np.ndarray, members: np.ndarray, weight: np.ndarray
) -> list[Interval]:
    ended = ~np.isnan(rows.outcome)
    if not ended.any():
        return [Interval()] * members.shape[1]
    outcome, risk, members, weight = (each[ended] for each in (rows.outcome, risk, members, weight))
    policies = np.argsort(-np.bincount(rows.policy[ended]), kind="stable")[1:MOST_POLICIES]
    design = np.c_[risk, risk**2, rows.policy[ended, None] == policies]
    slopes, intercept = ridge(design, outcome, weight, spread=3.0)
    chance = expit(design @ slopes + intercept)
    variance, excesses = chance * (1 - chance), []
    for member, apart in zip(
        members.T, _residuals(design, members, weight * variance).T, strict=True
    ):
        expected = min(weight[side] @ chance[side] for side in (member, ~member))
        spread = (weight * apart**2) @ variance
        if expected < FEWEST_EXPECTED or not spread > 0:
            excesses.append(Interval())
            continue
        # The error is that of a fair score: a small group without a default is no sure thing.
        error = np.sqrt((weight * apart) ** 2 @ variance) / spread
        excesses.append(Interval.normal((weight * apart) @ (outcome - chance) / spread, error))
    return excesses
