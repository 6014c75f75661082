from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from pytorch_lightning.loggers import CSVLogger
from sklearn import metrics

from rejnet.cycle import Conformal, LeastRisky, Lender, LendingCycle, MostRisky, Plan, Random
from rejnet.cycle.market import Market
from rejnet.cycle.views import View
from rejnet.data.synthetic import Synthetic
from rejnet.errors import InputError

QUIET = {"enable_progress_bar": False, "enable_model_summary": False, "accelerator": "cpu"}
STRATEGIES = [Random, LeastRisky, MostRisky, Conformal]


def same(first, second):
    pd.testing.assert_frame_equal(first, second[list(first)], check_exact=True)


def with_outcomes(portfolio, outcome):
    return replace(portfolio, applications=replace(portfolio.applications, outcome=outcome))


@pytest.fixture(scope="module")
def biased(simulate):
    return simulate()


@pytest.fixture(scope="module")
def oracle(simulate):
    return simulate("inference=oracle")


@pytest.mark.slow
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_rate_0_is_biased_and_rate_1_is_the_oracle(simulate, biased, oracle, strategy):
    same(biased.table, simulate(explore=strategy(rate=0)).table)
    learned = oracle.table.filter(regex="/|^train_|rejected")
    same(learned, simulate(explore=strategy(rate=1)).table)
    assert not biased.table["population/brier"].equals(oracle.table["population/brier"])


@pytest.mark.slow
def test_the_same_holds_for_a_net_that_reads_the_decisions(simulate):
    net = ["model=rmtnet++", "trainer.max_epochs=1"]
    oracle = simulate(*net, "inference=oracle", cycles=2)
    same(oracle.table.filter(like="/"), simulate(*net, explore=Random(rate=1), cycles=2).table)
    assert oracle.lender.fitted.model.policies == 3  # the starting book, and each cycle's model


def test_selection_deflates_the_pool_and_extrapolation_inflates_it(simulate, biased, oracle):
    assert biased.table.default_rate_gap.iloc[-1] < -0.05
    assert (oracle.table.default_rate_gap.abs() < 1e-12).all()
    inflated = simulate("inference=extrapolation")
    assert inflated.table.default_rate_gap.iloc[-1] > 0.02
    assert inflated.table.train_rows.tolist() == [150, 250, 350, 450]
    assert np.array_equal(np.sort(inflated.book.labelled), np.flatnonzero(inflated.book.rejected))


def test_figures_agree_with_scikit_learn(biased):
    book, last, lender = biased.book, biased.records[-1], biased.lender
    own = (book.place < 0.2) & book.lent
    people = biased.market.population
    views = {
        "arrivals": (book.risk[book.cohort == 3], biased.market.truth[book.cohort == 3]),
        "own": (lender.fitted.score(book.forms[own].features), book.outcome[own]),
        "population": (lender.fitted.score(people.features), people.outcome),
    }
    for view, (risk, bad) in views.items():
        declined, low = risk > 0.5, risk < 0.5
        expected = {
            "accuracy": metrics.accuracy_score(bad, declined),
            "precision": metrics.precision_score(bad, declined),
            "recall": metrics.recall_score(bad, declined),
            "kickout": (bad[declined].sum() - (1 - bad[declined]).sum()) / declined.sum(),
            "auc": metrics.roc_auc_score(bad, risk),
            "pauc": metrics.roc_auc_score(bad[low], risk[low]),
            "brier": metrics.brier_score_loss(bad, risk),
        }
        assert {name: last[f"{view}/{name}"] for name in expected} == pytest.approx(expected)
    women = (people.details.sex == "F").to_numpy()
    assert last["population/approval_rate/sex=F"] == pytest.approx(1 - declined[women].mean())
    wrong = declined[women & (bad == 0)].mean()
    assert last["population/wrong_rejection_rate/sex=F"] == pytest.approx(wrong)


