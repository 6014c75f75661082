"""When a gap in approvals counts as evidence of bias. See docs/reference/audit.md."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from rejnet.stats.intervals import Interval, effective_size, slope

FEWEST_ALIKE = 5.0  # Σ g(1 − g), which is 5 for twenty applicants split evenly
# In standard deviations of whatever the columns leave unexplained in a decision. An unrecorded
# variable on which two groups differ by more is a proxy for the group.
LARGEST_HIDDEN_SHIFT = 1.0
LARGEST_SHOWN_SHIFT = 2.0  # the same, where the group's accepts do default that much more
# The share of the expected excess of defaults that bears a gap out. Accepts are selected, which
# hides some of their risk, while bias alone would leave them with no excess at all.
BORNE_OUT = 0.5
EVEN = 1.1  # risk shifts strong applicants as it does everyone, to within this factor
# No all-clear is given below this share of the overlap that unrelated columns would leave, or
# where the test could miss so many points, or half of like applicants' approvals.
LEAST_COMPARABLE, WIDEST_MISSED = 0.2, 0.2
POWER = float(ndtri(0.8))
# The least that a standard deviation of a lender's whole score is taken to move the log-odds of
# default. Without it, a policy that the columns cannot predict would excuse any gap.
LEAST_WORTH = 0.6
MOST_WORTH = 1.0  # of its unexplained part; a score that hardly varies gives wild estimates
PADDING = 2  # wholly unexpected decisions, added to the variance of a gap
ONE_SIDED = float(ndtri(0.95))

BIAS, RISK, NONE, UNKNOWN = (
    "bias",
    "gap, but it may be risk",
    "no disadvantage found",
    "cannot compare",
)
VERDICTS = (BIAS, RISK, NONE, UNKNOWN)  # the gravest first
BEHIND = (BIAS, RISK)


@dataclass(frozen=True)
class Contrast:
    """One group against everyone else. Every chance is out of fold."""

    member: np.ndarray
    belongs: np.ndarray  # the chance of being a member, given all else
    approved: np.ndarray
    as_member: np.ndarray  # the chance of approval as a member
    as_other: np.ndarray
    outcome: np.ndarray  # of accepts; NaN elsewhere
    risk: np.ndarray  # the chance of default, blind to groups
    weight: np.ndarray

    @property
    def blind(self) -> np.ndarray:
        return self.belongs * self.as_member + (1 - self.belongs) * self.as_other

    @property
    def score(self) -> np.ndarray:
        """The policy's own score, in standard deviations of its unexplained part."""
        return ndtri(self.as_other.clip(1e-6, 1 - 1e-6))


@dataclass(frozen=True)
class Gap:
    """The members' approval rate less that of like applicants outside the group."""

    points: Interval
    like_rate: float = np.nan
    p_value: float = np.nan  # one-sided
    shift: float = np.nan  # how far a hidden variable would have to differ to open the gap
    least_shift: float = np.nan  # its lower confidence limit
    added_variance: float = np.nan  # for each unit of gap that random rejections would open


@dataclass(frozen=True)
class Finding:
    verdict: str
    gap: Gap
    strong_gap: Gap  # among applicants who score like the better half of the accepts
    excess_default: Interval  # log-odds, against like accepts
    excess_to_explain: float  # what it would be if the gap came from unrecorded risk
    detectable: float = np.nan  # the smallest gap that would show four times in five
    comparable: float = (
        np.nan
    )  # 1 if nothing else tells who is a member, 0 if something always does


def measure_gap(seen: Contrast, among: np.ndarray) -> Gap:
    """Residual on residual, so that errors in the two models bias it only by their product."""
    weight = seen.weight * among
    overlap = weight * seen.belongs * (1 - seen.belongs)
    sides = [effective_size(weight[seen.member == side]) for side in (False, True)]
    if min(sides) < 10 or overlap.sum() / weight.sum() * sum(sides) < FEWEST_ALIKE:
        return Gap(Interval())
    apart = seen.member - seen.belongs
    points = slope(apart, seen.approved - seen.blind, weight)
    # A policy that is easy to predict leaves few surprises, and a handful understate the error.
    one_surprise = np.sqrt(np.mean((weight * apart)[among] ** 2)) / (weight @ apart**2)
    points = Interval.normal(points.value, np.hypot(points.error, PADDING**0.5 * one_surprise))
    score, overlap = seen.score, overlap / overlap.sum()
    rate = float(overlap @ ndtr(score))

    def shift(loss: float) -> float:
        def unexplained(by: float) -> float:
            return float(rate - overlap @ ndtr(score - by) - loss)

        return 0.0 if loss <= 0 else 9.0 if unexplained(9) <= 0 else brentq(unexplained, 0, 9)

    least = -points.value - ONE_SIDED * points.error
    p_value = float(ndtr(points.value / max(points.error, 1e-12)))
    added = ((weight * apart) ** 2 @ seen.member) / (weight @ apart**2) ** 2
    return Gap(points, rate, p_value, shift(-points.value), shift(least), float(added))


