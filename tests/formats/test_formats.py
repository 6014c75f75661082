"""What users have stored must open in every later release. Mend the code, never a fixture."""

import json
import logging
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch
from sklearn.base import clone

from rejnet import InputError, Recipe
from rejnet.data import CreditDataModule
from rejnet.models import MLP, RMTNet
from rejnet.runs.folder import RunFolder
from rejnet.runs.saving import FORMAT, load_model
from rejnet.tasks import train
from rejnet.training.callbacks import Resume
from tests.books import OWN_MODELS

HERE = Path(__file__).parent
MODELS = sorted(path.parent for path in HERE.glob("[0-9]*/*/model.json"))
RUNS = sorted(path.parent for path in HERE.glob("runs/*/config.yaml"))


def test_every_model_has_a_fixture_in_the_current_format():
    recorded = {path.name for path in MODELS if path.parent.name == str(FORMAT)}
    assert recorded == set(OWN_MODELS), "run: python -m tests.formats.record"


@pytest.mark.slow
@pytest.mark.parametrize("folder", MODELS, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_model_scores_as_it_did(folder):
    found = load_model(folder).score(pd.read_csv(HERE / "applicants.csv"))
    np.testing.assert_allclose(found, pd.read_csv(folder / "scores.csv").pd, atol=1e-5)


@pytest.mark.parametrize("folder", sorted(HERE.glob("decisions/*")), ids=lambda path: path.name)
def test_a_stored_card_with_rules_and_bands_decides_as_it_did(folder):
    stored = pd.read_csv(folder / "decided.csv", keep_default_na=False)
    found = load_model(folder).decide(stored)
    pd.testing.assert_frame_equal(found, stored[["pd", "decision", "knock_out"]], check_dtype=False)


@pytest.mark.slow
@pytest.mark.parametrize("run", RUNS, ids=lambda path: path.name)
def test_a_stored_run_retests_and_compares(run, command, tmp_path):
    command("evaluate", f"run={run}", f"out={tmp_path}")
    expected = RunFolder(run).metrics()["test/auc"]
    assert RunFolder(tmp_path).metrics()["test/auc"] == pytest.approx(expected, abs=1e-6)
    command("evaluate", "task=compare", f"run={run}", f"out={tmp_path / 'c'}")
    assert pd.read_csv(tmp_path / "c/leaderboard.csv")["test/auc_mean"][0] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("path", sorted(HERE.glob("pickles/*.pickle")), ids=lambda path: path.stem)
def test_a_released_classifiers_pickle_scores_and_clones(path):
    classifier = pickle.loads(path.read_bytes())
    risk = classifier.predict_proba(pd.read_csv(HERE / "applicants.csv"))[:, 1]
    np.testing.assert_allclose(risk, pd.read_csv(HERE / "pickles/scores.csv")[path.stem], atol=1e-5)
    assert clone(classifier).model == path.stem


@pytest.mark.parametrize(
    ("name", "options"),
    [("rmtnet", {"gate": "evidence", "smoothing": 0.75}), ("m2", {"reject_odds": "auto"})],
)
def test_a_pickle_from_before_a_default_changed_stays_the_model_that_it_was(name, options):
    classifier = pickle.loads((HERE / f"pickles-3/{name}.pickle").read_bytes())
    risk = classifier.predict_proba(pd.read_csv(HERE / "applicants.csv"))[:, 1]
    np.testing.assert_allclose(risk, pd.read_csv(HERE / "pickles-3/scores.csv")[name], atol=1e-5)
    assert clone(classifier).model.get_params().items() >= options.items()


def test_a_stopped_subclass_whose_default_gate_has_changed_is_told_how_to_resume(rows):
    class Mine(RMTNet): ...

    path = HERE / "unfinished/format-3-net/checkpoint/net.safetensors"
    with pytest.raises(InputError, match=r"have Mine pass gate='evidence', smoothing=0\.75"):
        Recipe(Mine()).fit(rows, callbacks=[Resume(path, 1e6)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "auc"),
    [
        ("format-1-net", 0.6409),
        ("format-1-cycle", 0.8049),
        ("format-2-net", 0.6068),
        ("format-3-net", 0.6335),
    ],
)
def test_a_stopped_run_resumes_to_what_its_release_would_have_found(name, auc, tmp_path, caplog):
    run = RunFolder(shutil.copytree(HERE / "unfinished" / name, tmp_path / "run"))
    with caplog.at_level(logging.INFO, "rejnet"):
        train.run(run.settings() | {"out": str(run.path)})
    assert "Resuming after" in caplog.text
    assert run.metrics()["test/auc"] == pytest.approx(auc, abs=1e-3)


@pytest.mark.slow
def test_a_lightning_checkpoint_resumes_with_the_scale_that_it_had(tmp_path):
    """Before format 4, numbers had no scale by rank."""
    rng = np.random.default_rng(100)
    X = pd.DataFrame({"arrears": rng.lognormal(size=600) * (rng.random(600) < 0.1)})
    y, path = rng.random(600) < 0.3, tmp_path / "stopped.ckpt"

    def fit(epochs, *, by_rank, **resumed):
        data, model = CreditDataModule(X, y), MLP(members=1)
        roles = replace(data.applications.roles, by_rank=by_rank)
        data.applications = replace(data.applications, roles=roles)
        trainer = pl.Trainer(max_epochs=epochs, barebones=True, accelerator="cpu")
        trainer.fit(model, data, **resumed)
        return trainer, model.predict(data.rows("all"))

    fit(2, by_rank=False)[0].save_checkpoint(path)
    stored = torch.load(path)
    encoder = json.loads(stored["rejnet"]["encoder"])
    for name in ("knots", "scores", "spike"):
        del encoder["numbers"][0][name]
    stored["rejnet"]["encoder"] = json.dumps(encoder)
    torch.save(stored, path)
    then, now = (fit(4, by_rank=each, ckpt_path=path)[1] for each in (False, True))
    np.testing.assert_array_equal(now, then)
