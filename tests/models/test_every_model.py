"""What must hold for every `model=`. A new YAML in configs/model is tested without being named."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from sklearn.metrics import roc_auc_score

from rejnet.data.encoder import Encoder
from rejnet.runs.folder import RunFolder
from rejnet.runs.saving import load_model, save_model
from rejnet.runs.tracking import Tracker
from rejnet.tasks.settings import choices, compose
from rejnet.tasks.single import SingleFit
from rejnet.training.module import FitInputs
from rejnet.training.neural import NeuralModel
from rejnet.training.recipe import Recipe
from tests.planted import FRAME, NEW, ROWS, TRAIN

MODELS = choices("model")
BRIEF = ("trainer.max_epochs=2", "batch_size=128")
every_model = pytest.mark.parametrize("model", MODELS)


def recipe(model, *overrides):
    return Recipe.from_settings(compose([f"model={model}", *overrides]))


@cache
def briefly_fitted(model):
    return recipe(model, *BRIEF).fit(ROWS)


@every_model
def test_same_seed_gives_the_same_scores(model):
    torch.rand(3), np.random.rand(3)  # the caller's random state must not matter
    again = recipe(model, *BRIEF).fit(ROWS)
    np.testing.assert_array_equal(again.score(FRAME), briefly_fitted(model).score(FRAME))


@every_model
def test_reloaded_model_gives_the_same_scores(model, tmp_path):
    save_model(tmp_path, briefly_fitted(model))
    expected = briefly_fitted(model).score(FRAME)
    np.testing.assert_array_equal(load_model(tmp_path).score(FRAME), expected)


@every_model
def test_a_score_depends_on_its_own_row_alone(model):
    fitted = briefly_fitted(model)
    np.testing.assert_allclose(fitted.score(FRAME[5:6]), fitted.score(FRAME)[5:6], atol=1e-5)


@every_model
def test_scrambled_hidden_outcomes_leave_the_model_unchanged(model, tmp_path):
    settings = compose([f"model={model}", *BRIEF, "report=false", "references=false"])

    def trained(scramble):
        job = SingleFit(settings, replace(TRAIN, hidden=scramble(TRAIN.hidden)))
        seen = job.test.applications
        job.test = replace(job.test, applications=replace(seen, outcome=scramble(seen.outcome)))
        return job.run(RunFolder(tmp_path), Tracker())

    honest, scrambled = trained(lambda outcome: outcome), trained(lambda outcome: 1 - outcome)
    np.testing.assert_array_equal(honest.fitted.score(FRAME), scrambled.fitted.score(FRAME))
    assert scrambled.metrics["test/auc"] == pytest.approx(1 - honest.metrics["test/auc"])


@every_model
def test_heavier_defaults_raise_the_pd(model):
    # Among tenants only, so that a model which rebalances the classes must respond too.
    tenant = (TRAIN.applications.features.housing == "rent").to_numpy()
    weight = np.where(tenant, np.where(ROWS.outcome == 1, 5.0, 0.2), 1.0)
    weight[~ROWS.known] = 1
    weighted = recipe(model).fit(replace(ROWS, weight=weight, decision_weight=weight))
    tenants = FRAME[FRAME.housing == "rent"]
    assert weighted.score(tenants).mean() > fully_fitted(model).score(tenants).mean() + 0.02


@cache
def fully_fitted(model):
    return recipe(model).fit(ROWS)


@every_model
def test_learns_a_planted_signal(model):
    assert roc_auc_score(NEW.truth, fully_fitted(model).score(FRAME)) > 0.7


@every_model
def test_scores_unseen_levels_gaps_and_extremes(model):
    odd = FRAME[:4].assign(
        housing=["houseboat", None, " RENT ", "own"],
        debt=[np.nan, 1e300, -np.inf, 0],
        constant=[np.nan, 0, 1, 5],
    )
    risk = briefly_fitted(model).score(odd)
    assert risk.shape == (4,) and ((risk >= 0) & (risk <= 1)).all()


@every_model
@pytest.mark.parametrize("column", ["debt", "housing"])
def test_trains_on_one_column(model, column):
    narrow = replace(TRAIN.applications, features=TRAIN.applications.features[[column]])
    fitted = recipe(model, *BRIEF).fit(Encoder.fit(narrow).encode(narrow))
    assert np.isfinite(fitted.score(FRAME)).all()


NETS = [name for name in MODELS if isinstance(recipe(name).new_model(), NeuralModel)]


@pytest.mark.parametrize("model", NETS)
def test_a_step_runs_on_the_meta_device(model):
    """Meta tensors hold no values, so a host sync or a stray CPU tensor fails as on CUDA."""
    net = recipe(model, "model.members=3").new_model()
    net.assign(FitInputs(ROWS if net.uses_rejects else ROWS.accepts))
    data = net.features(net.lesson.train) | net.targets(net.lesson.train)
    net.to("meta")
    batch = next(iter(net.epoch_batches({k: v.to("meta") for k, v in data.items()}, 4)))
    terms = net.loss(batch)
    assert all(term.shape == (3,) and term.is_meta for term in terms.values())
    sum(terms.values()).sum().backward()
    assert net.logits(batch).shape[0] == 3
    assert all(len(value) == 3 for value in net.parameters())


@pytest.mark.parametrize("model", NETS)
def test_members_are_independent_and_averaged(model):
    fitted = recipe(model, "model.members=3", *BRIEF).fit(ROWS)
    before = fitted.model.predict_members(ROWS)
    np.testing.assert_allclose(before.mean(0), fitted.predict(ROWS))
    assert not np.allclose(before[0], before[1])
    with torch.no_grad():
        for value in fitted.model.parameters():
            value[0] += 0.5
    after = fitted.model.predict_members(ROWS)
    np.testing.assert_array_equal(after[1:], before[1:])
    assert not np.allclose(after[0], before[0])


@pytest.mark.parametrize("model", NETS)
def test_mixed_precision_trains_like_full(model):
    mixed = recipe(model, *BRIEF, "trainer.precision=bf16-mixed").fit(ROWS).score(FRAME)
    gap = np.abs(mixed - briefly_fitted(model).score(FRAME)).mean()
    assert 0 < gap < 0.03


@pytest.mark.gpu
@pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")
@pytest.mark.parametrize("model", NETS)
@pytest.mark.parametrize(
    "option", ["seed=0", "trainer.precision=16-mixed", "compile=true", "compile=cuda_graphs"]
)
def test_learns_on_cuda(model, option):
    fitted = recipe(model, "trainer=gpu", option).fit(ROWS)
    assert fitted.model.device.type == "cuda"
    assert roc_auc_score(NEW.truth, fitted.score(FRAME)) > 0.7
