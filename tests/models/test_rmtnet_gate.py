from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import roc_auc_score

from rejnet import Recipe
from rejnet.anchoring import linear
from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.errors import InputError
from rejnet.models import RMTNet
from rejnet.training.module import FitInputs

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(4000, 4)), columns=["debt", "arrears", "age", "shoe"])
RISK = (X.debt + X.arrears).to_numpy()
TRUTH = (RISK - 0.5 + RNG.logistic(size=len(X)) > 0).astype(float)
SOUND, ARBITRARY, BACKWARDS = RISK > 0, X.shoe.to_numpy() > 0, RISK < 0
SECOND = np.arange(len(X)) % 2


def book(rejected, policy=0 * SECOND):
    applications = Applications.of(X, np.where(rejected, np.nan, TRUTH), policy=policy)
    return Encoder.fit(applications).encode(applications)


def started(rows, warm=None, gate="evidence", **options):
    model = RMTNet(members=1, gate=gate, **options)
    model.assign(FitInputs(rows, warm=warm))
    return model


def shares(model):
    """[policies, 2]: the gate for a certain accept and for a certain reject."""
    return model.net.gates(torch.tensor([0.0, 1]).expand(1, model.policies, 2))[0, 0].detach()


def fit(rows, **options):
    model = RMTNet(members=1, smoothing=0.75, **options)
    return Recipe(model, patience=None, trainer={"max_epochs": 6}).fit(rows)


def test_the_gate_opens_for_a_policy_that_tracks_risk_and_for_no_other():
    np.testing.assert_allclose(shares(started(book(SOUND))), [[0.12, 0.88]], atol=1e-5)
    for rejected in (ARBITRARY, BACKWARDS):
        assert shares(started(book(rejected))).max() < 1e-4


def test_each_policy_is_judged_by_itself_and_two_alike_share_one_opening():
    mixed = started(book(np.where(SECOND, ARBITRARY, SOUND), 3 + 4 * SECOND), per_policy=True)
    np.testing.assert_allclose(shares(mixed), [[0.12, 0.88], [0, 0]], atol=1e-4)
    assert mixed.facts() == {"epochs": 0, "trust": 0.5, "trust_3": 1, "trust_7": 0}
    alike = started(book(SOUND, SECOND), per_policy=True)
    np.testing.assert_allclose(shares(alike), [[0.06, 0.44]] * 2, atol=1e-5)


def test_a_policy_that_rejected_nobody_is_shut_out():
    rows = book(SOUND & (SECOND == 0), SECOND)
    model = started(rows, per_policy=True)
    assert shares(model)[1].max() < 1e-4
    assert model.targets(rows)["decision_weight"][SECOND == 1].max() == 0


@pytest.mark.slow
def test_a_constant_gate_lets_an_arbitrary_policy_into_the_scores():
    rows = book(ARBITRARY)
    weighed, constant = (fit(rows, gate=gate).predict(rows) for gate in ("evidence", 0.5))
    assert roc_auc_score(TRUTH, weighed) > roc_auc_score(TRUTH, constant) + 0.01


@pytest.mark.slow
def test_an_open_gate_brings_the_rejects_pds_nearer_their_default_rate():
    rows = book(SOUND)
    opened, shut = (fit(rows, gate=gate).predict(rows.rejects).mean() for gate in ("evidence", 0))
    assert abs(opened - TRUTH[SOUND].mean()) < abs(shut - TRUTH[SOUND].mean()) - 0.05


@pytest.mark.slow
def test_training_moves_a_learned_gate_alone():
    rows = book(SOUND)[:500]
    for gate, moves in {"evidence": False, 0.3: False, "learned": True}.items():
        after = shares(fit(rows, gate=gate).model)
        assert torch.equal(after, shares(started(rows, gate=gate))) != moves


def test_a_warm_start_weighs_the_evidence_afresh():
    assert shares(started(book(BACKWARDS), warm=started(book(SOUND)))).max() < 1e-4


def test_smoothed_decisions_go_on_rising_past_the_cut_off():
    rows = book(SOUND)
    smoothed, plain = (started(rows, smoothing=s).targets(rows)["rejected"] for s in (0.75, 0))
    assert plain.tolist() == SOUND.tolist()
    assert smoothed[RISK > 2].min() > smoothed[SOUND & (RISK < 0.5)].max() + 0.1
    assert smoothed[SOUND].min() > smoothed[~SOUND].max()


@pytest.mark.parametrize(
    ("gate", "option", "expected"),
    [
        ("learned", "auto", False),
        (0.5, "auto", False),
        ("evidence", "auto", True),
        ("learned", True, True),
        ("evidence", False, False),
    ],
)
def test_pseudo_labels_are_chosen_apart_from_the_gate(gate, option, expected):
    rows = book(SOUND)
    model = started(rows, gate=gate, pseudo_labels=option)
    targets = model.targets(rows)
    assert bool(targets["weight"][SOUND].any()) == bool(targets["outcome"][SOUND].any()) == expected
    assert torch.equal(shares(model), shares(started(rows, gate=gate)))


def test_a_sample_of_a_large_file_gives_the_same_verdict(monkeypatch):
    monkeypatch.setattr(linear, "MOST_LOANS", 900)
    monkeypatch.setattr(linear, "MOST_DECISIONS", 600)
    rows = book(np.where(SECOND, BACKWARDS, SOUND), SECOND)
    heavy = replace(rows, weight=1e4 * rows.weight, decision_weight=1e4 * rows.decision_weight)
    evidence = linear.weigh_policies(heavy, SECOND, np.random.default_rng(0))
    assert [each.trust for each in evidence.values()] == [1, 0]


@pytest.mark.parametrize(
    "option", [{"gate": "open"}, {"gate": 2}, {"smoothing": -1}, {"pseudo_labels": 1}]
)
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=f"model.{next(iter(option))}"):
        RMTNet(**option)
