import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from benchmarks import prior as fitting
from rejnet.anchoring import PRIOR, Prior, current_prior
from rejnet.anchoring.linear import LinearAnchoring
from rejnet.anchoring.prior import SLOPE
from rejnet.anchoring.trust import Evidence
from rejnet.benchmark import priors
from rejnet.benchmark.trials import LENDERS
from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.evaluation.level import level_ratio
from rejnet.evaluation.rejects import RejectOutcomes
from rejnet.models import Anchored


def book(count=3000, sound=True):
    """A lender that saw a third fact, which is not on file. Gives the rows, and every outcome."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(count, 3))
    risk = x @ [0.7, 0.4, 0.7]
    truth = rng.random(count) < expit(risk - 2)
    score = risk if sound else rng.normal(size=count)
    features = pd.DataFrame(x[:, :2], columns=list("ab"))
    applications = Applications.of(features, np.where(score > 0, np.nan, truth))
    return Encoder.fit(applications).encode(applications), truth, score


ROWS, TRUTH, SCORE = book()


def anchored(rows):
    model = Anchored(trees=10)
    model.learn(rows, 0)
    return model


def test_the_lean_is_a_power_of_the_accepts_odds():
    prior = Prior(lean=0.5, lean_power=-0.5)
    assert prior.lean_at(expit(-2)) == pytest.approx(0.5)
    assert prior.lean_at(expit(-2 - math.log(4))) == pytest.approx(0.5 * 2)
    assert prior.lean_at(0) == prior.lean_at(0.001)  # no book that safe was seen


def test_the_old_scores_trend_counts_only_up_to_a_limit():
    def lean(excess):
        with Prior(trend_weight=0.2, trend_limit=1.5).in_use():
            return Evidence(1, 1, 0, 1, defaults=1000, excess=excess, excess_error=1e-6).slope(0.4)

    assert [lean(0), lean(0.5), lean(3)] == pytest.approx([0.32, 0.42, 0.44])


def test_a_prior_is_in_use_only_within_its_block():
    other = Prior(lean=9)
    with pytest.raises(KeyError), other.in_use():
        assert current_prior() is other
        raise KeyError
    assert current_prior() is PRIOR


def test_each_lender_of_the_benchmark_has_a_prior_that_was_fitted_without_it():
    stored, lenders = json.loads(priors.FILE.read_bytes()), [*LENDERS, *fitting.TESTED]
    assert {name: tuple(each) for name, each in stored.items()} == dict.fromkeys(
        lenders, fitting.FITTED
    )
    assert len({PRIOR, *map(priors.left_out, LENDERS)}) == len(LENDERS) + 1
    assert {priors.left_out(each).lean for each in fitting.TESTED} == {PRIOR.lean}
    assert priors.left_out("a new lender") == PRIOR


def planted_books(lean, miss):
    """At each of six lenders the rejects' log-odds are the lean less 1, give or take `miss`."""
    rng, count = np.random.default_rng(0), 600
    books = pd.DataFrame({"lender": np.arange(count) % 6, "rejects": 1e9})
    books["rate"], books["loans"] = rng.uniform(0.02, 0.3, count), rng.uniform(1e5, 1e6, count)
    own = {"trust": 1.0, "trend": 0.0, "trend_share": 0.0}
    own |= {f"odds_{place}": at - 1 for place, at in enumerate(fitting.LEANS)}
    books = books.assign(**{f"{k}/{name}": v for k in ("file", "score") for name, v in own.items()})
    leans = SLOPE * books.rate.map(lean.lean_at)
    return books.assign(truth=expit(leans - 1 + rng.normal(0, miss, count)))


def test_the_fit_finds_a_planted_lean_and_a_range_that_holds_at_a_new_lender():
    books = planted_books(Prior(lean=0.8, lean_power=-0.2), miss=0.1)
    fitted, new = fitting.fit(books[books.lender > 0]), books[books.lender == 0]
    assert (fitted.lean, fitted.lean_power) == pytest.approx((0.8, -0.2), rel=0.1)
    assert fitted.doubt == pytest.approx([0.1 * 2.132 / 1.645] * 2, abs=0.02)  # t, for five lenders
    assert fitting.judge(new, fitted, "file").held.mean() >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("given", ["file", "score"])
