import itertools

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from rejnet.inference.all_bad import AllBad
from rejnet.inference.bias_aware_self_learning import BiasAwareSelfLearning, expected_auc
from rejnet.inference.extrapolation import Extrapolation
from rejnet.inference.fuzzy import Fuzzy
from rejnet.inference.parceling import Parceling
from rejnet.inference.reclassification import Reclassification
from rejnet.inference.self_training import SelfTraining
from rejnet.inference.shallow_self_learning import ShallowSelfLearning
from rejnet.inference.twins import Twins

NAN = np.nan
LABELLERS = [
    "all_bad",
    "bias_aware_self_learning",
    "extrapolation",
    "fuzzy",
    "parceling",
    "reclassification",
    "self_training",
    "shallow_self_learning",
    "twins",
]


def label(method, rows, scorer):
    return method.label(rows.accepts, rows.rejects, scorer)


def bad_weight(labelled, rows):
    """For each reject, its weight as a default."""
    found = np.bincount(labelled.origin, labelled.weight * labelled.outcome, len(rows))
    return found[rows.rejects.origin]


@pytest.fixture(scope="module")
def graded(make_rows):
    """2,000 accepts and 1,000 rejects, whose one feature is their PD."""
    rng = np.random.default_rng(0)
    risk = np.r_[rng.uniform(0, 0.4, 2000), rng.uniform(0.1, 0.45, 1000)]
    return make_rows(risk, np.r_[rng.random(2000) < risk[:2000], np.full(1000, NAN)])


def test_fuzzy_leaves_an_unpenalised_logistic_model_unchanged(make_rows, recipe):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4000, 3))
    bad = rng.logistic(size=4000) < x[:, 0] + x[:, 1] ** 2 - 2
    rows = make_rows(x, np.where(x[:, 1] > 0, NAN, bad), weight=rng.uniform(0.5, 2, 4000))
    plain, fuzzy, hard = (
        recipe("model=lr", "model.l2=0", f"inference={name}").fit(rows).predict(rows)
        for name in ("none", "fuzzy", "extrapolation")
    )
    assert np.abs(fuzzy - plain).max() < 0.002
    assert np.abs(hard - plain).max() > 0.1


def test_fuzzy_splits_a_rejects_own_weight(make_rows, first_column):
    rows = make_rows([0, 1, 0.25, 1], [0, 1, NAN, NAN], weight=[1, 1, 4, 2])
    labelled = label(Fuzzy(), rows, first_column)
    assert labelled.origin.tolist() == [2, 3, 2]
    assert labelled.outcome.tolist() == [1, 1, 0]
    assert labelled.weight.tolist() == [1, 2, 3]


def test_fuzzy_draws_one_label_at_the_predicted_rate(graded, first_column):
    labelled = label(Fuzzy(draw=True), graded, first_column)
    assert labelled.weight.tolist() == [1] * 1000
    assert labelled.default_rate == pytest.approx(0.275, abs=0.04)


def test_all_bad_counts_as_much_as_asked(make_rows, first_column):
    rows = make_rows([0, 1, 0], [0, 1, NAN], weight=[1, 1, 4])
    assert bad_weight(label(AllBad(weight=0.5), rows, first_column), rows).tolist() == [2]


def test_extrapolation_cuts_at_a_threshold_or_at_an_uplift(make_rows, first_column):
    rows = make_rows([0, 0, 0, 0, 0.1, 0.6, 0.5, 0.3], [0, 0, 0, 1, NAN, NAN, NAN, NAN])
    assert label(Extrapolation(), rows, first_column).outcome.tolist() == [0, 1, 0, 0]
    assert label(Extrapolation(uplift=3), rows, first_column).outcome.tolist() == [0, 1, 1, 1]


