import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import log_loss

from rejnet import InputError, Recipe, RejectClassifier, load_model
from rejnet.checks.planted import ROWS, TRAIN
from rejnet.data.split import assign_folds, stream
from rejnet.evaluation.evaluator import Evaluator
from rejnet.models import MLP, Logistic
from rejnet.registry import search_path
from rejnet.registry.building import control_for, make_reference, recipe_for
from rejnet.registry.search_path import CONFIGS, choices
from rejnet.training import tuning
from rejnet.training.fit import Learner
from tests.books import OWN_MODELS, Applicants

SPACE = {"l2": {"low": 0.01, "high": 1000.0, "log": True}}
BRIEF = ["trainer.max_epochs=2", "batch_size=256"]


@pytest.fixture
def trained(monkeypatch):
    """The models that Lightning was given."""
    models, train = [], Learner.train
    monkeypatch.setattr(
        Learner, "train", lambda *a, **k: models.append(a[0].recipe.model) or train(*a, **k)
    )
    return models


def test_the_loss_is_cross_validated_on_the_accepts_and_the_lowest_is_fitted():
    fitted = Recipe(Logistic(), tune=5, space=SPACE, seed=100).fit(ROWS)
    table, loans = fitted.tuning, ROWS.accepts
    fold = assign_folds(loans.outcome, 3, stream(100, "tuning folds"), loans.group)
    for row in table.itertuples():
        models = [Recipe(Logistic(l2=row.l2)).fit(loans[fold != k]) for k in range(3)]
        held = [loans[fold == k] for k in range(3)]
        losses = [log_loss(b.outcome, a.predict(b)) for a, b in zip(models, held, strict=True)]
        assert row.validation_loss == pytest.approx(np.mean(losses))
    assert table.l2[0] == 1 and list(table.index[table.chosen]) == [table.validation_loss.idxmin()]
    plain = Recipe(Logistic(l2=table.l2[table.chosen].item())).fit(ROWS)
    np.testing.assert_array_equal(fitted.predict(ROWS), plain.predict(ROWS))


@pytest.mark.parametrize(
    ("model", "inference"),
    [
        ("lr", "oracle"),
        pytest.param("xgb", "parceling", marks=pytest.mark.slow),
        pytest.param("rmtnet", "none", marks=pytest.mark.slow),
        pytest.param("anchored", "none", marks=pytest.mark.slow),
    ],
)
def test_neither_test_rows_nor_hidden_outcomes_change_what_is_chosen(model, inference):
    recipe = recipe_for(model, inference, ["tune=4", *BRIEF])

    def tuned(book, change=lambda known: known):
        evaluator = Evaluator(book)
        evaluator.test = replace(evaluator.test, applications=change(evaluator.test.applications))
        found = evaluator.evaluate(recipe, control_for(recipe), refit=True)
        return found.tables["tuning.csv"], found.saved.spec, found.metrics["test/auc"]

    def other_rows(known):
        features = known.features.assign(debt=-known.features.debt)
        return replace(known, features=features, outcome=1 - known.outcome)

    table, spec, auc = tuned(TRAIN)
    for other in tuned(replace(TRAIN, hidden=1 - TRAIN.hidden)), tuned(TRAIN, other_rows):
        pd.testing.assert_frame_equal(other[0], table)
        assert other[1] == spec and other[2] != auc


@pytest.mark.slow
@pytest.mark.parametrize("model", choices("model"))
def test_every_model_has_a_space_whose_settings_it_takes(model):
    assert (CONFIGS / "space" / f"{model}.yaml").exists()
    recipe = recipe_for(model, "none", ["tune=16", *BRIEF])
    assert len(tuning.draw(recipe.model, recipe.space, 16, 100)) == 16
    if model in OWN_MODELS:
        losses = replace(recipe, tune=2).tuned(ROWS[::3])[1].table.validation_loss
        assert losses.notna().all()


def test_a_larger_search_only_adds_settings_and_a_small_space_repeats_none():
    few, many = (tuning.draw(Logistic(), SPACE, count, 100) for count in (4, 400))
    assert many[:4] == few and few != tuning.draw(Logistic(), SPACE, 4, 101)
    assert np.median([each["l2"] for each in many]) == pytest.approx(10**0.5, rel=0.6)
    whole = tuning.draw(Logistic(max_iter=2), {"max_iter": {"low": 1, "high": 3}}, 9, 100)
    assert sorted(each["max_iter"] for each in whole) == [1, 2, 3]


