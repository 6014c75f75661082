import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from rejnet.data.applications import Applications
from rejnet.data.check import check
from rejnet.data.separation import separations

COUNT = 1500
RANDOM = np.random.default_rng(100)
SCORE, INCOME = RANDOM.normal(650, 60, COUNT).round(), RANDOM.lognormal(8, 0.4, COUNT).round()
NOISE, DIE = RANDOM.random(COUNT), RANDOM.integers(0, 60, COUNT)
BAD = RANDOM.random(COUNT) < expit(-1 - (SCORE - 650) / 60)
REJECTED = SCORE + RANDOM.normal(0, 50, COUNT) < 630
NEARLY = REJECTED ^ (NOISE < 0.05)
GRADES = np.array([*"GFEDCBA"])[np.digitize(SCORE, [560, 590, 620, 650, 680, 710])]


def applications(rejected, **columns):
    features = pd.DataFrame({"score": SCORE, "income": INCOME} | columns)
    return Applications.of(features, np.where(rejected, np.nan, BAD))


def any_of(*values):
    return np.array(values)[DIE % len(values)]


GIVEAWAYS = {
    "a reason": np.where(REJECTED, any_of("score", "limit", "policy"), "ok"),
    "a reason, with slips": np.where(NEARLY, any_of("score", "limit", "policy"), "ok"),
    "words on both sides": np.where(REJECTED, any_of("low", "debt"), any_of("prime", "plain")),
    "codes that look like grades": np.where(REJECTED, any_of("D1", "D2"), any_of("A1", "A2")),
    "numbered reasons": np.where(REJECTED, any_of(1, 2, 3), 0),
    "numbers on both sides": np.where(REJECTED, any_of(3, 4), any_of(1, 2)),
    "odd and even codes": 2 * DIE + REJECTED,
    "special codes": np.where(REJECTED, any_of(-1, -2, -9), INCOME),
    "codes at both ends": np.where(REJECTED, any_of(-1, 99_999), INCOME),
    "a filler for accepts": np.where(REJECTED, NOISE, 0),
    "a filler, with slips": np.where(NEARLY, 0, INCOME),
    "two ranges apart": np.where(REJECTED, NOISE, 20 - SCORE / 60),
    "two ranges that touch": NOISE + REJECTED,
    "two ranges that overlap": RANDOM.normal(4 * REJECTED),
    "free text": np.where(REJECTED, [f"note {n}" for n in range(COUNT)], "ok"),
    "many rare levels": [f"desk {n}" for n in 2 * DIE + REJECTED],
    "a flag": REJECTED,
}


@pytest.mark.parametrize("kind", GIVEAWAYS)
def test_a_column_that_follows_from_the_decision_is_named_however_it_is_coded(kind):
    (warning,) = check(applications(REJECTED, x=GIVEAWAYS[kind])).warnings
    assert warning.startswith("'x' leaks the decision")
    assert "note " not in warning


def test_reasons_spread_over_flags_are_named_together():
    flags = {f"reason_{k}": 1 * (REJECTED & (k == DIE % 3)) for k in range(3)}
    warnings = check(applications(REJECTED, **flags)).warnings
    assert [warning.split("'")[1] for warning in warnings] == list(flags)


CUT_OFFS = {
    "few rejected": (SCORE < 550, SCORE),
    "most rejected": (SCORE < 700, SCORE),
    "with overrides": ((SCORE < 620) ^ (NOISE < 0.03), SCORE),
    "at both ends": ((SCORE < 600) | (SCORE > 730), SCORE),
    "on a PD": (SCORE < 600, expit((560 - SCORE) / 30)),
    "in steps": (SCORE < 600, SCORE // 20 * 20),
    "on grades": (SCORE < 620, GRADES),
    "on named grades": (SCORE < 620, np.char.add("Grade ", GRADES)),
    "on bands": (SCORE < 600, [f"{low:.0f}-{low + 49:.0f}" for low in SCORE // 50 * 50]),
    "and no score": ((SCORE < 600) | (NOISE < 0.15), np.where(NOISE < 0.15, np.nan, SCORE)),
    "and a code": ((SCORE < 600) | (NOISE < 0.15), np.where(NOISE < 0.15, -999, SCORE)),
    "on what says nothing of risk": (NOISE < 0.4, NOISE),
}


@pytest.mark.parametrize("kind", CUT_OFFS)
def test_a_hard_cut_off_is_known_for_one_and_raises_no_warning(kind):
    rejected, score = CUT_OFFS[kind]
    rows = applications(rejected, score=score)
    assert [(each.column, each.kind) for each in separations(rows)] == [("score", "cut-off")]
    assert not any("decision" in warning for warning in check(rows).warnings)


def test_a_cut_off_is_not_blamed_beside_the_reason_that_repeats_it():
    rejected = NOISE < 0.4
    rows = applications(rejected, score=NOISE, reason=np.where(rejected, "low score", "ok"))
    kinds = {each.column: each.kind for each in separations(rows)}
    assert kinds == {"score": "cut-off", "reason": "giveaway"}


def test_a_knock_out_is_described_by_its_shares_and_raises_no_warning():
    bankrupt = NOISE < 0.1
    rows = applications(REJECTED | bankrupt, bankrupt=np.where(bankrupt, "yes", "no"))
    (rule,) = separations(rows)
    share = bankrupt.sum() / rows.rejected.sum()
    assert rule.sign == f"it is 'yes' for {share:.0%} of rejects and 0% of accepts"
    assert check(rows).warnings == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10))
def test_columns_that_have_nothing_to_do_with_the_decision_are_never_named(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([60, 200, 1000]))
    columns = {f"n{k}": rng.integers(0, k, count) for k in (1, 2, 10, count // 4, 10 * count)}
    features = pd.DataFrame(columns | {"void": np.nan, "far": np.inf})
    features = features.join(features.astype(str).add_suffix(" as text"))
    outcome = np.where(rng.random(count) < rng.uniform(0.3, 0.7), np.nan, 0)
    named = separations(Applications.of(features, outcome, weight=rng.choice([0, 1, 3], count)))
    assert [each.column for each in named if each.kind != "knock-out"] == []
