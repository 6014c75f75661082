"""Simulated and replayed lending policies: on fully labelled data, who would have been rejected?"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications, Portfolio, text_key
from rejnet.data.encoder import Encoder
from rejnet.data.groups import shuffled, with_their_others
from rejnet.data.old_score import as_risk, check_direction, describe_order
from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.errors import InputError, check_int, number

NO_COLUMN = "policy=replay needs policy.column. Name a score, grade or rule."


class Policy:
    """The base of every `policy=` choice. By itself it keeps the data's own decisions."""

    def apply(self, portfolio: Portfolio, seed: int) -> Portfolio:
        """Decide on the applicants, and return them with the rejects' outcomes hidden."""
        return portfolio


def decide(
    portfolio: Portfolio, rejected: np.ndarray, exploration: float, rng: np.random.Generator
) -> Portfolio:
    """Hide the outcomes of `rejected`, apart from the share who get a trial loan."""
    truth = portfolio.truth
    unseen = rejected & (rng.random(len(truth)) >= exploration)
    chance = np.where(rejected, exploration, 1.0) if exploration else np.full(len(truth), np.nan)
    seen = np.where(unseen, np.nan, truth)
    rows = replace(portfolio.applications, outcome=seen, rejected=rejected, propensity=chance)
    return replace(portfolio, applications=rows, hidden=np.where(unseen, truth, np.nan))


@dataclass
class Simulated(Policy, ABC):
    """A policy that learns from a share of the applicants, and then judges the rest.

    It needs every applicant's outcome. A subclass fills in `risk`.

    Args:
        rejection_rate: The share that it rejects.
        history: The share of the rows that it learns from. They then leave the data.
        policies: The number of policies. Each has its own equal share of the applicants.
        exploration: The share of the rejects who get a trial loan.
        bias: Unfairness to plant. `{"column": "sex", "value": "F", "share": 0.25}` also rejects a
            quarter of that group at random.
    """

    rejection_rate: float = 0.75
    history: float = 1 / 3
    policies: int = 1
    exploration: float = 0.0
    bias: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        number("policy.rejection_rate", self.rejection_rate, 0, 1, strict=True)
        number("policy.history", self.history, 0, 1, strict=True)
        number("policy.exploration", self.exploration, 0, 1)
        check_int("policy.policies", self.policies)
        if self.bias is not None:
            if not isinstance(self.bias, Mapping) or set(self.bias) != {"column", "value", "share"}:
                raise InputError("Write policy.bias as '{column: sex, value: F, share: 0.25}'.")
            number("policy.bias.share", self.bias["share"], 0, 1)

    @abstractmethod
    def risk(self, past: Rows, new: Rows, rng: np.random.Generator) -> np.ndarray:
        """A score for each row of `new`, learned from `past`. The highest are rejected."""

    def policy_at(self, index: int) -> "Simulated":
        """Whose `risk` judges this share of the applicants."""
        return self

    def apply(self, portfolio: Portfolio, seed: int) -> Portfolio:
        _require_every_outcome(portfolio)
        rng = stream(seed, "policy")
        everyone = portfolio.revealed()
        policy = np.full(len(portfolio), -1)
        rejected = np.zeros(len(portfolio), bool)
        for index, part in enumerate(np.array_split(shuffled(everyone.group, rng), self.policies)):
            history = np.arange(len(part)) < int(len(part) * self.history)
            history = with_their_others(history, everyone.group[part])
            past, new = part[history], part[~history]
            if len(np.unique(everyone.outcome[past])) < 2:
                raise InputError(
                    f"The policy's {len(past)} rows of history lack defaults or repaid loans. "
                    "Raise policy.history or use more data."
                )
            # As in the papers, a simulated lender only standardises its numbers.
            plain = replace(everyone.roles, by_rank=False)
            encoder = Encoder.fit(replace(everyone[past], roles=plain))
            encoded = encoder.encode(everyone[past]), encoder.encode(everyone[new])
            risk = self.policy_at(index).risk(*encoded, rng)
            riskiest = np.argsort(-risk, kind="stable")[: round(self.rejection_rate * len(new))]
            policy[new], rejected[new[riskiest]] = index, True
        if self.bias:
            unlucky = stream(seed, "bias").random(len(policy)) < self.bias["share"]
            rejected |= unlucky & self._group(everyone, self.bias["column"], self.bias["value"])
        note = (
            f"Rejections are simulated: {rejected[policy >= 0].mean():.0%} of "
            f"{(policy >= 0).sum():,} applicants. The policy was built on "
            f"{(policy < 0).sum():,} others, who are not used again."
        )
        judged = replace(
            portfolio, applications=replace(everyone, policy=policy), notes=(*portfolio.notes, note)
        )
        return decide(judged[policy >= 0], rejected[policy >= 0], self.exploration, rng)

    @staticmethod
    def _group(rows: Applications, name: str, value: Any) -> np.ndarray:
        values = rows.column(name, "policy.bias")
        group = (values == value) | (values.map(text_key) == text_key(value))
        if not group.any():
            raise InputError(f"policy.bias: no applicant has {name} = {value}. Check the value.")
        return group.to_numpy(bool)