@pytest.mark.slow
def test_a_net_tries_its_settings_in_one_pass_with_the_losses_of_fits_of_their_own(trained):
    rates = {"learning_rate": [0.01, 0.03]}
    recipe = Recipe(MLP(members=1), trainer={"max_epochs": 3}, tune=3, space=rates)
    together = recipe.tuned(ROWS)[1].table
    assert [len(each.grid) for each in trained] == [3] * 3
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "_varied", lambda *_: [])
        apart = recipe.tuned(ROWS)[1].table
    assert len(trained) == 3 + 9
    pd.testing.assert_frame_equal(together, apart, atol=1e-4)


@pytest.mark.slow
def test_a_net_with_no_space_and_no_member_axis_has_its_rates_tuned_one_by_one():
    example = runpy.run_path(str(CONFIGS.parent / "examples/own_package/my_credit/methods.py"))
    table = recipe_for(example["PlainNet"](), "none", ["tune=3", *BRIEF]).fit(ROWS).tuning
    assert {"learning_rate", "weight_decay"} < set(table) and table.validation_loss.nunique() == 3


def test_a_setting_that_fails_is_passed_over_and_one_that_is_set_stays():
    class Brittle(Logistic):
        def learn(self, rows, seed):
            assert self.get_params()["l2"] < 5, "too strong"
            super().learn(rows, seed)

    table = Recipe(Brittle(), tune=3, space={"l2": [0.1, 10]}).fit(ROWS).tuning
    assert list(table.validation_loss.isna()) == list(table.l2 == 10)
    with pytest.raises(InputError, match=r"no setting at which.*too strong"):
        Recipe(Brittle(l2=6), tune=2, space={"l2": [10]}).fit(ROWS)
    space = recipe_for("xgb", "none", ["tune=4", "model.depth=7"]).space
    assert "depth" not in space and "trees" in space


def test_a_reference_with_another_model_gets_as_many_settings_from_its_own_space():
    recipe = recipe_for("rmtnet", "none", ["tune=5"])
    for reference, option in (
        (control_for(recipe), "hidden"),
        (make_reference(recipe, "lr"), "l2"),
    ):
        assert reference.tune == 5 and option in reference.space and "eta" not in reference.space


def test_the_classifier_tunes_a_name_or_an_instance():
    frame = Applicants(600).file()
    for model in ("lr", Logistic()):
        tuned = RejectClassifier(model, tune=3, random_state=100).fit(frame.iloc[:, :-1], frame.bad)
        assert len(tuned.fitted_.tuning) == 3


@pytest.mark.slow
def test_a_run_resumes_its_search_and_saves_the_chosen_setting(train_on, trained, monkeypatch):
    book = Applicants(900)
    frame = book.file(rejected=book.declined(0.3))
    options = ["model=lr", "inference=fuzzy", "tune=4", "forecast=false", "report=true"]
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        train = Learner.train
        stop = lambda *a, **k: train(*a, **k) if len(trained) < 7 else exit_now()  # noqa: E731
        patch.setattr(Learner, "train", stop)
        train_on(frame, *options)
    run = train_on(frame, *options)
    assert len(trained) == 12 + 3  # and the scorer, the model and its validation
    table = pd.read_csv(run / "tuning.csv")
    assert load_model(run).spec["l2"] == table.l2[table.chosen].item()
    assert "Tuning on the training accepts" in (run / "report.html").read_text()


def exit_now():
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        ("l3: [1]", [], "The space of model=lr.*Did you mean|has no option 'l3'"),
        ("l2: 3", [], "l2 takes a list"),
        ("l2: {low: 0, high: 1, log: true}", [], "l2.low=0 cannot be used"),
        ("l2: {low: 2, high: 1}", [], "l2.high=1 cannot be used"),
        ("l2: [-1]", [], "model.l2=-1 cannot be used"),
        ("l2: [1", [], "lr.yaml cannot be read"),
        ("[1]", [], "lr.yaml cannot be read"),
        ("l2: [2]", ["model.l2=3"], "each is set"),
        ("l2: [2]", ["tune=1.5"], "Give a whole number"),
        ("", ["model=mlp", "trainer=ddp"], "runs in one process"),
        ("", ["model=mlp", "model.search={learning_rate:[0.1]}"], "both choose settings"),
    ],
)
def test_what_cannot_be_tuned_is_refused(space, options, message, tmp_path):
    (tmp_path / "space").mkdir()
    Path(tmp_path, "space/lr.yaml").write_text(space)
    search_path.add_config_dir(tmp_path)
    try:
        with pytest.raises(InputError, match=message):
            recipe_for("mlp" if "model=mlp" in options else "lr", "none", ["tune=3", *options])
    finally:
        search_path.user_dirs.remove(tmp_path)
