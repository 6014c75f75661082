import itertools
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from rejnet import Recipe, RejectClassifier, load_model
from rejnet.checks.planted import FRAME, NEW, ROWS
from rejnet.data.split import Sample
from rejnet.errors import InputError
from rejnet.models import Scorecard
from rejnet.models.scorecard import cutoff_points, pd_at
from rejnet.models.scorecard.binning import number_edges, roundest
from rejnet.runs.saving import save_model
from rejnet.training.calibration import Calibration

TEST = ROWS.encoder.encode(NEW.applications)


@cache
def planted_card():
    return Recipe(Scorecard()).fit(ROWS)


def fit(table, outcome, weight=None, special=None, **options):
    classifier = RejectClassifier(Scorecard(**options), special=special, random_state=0)
    return classifier.fit(pd.DataFrame(table), outcome, weight).fitted_


@pytest.mark.slow
def test_the_pd_follows_from_whole_points_on_the_chosen_scale():
    fitted = Recipe(Scorecard(base_score=700, base_odds=20, pdo=40)).fit(ROWS)
    points, risk = fitted.model.points(TEST), fitted.predict(TEST)
    assert points.dtype.kind == "i"
    np.testing.assert_allclose((1 - risk) / risk, 20 * 2 ** ((points - 700) / 40))
    np.testing.assert_allclose(risk, planted_card().predict(TEST), atol=0.02)


def test_weights_of_evidence_and_information_value_are_the_textbooks():
    level = np.repeat(["a", "b", "c"], 2)
    weight = np.array([100, 900, 300, 700, 600, 400])
    card = fit({"x": level.repeat(weight * 10)}, np.tile([1, 0], 3).repeat(weight * 10)).model
    bad, good = weight[::2] / weight[::2].sum(), weight[1::2] / weight[1::2].sum()
    table = card.table().set_index("bin").loc[["a", "b", "c"]]
    np.testing.assert_allclose(table.woe, np.log(good / bad), atol=0.005)
    np.testing.assert_allclose(table.iv, (good - bad) @ np.log(good / bad), atol=0.005)
    np.testing.assert_allclose(card.risk(card.base_points + table.points), [0.1, 0.3, 0.6], 0.03)


@pytest.mark.parametrize("seed", range(3))
def test_the_bins_are_the_best_monotone_ones_that_a_full_search_finds(seed):
    rng = np.random.default_rng(seed)
    bad = rng.uniform(0.05, 0.4, 7) + np.arange(7) / 20  # fractions of one applicant
    values, weight = np.tile(np.arange(7, dtype=np.float32), 2), np.r_[bad, 1 - bad]
    column = ROWS.encoder.numbers[0]
    edges = number_edges(column, values, np.repeat([1.0, 0], 7), weight, 1, 4, 0.05)

    def value(starts):
        b, g = (np.add.reduceat(each, [0, *starts]) / each.sum() for each in (bad, 1 - bad))
        return (g - b) @ np.log(g / b) if (np.diff(b / g) > 0).all() else -1

    every = [each for n in range(4) for each in itertools.combinations(range(1, 7), n)]
    assert tuple(edges) == max(every, key=value)


def test_an_edge_is_the_roundest_number_between_two_values():
    cases = {(34_210, 35_870): 35_000, (0.65, 0.7): 0.7, (-3, 2): 0, (-0.27, -0.14): -0.2}
    assert {pair: roundest(*np.float32(pair)) for pair in cases} == cases
    rng = np.random.default_rng(0)
    for low in np.float32(rng.normal(size=200) * 10.0 ** rng.integers(-20, 20, 200)):
        high = np.nextafter(low, np.float32(np.inf))
        assert np.float32(roundest(low, high)) == high


def test_gaps_and_each_code_have_their_own_points_and_an_unseen_code_is_a_gap():
    rng = np.random.default_rng(0)
    kind, x = rng.choice(4, 4000, p=[0.85, 0.05, 0.05, 0.05]), rng.uniform(0, 100, 4000)
    risk = np.choose(kind, [x / 200, 0.3, 0.8, 0.03])
    table = {"x": np.choose(kind, [x, np.nan, -9, -8])}
    fitted = fit(table, rng.random(4000) < risk, special=[-9, -8, -7])
    scored = fitted.score(pd.DataFrame({"x": [np.nan, -9, -8, -7]}))
    np.testing.assert_allclose(scored[:3], [0.3, 0.8, 0.03], atol=0.07)
    assert scored[3] == scored[0]
    assert list(fitted.model.table()["bin"][-3:]) == ["missing, or code -7", "code -9", "code -8"]