@pytest.mark.slow
@pytest.mark.parametrize("inference", ["fuzzy", "reclassification", "ips"])
def test_outcomes_that_the_lender_never_saw_change_nothing_it_does(simulate, loans, inference):
    first = simulate(f"inference={inference}", explore=Random(rate=0.1))
    seen = np.isin(np.arange(len(loans)), first.market.source[first.book.lent])
    flipped = with_outcomes(loans, np.where(seen, loans.truth, 1 - loans.truth))
    second = simulate(f"inference={inference}", explore=Random(rate=0.1), data=flipped)
    same(first.table.filter(regex="^own/|^train_"), second.table)
    np.testing.assert_array_equal(first.book.risk, second.book.risk)
    assert second.records[-1]["population/auc"] < 0.3


def test_held_out_loans_are_never_trained_on(simulate, loans):
    first = simulate("inference=twins")
    held = np.isin(np.arange(len(loans)), first.market.source[first.market.place < 0.2])
    flipped = with_outcomes(loans, np.where(held, 1 - loans.truth, loans.truth))
    same(first.table.filter(like="population/"), simulate("inference=twins", data=flipped).table)


def test_late_outcomes_join_the_pool_when_they_are_due(simulate):
    cycle = simulate("inference=all_bad", delay=2)
    assert cycle.table.train_rows.tolist() == [150, 150, 150, 250]
    assert np.isnan(cycle.book.outcome[cycle.book.cohort > 1]).all()


def test_relabelling_infers_inside_each_fit(simulate, biased):
    cycle = simulate("inference=all_bad", relabel=True)
    assert not len(cycle.book.labelled)
    assert cycle.records[-1]["default_rate_gap"] > 0 > biased.records[-1]["default_rate_gap"]


def test_decision_rules(simulate):
    assert (simulate(acceptance_rate=0.3).table.accepted[1:] == 30).all()
    by_cost = simulate(threshold="cost")
    assert by_cost.table.threshold[1:].tolist() == pytest.approx([1 / 6] * 3)
    later = by_cost.book.cohort > 0
    assert np.array_equal(by_cost.book.rejected[later], by_cost.book.risk[later] > 1 / 6)


def test_trial_loans_and_their_cost(simulate):
    cycle = simulate(explore=MostRisky(rate=0.2))
    book, table = cycle.book, cycle.table
    assert (table.explored == np.ceil(0.2 * table.rejected - 1e-9)).all()
    rejects = book.rejected & (book.cohort == 1)
    assert book.risk[rejects & book.lent].min() > book.risk[rejects & ~book.lent].max()
    repaid = table.explored - table.explored_defaults
    np.testing.assert_allclose(table.exploration_cost, table.explored_defaults - 0.2 * repaid)
    assert np.array_equal(~np.isnan(book.outcome), book.lent)


def test_a_warm_start_carries_the_weights_on(simulate):
    net = ["model=mlp", "trainer.max_epochs=1", "model.members=1"]
    cold, warm = (simulate(*net, warm=each).table["population/brier"] for each in (False, True))
    assert cold[0] == warm[0]
    assert warm[3] < cold[3]


def test_applicants_arrive_in_order_of_time(loans):
    dated = replace(loans.applications, roles=replace(loans.applications.roles, time="day"))
    market = Market.of(replace(loans, applications=dated), Plan(), 0)
    assert market.applicants.details.day.is_monotonic_increasing
    days = [*market.applicants.details.day, *market.population.details.day]
    assert sorted(days) == list(range(600))
    drifting = Market.of(Synthetic(rows=4000, drift=2).load(0), Plan(), 0)
    rates = pd.Series(drifting.truth).groupby(drifting.cohort).mean()
    assert rates.iloc[-1] > rates.iloc[0] + 0.1


def test_a_legacy_start_hides_the_old_rejects(simulate, portfolio):
    cycle = simulate("inference=fuzzy", data=portfolio, legacy=True, cycles=1)
    old = cycle.market.applicants.rejected[:150]
    assert old.any()
    assert np.array_equal(np.isnan(cycle.book.outcome[:150]), old)
    assert set(np.flatnonzero(old)) <= set(cycle.book.labelled)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"threshold": 0.0}, "nobody was accepted"),
        ({"threshold": 1.0}, "nobody was rejected"),
        ({"explore": Conformal(of_accepts=50)}, "the budget exceeded"),
    ],
)
def test_odd_cycles_are_noted(simulate, options, note):
    cycle = simulate("inference=parceling", "inference.scarone=true", **options)
    assert [cycles for text, cycles in cycle.notes.items() if note in text] == [[1, 2, 3]]


