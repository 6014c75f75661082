"""Any column from which `xgb` learns, every other model can learn from too."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from rejnet.data.applications import Applications, Roles
from rejnet.data.encoder import Encoder, Number
from rejnet.registry.building import recipe_for
from tests.books import OWN_MODELS, Applicants

COUNT = 8000
TREES = {"xgb", "gbdt", "rf", "tree"}  # these read the raw numbers


def shapes(people):
    """By name: a column, and what it adds to the log-odds."""
    rng, z = people.rng, people.noise(1)
    owes, moved, flagged, judged = (people.some(share) for share in (0.03, 0.06, 0.012, 0.008))
    judgments = judged * rng.integers(1, 4, COUNT)
    judgments[0] = 10**7  # mistyped
    return {
        "spike at zero": (owes * rng.lognormal(6, 1, COUNT), 2.5 * owes),
        "spike in the middle": (50 + moved * people.noise(30), 2.0 * moved),
        "long tail": (np.exp(3 * z), 0.7 * z),
        "rare flag": (1.0 * flagged, 3.0 * flagged),
        "rare count and a stray value": (judgments, 3.5 * judged),
    }


@cache
def book():
    people = Applicants(COUNT)
    own = shapes(people)
    effects = pd.DataFrame({name: effect for name, (_, effect) in own.items()})
    columns = {name: values for name, (values, _) in own.items()}
    table = people.file(effects.sum(axis=1) - 0.5, people.declined(0.2, people.noise(1)), **columns)
    known = Applications.of(table.drop(columns="bad"), table.bad)
    return Encoder.fit(known).encode(known), effects.assign(rest=people.odds, constant=1.0)


@cache
def learned(model):
    """The share of each planted effect that is in the model's log-odds."""
    rows, effects = book()
    risk = recipe_for(model, "none", ["seed=100"]).fit(rows).predict(rows)
    slopes = np.linalg.lstsq(effects, logit(risk.clip(1e-3, 1 - 1e-3)))[0]
    return pd.Series(slopes, effects.columns).drop(["rest", "constant"])


@pytest.mark.slow
@pytest.mark.parametrize("model", sorted(set(OWN_MODELS) - TREES))
def test_a_model_learns_from_each_shape_of_column(model):
    assert (learned("xgb") > 0.4).all()
    # Each shrinks rare effects in its own way. One that the encoding had lost would be near 0.
    assert (learned(model) > 0.4 * learned("xgb")).all(), learned(model).round(2).to_dict()


@pytest.mark.parametrize("seed", range(100, 110))
def test_a_common_value_is_a_whole_bin_from_its_neighbours_and_the_order_is_kept(seed):
    rng = np.random.default_rng(seed)
    others = rng.lognormal(0, rng.uniform(0.5, 4), 5000) * rng.choice([1, -1][: 1 + seed % 2], 5000)
    values = np.sort(np.where(rng.random(5000) < rng.uniform(0.3, 0.995), 0, others)).astype("f4")
    number = Number.fit("x", values, ())
    position = number.position(values, 16)
    assert abs(position[values != 0] - position[values == 0][0]).min() >= 1
    assert position.max() <= 16
    assert (np.diff(position) >= 0).all() and (np.diff(number.standardised(values)) >= 0).all()


@pytest.mark.parametrize("zeros", [0, 0.97, 0.995])
def test_one_mistyped_value_moves_no_other_row(zeros):
    rng = np.random.default_rng(100)
    values = np.sort(rng.lognormal(0, 1, 5000) * (rng.random(5000) > zeros)).astype("f4")
    clean, stray = (Number.fit("x", np.r_[values[:-1], last], ()) for last in (values[-1], 1e9))
    rest = values[:-1]
    np.testing.assert_allclose(stray.position(rest, 16), clean.position(rest, 16))
    assert np.corrcoef(stray.standardised(rest), clean.standardised(rest))[0, 1] > 0.9
    assert stray.ends[1] == values[-2]


def test_an_ordinary_number_is_only_standardised():
    table = pd.DataFrame({"income": np.random.default_rng(100).lognormal(8, 0.6, 5000)})
    plain, own = (
        Encoder.fit(Applications.of(table, np.zeros(5000), roles=Roles(by_rank=by_rank)))
        for by_rank in (False, True)
    )
    np.testing.assert_array_equal(plain.encode_new(table).dense, own.encode_new(table).dense)


@pytest.mark.slow
def test_free_bins_tell_a_flags_two_values_apart_where_all_columns_are_flags():
    flags = pd.DataFrame(np.random.default_rng(100).random((3000, 2)) < 0.5).add_prefix("f") * 1.0
    known = Applications.of(flags, np.random.default_rng(101).random(3000) < 0.1 + 0.4 * flags.f0)
    rows = Encoder.fit(known).encode(known)
    risk = recipe_for("mlp", "none", ["model.ordered_bins=false"]).fit(rows).predict(rows)
    assert list(pd.Series(risk).groupby(flags.f0).mean()) == pytest.approx([0.1, 0.5], abs=0.06)
