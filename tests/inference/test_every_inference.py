"""What must hold for every `inference=`. A new YAML in configs/inference is found by itself."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from rejnet.errors import InputError
from rejnet.runs.folder import RunFolder
from rejnet.runs.saving import load_model, save_model
from rejnet.runs.tracking import Tracker
from rejnet.tasks.settings import choices, compose
from rejnet.tasks.single import SingleFit
from tests.planted import FRAME, NEW, ROWS, TRAIN

every_method = pytest.mark.parametrize("method", choices("inference"))


@every_method
def test_learns_the_same_twice_and_reloads(method, recipe, tmp_path):
    fitted, again = (recipe("model=lr", f"inference={method}").fit(ROWS) for _ in range(2))
    save_model(tmp_path, again)
    np.testing.assert_array_equal(fitted.score(FRAME), load_model(tmp_path).score(FRAME))
    assert roc_auc_score(NEW.truth, fitted.score(FRAME)) > 0.75


@every_method
def test_only_the_oracle_sees_hidden_outcomes(method, tmp_path):
    settings = compose(["model=lr", f"inference={method}", "report=false", "references=false"])
    honest, scrambled = (
        SingleFit(settings, replace(TRAIN, hidden=hidden)).run(RunFolder(tmp_path), Tracker())
        for hidden in (TRAIN.hidden, 1 - TRAIN.hidden)
    )
    same = np.array_equal(honest.fitted.score(FRAME), scrambled.fitted.score(FRAME))
    assert same == (method != "oracle")


@every_method
def test_heavier_defaults_raise_the_pd(method, recipe):
    weight = np.where(ROWS.outcome == 1, 4.0, 1.0)
    plain, weighted = (
        recipe("model=lr", f"inference={method}").fit(rows).score(FRAME).mean()
        for rows in (ROWS, replace(ROWS, weight=weight, decision_weight=weight))
    )
    assert weighted > plain + 0.02


@every_method
@pytest.mark.parametrize("model", ["mlp", "xgb", "rmtnet++"])
def test_serves_nets_and_trees_or_refuses_at_the_start(method, model, recipe):
    brief = ["model.trees=10"] if model == "xgb" else ["trainer.max_epochs=1", "batch_size=256"]
    try:
        chosen = recipe(f"model={model}", f"inference={method}", *brief)
    except InputError as refusal:
        assert model != "mlp" and method in str(refusal)
    else:
        risk = chosen.fit(ROWS).score(FRAME)
        assert ((risk >= 0) & (risk <= 1)).all() and risk.std() > 0
