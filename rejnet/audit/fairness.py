"""For each protected attribute: rates by group, the gap among like applicants, the flip test."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from rejnet.audit import alarm
from rejnet.audit.groups import Attribute, DecisionInputs
from rejnet.data.applications import Applications
from rejnet.errors import number
from rejnet.progress import progress
from rejnet.stats.blend import FOLDS, Blend
from rejnet.stats.intervals import Interval, Z, effective_size, ratio, share, t_quantile

SMALL = 20  # a group of fewer applicants is described, but not tested
FLIPPED_ROWS = 4_000
TOO_FEW = "too few applicants"
T_QUANTILE = t_quantile(FOLDS - 1)


@dataclass(frozen=True)
class Flip:
    to: str | None
    turned: Interval  # share of the group's rejects whom the model declines, but approves flipped
    chance: Interval  # their mean gain in the chance of approval


@dataclass(frozen=True)
class Cause:
    """Why there is no verdict."""

    kind: str
    columns: list[str]
    reason: str  # a clause
    advice: str


@dataclass(frozen=True)
class Group:
    name: str
    applicants: int
    approval_rate: Interval
    approval_ratio: Interval  # to the group that is approved most often
    default_rate: Interval
    finding: alarm.Finding
    flip: Flip
    cause: Cause | None = None


@dataclass(frozen=True)
class Treatment:
    attribute: Attribute
    groups: list[Group]
    reference: int  # the largest group that is not at a disadvantage

    @property
    def verdict(self) -> str:
        verdicts = [group.finding.verdict for group in self.groups]
        gravest = min(verdicts, key=alarm.VERDICTS.index)
        # Small groups may go untested beside two that were tested, but no others may.
        blocked = any(group.cause and group.cause.kind != TOO_FEW for group in self.groups)
        if gravest == alarm.NONE and (blocked or verdicts.count(alarm.NONE) < 2):
            return alarm.UNKNOWN
        return gravest

    @property
    def cause(self) -> Cause | None:
        """Of the verdict, if that is "cannot compare". A column comes before a lack of rows."""
        causes = [group.cause for group in self.groups if group.cause]
        if self.verdict != alarm.UNKNOWN:
            return None
        return min(causes, key=lambda cause: cause.kind == TOO_FEW, default=None)

    @property
    def wronged(self) -> list[int]:
        return [i for i, group in enumerate(self.groups) if group.finding.verdict == alarm.BIAS]


@dataclass(frozen=True)
class Fairness:
    alpha: float = 0.05
    tolerance: float = 0.03
    grounds: Sequence[str] = ()

    def __post_init__(self) -> None:
        number("fairness.alpha", self.alpha, 0, 1, strict=True)
        number("fairness.tolerance", self.tolerance, 0, 1)

    def examine(
        self,
        applications: Applications,
        known: DecisionInputs,
        policy: Blend,
        risk: np.ndarray,
        rng: np.random.Generator,
    ) -> list[Treatment]:
        return [
            self._examine(attribute, applications, known, policy, risk, rng)
            for attribute in progress(known.attributes, "Protected attributes")
        ]

    def _examine(
        self,
        attribute: Attribute,
        applications: Applications,
        known: DecisionInputs,
        policy: Blend,
        risk: np.ndarray,
        rng: np.random.Generator,
    ) -> Treatment:
        weight, approved = applications.weight, ~applications.rejected
        outcome = np.where(approved, applications.outcome, np.nan)
        members = [attribute.member == index for index in range(len(attribute.groups))]
        belongs = _membership(attribute, members, known, weight, rng)
        chance = np.array(
            [policy.chance(attribute.set_to(known.x, i)) for i in range(len(members))]
        )
        level = self.alpha / len(members) / len(known.attributes)
        findings = []
        for index, member in enumerate(members):
            if min(effective_size(weight[member]), effective_size(weight[~member])) < SMALL:
                empty = alarm.Gap(Interval())
                findings.append(alarm.Finding(alarm.UNKNOWN, empty, empty, Interval(), np.nan))
                continue
            rest = np.arange(len(members)) != index
            as_other = np.average(chance[rest], axis=0, weights=belongs[rest])
            seen = alarm.Contrast(
                member, belongs[index], approved, chance[index], as_other, outcome, risk, weight
            )
            findings.append(alarm.judge(seen, level, self.tolerance))
        sizes = [weight[member].sum() for member in members]
        behind = [each.verdict in (alarm.BIAS, alarm.RISK) for each in findings]
        ranked = sorted(range(len(members)), key=lambda index: (behind[index], -sizes[index]))
        rates = [share(approved[member], weight[member]) for member in members]
        sizeable = [i for i in ranked if members[i].sum() >= SMALL and sizes[i]] or ranked[:1]
        best = max(sizeable, key=lambda index: rates[index].value)
        groups = []
        for index, member in enumerate(members):
            matured = member & ~np.isnan(outcome)
            rejects = rng.permutation(np.flatnonzero(member & ~approved & (weight > 0)))
            other = next((each for each in ranked if each != index), None)
            groups.append(
                Group(
                    attribute.groups[index],
                    int(member.sum()),
                    rates[index],
                    Interval(1, 1, 1) if index == best else ratio(rates[index], rates[best]),
                    share(outcome[matured], weight[matured]),
                    findings[index],
                    flip(attribute, other, rejects[:FLIPPED_ROWS], known.x, policy, weight),
                )
            )
        return Treatment(attribute, groups, ranked[0])


def _membership(
    attribute: Attribute,
    members: list[np.ndarray],
    known: DecisionInputs,
    weight: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """[groups, applicants]: the chance of each group, given the features and other attributes."""
    x = attribute.set_to(known.x, 0)

    def chance(member: np.ndarray) -> np.ndarray:
        if min(np.count_nonzero(weight[side]) for side in (member, ~member)) < SMALL:
            return np.full(len(member), np.average(member, weights=weight))
        return Blend(known.encoder, x, member, weight, rng, borrower=known.borrower).chance(x)

    chances = [chance(member) for member in (members[:1] if len(members) == 2 else members)]
    table = np.array([chances[0], 1 - chances[0]] if len(members) == 2 else chances).clip(1e-9)
    return table / table.sum(axis=0)


def flip(
    attribute: Attribute,
    group: int | None,
    rejects: np.ndarray,
    x: np.ndarray,
    policy: Blend,
    weight: np.ndarray,
) -> Flip:
    """Change the attribute alone, and ask the model of the lender's decisions again.

    Most of the doubt is in the model, so the intervals add a jackknife over its folds.
    """
    if group is None or len(rejects) < 2:
        return Flip(None, Interval(), Interval())
    sides, weight = (x[rejects], attribute.set_to(x[rejects], group)), weight[rejects]
    folds = [policy.fold[rejects], *(np.full(len(rejects), fold) for fold in range(FOLDS))]
    before, after = (np.array([policy.log_odds(side, fold) for fold in folds]) for side in sides)

    def estimate(values: np.ndarray, lowest: float) -> Interval:
        means = np.average(values, axis=1, weights=weight)
        sampling = np.cov(values[0], aweights=weight, ddof=0) / effective_size(weight)
        half = np.hypot(T_QUANTILE * np.sqrt((FOLDS - 1) * means[1:].var()), Z * sampling**0.5)
        return Interval(float(means[0]), *np.clip([means[0] - half, means[0] + half], lowest, 1))

    turned = ((before <= 0) & (after > 0)).astype(float)
    gain = expit(after) - expit(before)
    return Flip(attribute.groups[group], estimate(turned, 0), estimate(gain, -1))