def test_a_book_with_one_outcome_lends_to_all_until_it_has_both(simulate, loans):
    outcome = np.where(np.arange(600) < 300, 0, loans.truth)
    cycle = simulate(data=with_outcomes(loans, outcome), order="file", holdout=0, threshold=0.2)
    assert cycle.table.approval_rate[1:3].tolist() == [1, 1]
    assert cycle.table.rejected[3] > 0
    assert list(cycle.notes.values()) == [[1, 2], [1]]


class Interrupted(Exception):
    pass


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "options"),
    [
        (["model=gbdt", "model.trees=5", "inference=fuzzy"], {"explore": Random(), "delay": 1}),
        (["model=woe"], {"explore": Conformal(score="nn_margin", pd="p_value"), "own": 0.0}),
        (["model=rmtnet++", "trainer.max_epochs=1"], {"warm": True, "cycles": 2}),
    ],
)
def test_a_cycle_interrupted_again_and_again_ends_as_an_unbroken_one(
    simulate, tmp_path, overrides, options
):
    def interrupt(record):
        raise Interrupted(record["cycle"])

    whole, path = simulate(*overrides, **options), tmp_path / "cycle"
    for expected in whole.table.cycle:
        with pytest.raises(Interrupted, match=str(expected)):
            simulate(*overrides, checkpoint=path, listener=interrupt, **options)
    resumed = simulate(*overrides, checkpoint=path, listener=interrupt, **options)
    same(whole.table, resumed.table)
    np.testing.assert_equal(whole.book.arrays(), resumed.book.arrays())
    np.testing.assert_equal(whole.lender.fitted.pack(), resumed.lender.fitted.pack())
    with pytest.raises(InputError, match="other data or options"):
        simulate(*overrides, "seed=1", checkpoint=path, **options)


@pytest.mark.filterwarnings("ignore")
def test_it_works_with_lightnings_loggers_and_checkpoints(loans, recipe, biased, tmp_path):
    def fit(*callbacks, epochs=-1, **options):
        cycle = LendingCycle(loans, biased.plan)
        saver = ModelCheckpoint(tmp_path, save_last=True, enable_version_counter=False)
        logger = CSVLogger(tmp_path)
        callbacks = [cycle, saver, *callbacks]
        trainer = pl.Trainer(callbacks=callbacks, max_epochs=epochs, logger=logger, **QUIET)
        trainer.fit(Lender(recipe("model=lr")), **options)
        return cycle.table, pd.read_csv(logger.experiment.metrics_file_path)

    assert fit(epochs=2)[0].cycle.tolist() == [0, 1]
    table, logged = fit(ckpt_path=tmp_path / "last.ckpt", weights_only=True)
    same(biased.table, table)
    assert logged.step.tolist() == [2, 3]
    stopper = EarlyStopping("population/auc", min_delta=1, patience=1, mode="max")
    assert fit(stopper)[0].cycle.tolist() == [0, 1]


def test_the_level_is_that_of_those_whom_the_model_declines(biased):
    risk, outcome = np.array([0.1, 0.6, 0.9]), np.array([1.0, 0.0, 1.0])
    view = View(risk, risk > 0.5, outcome, np.array([1.0, 2.0, 1.0]))
    assert view.figures()["level"] == pytest.approx(np.log((2 * 0.6 + 0.9) / 1))
    assert biased.table["population/level"].notna().all()


@pytest.mark.slow
def test_the_models_own_decisions_hold_nothing_off_file(simulate):
    lender = simulate("model=anchored", "model.trust=1", cycles=2).lender
    assert len(lender.fitted.model.policies.codes) == 2
    assert not lender.fitted.model.policies.leans.any()
