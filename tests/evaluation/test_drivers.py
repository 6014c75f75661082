from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.evaluation.drivers import Drivers, by_period
from rejnet.training.fitted import Fitted

COUNT = 6000


class Additive:
    def predict(self, rows):
        x = rows.x.astype(float)
        return 0.3 + 0.3 * x[:, 0] + 0.1 * np.nan_to_num(x[:, 1], nan=0.5)


@pytest.fixture(scope="module")
def book():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((COUNT, 3)), columns=["strong", "weak", "idle"])
    table.loc[::50, "weak"] = np.nan
    table["kind"] = rng.choice(["a", "b"], COUNT)
    table.loc[5000:, "strong"] **= 0.25  # the last period is riskier
    known = Applications.of(table, 1.0 * (rng.random(COUNT) < table.strong))
    rows = Encoder.fit(known).encode(known)
    return Fitted({}, rows.encoder, Additive()), rows


def test_importance_and_effects_recover_a_known_model(book):
    fitted, rows = book
    drivers = Drivers.of(fitted, rows[:5000], 0)
    table = drivers.importance.set_index("column")
    # Two uniform numbers are a third apart on average.
    assert table.pd_change.tolist() == pytest.approx([0.3 / 3, 0.1 / 3, 0, 0], rel=0.1)
    assert table.index[:2].tolist() == ["strong", "weak"]
    strong, weak = drivers.effects
    assert np.polyfit(strong.values.index, strong.values, 1)[0] == pytest.approx(0.3, abs=1e-5)
    middle = np.interp(0.5, weak.values.index, weak.values)
    assert weak.states == {"missing": pytest.approx(middle)}


@pytest.mark.parametrize(
    ("time", "labels"),
    [
        (pd.date_range("2020-01-01", periods=6, freq="MS"), ["2020-01-01", "2020-06-01"]),
        (pd.date_range("2020-01-01", periods=6, freq="YS", tz="UTC"), ["2020-01-01", "2025-01-01"]),
        (np.arange(202001, 202007), ["202001", "202006"]),
    ],
)
def test_a_shifted_period_stands_out_and_each_has_its_own_auc(book, time, labels):
    fitted, rows = book
    tested = np.arange(COUNT) >= 4000
    table = by_period(fitted, rows, pd.Series(time.repeat(1000)), tested)
    assert table.period.iloc[[0, -1]].tolist() == labels
    assert table["sample"].tolist() == ["training"] * 4 + ["test"] * 2
    assert table.psi[:5].max() < 0.05 and table.psi[5] > 0.25
    assert table.auc[4] == pytest.approx(
        roc_auc_score(rows.outcome[4000:5000], fitted.predict(rows[4000:5000]))
    )


@pytest.mark.parametrize("time", [pd.date_range("2010", periods=COUNT), np.arange(COUNT) / 7])
def test_many_dates_are_grouped_into_a_few_periods(book, time):
    table = by_period(*book, pd.Series(time), np.arange(COUNT) >= 4000)
    assert 10 < len(table) <= 25 and table.applicants.sum() == COUNT


def test_a_wide_table_has_no_more_rows_scored_and_its_leading_columns_are_found():
    def importance(width):
        x = np.random.default_rng(100).normal(size=(2000, width))
        x[:, 7] = x[:, 7] > 1.9  # a rare flag
        known = Applications.of(pd.DataFrame(x).add_prefix("x"), np.zeros(2000))
        rows, scored = Encoder.fit(known).encode(known), []

        def predict(some):
            scored.append(len(some))
            return 0.2 + 0.02 * some.x[:, 3] + 0.6 * some.x[:, 7] + 0.001 * some.x[:, 9:].mean(1)

        fitted = SimpleNamespace(encoder=rows.encoder, predict=predict)
        return Drivers.of(fitted, rows, 0).importance.set_index("column").pd_change, sum(scored)

    (_, few), (changes, many) = importance(60), importance(600)
    assert many <= 1.1 * few and set(changes.index[:2]) == {"x3", "x7"}
    # The mean distance between two standard normals is 2 / √π.
    assert changes["x3"] == pytest.approx(0.02 * 2 / np.pi**0.5, rel=0.1)
