from dataclasses import replace

import numpy as np
import pytest

from rejnet.data.encoder import Encoder
from rejnet.data.synthetic import Synthetic
from rejnet.errors import InputError
from rejnet.evaluation.estimates import Estimation
from rejnet.registry.configs import compose


@pytest.fixture(scope="module")
def trial():
    portfolio = Synthetic(rows=5000, exploration=0.2).load(0)
    rows = Encoder.fit(portfolio.applications).encode(portfolio.applications)
    utilisation = portfolio.applications.features.card_utilisation.to_numpy()
    return rows, 0.03 + 0.25 * utilisation, portfolio.truth


def prefixes(found):
    return {name.partition("/")[0] for name in found.metrics}


def test_the_yaml_holds_the_defaults():
    assert vars(Estimation(**compose()["estimate"])) == vars(Estimation())


def test_trial_loans_give_estimates_that_the_accepts_alone_would_miss(trial):
    rows, risk, truth = trial
    found = Estimation().estimate(rows, risk, 0)
    assert prefixes(found) == {"estimate"}
    low, high = (found.metrics[f"estimate/default_rate_{end}"] for end in ("low", "high"))
    assert rows.default_rate < low < truth.mean() < high
    assert found.metrics == Estimation().estimate(rows, risk, 0).metrics


def test_a_trial_loan_may_be_filed_as_an_unlikely_accept(trial):
    rows, risk, _ = trial
    filed = replace(rows, rejected=~rows.known)
    assert (
        Estimation().estimate(filed, risk, 0).metrics
        == Estimation().estimate(rows, risk, 0).metrics
    )


def test_one_reject_without_a_chance_turns_estimates_into_bounds(trial):
    rows, risk, _ = trial
    chance = rows.propensity.copy()
    chance[np.flatnonzero(~rows.known)[0]] = 0
    found = Estimation().estimate(replace(rows, propensity=chance), risk, 0)
    assert prefixes(found) == {"bound", "bayes"}
    assert "None of these is a measurement" in found.notes[0]
    measured = Estimation().estimate(rows, risk, 0).metrics["estimate/default_rate"]
    for end in ("low", "high"):
        assert found.metrics[f"bound/default_rate_{end}"] == pytest.approx(measured, abs=1e-3)


def test_bounds_open_out_from_the_bayesian_evaluation_as_gamma_grows(rows):
    risk = np.linspace(0.01, 0.5, len(rows))
    one, two, four = (Estimation(gamma=g).estimate(rows, risk, 0).metrics for g in (1, 2, 4))
    for name in ("default_rate", "brier", "profit", "auc"):
        low, high = f"bound/{name}_low", f"bound/{name}_high"
        assert one[low] == pytest.approx(one[high])
        assert one[low] == pytest.approx(one[f"bayes/{name}"], abs=0.01)
        assert four[low] <= two[low] <= one[low] + 1e-9
        assert one[high] - 1e-9 <= two[high] <= four[high]
        assert four[high] - four[low] > two[high] - two[low] > 0


@pytest.mark.parametrize(("logged", "words"), [(0.01, "should have had"), (1, "approval of 1")])
def test_chances_that_the_decisions_contradict_are_not_used(trial, caplog, logged, words):
    rows, risk, _ = trial
    wrong = replace(rows, propensity=np.where(rows.rejected, logged, 1))
    assert "estimate" not in prefixes(Estimation().estimate(wrong, risk, 0))
    assert words in caplog.text


def test_running_loans_are_allowed_for(trial):
    rows, risk, truth = trial
    running = ~rows.rejected & (np.arange(len(rows)) % 3 == 0)
    found = Estimation().estimate(
        replace(rows, outcome=np.where(running, np.nan, rows.outcome)), risk, 0
    )
    low, high = (found.metrics[f"estimate/default_rate_{end}"] for end in ("low", "high"))
    assert low < truth.mean() < high
    assert any("no outcome yet" in note for note in found.notes)


def test_weights_count_but_not_their_unit(trial):
    rows, risk, _ = trial

    def rate(weight):
        weighted = replace(rows, weight=weight, decision_weight=weight)
        return Estimation().estimate(weighted, risk, 0).metrics["estimate/default_rate"]

    plain = rate(np.ones(len(rows)))
    assert rate(np.full(len(rows), 1000.0)) == pytest.approx(plain)
    assert rate(np.where(rows.rejected, 5.0, 1)) > plain + 0.02


def test_made_up_outcomes_in_the_history_are_ignored(rows):
    past, new, risk = rows[::2], rows[1::2], np.full(len(rows) // 2, 0.1)
    padded = past + past.rejects.labelled(1)
    found = [Estimation().estimate(new, risk, 0, history).metrics for history in (past, padded)]
    assert found[0] == found[1]


def test_nothing_to_estimate_gives_nothing(rows):
    for part in (rows.accepts, rows.rejects):
        found = Estimation().estimate(part, np.full(len(part), 0.1), 0)
        assert not found.metrics
        assert found.table.empty


def test_two_applicants_do_not_crash(rows):
    pair = rows[rows.outcome == 0][:1] + rows.rejects[:1]
    metrics = Estimation().estimate(pair, np.array([0.1, 0.2]), 0).metrics
    assert 0 <= metrics["bound/default_rate_low"] <= metrics["bound/default_rate_high"] <= 0.5


@pytest.mark.parametrize(
    "option", [{"gamma": 0.5}, {"cutoff": 2}, {"confidence": 95}, {"draws": 0}]
)
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=f"estimate.{next(iter(option))}"):
        Estimation(**option)
