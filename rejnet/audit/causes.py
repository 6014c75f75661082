"""When the audit cannot tell, why that is, and what would let it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rejnet.audit import alarm
from rejnet.audit.fairness import TOO_FEW, Cause, Flip, Group, Treatment
from rejnet.audit.groups import SMALL, Attribute
from rejnet.data.applications import Applications, text_key
from rejnet.data.separation import KNOCKS_OUT, Levels, Separation, separations, strength
from rejnet.stats.intervals import Interval

TELLS_GROUP = 0.5  # the strength from which a column is blamed beside the strongest


class Columns:
    """All that the model of the decisions is given, and the columns that settle those alone."""

    def __init__(
        self,
        rows: Applications,
        features: pd.DataFrame,
        grounds: Sequence[str],
        score: str | None = None,
    ) -> None:
        """`grounds` are the lender's own rules, and `score` the feature that is its old score."""
        roles, self.rows = rows.roles, rows
        others = {name: rows.column(name, "data.protected") for name in roles.protected}
        self.removal = {name: f"take {name!r} out of data.protected" for name in others}
        if score is not None:
            self.removal[score] = f"set data.score=null and put {score!r} in data.drop"
        if roles.time and roles.time not in features:
            others[roles.time] = rows.column(roles.time, "data.time").rank(pct=True)
            self.removal[roles.time] = f"set data.time=null and put {roles.time!r} in data.drop"
        if np.ptp(rows.policy):
            others["data.policy"] = pd.Series(rows.policy).astype("category")
            self.removal["data.policy"] = "set data.policy=null and put its column in data.drop"
        self.table = pd.concat([features, pd.DataFrame(others, features.index)], axis=1)
        vouched = set(map(text_key, grounds))
        self.giveaways: list[Separation] = []
        self.rules: list[Separation] = []  # cut-offs and knock-outs among the features
        for each in separations(replace(rows, features=self.table)):
            if each.column == roles.time and each.kind != "knock-out":
                self.giveaways.append(replace(each, sign="accepts and rejects differ in date"))
            elif each.column == score and text_key(score) not in vouched:
                # Its cut-off is no leakage, but being scored only once approved is.
                unscored = features[score].isna().to_numpy()[rows.rejected]
                if each.kind == "giveaway" and unscored.mean() > 0.5:
                    self.giveaways.append(each)
            elif text_key(each.column) in vouched and each.column in features:
                self.rules.append(replace(each, kind="knock-out", marked=None))
            elif each.kind == "giveaway":
                self.giveaways.append(each)
            elif each.column in features:
                self.rules.append(each)
        self.features = features

    def giveaway(self, apart_from: Sequence[str]) -> Cause | None:
        """A protected attribute that settles the decisions is a finding, and no obstacle to it."""
        named = [each for each in self.giveaways if each.column not in apart_from]
        if not named:
            return None
        reason = f"{named[0].column!r} leaks the decision ({named[0].sign})"
        if others := [repr(each.column) for each in named[1:]]:
            reason += f", as {'does' if len(others) == 1 else 'do'} {', '.join(others)}"
        return self._leakage([each.column for each in named], reason)

    def without_reasons(self, rng: np.random.Generator) -> pd.DataFrame | None:
        """The features, if any may hold reasons for some rejections, with those cells redrawn."""
        redrawn = {}
        for each in self.rules:
            if each.marked is not None:
                source = np.arange(len(each.marked))
                source[each.marked] = rng.choice(source[~each.marked], each.marked.sum())
                redrawn[each.column] = self.features[each.column].array.take(source)
        return self.features.assign(**redrawn) if redrawn else None

    def qualify(self, treatment: Treatment, otherwise: Treatment | None = None) -> Treatment:
        """Withdraw the verdicts that cannot stand, and say why any group has none.

        `otherwise` is the same attribute's treatment on `without_reasons`.
        """
        attribute = treatment.attribute
        late = filter(None, map(self._recorded_late, attribute.sources))
        name, cause = attribute.name, next(late, None) or self.giveaway(attribute.sources)
        groups = []
        for index, group in enumerate(treatment.groups):
            own, verdict = cause, group.finding.verdict
            if own is None and verdict == alarm.UNKNOWN:
                own = self._incomparable(attribute, group, attribute.member == index)
            if own is None and otherwise is not None:
                own = self._rests_on_reasons(name, group, otherwise.groups[index])
            groups.append(group if own is None else _withdrawn(group, own))
        return replace(treatment, groups=groups)

    def _recorded_late(self, name: str) -> Cause | None:
        levels = Levels.of(self.table[name], self.rows.rejected, self.rows.weight)
        accepts, rejects = levels.accepts[0], levels.rejects[0]
        if abs(rejects - accepts) < (KNOCKS_OUT if levels.knocked_out[0] else 0.5):
            return None
        return Cause(
            "decision given away",
            [name],
            f"{name!r} leaks the decision ({levels.shares(levels.only(0))})",
            "Fill it in for accepts and rejects alike.",
        )

    def _incomparable(self, attribute: Attribute, group: Group, member: np.ndarray) -> Cause:
        finding, called = group.finding, f"{attribute.name} = {group.name}"
        if finding.comparable < alarm.LEAST_COMPARABLE:
            others = self.table.drop(columns=list(attribute.sources))
            told = others.apply(strength, args=(member, self.rows.weight)).astype(float)
            told = told.sort_values(ascending=False, kind="stable")
            columns = [str(each) for each in told.index[: max(1, (told > TELLS_GROUP).sum())]]
            reason = (
                f"{called} can be told from {', '.join(map(repr, columns))}"
                f"{'' if told.iloc[0] > TELLS_GROUP else ' and the other columns'}, "
                "which leaves too few like applicants outside the group"
            )
            return Cause("group given away", columns, reason, f"To test it, {self._drop(columns)}.")
        if np.isfinite(finding.detectable):
            reason = f"a gap of {100 * finding.detectable:.0f} points for {called} could be missed"
        elif group.applicants > len(member) - SMALL:
            reason = f"nearly everyone has {called}"
        else:
            reason = f"{called} has only {group.applicants:,} applicants"
        advice = "Audit more applicants, or merge small groups."
        return Cause(TOO_FEW, [], f"too few applicants are comparable ({reason})", advice)

    def _rests_on_reasons(self, name: str, group: Group, otherwise: Group) -> Cause | None:
        """Reasons noted more often for one group hide its gap, or open one for the rest."""
        verdicts = group.finding.verdict, otherwise.finding.verdict
        behind = [each in alarm.BEHIND for each in verdicts]
        if behind[0] == behind[1] and verdicts != (alarm.RISK, alarm.BIAS):
            return None
        points = 100 * otherwise.finding.gap.points.value
        named = [each for each in self.rules if each.marked is not None]
        signs = " and ".join(f"{each.column!r} ({each.sign})" for each in named)
        reason = (
            f"{signs} may leak the decision, and otherwise the gap for {name} = {group.name} "
            f"is {points:+.1f} points, not {100 * group.finding.gap.points.value:+.1f}"
        )
        return self._leakage([each.column for each in named], reason)

    def _leakage(self, columns: list[str], reason: str) -> Cause:
        advice = f"To test the decisions, {self._drop(columns)}."
        if not any(name in self.removal for name in columns):
            advice += " A rule that the lender applied beforehand goes in fairness.grounds instead."
        return Cause("decision given away", columns, reason, advice)

    def _drop(self, columns: list[str]) -> str:
        features = [repr(name) for name in columns if name not in self.removal]
        steps = [f"put {', '.join(features)} in data.drop"] * bool(features)
        return " and ".join(steps + [self.removal[n] for n in columns if n in self.removal])


def _withdrawn(group: Group, cause: Cause) -> Group:
    finding = replace(group.finding, verdict=alarm.UNKNOWN, detectable=np.nan)
    if cause.kind == TOO_FEW:
        return replace(group, finding=finding, cause=cause)
    # A gap of 0 with a narrow interval would read as an all-clear.
    blank = alarm.Gap(Interval())
    finding = replace(finding, gap=blank, strong_gap=blank, excess_to_explain=np.nan)
    return replace(group, finding=finding, flip=Flip(None, Interval(), Interval()), cause=cause)