def test_a_row_split_into_weighted_parts_gives_the_same_card():
    loans = ROWS.accepts
    share = np.random.default_rng(0).random(len(loans))
    card = Scorecard()
    card.learn(loans.reweighted(share) + loans.reweighted(1 - share), 0)
    np.testing.assert_allclose(card.predict(TEST), planted_card().predict(TEST), atol=0.03)
    assert card.table()["bin"].equals(planted_card().model.table()["bin"])


@pytest.mark.slow
def test_noise_and_a_copy_are_left_out_and_the_limit_keeps_the_strongest():
    rng = np.random.default_rng(0)
    strong, weak, noise = rng.normal(size=(3, 4000))
    table = {"noise": noise, "weak": weak, "strong": strong, "copy": 2 * strong + 0.3 * noise}
    outcome = rng.random(4000) < expit(1.5 * strong - 0.6 * weak)
    table["twin"] = weak
    card = fit(table, outcome).model
    used = set(card.table()["column"][1:])
    assert "strong" in used and "noise" not in used and len(used & {"weak", "twin"}) == 1
    assert list(fit(table, outcome, max_columns=1).model.bin_points) == [2]


def test_a_card_without_columns_warns_and_gives_the_default_rate(caplog):
    fitted = Recipe(Scorecard(min_iv=50)).fit(ROWS)
    assert "No column earned a place" in caplog.text
    np.testing.assert_allclose(fitted.predict(TEST), ROWS.default_rate, atol=0.01)


@pytest.mark.parametrize("name", ["prior", "platt", "isotonic"])
def test_points_pd_and_cutoffs_agree_after_calibration(name):
    recipe = Recipe(Scorecard(), calibration=Calibration(name, 0.3), sample=Sample(balance=True))
    fitted = recipe.fit(ROWS)
    points, risk = fitted.model.points(TEST), fitted.predict(TEST)
    assert risk[~TEST.rejected].mean() == pytest.approx(TEST.default_rate, abs=0.05)
    np.testing.assert_array_equal(pd_at(fitted, points), risk)
    for cutoff in (0, 0.2, *risk[:5], 1):
        np.testing.assert_array_equal(points >= cutoff_points(fitted, cutoff), risk <= cutoff)
    if name != "isotonic":
        np.testing.assert_allclose(points, 600 - 20 * (logit(risk) + np.log(50)) / np.log(2))


@pytest.mark.slow
def test_without_optbinning_a_stored_card_scores_and_training_names_the_extra(
    command, tmp_path, monkeypatch
):
    save_model(tmp_path, planted_card())
    for name in {"optbinning", *(each for each in sys.modules if each.startswith("optbinning."))}:
        monkeypatch.setitem(sys.modules, name, None)
    np.testing.assert_array_equal(load_model(tmp_path).score(FRAME), planted_card().score(FRAME))
    for options in (["model=scorecard"], ["model=lr", "reference=scorecard"]):
        with pytest.raises(SystemExit, match=r"rejnet\[scorecard\]"):  # before the file is sought
            command("train", "data=table", "data.path=absent.csv", *options)
    with pytest.raises(InputError, match=r"rejnet\[scorecard\]"):
        fit(FRAME, NEW.truth)


def test_anchored_inference_enters_each_reject_at_the_known_rejects_pd(recipe, monkeypatch):
    from rejnet.models import Anchored

    models, learn = [], Anchored.learn
    monkeypatch.setattr(Anchored, "learn", lambda *given: models.append(given) or learn(*given))
    running = ~ROWS.rejected & (ROWS.origin % 10 == 0)
    rows = replace(ROWS, outcome=np.where(running, np.nan, ROWS.outcome))
    labelled = recipe("model=lr", "inference=anchored").infer(rows).labelled
    ((model, learned_from, _),) = models
    bad = labelled[labelled.rejected & (labelled.outcome == 1)]
    ended = 1 - running.sum() / (~ROWS.rejected).sum()  # the loans stand for all the accepts
    np.testing.assert_allclose(bad.weight / ended, model.predict_rejected(rows.rejects))
    assert bad.weight.mean() / ended > model.predict(rows.rejects).mean()
    assert labelled.weight.sum() == pytest.approx(ended * len(rows))
    assert len(learned_from) == len(rows)


@pytest.mark.slow
def test_a_lending_cycle_retrains_the_card_and_shows_the_last(command, tmp_path):
    cycle = ["cycle=illusion", "cycle.cycles=2", "cycle.start=0.4", "cycle.holdout=0.2"]
    options = ["model=scorecard", "inference=anchored", "data.rows=1200", "cycle.reference=false"]
    command("train", *options, *cycle, f"out={tmp_path}")
    fitted = load_model(tmp_path)
    assert fitted.facts["inference/labelled_share"] == pytest.approx(1)
    assert (
        f"starts with {fitted.model.base_points} points" in (tmp_path / "report.html").read_text()
    )
