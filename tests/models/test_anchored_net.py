from dataclasses import replace

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from scipy.special import logit

from rejnet import CreditDataModule, InputError, Recipe
from rejnet.anchoring import Prior
from rejnet.checks.planted import ROWS, TRAIN
from rejnet.models import AnchoredNet
from rejnet.training.module import FitInputs
from tests.models.test_anchored import COUNT, World

SMALL = {"members": 3, "epochs": 5, "bins": 6, "hidden": 8, "learning_rate": 0.05}


def fit(rows, **options):
    return Recipe(AnchoredNet(**SMALL | options), batch_size=512).fit(rows).model


def ready(rows):
    model = AnchoredNet(**SMALL)
    model.assign(FitInputs(rows))
    return model.eval()


def test_the_anchor_gives_the_pds_of_the_anchored_models_equations():
    world = World()
    # Policy 1 has too few decisions to be learned, and only policy 2 recorded its score.
    policy = np.where(np.arange(COUNT) < 12, 1, 2 * (world.x.d > 0))
    score = world.index + 0.5 * world.rng.normal(size=COUNT) + 0.5 * world.group
    old_score = np.where(policy == 2, score, np.nan)
    trials = world.rng.random(COUNT) < 0.05
    rows = world.rows(score > 0.6, trials, policy=policy, old_score=old_score)
    model = fit(rows)
    with torch.no_grad():
        for value in model.parameters():  # so that the members' mean is each member
            value.copy_(value[:1].clone())
    model.adapt(rows)
    anchoring = model.anchor()
    risk = anchoring.mix[:2] @ model.evaluate(model.default_tower, rows)[0, 0] + anchoring.mix[2]
    policies = anchoring.policies
    assert list(policies.codes) == [0, 2] and policies.leans.all()
    np.testing.assert_allclose(model.predict(rows), policies.applicants(rows, risk), atol=1e-4)
    np.testing.assert_allclose(
        model.predict_rejected(rows), policies.rejects(rows, risk), atol=1e-4
    )


def test_a_member_learns_nothing_from_its_own_fold():
    model = ready(ROWS)
    batch = model.features(ROWS) | model.targets(ROWS)
    flipped = {
        name: torch.where(batch["fold"] == 1, 1 - batch[name], batch[name])
        for name in ("outcome", "policy_target")
    }
    before, after = model.loss(batch), model.loss(batch | flipped)
    for term in ("default", "rejection"):
        assert (before[term] == after[term]).tolist() == [False, True, False]


def test_the_default_tower_is_flat_beyond_the_loans():
    world = World()
    rows = world.rows((world.x.d > 0).to_numpy())
    model = ready(rows)

    def opinion(d):
        return model.evaluate(model.default_tower, rows.encoder.encode_new(world.x.assign(d=d)))

    np.testing.assert_array_equal(opinion(0.5), opinion(3.0))
    assert not np.allclose(opinion(-1.0), opinion(0.5))


# Here risk rises by 1.2 for each standard deviation of the score. The shipped prior expects 0.4, as
# real lenders have it, so it can remove only a part of the error. One that expects 0.95 halves it.
@pytest.mark.parametrize(("prior", "left"), [(Prior(), 0.75), (Prior(lean=1, lean_power=0), 0.5)])
def test_selection_on_unobservables_raises_the_pd_towards_the_truth(prior, left):
    world = World()
    score = 0.8 * world.index + 0.6 * world.rng.normal(size=COUNT)
    world.draw(-1.8 + 1.2 * score)
    rows = world.rows(score > 0.3)
    with prior.in_use():
        trusted, ignored = fit(rows), fit(rows, trust=0)
    errors = [abs(each.predict(rows).mean() - world.risk.mean()) for each in (trusted, ignored)]
    assert trusted.facts()["trust"] == 1 and errors[0] < left * errors[1]
    assert trusted.facts()["off_file"] == pytest.approx(0.36, abs=0.08)
    assert (trusted.predict_rejected(rows) > trusted.predict(rows))[rows.rejected].mean() > 0.95


def test_an_arbitrary_policy_earns_no_trust():
    world = World()
    assert fit(world.rows((world.x.d > 0.3).to_numpy())).facts()["trust"] < 0.1


def test_trial_loans_revise_the_lean():
    world = World()
    rejected = world.index + 0.5 * world.rng.normal(size=COUNT) > 0.3
    world.draw(-1.8 + 1.1 * world.index + 2.5 * rejected)
    blind, shown = (fit(world.rows(rejected, world.rng.random(COUNT) < p)) for p in (0, 0.1))
    assert shown.facts()["lean"] > blind.facts()["lean"] + 0.2


@pytest.mark.slow
def test_a_policys_bias_is_not_passed_on_through_a_proxy():
    world = World()
    rows = world.rows(world.index + world.group + 0.3 * world.rng.normal(size=COUNT) > 0.8)

    def gap(model):
        odds = logit(model.predict(rows))
        return odds[world.group].mean() - odds[~world.group].mean()

    outcomes_alone = gap(fit(rows, trust=0))
    assert abs(gap(fit(rows)) - outcomes_alone) < (gap(fit(rows, fair=False)) - outcomes_alone) / 2


@pytest.mark.filterwarnings("ignore:::pytorch_lightning")
def test_a_checkpoint_in_mid_fit_is_anchored_and_resumes_to_the_same_model(tmp_path):
    def fitted(**options):
        book, model = TRAIN.applications, AnchoredNet(**SMALL | {"epochs": 3})
        saving = pl.callbacks.ModelCheckpoint(tmp_path, "{epoch}", save_top_k=-1)
        trainer = pl.Trainer(max_epochs=9, callbacks=[saving], logger=False, accelerator="cpu")
        trainer.fit(model, CreditDataModule(book.features, book.outcome, batch_size=128), **options)
        return model

    whole, resumed = fitted(), fitted(ckpt_path=tmp_path / "epoch=1.ckpt")
    assert whole.epoch == resumed.epoch == 3
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict(), rtol=0, atol=0)
    assert AnchoredNet.load_from_checkpoint(tmp_path / "epoch=1.ckpt").facts()["lean"] > 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::pytorch_lightning")
def test_a_search_chooses_on_left_out_folds_and_keeps_what_that_setting_gives_alone(tmp_path):
    # Four members in all, which is also the length of some of the anchor's buffers.
    model = AnchoredNet(**SMALL | {"members": 2, "search": {"prior": [0.001, 2]}})
    saving = pl.callbacks.ModelCheckpoint(tmp_path, "last")
    searched = Recipe(model, batch_size=128).fit(ROWS, callbacks=[saving]).model
    assert searched.search_results.chosen.tolist() == [False, True]
    alone = Recipe(model.clone(search=None, prior=2), batch_size=128).fit(ROWS).predict(ROWS)
    assert searched.predict(ROWS) == pytest.approx(alone, abs=1e-3)
    stored = AnchoredNet.load_from_checkpoint(saving.best_model_path)
    assert stored.predict(ROWS) == pytest.approx(alone, abs=1e-3)


def test_what_folds_cannot_serve_is_refused():
    with pytest.raises(InputError, match=r"model\.members"):
        AnchoredNet(members=1)
    model = ready(replace(ROWS, policy=0 * ROWS.policy))
    model.adapt(ROWS)
    with pytest.raises(InputError, match="no tower"):
        pl.Trainer(max_epochs=1, logger=False, enable_checkpointing=False).fit(model)
