import json

import numpy as np
import pandas as pd
import pytest

from rejnet.data.applications import Applications, Roles
from rejnet.data.drift import band_counts, drifted
from rejnet.data.encoder import Encoder
from rejnet.errors import InputError

TABLE = pd.DataFrame(
    {
        "home": ["own"] * 4 + ["Rent", "rent ", "RENT", "boat"],
        "months": [1, 2, 3, 4, 5, -7, -8, np.nan],
    }
)
ENCODER = Encoder.fit(
    Applications.of(TABLE, [0] * 8, roles=Roles(special={"months": [-7, -8, -9]}))
)


def wide(view, **columns):
    rows = ENCODER.encode_new(pd.DataFrame(columns))
    return pd.DataFrame(getattr(rows, view), columns=ENCODER.wide_names)


def test_special_codes_and_gaps_stay_distinct_from_values_and_each_other():
    found = wide("trees", home=["own"] * 5, months=[4, -7, -8, np.nan, -9])
    np.testing.assert_array_equal(found["months"], [4] + [np.nan] * 4)
    assert found["months: code -7"].tolist() == [0, 1, 0, 0, 0]
    assert found["months: code -8"].tolist() == [0, 0, 1, 0, 0]
    assert found["months: missing"].tolist() == [0, 0, 0, 1, 1]


def test_standardising_uses_ordinary_values_only():
    found = wide("dense", home=["own"] * 3, months=[5, -7, 1e9])["months"]
    np.testing.assert_allclose(found, [2 / np.sqrt(2), 0, 5], rtol=1e-6)


def test_levels_match_in_any_spelling_and_unseen_ones_join_the_rare():
    found = wide("dense", HOME=[" rent", "boat", "castle"], Months=[1, 1, 1])
    assert found["home: Rent"].tolist() == [1, 0, 0]
    assert found["home: other"].tolist() == [0, 1, 1]


def test_bin_positions_run_between_quantiles():
    x = ENCODER.matrix(pd.DataFrame({"home": ["own"] * 4, "months": [0, 2, 4.5, 99]}))
    assert ENCODER.bin(x, 2)[0][:, 0].tolist() == [0, 0.5, 1.75, 2]


def test_survives_json():
    assert Encoder.from_json(json.loads(json.dumps(ENCODER.to_json()))) == ENCODER


def test_missing_column_is_named():
    with pytest.raises(InputError, match=r"'months'.*'month'"):
        ENCODER.matrix(pd.DataFrame({"home": ["own"], "month": [1]}))


def test_drift_is_found_in_the_shifted_column_and_not_in_a_small_sample(portfolio, rows):
    encoder, features = rows.encoder, portfolio.applications.features
    trained = band_counts(encoder, rows.x)

    def shifted(frame):
        return list(drifted(encoder, trained, band_counts(encoder, encoder.matrix(frame))))

    assert shifted(features.assign(income=features.income / 12)) == ["income"]
    assert all(shifted(features.sample(n, random_state=n)) == [] for n in (1, 5, 30, 200))
