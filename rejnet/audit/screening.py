"""The model of the lender's decisions, what it says about groups, and the review score."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from rejnet.audit.causes import Columns
from rejnet.audit.fairness import Cause, Fairness, Treatment
from rejnet.audit.groups import DecisionInputs
from rejnet.audit.moves import column_names
from rejnet.data.applications import Applications
from rejnet.data.separation import Separation
from rejnet.data.split import stream
from rejnet.stats.blend import Blend

SLIP = 0.05  # the share of due approvals that any process is taken to miss
FEWEST_DEFAULTS = 8


@dataclass(frozen=True)
class Screening:
    """Arrays have an entry for each applicant, and are out of fold."""

    known: DecisionInputs
    policy: Blend
    treatments: list[Treatment]
    fair_x: np.ndarray  # the matrix with everyone in the reference groups
    approval: np.ndarray  # the log-odds of approval there
    risk: np.ndarray
    review_score: np.ndarray
    giveaway: Cause | None = None  # with one, none of the above can be relied on
    rules: Sequence[Separation] = ()  # cut-offs and knock-outs, taken as fair grounds


def wrongly_rejected(fair: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """The chance that a rejection is a slip or due to bias, by Bayes' rule.

    `fair` is the chance of approval in the reference groups, and `actual` in the applicant's own.
    """
    wrong = fair - np.minimum(actual, fair) * (1 - SLIP)
    return wrong / (wrong + (1 - fair))


def screen(
    applications: Applications, features: pd.DataFrame, fairness: Fairness, seed: int
) -> Screening:
    rng = stream(seed, "screening")
    grounds = column_names("fairness.grounds", fairness.grounds, list(features))
    columns = Columns(applications, features, grounds)
    known, policy, risk, treatments = _examine(applications, features, fairness, rng)
    otherwise: Sequence[Treatment | None] = [None] * len(treatments)
    if treatments and (redrawn := columns.without_reasons(rng)) is not None:
        otherwise = _examine(applications, redrawn, fairness, rng)[-1]
    treatments = list(map(columns.qualify, treatments, otherwise))
    # Anyone's own group counts only where bias against it was found.
    fair_x = actual_x = known.x
    for each in treatments:
        wronged = np.isin(each.attribute.member, each.wronged)
        fair_x = each.attribute.set_to(fair_x, each.reference)
        actual_x = each.attribute.set_to(actual_x, each.reference, keep=wronged)
    approval = policy.log_odds(fair_x)
    actual = policy.log_odds(actual_x) if any(each.wronged for each in treatments) else approval
    score = wrongly_rejected(expit(approval), expit(actual)) * (1 - risk)
    giveaway = columns.giveaway(apart_from=applications.roles.protected)
    return Screening(
        known, policy, treatments, fair_x, approval, risk, score, giveaway, columns.rules
    )


def _examine(
    applications: Applications, features: pd.DataFrame, fairness: Fairness, rng: np.random.Generator
) -> tuple[DecisionInputs, Blend, np.ndarray, list[Treatment]]:
    known = DecisionInputs.of(applications, features)
    policy = Blend(
        known.encoder,
        known.x,
        ~applications.rejected,
        applications.weight,
        rng,
        trees=200,
        groups=[attribute.columns[0] for attribute in known.attributes],
        segment=known.policy,
        borrower=known.borrower,
    )
    risk = _risk(applications, known, rng)
    return known, policy, risk, fairness.examine(applications, known, policy, risk, rng)


def _risk(rows: Applications, known: DecisionInputs, rng: np.random.Generator) -> np.ndarray:
    weight = rows.weight * ~np.isnan(rows.outcome)
    bad = rows.outcome == 1
    if min(np.count_nonzero(weight[side]) for side in (bad, ~bad)) < FEWEST_DEFAULTS:
        return np.full(len(bad), np.average(bad, weights=weight))
    x = known.blind()
    return Blend(known.encoder, x, bad, weight, rng, borrower=known.borrower).chance(x)