def detectable_gap(gap: Gap, level: float, tolerance: float) -> float:
    """The share of members who, turned away at random, would show as a gap four times in five."""
    bar = max(-ndtri(level) * gap.points.error, tolerance * gap.like_rate)
    size = bar
    for _ in range(5):  # the rejections add their own noise
        error = np.sqrt(gap.points.error**2 + size * gap.added_variance)
        size = max(-ndtri(level) * error, bar) + POWER * error
    return float(size)


def outcome_test(seen: Contrast) -> tuple[Interval, Interval]:
    """Among accepts, in log-odds of default: the members' excess, and the worth of the score."""
    known = ~np.isnan(seen.outcome)
    outcome, weight, risk = seen.outcome[known], seen.weight[known], seen.risk[known]
    sides = [seen.member[known] == side for side in (False, True)]
    if any(weight[side] @ risk[side] < 3 * seen.weight.mean() for side in sides):
        return Interval(), Interval()  # too few defaults are to be expected
    belongs = (seen.belongs * seen.as_member / seen.blind.clip(1e-300))[known]
    excess = slope(seen.member[known] - belongs, outcome - risk, weight, risk * (1 - risk))
    rate, score = np.average(outcome, weights=weight), seen.score[known]
    centred = np.average(score, weights=weight) - score
    return excess, slope(centred, outcome - rate, weight, rate * (1 - rate))


def judge(seen: Contrast, level: float, tolerance: float) -> Finding:
    """`level` is this group's part of the chance of a false alarm."""
    strong = seen.as_other >= np.median(seen.as_other[seen.approved])
    gaps = [measure_gap(seen, among) for among in (np.ones(len(strong), bool), strong)]
    excess, worth = outcome_test(seen)
    spread = np.sqrt(1 + np.cov(seen.score, aweights=seen.weight, ddof=0))
    if not worth.value >= LEAST_WORTH / spread:
        worth = Interval.normal(LEAST_WORTH / spread, 0)
    elif worth.value > MOST_WORTH:
        worth = Interval.normal(MOST_WORTH, 0)

    def beyond_risk(gap: Gap) -> bool:
        errors = [excess.error, gap.shift * worth.error]
        errors.append(worth.value * (gap.shift - gap.least_shift) / ONE_SIDED)
        lacking = gap.shift * worth.value - np.maximum(excess.value, 0)
        borne_out = excess.value > max(BORNE_OUT * gap.shift * worth.value, excess.error)
        too_safe = not borne_out and lacking > ONE_SIDED * np.linalg.norm(errors)
        even = not gaps[1].shift > EVEN * gaps[0].shift
        widest = LARGEST_SHOWN_SHIFT if borne_out and even else LARGEST_HIDDEN_SHIFT
        too_wide = min(gap.shift, 2 * gap.least_shift) > widest
        # Risk shifts everyone's score alike, and so hardly touches the best applicants.
        top_heavy = gap.shift - 1.5 * (gap.shift - gap.least_shift) > gaps[0].shift
        return bool(too_safe or too_wide or top_heavy)

    real = [
        gap
        for gap in gaps
        if gap.p_value < level / len(gaps) and -gap.points.value >= tolerance * gap.like_rate
    ]
    detectable = detectable_gap(gaps[0], level / len(gaps), tolerance)
    size = np.average(seen.member, weights=seen.weight)
    overlap = np.average(seen.belongs * (1 - seen.belongs), weights=seen.weight)
    comparable = float(overlap / (size * (1 - size)))
    if real:
        verdict = BIAS if any(map(beyond_risk, real)) else RISK
    else:
        # A gap that the user has chosen to tolerate is not one that was missed.
        limit = max(min(WIDEST_MISSED, gaps[0].like_rate / 2), 1.5 * tolerance * gaps[0].like_rate)
        verdict = NONE if detectable <= limit and comparable >= LEAST_COMPARABLE else UNKNOWN
    return Finding(
        verdict, gaps[0], gaps[1], excess, gaps[0].shift * worth.value, detectable, comparable
    )
