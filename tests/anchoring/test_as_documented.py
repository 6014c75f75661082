"""docs/methods/anchored.md is enough to rebuild the model from its two fitted scores."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import norm

from rejnet.anchoring import PRIOR
from tests.models.test_anchored import COUNT, World, fit

PAGE = (Path(__file__).parents[2] / "docs/methods/anchored.md").read_text().replace("−", "-")


def ramp(value, low, high):
    return np.clip((value - low) / (high - low), 0, 1)


@pytest.mark.parametrize(("follows_risk", "trusts"), [(0.9, (0.99, 1)), (0.15, (0.1, 0.9))])
def test_the_pages_formulas_give_the_models_pds(follows_risk, trusts):
    world = World()
    observed = follows_risk * world.index + np.sqrt(1 - follows_risk**2) * world.x.d.to_numpy()
    rows = world.rows(observed + 0.6 * world.rng.normal(size=COUNT) > 0.3)
    model = fit(rows)
    facts, (selection,) = model.facts(), model.policies.selections
    defaults, accepts = np.nansum(rows.outcome), (~rows.rejected).sum()

    agreement = (60 * 0.4 + defaults * facts["agreement"]) / (60 + defaults)
    tau = ramp(agreement, 0.1, 0.3) * ramp(facts["fidelity"], 0.05, 0.2)
    slope, lean, power = map(float, re.search(r"κ = τ × (\S+) × (\S+) × exp\((\S+)", PAGE).groups())
    kappa = tau * slope * lean * np.exp(power * (logit((defaults + 0.5) / (accepts + 1)) + 2))
    assert trusts[0] <= tau <= trusts[1]
    assert (facts["trust"], facts["lean"]) == pytest.approx((tau, kappa), rel=1e-3)

    (a, b), t = selection.probit, selection.score(rows).clip(-4, 4)
    g, sigma = a * t + b, 1 / np.sqrt(1 + a**2)
    s_a, s_r = sigma * (g - norm.pdf(g) / norm.cdf(-g)), sigma * (g + norm.pdf(g) / norm.cdf(g))
    eta_a = model.policies.blend @ [model.learner(rows), s_a, np.ones(COUNT)]
    line = slope * t + (eta_a - slope * t)[rows.rejected].mean()
    eta_r = eta_a - 0.35 * tau * (1 - sigma) * (eta_a - line) + kappa * (s_r - s_a)
    pds = norm.cdf(-g) * expit(eta_a) + norm.cdf(g) * expit(eta_r)
    assert facts["off_file"] == pytest.approx(sigma**2)
    np.testing.assert_allclose(model.predict_rejected(rows), expit(eta_r), rtol=1e-3)
    np.testing.assert_allclose(model.predict(rows), pds, rtol=1e-3)


def test_the_page_has_the_spread_of_the_shipped_prior():
    assert f"that error, {PRIOR.doubt[1]}," in PAGE
