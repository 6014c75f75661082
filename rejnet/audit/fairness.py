"""For each protected attribute: rates by group, the gap among like applicants, the flip test."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import expit

from rejnet.audit import alarm
from rejnet.audit.grounds import ProtectedRule
from rejnet.audit.groups import SMALL, Attribute
from rejnet.audit.inputs import DecisionInputs
from rejnet.audit.old_score import ScoreFinding
from rejnet.data.applications import Applications
from rejnet.errors import number
from rejnet.progress import progress
from rejnet.stats.blend import FOLDS, Blend
from rejnet.stats.intervals import Interval, Z, effective_size, ratio, share, t_quantile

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
    score: ScoreFinding | None = None
    ruled: bool = False  # whether a rule on the attribute declines all of it
    repeats: bool = False  # in a pair: whether a finding on one of its two groups says as much


@dataclass(frozen=True)
class Treatment:
    attribute: Attribute
    groups: list[Group]
    reference: int  # the largest group that is not at a disadvantage
    rules: Sequence[str] = ()  # knock-out rules on the attribute itself

    @property
    def verdict(self) -> str:
        if self.rules:
            return alarm.BIAS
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

    @property
    def adds_bias(self) -> bool:
        return any(not self.groups[index].repeats for index in self.wronged)

    def with_rules(self, rules: Sequence[ProtectedRule], rejected: np.ndarray) -> Self:
        """A declared rule needs no test. One that was only inferred does, since a group may go
        without loans for its scores alone.
        """
        member, groups, found = self.attribute.member, list(self.groups), []
        for rule in rules:
            if rule.column != self.attribute.name or not (rule.under & rejected).any():
                continue
            whole = np.setdiff1d(member[rule.under], member[~rule.under])
            if rule.declared or any(groups[i].finding.verdict in alarm.BEHIND for i in whole):
                found.append(rule.words)
                for index in whole:
                    finding = replace(groups[index].finding, verdict=alarm.BIAS)
                    groups[index] = replace(groups[index], finding=finding, cause=None, ruled=True)
        return replace(self, groups=groups, rules=found)

    def with_score(self, findings: list[ScoreFinding]) -> Self:
        groups = zip(self.groups, findings, strict=True)
        return replace(self, groups=[replace(group, score=each) for group, each in groups])

    def beside(self, singles: Sequence["Treatment"]) -> Self:
        """A pair's treatment, with the groups marked that only repeat a finding of `singles`."""
        cells, findings = self.attribute.member, [group.finding for group in self.groups]
        repeats = np.zeros(len(findings), bool)
        for single in (each for each in singles if each.attribute.name in self.attribute.crosses):
            for index, whole in enumerate(single.groups):
                if (verdict := whole.finding.verdict) not in alarm.BEHIND:
                    continue
                inside = single.attribute.member == index
                parts = np.setdiff1d(cells[inside], cells[~inside])
                # It is news if another part of the same group is plainly spared.
                spared = [
                    findings[each].gap.points.low
                    for each in parts
                    if findings[each].verdict == alarm.NONE
                ]
                for each in np.unique(cells[inside]):
                    alike = not any(low > findings[each].gap.points.high for low in spared)
                    repeats[each] |= alike and verdict in (alarm.BIAS, findings[each].verdict)
        groups = zip(self.groups, repeats.tolist(), strict=True)
        return replace(self, groups=[replace(group, repeats=each) for group, each in groups])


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
            findings.append(alarm.judge(seen, self.alpha * attribute.share[index], self.tolerance))
        sizes = [weight[member].sum() for member in members]
        behind = [each.verdict in alarm.BEHIND for each in findings]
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

    Most of the variance is in the model, so the intervals add a jackknife over its folds.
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