@dataclass
class ScorecardPolicy(Simulated):
    """Rejects by a logistic regression (Liu et al., 2022, section 6.1).

    Args:
        epsilon: The share of the columns that it uses, chosen at random.
    """

    epsilon: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        number("policy.epsilon", self.epsilon, 0, 1)

    def risk(self, past: Rows, new: Rows, rng: np.random.Generator) -> np.ndarray:
        from sklearn.linear_model import LogisticRegression

        columns = past.x.shape[1]
        chosen = rng.permutation(columns)[: max(1, round(self.epsilon * columns))]
        used = np.isin(past.encoder.wide_sources, chosen)
        scorecard = LogisticRegression(C=0.1, max_iter=500)
        scorecard.fit(past.dense[:, used], past.outcome, _relative(past.weight))
        return scorecard.decision_function(new.dense[:, used])


@dataclass
class Hidden(ScorecardPolicy):
    """A scorecard that used columns which the table no longer holds.

    Args:
        hidden: The share of the columns that is taken out once the policy has decided.
    """

    hidden: float = 1 / 3

    def apply(self, portfolio: Portfolio, seed: int) -> Portfolio:
        number("policy.hidden", self.hidden, 0, 1, strict=True)
        judged = super().apply(portfolio, seed)
        features = judged.applications.features
        count = min(max(1, round(self.hidden * features.shape[1])), features.shape[1] - 1)
        lost = features.columns[stream(seed, "hidden").permutation(features.shape[1])[:count]]
        return replace(
            judged,
            applications=replace(judged.applications, features=features.drop(columns=lost)),
            notes=(*judged.notes, f"Only the policy saw these columns: {', '.join(lost)}."),
        )


@dataclass
class Trees(Simulated):
    """Rejects by boosted trees, blurred by manual overrides.

    Args:
        noise: The size of the overrides, in standard deviations of the score.
    """

    noise: float = 0.3

    def risk(self, past: Rows, new: Rows, rng: np.random.Generator) -> np.ndarray:
        from xgboost import XGBClassifier

        trees = XGBClassifier(n_estimators=150, max_depth=3, learning_rate=0.05)
        trees.fit(past.trees, past.outcome, sample_weight=_relative(past.weight))
        score = trees.predict(new.trees, output_margin=True)
        return score + number("policy.noise", self.noise) * score.std() * rng.normal(size=len(new))


@dataclass
class Rules(Simulated):
    """Knock-out rules: the worst of an applicant's ranks on the most telling numbers decides.

    Args:
        rules: How many numeric columns it looks at.
    """

    rules: int = 3

    def risk(self, past: Rows, new: Rows, rng: np.random.Generator) -> np.ndarray:
        strongest = _by_strength(past)[: check_int("policy.rules", self.rules)]
        return np.max([pd.Series(sign * new.dense[:, j]).rank() for j, sign in strongest], axis=0)


