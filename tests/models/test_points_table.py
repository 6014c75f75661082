"""A reader can rebuild the points table's figures from its counts, as the manual says."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rejnet import RejectClassifier, load_model
from rejnet.runs.saving import save_model
from tests.books import Applicants

COUNTS = ["accepts", "defaults", "rejects", "inferred_defaults"]
FORMATS = Path(__file__).parents[1] / "formats"


@cache
def book():
    people = Applicants(3000)
    home, rejected = people.rng.choice(["own", "rent", "other"], 3000), people.declined(0.3)
    made = people.file(0.9 * (home == "rent"), rejected, home=home)
    return made.assign(dti=made.dti.mask(people.some(0.05)))


def fit(inference="none", overrides=(), weight=None):
    classifier = RejectClassifier("scorecard", inference, list(overrides), 0)
    return classifier.fit(book().drop(columns="bad"), book().bad, weight).fitted_


def woe(bins, smoothing):
    bad = bins.defaults + bins.inferred_defaults
    good = bins.accepts + bins.rejects - bad
    return np.log(((good - smoothing) / good.sum()) / ((bad + smoothing) / bad.sum()))


@pytest.mark.parametrize(
    ("inference", "overrides", "weighted"),
    [
        ("none", [], False),
        ("none", ["model.monotone=none", "model.missing=worst"], True),
        ("parceling", ["calibration=isotonic"], False),
        ("fuzzy", ["calibration=platt", "model.bins={dti:[20,22,24,26,28,30]}"], True),
        ("ips", ["calibration=prior", "sample.balance=true"], False),
        pytest.param("anchored", ["model.max_bins=3"], True, marks=pytest.mark.slow),
    ],
)
def test_every_figure_follows_from_the_counts(inference, overrides, weighted):
    weight = np.random.default_rng(100).uniform(1, 9, len(book())) if weighted else None
    table = fit(inference, overrides, weight).points_table()[1:]
    assert table["column"].nunique() >= 2 and table.smoothing.abs().max() > 0.5
    assert table.rejects.any() == (inference not in ("none", "ips"))
    for _, bins in table.groupby("column"):
        assert not bins.smoothing[bins.share == 0].any()
        bins = bins[bins.share > 0]
        total, bad = bins.accepts + bins.rejects, bins.defaults + bins.inferred_defaults
        np.testing.assert_allclose(bins.woe, woe(bins, bins.smoothing), atol=1e-9)
        np.testing.assert_allclose(bins.raw_woe, woe(bins, 0).replace(np.inf, np.nan), atol=1e-9)
        np.testing.assert_allclose(bins.share, total / total.sum())
        np.testing.assert_allclose(bins.default_rate, bad / total)
        gaps = (total - bad) / (total - bad).sum() - bad / bad.sum()
        np.testing.assert_allclose(bins.iv, gaps @ bins.woe)
        # Smoothing moves defaults between bins, and makes hardly any.
        assert abs(bins.smoothing.sum()) < 0.02 * bad.sum()
    assert table.points.equals((20 / np.log(2) * table.coefficient * table.woe).round().astype(int))


def test_the_counts_are_those_of_the_file_and_are_saved(tmp_path):
    fitted = fit("all_bad")
    table, dti, bad = fitted.points_table(), book().dti, book().bad
    for row in table.query("column == 'dti'").to_dict("records"):
        inside = dti.notna() & ~(dti < row["from"]) & ~(dti >= row["under"])
        own = bad[dti.isna() if row["bin"] == "missing" else inside]
        expected = [own.count(), own.sum(), own.isna().sum(), own.isna().sum()]
        assert [row[name] for name in COUNTS] == expected
    save_model(tmp_path, fitted)
    pd.testing.assert_frame_equal(load_model(tmp_path).points_table(), table)


@pytest.mark.parametrize(
    "folder",
    [*sorted(FORMATS.glob("[123]/scorecard")), *sorted(FORMATS.glob("decisions/format-3"))],
    ids=lambda path: f"{path.parent.name}-{path.name}",
)
def test_a_card_that_was_saved_without_counts_gives_the_rest(folder):
    fitted = load_model(folder)
    table = fitted.points_table()[1:]
    assert table[[*COUNTS, "smoothing"]].isna().all(axis=None) and "SELECT" in fitted.to_sql()
    for _, bins in table.query("0 < default_rate < 1").groupby("column"):
        odds = np.log(bins.default_rate / (1 - bins.default_rate))
        assert np.ptp(bins.raw_woe + odds) < 1e-9
