"""Any scikit-learn classifier as a model's YAML, and the four that we ship."""

import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import HistGradientBoostingClassifier

from rejnet import InputError, Recipe, check_model
from rejnet.benchmark import Method
from rejnet.checks.planted import ROWS
from rejnet.models import ScikitLearnModel
from rejnet.registry import search_path
from rejnet.registry.building import make_part, recipe_for
from rejnet.registry.search_path import RIVAL_MODELS, choices
from tests.books import Applicants

SMALL = {
    "lightgbm": ["model.n_estimators=30", "model.num_leaves=4"],
    "catboost": ["model.iterations=60", "model.learning_rate=0.1"],
    "tabm": ["model.k=2", "model.d_block=32", "model.patience=2"],
    "realmlp": ["model.n_epochs=16", "model.hidden_sizes=[32]", "model.lr=0.2"],
}


class Spy(ClassifierMixin, BaseEstimator):
    def __init__(self, random_state=None, thread_count=None):
        self.random_state, self.thread_count = random_state, thread_count

    def fit(self, X, y, sample_weight=None, cat_features=None):
        self.given_ = X, sample_weight, cat_features
        return self

    def predict_proba(self, X):
        return np.full((len(X), 2), 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", RIVAL_MODELS)
def test_a_rival_passes_the_checks_and_leaves_nothing_behind(name, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    recipe = recipe_for(name, "none", SMALL[name])
    check_model(recipe.model)
    model = recipe.fit(ROWS).model
    assert model.by_category and bool(model.count_parameters()) == (name in ("tabm", "realmlp"))
    assert replace(recipe, seed=1).fit(ROWS).model.fitted.get_params()["random_state"] == 1
    assert not list(tmp_path.iterdir()) and capfd.readouterr().out == "6 checks passed.\n"
    tuned = recipe_for(name, "none", [*SMALL[name], "tune=2"])
    if name == "tabm":  # its other sizes are for a GPU
        tuned = replace(tuned, space={k: v for k, v in tuned.space.items() if k != "d_block"})
    assert tuned.tuned(ROWS[::4])[1].table.validation_loss.notna().all()


@pytest.mark.slow
@pytest.mark.parametrize("inference", sorted(set(choices("inference")) - {"none", "oracle"}))
def test_a_rival_learns_under_every_inference(inference):
    risk = recipe_for("lightgbm", inference, SMALL["lightgbm"]).fit(ROWS).predict(ROWS)
    assert risk[ROWS.outcome == 1].mean() > risk[ROWS.outcome == 0].mean()


def test_it_gets_the_weights_the_categories_the_seed_and_the_threads():
    rows = ROWS.accepts.reweighted(1 + ROWS.accepts.outcome)
    spy = Recipe(ScikitLearnModel(Spy()), seed=7).fit(rows).model.fitted
    frame, weight, named = spy.given_
    codes = rows.x[:, len(rows.encoder.numbers) :]
    assert named == list(frame.select_dtypes("category")) and codes.size
    np.testing.assert_array_equal(frame[named].to_numpy(float), codes)
    np.testing.assert_allclose(weight, rows.weight)
    assert (spy.random_state, spy.thread_count) == (7, 1)


def test_constraints_that_count_columns_keep_a_flag_for_each_level():
    signs = [0] * ROWS.dense.shape[1]
    for given, by_category in ((None, True), (signs, False)):
        trees = HistGradientBoostingClassifier(max_iter=2, monotonic_cst=given)
        model = Recipe(ScikitLearnModel(trees)).fit(ROWS).model
        assert (model.fitted.is_categorical_ is not None) == by_category


def test_a_yaml_may_hold_a_pipeline_and_each_argument_counts_in_the_hash():
    steps = [["scale", {"_target_": "sklearn.preprocessing.MinMaxScaler"}]]
    steps += [["bayes", {"_target_": "sklearn.naive_bayes.MultinomialNB", "alpha": 2.0}]]
    model = make_part("model", {"_target_": "sklearn.pipeline.Pipeline", "steps": steps})
    assert Recipe(model).fit(ROWS).model.fitted["bayes"].alpha == 2
    assert model.clone(bayes__alpha=3.0).spec != model.spec == model.clone().spec
    codes = [Method.of(f"catboost model.depth={depth}").versions["code"] for depth in (3, 3, 4)]
    assert codes[0] == codes[1] != codes[2]


@pytest.mark.slow
def test_a_run_is_tested_and_ranked_and_says_that_it_keeps_no_model(
    train_on, command, tmp_path, capsys
):
    (tmp_path / "model").mkdir()
    spec = {"name": "extra", "_target_": "sklearn.ensemble.ExtraTreesClassifier", "max_depth": 3}
    (tmp_path / "model/extra.yaml").write_text(yaml.safe_dump(spec))
    book = Applicants(1500)
    frame = book.file(rejected=book.declined(0.3))
    options = ["model=extra", "model.n_estimators=20", "inference=anchored", "refit=true"]
    search_path.add_config_dir(tmp_path)
    try:
        run = train_on(frame, *options, "references=true", "report=true")
    finally:
        search_path.user_dirs.remove(tmp_path)
    assert "keeps no model" in capsys.readouterr().out and not list(run.glob("*model"))
    assert json.loads((run / "metrics.json").read_text())["test/auc"] > 0.55
    command("evaluate", "task=compare", f"run={run}", f"out={tmp_path / 'board'}")
    assert len(pd.read_csv(tmp_path / "board/leaderboard.csv")) == 1
    files = [f"input={tmp_path / 'book.csv'}", f"output={tmp_path / 'out.csv'}"]
    for task in (["task=test"], ["task=score", *files], ["task=infer", files[1]]):
        with pytest.raises(SystemExit, match="keeps no model, since only pickle"):
            command("evaluate", f"run={run}", *task)


@pytest.mark.parametrize(
    ("name", "package"),
    [("lightgbm",) * 2, ("catboost",) * 2, ("tabm",) * 2, ("realmlp", "pytabkit")],
)
def test_a_missing_package_gets_the_command_that_installs_it(name, package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, "rejnet.models.tabm", raising=False)
    monkeypatch.setattr("rejnet.options._defined", {})
    with pytest.raises(InputError, match=f"model={name} needs.*`pip install {package}`"):
        recipe_for(name)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("model.num_leavs=4", "Did you mean 'num_leaves'"),
        ("+model.num_leavs=4", "Did you mean 'num_leaves'"),
        ("model.num_leaves=-4", "model=lightgbm could not be fitted.*num_leaves"),
        ("model._target_=lightgbm.LGBMRegressor", "scikit-learn classifier"),
        ("model._target_=pathlib.Path", "nor a scikit-learn classifier"),
        ("backbone=resnet", "is for nets"),
    ],
)
def test_bad_options_are_refused(option, message):
    with pytest.raises(InputError, match=message):
        recipe_for("lightgbm", "none", [option]).fit(ROWS)


@pytest.mark.slow
def test_a_rival_is_tuned_in_a_lending_cycle_and_in_a_sweep(command, tmp_path):
    given = ["model=lightgbm", *SMALL["lightgbm"], "data.rows=1500", "report=false"]
    given += ["references=false", "forecast=false"]
    cycle = ["cycle=illusion", "cycle.cycles=1", "cycle.start=0.4", "cycle.holdout=0.2"]
    command("train", *given, *cycle, "tune=2", f"out={tmp_path / 'cycle'}")
    assert len(pd.read_csv(tmp_path / "cycle/cycles.csv")) >= 2
    command("train", "-m", *given, "tune=null,2", f"out={tmp_path / 'sweep'}")
    command("evaluate", "task=compare", f"run={tmp_path / 'sweep'}", f"out={tmp_path / 'board'}")
    board = pd.read_csv(tmp_path / "board/leaderboard.csv")
    assert set(board.configuration) == {"lightgbm", "lightgbm (tune=2)"}
