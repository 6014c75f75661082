"""What earns a place on a scorecard, and what a modeller can set."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from rejnet import RejectClassifier, load_model
from rejnet.errors import InputError
from rejnet.models import Scorecard
from rejnet.models.scorecard.evidence import _trend, deviance
from tests.books import Applicants

QUICK = ["model=scorecard", "forecast=false"]


def fit(book, model=None, **options):
    classifier = RejectClassifier(model or Scorecard(**options), random_state=0)
    return classifier.fit(book.drop(columns="bad"), book.bad).fitted_


def points(fitted, column):
    table = fitted.points_table()
    return table[table["column"] == column].set_index("bin").points


def reasons(fitted):
    return dict(zip(fitted.encoder.kinds, fitted.model.reasons(), strict=True))


def rare_flag(people):
    flag = people.some(0.02)
    return people.file(3.2 * flag, x=1 * flag)


def one_class(people):
    kind = people.rng.choice(3, people.count, p=[0.76, 0.2, 0.04])
    return people.file(np.choose(kind, [0, -30, 30]), x=1 * (kind == 1), y=1 * (kind == 2))


def dealers(people):
    dealer = people.rng.integers(130, size=people.count)
    return people.file(np.where(dealer < 30, 1.8, -0.5), x=[f"D{each}" for each in dealer])


def mostly_missing(people):
    months = np.where(people.some(0.055), people.rng.integers(1, 61, people.count), np.nan)
    return people.file(np.nan_to_num(3.5 - months / 15), x=months)


def u_shape(people):
    x = people.rng.integers(101, size=people.count)
    return people.file(2.4 * (x / 50 - 1) ** 2 - 0.8, x=x)


def test_the_deviance_is_the_g_statistic():
    from scipy.stats import power_divergence

    g = power_divergence([30, 70], [10, 90], lambda_="log-likelihood").statistic
    assert deviance(np.array([30.0]), np.array([100.0]), 0.1) == pytest.approx(g)


def test_the_trend_is_a_logistic_regression():
    position, bad, total = np.linspace(-2, 2, 5), np.array([1.0, 4, 3, 9, 20]), np.full(5, 50.0)
    line = LogisticRegression(tol=1e-9).fit(
        np.tile(position, 2)[:, None], np.repeat([1, 0], 5), np.r_[bad, total - bad]
    )
    expected = line.predict_proba(position[:, None])[:, 1]
    np.testing.assert_allclose(_trend(bad, total, position, rising=True), expected, rtol=1e-3)
    np.testing.assert_allclose(_trend(bad[::-1], total, position, rising=True), 37 / 250)


@pytest.mark.slow
@pytest.mark.parametrize("case", [rare_flag, one_class, dealers, mostly_missing])
def test_the_card_ranks_as_well_as_a_logistic_regression(case):
    book = case(Applicants(28_000))
    card, line = fit(book[:8000]), fit(book[:8000], "lr")
    own, other = (roc_auc_score(book.bad[8000:], m.score(book[8000:])) for m in (card, line))
    assert own > other - 0.01 and reasons(card)["x"] == "yes"
    assert not card.model.contradicted


def test_small_bins_stay_on_strong_evidence():
    assert points(fit(rare_flag(Applicants())), "x")["at least 1"] < -60
    card = fit(one_class(Applicants()))
    assert (
        60 < points(card, "x")["at least 1"] < 200 and -250 < points(card, "y")["at least 1"] < -90
    )
    ranges = points(fit(mostly_missing(Applicants())), "x").drop("missing")
    assert len(ranges) > 2 and ranges.is_monotonic_increasing and np.ptp(ranges) > 50


@pytest.mark.slow
def test_all_dealers_are_grouped_by_their_risk():
    card = fit(dealers(Applicants(8000)))
    groups = card.model.binning()["x"]
    worth = {name: each for g, each in zip(groups, points(card, "x"), strict=False) for name in g}
    risky, safe = ([worth[f"D{n}"] for n in part] for part in (range(30), range(30, 130)))
    assert max(risky) < np.quantile(safe, 0.05)


@pytest.mark.slow
def test_a_random_column_seldom_gets_on_however_low_the_bar_on_information_value():
    said = []
    for seed in range(100, 120):
        people = Applicants(1500, seed)
        book = people.file(**{f"noise{each}": people.noise(1) for each in range(4)})
        book["noise"] = [f"B{each}" for each in people.rng.integers(50, size=1500)]
        said += [v for k, v in reasons(fit(book, min_iv=0)).items() if k.startswith("noise")]
    assert said.count("yes") <= 0.05 * len(said) and any("chance" in each for each in said)


def test_each_reason_for_leaving_a_column_out_is_true():
    people = Applicants()
    book = people.file(noise=people.noise(1), copy=people.features.bureau + people.noise(20))
    fitted = fit(book, max_columns=2, monotone={"dti": -1})
    said = reasons(fitted)
    assert "under 0.02" in said["noise"] and fitted.model.bins[3].information_value < 0.02
    assert "adds too little" in said["copy"] and "model.monotone" in said["dti"]
    assert "max_columns" in reasons(fit(book, max_columns=1))["dti"]


@pytest.mark.slow
def test_the_advice_on_a_risk_that_runs_both_ways_works(train_on, capsys):
    book = u_shape(Applicants())
    train_on(book, *QUICK, "model.monotone={dti:1}")
    advice = re.search(r"demands in 'x'.* add (.*)\.", capsys.readouterr().err)[1]
    assert "dti:1" in advice
    ranges = points(load_model(train_on(book, *QUICK, *shlex.split(advice))), "x").drop("missing")
    assert max(ranges.iloc[[0, -1]]) < ranges.max() - 30
    assert "demands" not in capsys.readouterr().err


@pytest.fixture
def housed():
    people = Applicants()
    home = people.rng.choice(["own", "rent", "no", "a, b"], people.count)
    return people.file(0.9 * (home == "rent"), **{"Größe": home}, noise=people.noise(1))


@pytest.mark.slow
def test_the_bins_of_a_run_can_be_edited_and_given_back(housed, train_on, tmp_path):
    run = train_on(housed, *QUICK)
    before, text = load_model(run).points_table(), (run / "bins.yaml").read_text("utf-8")
    (path := tmp_path / "mine.yaml").write_text(text, "utf-8")
    for given in (path, text):
        again = load_model(train_on(housed, *QUICK, f"model.bins={given}"))
        pd.testing.assert_frame_equal(again.points_table(), before)
    mine = {"dti": [25, 35.5], "Größe": [["rent"], ["own", "no", "a, b"]]}
    path.write_text(json.dumps(yaml.safe_load(text) | mine))
    run = train_on(housed, *QUICK, f"model.bins={path}")
    path.unlink()
    assert yaml.safe_load((run / "bins.yaml").read_text("utf-8"))["dti"] == [25, 35.5]
    table = load_model(run).points_table().query("column == 'dti' and share > 0")
    assert list(table["bin"]) == ["under 25", "from 25 to under 35.5", "at least 35.5"]
    odds, rate = table.default_rate / (1 - table.default_rate), table.share @ table.default_rate
    np.testing.assert_allclose(table.woe, np.log(rate / (1 - rate) / odds), atol=0.02)
    with pytest.raises(SystemExit, match=r"mine\.yaml cannot be read"):
        train_on(housed, *QUICK, f"model.bins={path}")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": {"dti": [30, 20]}}, "rising"),
        ({"bins": {"dti": [["a"]]}}, "holds numbers"),
        ({"bins": {"Größe": [["own"], ["OWN"]]}}, "twice"),
        ({"bins": {"dit": [30]}}, "not among"),
        ({"bins": [30]}, "Write it as in"),
        ({"keep": ["nois"]}, "noise"),
        ({"missing": "best"}, "worst"),
    ],
)
def test_mistaken_options_are_refused(housed, options, message):
    with pytest.raises(InputError, match=message):
        fit(housed, **options)


def test_bins_for_a_column_that_stays_off_the_card_draw_advice_that_works(housed, caplog):
    assert "noise" not in fit(housed, bins={"noise": [0]}).model.used_columns
    assert "model.keep=[noise]" in caplog.text
    caplog.clear()
    assert "noise" in fit(housed, bins={"noise": [0]}, keep=["noise"]).model.used_columns
    assert "model.bins" not in caplog.text


def test_a_kept_column_stays_even_where_places_are_short(housed):
    said = reasons(fit(housed, keep=["noise"], max_columns=2))
    assert [name for name in said if said[name].startswith("yes")] == ["bureau", "noise"]


def test_a_gap_that_training_never_had_is_counted_and_can_get_the_worst_points(housed, caplog):
    new = housed[:5].assign(dti=[np.nan, np.nan, 1, 2, 3])
    neutral, worst = fit(housed), fit(housed, missing="worst")
    assert (worst.score(new) > neutral.score(new)).tolist() == [True, True, False, False, False]
    assert "'dti' in 2" in caplog.text and "model.missing=worst" in caplog.text
    assert points(neutral, "dti")["missing"] == 0
    assert points(worst, "dti")["missing"] == points(neutral, "dti").min()


@pytest.mark.slow
def test_a_file_needs_only_the_cards_columns(housed, train_on, score_with, command, tmp_path):
    run, few = train_on(housed, *QUICK), housed[:300].drop(columns="noise")
    whole = score_with(run, housed[:300], "reasons=true", "cutoff=0.3")
    pd.testing.assert_frame_equal(score_with(run, few, "reasons=true", "cutoff=0.3"), whole)
    command("evaluate", f"run={run}", f"input={tmp_path / 'new.csv'}")
    with pytest.raises(SystemExit, match="no column 'dti'"):
        score_with(run, few.drop(columns="dti"))