def test_reclassification_ends_at_labels_that_the_refitted_model_repeats(rows, learner):
    method, scorer = Reclassification(passes=50), learner(rows.accepts)
    labelled = label(method, rows, scorer)
    assert 2 < method.facts["passes"] < 50
    again = scorer.refit(rows.accepts + labelled).predict(rows.rejects) > 0.5
    assert (again == labelled.outcome).all()


@pytest.fixture(scope="module")
def two_bands(make_rows):
    """Accepts default at 1/5 in the low band and, by weight, 3/5 in the high one."""
    risk = [0.1] * 5 + [0.3] * 4 + [0.05] * 10 + [0.9] * 10
    weight = [1] * 5 + [2, 1, 1, 1] + [1] * 20
    return make_rows(risk, [1, 0, 0, 0, 0, 1, 1, 0, 0] + [NAN] * 20, weight=weight)


@pytest.mark.parametrize(("uplift", "low", "high"), [(1, 0.2, 0.6), (2, 0.4, 1)])
@pytest.mark.parametrize("draw", [False, True])
def test_parceling_gives_a_band_its_accepts_rate_times_the_uplift(
    two_bands, first_column, uplift, low, high, draw
):
    method = Parceling(bands=2, min_accepts=1, uplift=uplift, draw=draw)
    labelled = label(method, two_bands, first_column)
    assert bad_weight(labelled, two_bands).reshape(2, 10).mean(1) == pytest.approx([low, high])
    assert labelled.weight.sum() == pytest.approx(20)


def test_scarones_parceling_gives_a_band_without_accepts_the_overall_rate(two_bands, first_column):
    method = Parceling(bands=3, min_accepts=1, scarone=True)
    assert bad_weight(label(method, two_bands, first_column), two_bands)[10:] == pytest.approx(0.4)


def test_twins_vote_by_weight(make_rows, first_column):
    x, outcome = [0, 1, 2, 10, 11, 12, 1.2, 11.2], [1, 0, 0, 1, 0, 0, NAN, NAN]
    rows = make_rows(x, outcome, weight=[1, 1, 1, 6, 1, 1, 1, 1])
    assert label(Twins(neighbours=3), rows, first_column).outcome.tolist() == [0, 1]
    soft = label(Twins(neighbours=3, soft=True), rows, first_column)
    assert bad_weight(soft, rows) == pytest.approx([1 / 3, 3 / 4])


def test_identical_twins_are_not_chosen_by_their_place_in_the_file(make_rows, first_column):
    x = np.r_[np.tile(np.arange(50), 40), np.arange(50)]
    rows = make_rows(x, [1] * 1000 + [0] * 1000 + [NAN] * 50)
    assert label(Twins(soft=True), rows, first_column).default_rate == pytest.approx(0.5, abs=0.1)


def test_self_training_labels_the_riskiest_bad_and_refits_between_rounds(graded, first_column):
    labelled = label(SelfTraining(share=0.1, rounds=3), graded, first_column)
    assert sorted(labelled.x[:, 0]) == sorted(graded.rejects.x[:, 0])[-300:]
    assert labelled.outcome.all()
    assert [len(rows) for rows in first_column.fits] == [2100, 2200]


def test_confident_self_training_takes_both_ends(make_rows, first_column):
    rows = make_rows([0, 1, 0.02, 0.4, 0.7, 0.99], [0, 1, NAN, NAN, NAN, NAN])
    labelled = label(SelfTraining(pick="confident", share=0.5, rounds=1), rows, first_column)
    assert dict(zip(labelled.origin, labelled.outcome, strict=True)) == {2: 0, 5: 1}


def test_shallow_self_learning_labels_by_tail_and_scarones_by_probability(graded, first_column):
    ours = label(ShallowSelfLearning(trim=0, rounds=1), graded, first_column)
    assert np.bincount(ours.outcome.astype(int)) == pytest.approx([50, 100], abs=1)
    assert ours.x[ours.outcome == 0].max() < 0.15 < 0.4 < ours.x[ours.outcome == 1].min()
    method = ShallowSelfLearning(trim=0, rounds=1, imbalance=1, scarone=True)
    safe = graded[(graded.x[:, 0] < 0.3) | graded.known]
    theirs = label(method, safe, first_column)
    assert len(theirs) == pytest.approx(0.2 * len(safe.rejects), abs=2)
    assert not theirs.outcome.any()


