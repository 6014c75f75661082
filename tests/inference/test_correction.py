from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import torch
from torch.nn.functional import cross_entropy

from rejnet.audit.verified import verified_decisions
from rejnet.data.applications import Applications
from rejnet.errors import InputError
from rejnet.inference.correction.loop import (
    Corrector,
    counterfactual_distance,
    mean_threshold,
    peer_loss,
    separating_threshold,
)
from rejnet.inference.ndcc import LabelCorrection


def test_peer_loss_is_cross_entropy_less_its_mean_over_labels():
    logits, labels = torch.randn(20, 2, generator=torch.manual_seed(0)), torch.arange(20) % 2
    each = [cross_entropy(logits, t, reduction="none") for t in (labels, 1 - labels)]
    found = peer_loss((logits[:, 1] - logits[:, 0]).numpy(), labels.numpy() == 1)
    assert found == pytest.approx((each[0] - (each[0] + each[1]) / 2).numpy(), abs=1e-6)


def test_the_published_threshold_on_a_hand_worked_case():
    before, after = np.array([-2, -3, -4, -2, -0.1]), np.array([-1, -3, 3, 1, 0.1])
    # The changes are -1, 0 | -7, -3, -0.2: two flipped rows lie below every unflipped one.
    assert mean_threshold(before, after, np.arange(5) >= 2) == 3


@pytest.mark.parametrize("seed", range(5))
def test_no_threshold_makes_fewer_errors_than_the_separating_one(seed):
    rng = np.random.default_rng(seed)
    loss, weight = rng.normal(-1, 1, 200), rng.uniform(1, 3, 200)

    def errors(bar):
        return 0.9 * weight @ (loss >= bar) + 0.1 * weight @ (-loss < bar)

    best = min(map(errors, np.linspace(0, 5, 2000)))
    assert errors(separating_threshold(loss, weight)) <= best + 1e-9


def test_the_walk_stops_at_the_boundary():
    line = SimpleNamespace(log_odds=lambda x: x[:, 0] + 0.01)
    x, prototype = np.array([[-3.0, 0], [2, 0]]), np.array([1.0, 0])
    assert counterfactual_distance(line, x, prototype, True) == pytest.approx([3, 0], abs=1e-5)


@pytest.fixture(scope="module")
def decisions():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 4)).astype(np.float32)
    return x, x[:, 0] + x[:, 1] > 0, rng.random(3000)


@pytest.mark.slow
def test_planted_rejections_are_overturned(decisions):
    x, right, luck = decisions
    wronged = right & (luck < 0.15)
    found = Corrector().run(x, right & ~wronged, np.ones(len(x)), np.random.default_rng(0))
    assert found.stand_ins
    assert found.approved[wronged].mean() > 0.85
    assert found.approved[~right].mean() < 0.03
    assert ((found.classifier.log_odds(x) > 0) == right).mean() > 0.95


@pytest.mark.slow
def test_verified_rows_expose_a_fault_in_the_usual_practice(decisions):
    x, right, luck = decisions
    wronged, checked = right & (x[:, 2] > 0.5), luck < 0.15
    given = x, right & ~wronged, np.ones(len(x)), np.random.default_rng(0)
    assert Corrector().run(*given).approved[wronged].mean() < 0.15
    found = Corrector().run(*given, np.where(checked, right, np.nan))
    assert found.approved[wronged].mean() > 0.8
    assert np.array_equal(found.approved[checked], right[checked])


@pytest.mark.parametrize("upheld", ["bad", "drop"])
def test_ndcc_enters_overturned_rejections_as_good(rows, upheld):
    method = LabelCorrection(upheld=upheld, threshold="separating", steps=100)
    scorer = SimpleNamespace(rng=np.random.default_rng(0))
    labelled, count = method.label(rows.accepts, rows.rejects, scorer), len(rows.rejects)
    overturned = round(method.facts["overturned_share"] * count)
    assert 0 < overturned == (labelled.outcome == 0).sum() < count / 2
    assert len(labelled) == (count if upheld == "bad" else overturned)


def with_checks(values):
    table = pd.DataFrame({"checked": values * 20})
    return Applications.of(table, np.tile([0, np.nan, np.nan, 1], 20))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["Reject", "approve ", None, ""], [0, 1, np.nan, np.nan]),
        ([1, 1, 0, 0], [1, 0, np.nan, np.nan]),
        ([True, True, None, None], [1, 0, np.nan, np.nan]),
    ],
)
def test_the_verified_column_holds_decisions_or_confirmations(values, expected):
    found = verified_decisions(with_checks(values), "checked")
    assert found[:4] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["perhaps", None, None, None], "holds 'perhaps'"),
        ([1, 0, None, None], "could mean either"),
        (["approve", None, None, None], "0 rejections"),
    ],
)
def test_an_unclear_verified_column_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        verified_decisions(with_checks(values), "checked")
