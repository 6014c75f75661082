import json
import pickle
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from safetensors.numpy import load_file

from rejnet import InputError, load_model
from rejnet.models import Anchored
from rejnet.models.anchored.stored import policy_arrays
from tests.anchoring.test_anchoring import fit, lender

STORED = Path(__file__).parents[1] / "formats/1/anchored"


class Mine(Anchored):
    def predict(self, rows):
        return super().predict(rows) / 2


@pytest.mark.slow
def test_a_model_of_format_1_keeps_its_name_and_is_of_todays_class_once_fitted_again():
    model = pickle.loads(pickle.dumps(load_model(STORED).model))
    rows, _ = lender(np.random.default_rng(0))
    assert model.spec["_target_"] == Anchored().spec["_target_"]
    assert set(model.arrays()) == set(load_file(STORED / "weights.safetensors"))
    with pytest.raises(InputError, match="Train it again"):
        model.predict_rejected(rows)
    for each in (model.clone(), model):
        each.learn(rows, 0)
        assert type(each) is Anchored and (each.predict_rejected(rows) > 0).all()


@pytest.mark.parametrize(("cls", "factor"), [(Anchored, 1), (Mine, 0.5)])
def test_a_checkpoint_of_format_1_scores_as_the_saved_model_does(cls, factor):
    fitted, frame = load_model(STORED), pd.read_csv(STORED.parents[1] / "applicants.csv")
    expected = fitted.score(frame)
    arrays = {name: torch.tensor(value) for name, value in fitted.model.arrays().items()}
    saved = {"arrays": arrays, "encoder": json.dumps(fitted.encoder.to_json()), "history": []}
    model = cls()
    model.on_load_checkpoint({"rejnet": saved})
    np.testing.assert_allclose(replace(fitted, model=model).score(frame), factor * expected)


def test_the_classes_in_older_pickles_give_todays_pds():
    rows, _ = lender(np.random.default_rng(0), policies=2)
    model, module = fit(rows), import_module("rejnet.models.anchored.policies")
    older = module.Policies.restore(policy_arrays(model.policies), rows.dense.shape[1])
    older, risk = pickle.loads(pickle.dumps(older)), model.learner(rows)
    np.testing.assert_allclose(older.rejects(rows, risk), model.predict_rejected(rows))
    standing = model.policies.standing(rows, risk)
    np.testing.assert_allclose(older.shares(rows).T, standing.shares)
    np.testing.assert_allclose(older.selections[1](rows).if_rejected, standing.if_rejected[1])