@dataclass
class Arbitrary(Simulated):
    """A cut-off on a number that says next to nothing about risk."""

    def risk(self, past: Rows, new: Rows, rng: np.random.Generator) -> np.ndarray:
        column = rng.choice([j for j, _ in _by_strength(past)[-3:]])
        return rng.choice([-1, 1]) * new.dense[:, column]


@dataclass
class Mixed(ScorecardPolicy):
    """Policies that differ in quality: scorecards and arbitrary cut-offs, in turn."""

    policies: int = 2

    def policy_at(self, index: int) -> Simulated:
        return Arbitrary() if index % 2 else self


@dataclass
class Replay(Policy):
    """Rejects those whom a real score, grade or rule likes least, and hides that column.

    Args:
        column: The column that decides. Applicants with no value in it are left out. None
            takes the lender's own view, in a public data set that has one.
        rejection_rate: The share that it rejects. A column of two values keeps its own share.
        direction: `auto`, `higher_is_safer`, `higher_is_riskier`, or a list of the grades from the
            safest.
        exploration: The share of the rejects who get a trial loan.
    """

    column: str | None = ""
    rejection_rate: float = 0.3
    direction: Any = "auto"
    exploration: float = 0.0

    def __post_init__(self) -> None:
        if self.column == "":
            raise InputError(NO_COLUMN)
        number("policy.rejection_rate", self.rejection_rate, 0, 1, strict=True)
        number("policy.exploration", self.exploration, 0, 1)
        self.direction = check_direction("policy.direction", self.direction)

    def apply(self, portfolio: Portfolio, seed: int) -> Portfolio:
        _require_every_outcome(portfolio)
        everyone = replace(portfolio.revealed(), rejected=np.zeros(len(portfolio), bool))
        roles, direction = everyone.roles, self.direction
        if (column := roles.view if self.column is None else self.column) is None:
            raise InputError(NO_COLUMN)
        values = everyone.column(str(column), "policy.column")
        name = str(values.name)
        if name == roles.score and direction == "auto":
            risk = everyone.old_score
        else:
            if direction == "auto" and text_key(name) == text_key(roles.view):
                direction = roles.view_direction
            special = roles.special.get(name, ())
            risk = as_risk(values, direction, everyone, "policy.direction", special)
        order = describe_order(values, risk)
        if name in everyone.features:
            portfolio = portfolio.without_features([name], "replayed as the policy")
        scored, rng = ~np.isnan(risk), stream(seed, "policy")
        risk = risk[scored]
        if len(np.unique(risk)) == 2:
            rejected = risk == risk.max()
        else:
            place = np.lexsort([rng.random(len(risk)), -risk]).argsort()
            rejected = place < round(self.rejection_rate * len(risk))
        note = (
            f"Rejections are replayed from {name!r}, which runs {order}: {rejected.mean():.0%} of "
            f"{len(risk):,} applicants."
        )
        if not scored.all():
            note += f" The {(~scored).sum():,} who have no value in it are left out."
        judged = portfolio[scored]
        one_policy = replace(judged.applications, policy=np.zeros(len(risk), np.int64))
        judged = replace(judged, applications=one_policy, notes=(*judged.notes, note))
        return decide(judged, rejected, self.exploration, rng)


def _require_every_outcome(portfolio: Portfolio) -> None:
    if unknown := np.isnan(portfolio.truth).sum():
        raise InputError(
            f"A simulated policy needs every outcome, and {unknown:,} rows have none. "
            "Use policy=none for data with real rejects."
        )


def _relative(weight: np.ndarray) -> np.ndarray:
    return weight / weight.mean()


def _by_strength(past: Rows) -> list[tuple[int, float]]:
    """Graded numeric columns with the direction of their risk, the most telling first."""
    graded = [j for j, each in enumerate(past.encoder.numbers) if len(set(each.quantiles)) > 4]
    if not graded:
        raise InputError("This policy needs a number with several values. Use policy=scorecard.")
    ranks = pd.DataFrame(past.dense[:, graded]).rank().to_numpy()
    lift = ranks[past.outcome == 1].mean(0) - ranks[past.outcome == 0].mean(0)
    return [(graded[j], np.sign(lift[j])) for j in np.argsort(-abs(lift), kind="stable")]
