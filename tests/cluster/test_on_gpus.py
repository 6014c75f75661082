"""What only real GPUs can show. `make test-gpu` runs these, and every other test marked gpu."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import pytorch_lightning as pl
import torch

from rejnet import CreditDataModule, RejectClassifier
from rejnet.checks.planted import FRAME, ROWS, TRAIN
from rejnet.doctor import hardware, speed
from rejnet.registry.building import named

pytestmark = pytest.mark.gpu
BOOK = TRAIN.applications


def test_processes_share_a_fit_over_nccl():
    findings = list(hardware.processes(None, min(torch.cuda.device_count(), 2)))
    assert "NCCL" in findings[1].text and {each.status for each in findings} == {"ok"}, findings


@pytest.mark.parametrize("name", ["rmtnet++", "m2", "anchored_net", "lr"])
def test_a_users_trainer_fits_and_tests(name):
    model, data = named("model", name), CreditDataModule(BOOK.features, BOOK.outcome)
    quiet = {"logger": False, "enable_checkpointing": False}
    trainer = pl.Trainer(accelerator="gpu", devices=1, max_epochs=8, **quiet)
    trainer.fit(model, data)
    assert trainer.test(model, data)[0]["test/auc"] > 0.65


def test_a_classifier_opens_where_there_is_no_gpu(tmp_path):
    classifier = RejectClassifier(overrides=["trainer=gpu", "trainer.max_epochs=2"])
    classifier.fit(BOOK.features, BOOK.outcome)
    (path := tmp_path / "both").write_bytes(pickle.dumps((classifier, FRAME)))
    program = "import pickle, sys; c, x = pickle.load(open(sys.argv[1], 'rb')); "
    program += "print(*c.predict_proba(x)[:, 1])"
    hidden = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    said = subprocess.check_output([sys.executable, "-c", program, path], env=hidden, timeout=300)
    risk = np.array(said.split(), float)
    np.testing.assert_allclose(risk, classifier.predict_proba(FRAME)[:, 1], atol=1e-3)


@pytest.mark.parametrize("name", ["mlp", "rmtnet++", "m2", "anchored_net"])
@pytest.mark.parametrize("option", ["scheduler=cosine", "trainer.precision=bf16-mixed"])
def test_a_graph_is_captured_and_gives_the_eager_scores(name, option, recipe, caplog):
    options = f"model={name}", option, "trainer=gpu", "trainer.max_epochs=8"
    eager, graphs = (
        recipe(*options, f"compile={each}").fit(ROWS).score(FRAME)
        for each in ("false", "cuda_graphs")
    )
    assert "goes on without" not in caplog.text
    np.testing.assert_allclose(graphs, eager, atol=0.01)


def test_the_doctor_finds_that_the_cpu_cuda_and_the_graph_agree():
    findings = list(speed.speeds(on_gpu=True))
    assert all(each.status == "ok" and "graph" in each.text for each in findings), findings