def test_the_fit_judges_a_prior_by_the_range_that_a_run_would_give_with_it(given):
    rows = replace(ROWS, old_score=SCORE) if given == "score" else ROWS
    row = {f"{given}/{k}": v for k, v in fitting._estimates(rows, rows.rejects, 0).items()}
    row |= {"rate": rows.default_rate, "loans": len(rows.accepts), "rejects": len(rows.rejects)}
    prior = Prior(lean=0.7, trend_weight=0.3, doubt=(0.2, 0.5), doubt_with_score=0.6)
    with prior.in_use():
        rate = RejectOutcomes.fit(rows, 0).default_rate(rows.rejects)
    judged = fitting.judge(pd.DataFrame([row | {"truth": rate.value}]), prior, given).iloc[0]
    assert judged.error < 0.005 and judged.width == pytest.approx(rate.high / rate.low, rel=0.005)


def test_a_test_lender_moves_the_range_and_nothing_else():
    books = planted_books(Prior(lean=0.8, lean_power=-0.2), miss=0.1)
    odd = books[books.lender == 0].assign(lender="india", truth=0.9)
    plain, wider = fitting.fit(books), fitting.fit(pd.concat([books, odd], ignore_index=True))
    assert replace(wider, doubt=plain.doubt, doubt_with_score=plain.doubt_with_score) == plain
    assert wider.doubt[1] > 2 * plain.doubt[1]


def test_the_score_narrows_the_range_only_if_no_lender_then_misses_more():
    rng = np.random.default_rng(100)
    books = planted_books(PRIOR, 0).assign(miss=rng.normal(0, 0.3, 600))
    books["scored"], doubt = books.miss / 2, np.array([0.3, 0.3])
    assert fitting._narrowing(books, doubt) == pytest.approx(0.5, abs=0.03)
    books.loc[books.lender == 0, "scored"] += 0.5
    assert fitting._narrowing(books, doubt) == 1


def test_the_old_score_narrows_the_range_as_far_as_the_prior_says():
    outcomes = RejectOutcomes(anchored(ROWS), ROWS)
    scored = replace(ROWS, old_score=SCORE)
    with Prior(doubt_with_score=0.8).in_use():  # the lenders' misses allow the shipped one none
        assert (outcomes.doubt(scored.rejects) < outcomes.doubt(ROWS.rejects)).all()


def test_a_policy_that_saw_only_the_file_has_no_lean_and_another_keeps_its_own():
    policy = np.arange(len(ROWS)) % 2
    both = replace(ROWS, policy=policy)
    usual, known = (anchored(replace(both, on_file=policy > k)).facts() for k in (1, 0))
    assert known["lean_1"] < 0.1 * usual["lean_1"]  # the other's accepts may still revise it
    assert known["lean_0"] == pytest.approx(usual["lean_0"], rel=0.05)


def test_logistic_anchoring_gives_the_rejects_much_the_pds_that_the_trees_do():
    risk, trust = LinearAnchoring.fit(ROWS, np.random.default_rng(0))(ROWS)
    assert not risk[ROWS.known].any() and (trust == ROWS.rejected).all()
    trees = anchored(ROWS).predict_rejected(ROWS.rejects)
    assert np.corrcoef(logit(trees), logit(risk[ROWS.rejected]))[0, 1] > 0.9
    assert risk[ROWS.rejected].mean() == pytest.approx(trees.mean(), rel=0.15)


def test_logistic_anchoring_is_silent_on_a_lottery_and_on_rejects_who_have_labels():
    rng = np.random.default_rng(0)
    lottery = book(12_000, sound=False)[0]
    assert LinearAnchoring.fit(lottery, rng) is None
    assert LinearAnchoring.fit(ROWS + ROWS.rejects.labelled(1), rng) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        ("model=rmtnet", "model.gate=evidence", "model.smoothing=0.75"),
        ("model=m2", "model.reject_odds=auto"),
    ],
)
def test_our_additions_to_the_papers_nets_take_their_level_from_the_prior_and_fit_no_trees(
    options, recipe, monkeypatch
):
    monkeypatch.setattr("xgboost.DMatrix", None)
    alike, ratios = ROWS.dense @ [0.7, 0.4] > 0.4, []
    for prior in Prior(lean=0), PRIOR, Prior(lean=2):
        with prior.in_use():
            risk = recipe(*options, "model.members=1").fit(ROWS).predict(ROWS)
        ratios.append(level_ratio(risk[alike], TRUTH[alike], ROWS.weight[alike]))
    assert 1.3 * ratios[0] < ratios[1] < min(ratios[2] / 1.3, 1.1)
