"""The model of the lender's decisions, what it says about groups, and the review score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from rejnet.audit.causes import Columns
from rejnet.audit.fairness import Cause, Fairness, Treatment
from rejnet.audit.grounds import Grounds
from rejnet.audit.groups import Attribute, attributes_of
from rejnet.audit.inputs import DecisionInputs
from rejnet.audit.moves import column_names
from rejnet.audit.old_score import judge_score
from rejnet.data.applications import Applications, text_key
from rejnet.data.separation import Separation
from rejnet.data.split import stream
from rejnet.errors import InputError
from rejnet.stats.blend import Blend

SLIP = 0.05  # the share of due approvals that any process is taken to miss
FEWEST_DEFAULTS = 8
NEVER = -30.0  # the log-odds of approval for a reject who breaks a rule or fails the cut-off


@dataclass(frozen=True)
class Screening:
    """Arrays have an entry for each applicant, and are out of fold."""

    known: DecisionInputs
    policy: Blend
    treatments: list[Treatment]  # of each protected column
    fair_x: np.ndarray  # the matrix with everyone in the reference groups
    approval: np.ndarray  # the log-odds of approval there
    risk: np.ndarray
    review_score: np.ndarray
    giveaway: Cause | None = None  # with one, none of the above can be relied on
    rules: Sequence[Separation] = ()  # cut-offs and knock-outs, taken as fair grounds
    pairs: Sequence[Treatment] = ()
    score: str | None = None  # the old score's column

    @property
    def tested(self) -> list[Treatment]:
        return [*self.treatments, *self.pairs]


class _Examined(NamedTuple):
    """A model of the decisions, and the attributes that were tested with it."""

    known: DecisionInputs
    policy: Blend
    treatments: list[Treatment]


def wrongly_rejected(fair: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """The chance that a rejection is a slip or due to bias, by Bayes' rule.

    `fair` is the chance of approval in the reference groups, and `actual` in the applicant's own.
    """
    wrong = fair - np.minimum(actual, fair) * (1 - SLIP)
    return wrong / (wrong + (1 - fair))


def screen(
    applications: Applications, features: pd.DataFrame, fairness: Fairness, seed: int
) -> Screening:
    """`features` has no protected column."""
    return screen_on(Grounds.of(applications, features), fairness, seed)


def screen_on(grounds: Grounds, fairness: Fairness, seed: int) -> Screening:
    rng, rows = stream(seed, "screening"), grounds.applications
    columns = Columns(rows, rows.features, _vouched(grounds, fairness), grounds.score)
    attributes = attributes_of(
        rows,
        cache(lambda: _residuals(grounds, stream(seed, "groups"))),
        [(rule.column, rule.under) for rule in grounds.protected_rules],
    )
    models, risk = _examine(grounds, attributes, fairness, rng)
    tested = [each for model in models for each in model.treatments]
    otherwise: Sequence[Treatment | None] = [None] * len(tested)
    if tested and (redrawn := columns.without_reasons(rng)) is not None:
        again = _examine(grounds.with_features(redrawn), attributes, fairness, rng)[0]
        otherwise = [each for model in again for each in model.treatments]
    tested = list(map(columns.qualify, tested, otherwise))
    count = len(rows.roles.protected)
    singles = [each.with_rules(grounds.protected_rules, rows.rejected) for each in tested[:count]]
    pairs = [each.beside(singles) for each in tested[count:]]
    if grounds.score is not None:
        arguments = rows, grounds.score, models[0].known
        singles = [
            each.with_score(judge_score(*arguments, each.attribute, fairness.alpha, rng))
            for each in singles
        ]
    # Bias that only a pair shows is known only to that pair's model.
    known, policy, _ = next(
        (model for model, pair in zip(models[1:], pairs, strict=True) if pair.adds_bias), models[0]
    )
    fair_x, approval, actual = _without_bias(known, policy, [*singles, *pairs])
    approval[known.barred(known.x, np.arange(len(rows))) & rows.rejected] = NEVER
    score = wrongly_rejected(expit(approval), expit(actual)) * (1 - risk) * (approval > NEVER)
    giveaway = columns.giveaway(apart_from=rows.roles.protected)
    return Screening(
        known, policy, singles, fair_x, approval, risk, score, giveaway, columns.rules, pairs,
        grounds.score,
    )  # fmt: skip


def _vouched(grounds: Grounds, fairness: Fairness) -> list[str]:
    rows = grounds.applications
    named = column_names(
        "fairness.grounds", fairness.grounds, [*rows.features, *rows.roles.protected]
    )
    for name in named:
        if text_key(name) in map(text_key, rows.roles.protected):
            raise InputError(
                f"fairness.grounds: {name!r} is protected, so a rule on it is a finding and no "
                "ground. Take it out of fairness.grounds or of data.protected."
            )
    return [*named, *grounds.declared]


def _without_bias(
    known: DecisionInputs, policy: Blend, treatments: list[Treatment]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrix in the reference groups, the log-odds of approval there, and the actual ones.

    Anyone's own group counts only where bias against it was found.
    """
    by_name = {each.attribute.name: each for each in treatments}
    fair_x = actual_x = known.x
    for attribute in known.attributes:
        each = by_name[attribute.name]
        wronged = np.isin(attribute.member, each.wronged)
        fair_x = attribute.set_to(fair_x, each.reference)
        actual_x = attribute.set_to(actual_x, each.reference, keep=wronged)
    approval = policy.log_odds(fair_x)
    biased = any(each.wronged for each in treatments)
    return fair_x, approval, policy.log_odds(actual_x) if biased else approval