def test_shallow_self_learning_leaves_out_rejects_unlike_any_accept(make_rows, first_column):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1500, 4))
    x[-20:] += 6
    rows = make_rows(x, np.r_[rng.logistic(size=1000) < x[:1000, 0], np.full(500, NAN)])
    assert label(ShallowSelfLearning(), rows, first_column).origin.max() < 1480
    assert label(ShallowSelfLearning(trim=0), rows, first_column).origin.max() >= 1480


def test_bias_aware_rounds_are_capped(graded, first_column):
    method = BiasAwareSelfLearning(trim=0, sample=0.5)
    batches = list(method.batches(graded.accepts, graded.rejects, first_column.rng))
    assert len(batches) == 5
    assert max(batch.outcome.sum() for batch in batches) <= 51


def test_bias_aware_self_learning_drops_the_batch_that_did_not_help(graded, first_column):
    ranks = first_column.predict
    # Poor on accepts alone, good after one batch, no better after two.
    first_column.predict = lambda rows: ranks(rows) * (1 if len(first_column.fits) > 1 else -1)
    method = BiasAwareSelfLearning()
    labelled = label(method, graded, first_column)
    alone, one, two = map(len, first_column.fits)
    assert len(labelled) == one - alone < two - alone
    assert method.facts["rounds"] == 1


def test_expected_auc_agrees_with_enumerating_the_unknown_outcomes():
    rng = np.random.default_rng(0)
    risk, weight = rng.integers(8, size=40), rng.uniform(0.5, 2, 40)
    known, unknown = rng.integers(2, size=36), rng.random(4)
    concordant = pairs = 0
    for drawn in itertools.product([0, 1], repeat=4):
        outcome = np.r_[known, drawn]
        mass = np.where(drawn, unknown, 1 - unknown).prod()
        mass *= (weight @ outcome) * (weight @ (1 - outcome))
        concordant += mass * roc_auc_score(outcome, risk, sample_weight=weight)
        pairs += mass
    assert expected_auc(risk, np.r_[known, unknown], weight) == pytest.approx(concordant / pairs)


@pytest.mark.slow
@pytest.mark.parametrize("name", LABELLERS)
@pytest.mark.parametrize("scarone", [False, True])
def test_a_cycles_few_arrivals_are_handled(name, scarone, rows, recipe, learner):
    scorer, accepts = learner(rows.accepts), rows.accepts
    good, bad = accepts[accepts.outcome == 0], accepts[accepts.outcome == 1]
    method = recipe("model=lr", f"inference={name}", f"++cycle.scarone={scarone}").new_inference()
    for few in (good[:0], good[:3], bad[:1], good[:1] + bad[:1]):
        for rejects in (rows.rejects[:0], rows.rejects[:1], rows.rejects[:25]):
            labelled = method.label(few, rejects, scorer)
            assert np.isin(labelled.origin, rejects.origin).all()
            assert np.isin(labelled.outcome, [0, 1]).all()
            assert (labelled.weight > 0).all()
            assert labelled.weight.sum() <= rejects.weight.sum() + 1e-9
            assert np.isfinite(list(method.facts.values())).all()


@pytest.mark.slow
def test_the_cycle_selects_scarones_variants(recipe):
    for chosen in (False, True):
        fuzzy, parceling, shallow = (
            recipe("model=lr", f"inference={name}", f"++cycle.scarone={chosen}").new_inference()
            for name in ("fuzzy", "parceling", "shallow_self_learning")
        )
        assert fuzzy.draw == parceling.draw == parceling.arrivals_only == shallow.scarone == chosen
        assert parceling.uplift == (1 if chosen else 1.5)
