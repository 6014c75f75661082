"""What must hold for every `model=`. A new YAML in configs/model is tested without being named."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from rejnet import NeuralModel, check_model, models
from rejnet.checks import Subject, model_checks
from rejnet.checks.planted import FRAME, NEW, ROWS, TRAIN
from rejnet.registry.building import make_recipe, named
from rejnet.registry.configs import compose
from rejnet.runs.folder import RunFolder
from rejnet.runs.tracking import Tracker
from rejnet.tasks.single import SingleFit
from rejnet.training.module import FitInputs
from tests.books import OWN_MODELS

MODELS = OWN_MODELS
NETS = [name for name in MODELS if isinstance(named("model", name), NeuralModel)]
SLOW = set(NETS) - {"rmtnet++"}
CHECKS = [
    pytest.param(name, check, marks=[pytest.mark.slow] * (name in SLOW))
    for name in MODELS
    for check in model_checks(named("model", name))
]


def recipe(model, *overrides):
    return make_recipe(compose([f"model={model}", *overrides]))


@cache
def subject(model):
    return Subject(named("model", model))


@pytest.mark.parametrize(("model", "check"), CHECKS)
def test_passes_the_published_check(model, check):
    check(subject(model))


def test_the_checks_name_each_fault_of_a_model():
    class Careless(models.Logistic):
        def learn(self, rows, seed):
            super().learn(replace(rows, weight=np.ones(len(rows))), seed)
            self.intercept += 1e-3 * np.random.rand()

    with pytest.raises(
        AssertionError, match=r"(?s)2 of the.*same_seed.*weights seem to be ignored"
    ):
        check_model(Careless)
    check_model(
        Careless(), skip=["same_seed_gives_the_same_scores", "heavier_defaults_raise_the_pd"]
    )


@pytest.mark.parametrize("model", sorted(set(MODELS) - {"gbdt", "tree", "rmtnet++"}))
def test_a_constructor_defaults_to_its_yaml(model):
    configured = named("model", model)
    assert getattr(models, type(configured).__name__)().options == configured.options


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_scrambled_hidden_outcomes_leave_the_model_unchanged(model, tmp_path):
    brief = ["trainer.max_epochs=1", "batch_size=256", "report=false", "references=false"]
    settings = compose([f"model={model}", *brief])

    def trained(scramble):
        job = SingleFit(settings, replace(TRAIN, hidden=scramble(TRAIN.hidden)))
        seen = job.test.applications
        job.test = replace(job.test, applications=replace(seen, outcome=scramble(seen.outcome)))
        return job.run(RunFolder(tmp_path), Tracker())

    honest, scrambled = trained(lambda outcome: outcome), trained(lambda outcome: 1 - outcome)
    np.testing.assert_array_equal(honest.fitted.score(FRAME), scrambled.fitted.score(FRAME))
    assert scrambled.metrics["test/auc"] == pytest.approx(1 - honest.metrics["test/auc"])


@pytest.mark.slow
@pytest.mark.parametrize("model", NETS)
def test_a_step_runs_on_the_meta_device(model):
    """Meta tensors hold no values, so a host sync or a stray CPU tensor fails as on CUDA."""
    net = recipe(model, "model.members=3").new_model()
    net.assign(FitInputs(ROWS if net.uses_rejects else ROWS.accepts))
    data = net.features(net.inputs.train) | net.targets(net.inputs.train)
    net.to("meta")
    batch = next(iter(net.epoch_batches({k: v.to("meta") for k, v in data.items()}, 4)))
    terms = net.loss(batch)
    assert all(term.shape == (3,) and term.is_meta for term in terms.values())
    sum(terms.values()).sum().backward()
    assert net.logits(batch).shape[0] == 3
    assert all(len(value) == 3 for value in net.parameters())


@pytest.mark.gpu
@pytest.mark.parametrize("model", NETS)
@pytest.mark.parametrize(
    "option", ["seed=0", "trainer.precision=16-mixed", "compile=true", "compile=cuda_graphs"]
)
def test_learns_on_cuda(model, option):
    fitted = recipe(model, "trainer=gpu", option).fit(ROWS)
    assert fitted.model.device.type == "cuda"
    assert roc_auc_score(NEW.truth, fitted.score(FRAME)) > 0.7