def _examine(
    grounds: Grounds, attributes: list[Attribute], fairness: Fairness, rng: np.random.Generator
) -> tuple[list[_Examined], np.ndarray]:
    """One model for the single attributes and one for each pair; and the chance of default."""
    rows, singles = grounds.applications, [each for each in attributes if not each.crosses]
    known = DecisionInputs.on(grounds, singles)
    policy = _policy(rows, known, rng)
    risk = _risk(rows, known, rng)
    models = [_Examined(known, policy, fairness.examine(rows, known, policy, risk, rng))]
    for pair in attributes[len(singles) :]:
        others = [each for each in singles if each.name not in pair.crosses]
        known = DecisionInputs.on(grounds, [pair, *others])
        policy, alone = _policy(rows, known, rng), replace(known, attributes=known.attributes[:1])
        models.append(_Examined(known, policy, fairness.examine(rows, alone, policy, risk, rng)))
    return models, risk


def _policy(rows: Applications, known: DecisionInputs, rng: np.random.Generator) -> Blend:
    return Blend(
        known.encoder,
        known.x,
        ~rows.rejected,
        rows.weight,
        rng,
        trees=200,
        groups=[attribute.columns[0] for attribute in known.attributes],
        segment=known.policy,
        borrower=known.borrower,
    )


def _residuals(grounds: Grounds, rng: np.random.Generator) -> np.ndarray:
    rows, known = grounds.applications, DecisionInputs.on(grounds, [])
    residuals = rows.weight * (~rows.rejected - _policy(rows, known, rng).chance(known.x))
    # Under a policy without noise, a few misses beside the cut-off must not pass for a pattern.
    return residuals / max(residuals.std(), 0.1 * rows.weight.mean())


def _risk(rows: Applications, known: DecisionInputs, rng: np.random.Generator) -> np.ndarray:
    weight = rows.weight * ~np.isnan(rows.outcome)
    bad = rows.outcome == 1
    if min(np.count_nonzero(weight[side]) for side in (bad, ~bad)) < FEWEST_DEFAULTS:
        return np.full(len(bad), np.average(bad, weights=weight))
    x = known.blind()
    return Blend(known.encoder, x, bad, weight, rng, borrower=known.borrower).chance(x)
