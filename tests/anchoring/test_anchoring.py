from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.special import expit

from rejnet.anchoring import PRIOR, Prior, trial_loans
from rejnet.anchoring.equations import DEEPEST
from rejnet.anchoring.policies import Policies
from rejnet.anchoring.scores import fidelity
from rejnet.anchoring.selection import SCALE_POINTS
from rejnet.data.applications import Applications, Roles
from rejnet.data.encoder import Encoder
from rejnet.models import Anchored, AnchoredNet, RMTNet
from rejnet.models.anchored.inference import AnchoredInference
from rejnet.models.anchored.policy import PolicyScore
from rejnet.models.anchored_net.anchoring import AnchorBuffers, Anchoring
from rejnet.training.module import FitInputs

COUNT = 600


def lender(rng, policies=1, trials=0.1):
    """Its policies differ in soundness, in strictness, and in whether they log a score."""
    x, group = rng.normal(size=(COUNT, 3)), rng.random(COUNT) < 0.5
    x[:, 2] += group
    risk = x[:, 0] + 0.5 * x[:, 1] - 1
    policy = rng.integers(policies, size=COUNT)
    slopes = rng.normal([1, 0.5, 0.3], 0.7, (policies, 3))
    score = (x * slopes[policy]).sum(1) + rng.uniform(0, 1) * rng.normal(size=COUNT)
    rejected = score > rng.uniform(-0.3, 0.8, policies)[policy]
    if policies > 2:
        rejected &= policy != 1  # which then cannot be learned
    lent = ~rejected | (rng.random(COUNT) < trials)
    applications = Applications.of(
        pd.DataFrame(x, columns=list("abc")),
        np.where(lent, rng.random(COUNT) < expit(risk), np.nan),
        rejected=rejected,
        policy=policy,
        weight=rng.uniform(0.5, 2, COUNT),
        old_score=np.where((rng.random(policies) < 0.5)[policy], score, np.nan),
        details=pd.DataFrame({"group": group}),
        roles=Roles(protected=("group",)),
    )
    return Encoder.fit(applications).encode(applications), risk


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_trees_and_net_give_the_same_pds_from_the_same_scores(seed):
    rng, count = np.random.default_rng(seed), 1 + seed % 3
    rows, risk = lender(rng, count, trials=0.1 * (seed % 2))
    rows = rows.reweighted(1 / rows.weight[rows.known].mean())
    rows = replace(rows, decision_weight=rows.weight)
    trust = None if seed % 4 else rng.choice([0, 0.6])
    options = {"slope": rng.uniform(0.3, 2), "trust": trust, "fair": rng.random() < 0.7}
    blend = rng.random() < 0.7

    # The towers' two opinions are the two parts of the trees' own score.
    opinions, scores = np.zeros((1 + count, 2, COUNT)), {}
    opinions[0] = risk + 0.3 * rng.normal(size=(2, COUNT))
    for code in np.unique(rows.policy[rows.rejected]):
        own = rows[rows.policy == code]
        scores[code] = score = PolicyScore.fit(own, own.rejected, seed)
        opinions[1 + code] = rows.dense @ score.slopes, score.margin(rows)

    def learn(own, declined, _):
        score = scores[own.policy[0]]
        return score, fidelity(score(own), own, declined), score(own)

    fitted = Anchoring.fit(rows, opinions, opinions, rng, refit=blend, **options)
    risk = fitted.mix[:2] @ opinions[0] + fitted.mix[2]
    trees, _ = Policies.fit(rows, risk, rng, blend=blend, learn=learn, **options)

    net = AnchoredNet(members=2)
    net.assign(FitInputs(rows))
    net.net["anchor"] = AnchorBuffers(count, rows.dense.shape[1], SCALE_POINTS, DEEPEST)
    net.net.anchor.load_state_dict({k: torch.tensor(v) for k, v in fitted.buffers().items()})
    towers = torch.tensor(opinions, dtype=torch.float32).expand(2, -1, -1, -1)
    net.towers = lambda _: (towers[:, :1], towers[:, 1:])

    assert list(trees.codes) == list(scores)
    np.testing.assert_allclose(net.predict(rows), trees.applicants(rows, risk), atol=2e-4)
    np.testing.assert_allclose(net.predict_rejected(rows), trees.rejects(rows, risk), atol=2e-4)


def fit(rows, prior=PRIOR):
    model = Anchored(trees=5)
    with prior.in_use():
        model.learn(rows, 0)
    return model


def test_a_model_is_fitted_with_the_prior_that_it_is_given_and_scores_without_it():
    rows, _ = lender(np.random.default_rng(1), trials=0)
    rows = replace(rows, old_score=np.full(COUNT, np.nan))
    usual, steeper = fit(rows), fit(rows, Prior(lean=2 * PRIOR.lean))
    assert steeper.facts()["lean"] == pytest.approx(2 * usual.facts()["lean"]) != 0
    restored = Anchored()
    restored.restore(rows.encoder, steeper.arrays())
    np.testing.assert_allclose(restored.predict(rows), steeper.predict(rows))


def test_trees_and_gate_ask_the_same_prior_for_their_trust():
    rows, _ = lender(np.random.default_rng(1), trials=0)
    for prior, trust in (PRIOR, 1), (Prior(agreement=(1, 2), proof=(50, 60)), 0):
        net = RMTNet(gate="evidence")
        with prior.in_use():
            net.assign(FitInputs(rows))
        assert net.facts()["trust"] == fit(rows, prior).facts()["trust"] == trust


def test_a_trial_loan_is_a_declined_applicant_whose_outcome_was_seen():
    rows, _ = lender(np.random.default_rng(0))
    trials = rows.rejected & rows.known
    assert trials.any() and (trial_loans(rows) == trials).all()
    as_accepts = replace(rows, rejected=~rows.known, propensity=np.where(rows.rejected, 0.1, 1))
    assert (trial_loans(as_accepts) == trials).all()
    assert trial_loans(rows + rows.rejects.labelled(1)).sum() == trials.sum()
    assert not trial_loans(replace(as_accepts, propensity=np.full(COUNT, 0.4))).any()  # a lottery


def test_inference_keeps_the_model_that_labelled_the_rejects():
    rows, _ = lender(np.random.default_rng(0))
    inference, scorer = AnchoredInference(), SimpleNamespace(rng=np.random.default_rng(0))
    assert inference.model is None
    labelled = inference.infer(rows.accepts, rows.rejects, scorer)
    bad = labelled[(labelled.decision_weight == 0) & (labelled.outcome == 1)]
    expected = inference.model.predict_rejected(rows.rejects) * rows.rejects.weight
    np.testing.assert_allclose(bad.weight, expected)
    inference.infer(rows[rows.outcome == 0], rows.rejects, scorer)
    assert inference.model is None
