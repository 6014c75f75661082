from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from rejnet import RejectClassifier
from rejnet.checks.planted import ROWS
from rejnet.errors import InputError
from rejnet.models.monotone import directions

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.uniform(-2, 2, (1500, 2)), columns=["income", "dti"])
# Risk falls with income and rises with dti, with a bump in each that a free model follows.
RISK = expit((TABLE * [-0.8, 0.8] + np.sin(3 * TABLE) * [1.2, -1.2]).sum(axis=1))
TABLE = TABLE.mask(RNG.random(TABLE.shape) < 0.1).assign(home=RNG.choice(["own", "rent"], 1500))
OUTCOME = RNG.random(1500) < RISK


def moves(model, monotone):
    """For each number, the ways in which the PD of some applicant moves as that number rises."""
    small = ["model.trees=20"] if model in ("xgb", "rf") else []
    overrides = [f"model.monotone={monotone}", *small]
    fitted = RejectClassifier(model, overrides=overrides, random_state=0).fit(TABLE, OUTCOME)
    some, grid = TABLE.iloc[np.arange(30).repeat(41)], np.tile(np.linspace(-3, 3, 41), 30)
    risks = (fitted.predict_proba(some.assign(**{name: grid}))[:, 1] for name in ("income", "dti"))
    return [set(np.sign(np.diff(each.reshape(30, 41)).round(9)).flat) - {0} for each in risks]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["xgb", "rf", "tree", "scorecard"])
def test_the_pd_runs_one_way_only_where_that_is_asked(model):
    assert moves(model, "none") == [{-1, 1}, {-1, 1}]
    assert moves(model, "auto") == [{-1}, {1}]
    assert moves(model, "{Income:-1}") == [{-1}, {1} if model == "scorecard" else {-1, 1}]
    against, free = moves(model, "{income:1,dti:0}")
    assert against <= {1} and free == {-1, 1}


def test_a_constrained_tree_sends_a_gap_where_it_did_in_training(recipe):
    loans = ROWS.accepts
    fitted = recipe("model=tree", "model.monotone={age:1}", "model.min_leaf=5").fit(loans)
    assert np.isnan(loans.trees).any()
    assert fitted.predict(loans).mean() == pytest.approx(loans.default_rate, abs=2e-3)


def test_auto_follows_the_weights():
    loans = ROWS.accepts
    contrary = (loans.outcome == 1) == (loans.x[:, 0] < np.median(loans.x[:, 0]))
    assert directions("auto", loans)[0] == 1
    assert directions("auto", replace(loans, weight=1 + 50 * contrary))[0] == -1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "monotone", "message"),
    [
        ("xgb", "{dept:1}", "Did you mean 'debt'"),
        ("scorecard", "{dept:1}", "Did you mean 'debt'"),
        ("rf", "{housing:1}", "holds categories"),
        ("xgb", "{debt:2}", "Give auto, none"),
        ("xgb", "true", "Give auto, none"),
        ("anchored", "auto", "Use model=xgb or model=scorecard with inference=anchored"),
    ],
)
def test_what_cannot_hold_is_refused_before_training(model, monotone, message, recipe):
    with pytest.raises(InputError, match=message):
        recipe(f"model={model}", f"model.monotone={monotone}").check(ROWS)
