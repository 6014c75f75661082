import numpy as np
import pandas as pd
import pytest

from rejnet.data import check as module
from rejnet.data.applications import Applications, Roles
from rejnet.data.check import check, population_stability

COUNT = 3000
RANDOM = np.random.default_rng(0)
SCORE = RANDOM.normal(size=COUNT)
BAD = RANDOM.random(COUNT) < 1 / (1 + np.exp(1.5 + 1.5 * SCORE))
REJECTED = SCORE + RANDOM.normal(size=COUNT) < -0.8
NOISE = RANDOM.random(COUNT)


def applications(**columns):
    features = pd.DataFrame({"score": SCORE} | columns)
    return Applications.of(features, np.where(REJECTED, np.nan, BAD))


def test_stability_index_by_hand():
    index = population_stability(np.array([0.5, 0.5]), np.array([0.8, 0.2]))
    assert index == pytest.approx(0.3 * np.log(1.6) + 0.3 * np.log(2.5))


def test_stability_table_counts_weights_and_missing_values():
    rows = Applications.of(
        pd.DataFrame({"same": 1.0, "home": ["own", None, "own", None]}),
        [0, 1, np.nan, np.nan],
        weight=[1, 1, 4, 1],
    )
    home, same = check(rows).stability.to_numpy().tolist()
    assert home == ["home", pytest.approx(0.3 * np.log(4)), 0.5, 0.2]
    assert same == ["same", 0, 0, 0]


def test_stability_of_shifted_normals_is_near_the_squared_shift(monkeypatch):
    monkeypatch.setattr(module, "SAMPLED_ROWS", 20_000)
    rejected = np.arange(90_000) >= 30_000
    values = np.random.default_rng(1).normal(0.5 * rejected)
    rows = Applications.of(pd.DataFrame({"x": values}), np.where(rejected, np.nan, 0))
    assert check(rows).stability["psi"][0] == pytest.approx(0.25, abs=0.03)


def test_sound_columns_raise_no_warning():
    rows = applications(
        income=(NOISE * 1e6).round(),
        town=[f"T{n}" for n in (NOISE * 300).astype(int)],
        rare=np.where(NOISE < 0.95, np.nan, NOISE),
    )
    assert check(rows).warnings == []


@pytest.mark.parametrize(
    ("values", "sign"),
    [
        (np.arange(COUNT) * 7.0, "looks like a key"),
        (RANDOM.permutation(COUNT) + 1000.0, "looks like a key"),
        ([f"L-{n:x}" for n in range(COUNT)], "looks like a key"),
        (BAD + NOISE, "may leak the outcome"),
        (np.where(BAD, "closed", "open"), "may leak the outcome"),
        (np.where(BAD & (NOISE < 0.4), NOISE, 0), "may leak the outcome"),
        (np.where(BAD & (NOISE < 0.4), NOISE, np.nan), "may leak the outcome"),
        (np.where(REJECTED, np.nan, NOISE), "empty for 100% of rejects and 0% of accepts"),
        (np.where(REJECTED, NOISE, np.nan), "empty for 0% of rejects and 100% of accepts"),
        (np.where(REJECTED, 0, NOISE), "it is 0 for 100% of rejects"),
    ],
)
def test_a_misleading_column_is_named_with_the_remedy(values, sign):
    (warning,) = check(applications(x=values)).warnings
    assert warning.startswith("'x'")
    assert sign in warning
    assert "data.drop" in warning


def test_repeated_keys_and_too_few_defaults():
    rows = Applications.of(
        pd.DataFrame({"x": NOISE[:200]}),
        np.arange(200) < 12,
        details=pd.DataFrame({"key": [str(n % 197) for n in range(200)]}),
        roles=Roles(id="key"),
    )
    checked = check(rows)
    assert checked.stability.empty
    keys, defaults = checked.warnings
    assert "in 3 of 200 rows" in keys
    assert "too few defaults (12)" in defaults
