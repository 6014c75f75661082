"""Options that a class takes and its YAML does not list."""

import pytest
from hydra import compose as hydra_compose
from hydra import initialize_config_dir
from hydra.errors import ConfigCompositionException

from rejnet import InputError
from rejnet.registry.building import recipe_for
from rejnet.registry.configs import compose
from rejnet.registry.search_path import user_dirs
from rejnet.runs.folder import RunFolder
from rejnet.tasks.array import plan_tasks

NET = """
from rejnet.models import MLP

class Heir(MLP):
    def __init__(self, own=1, **options):
        super().__init__(**options)
"""


@pytest.fixture(autouse=True)
def heir(tmp_path, monkeypatch):
    (tmp_path / "heirs.py").write_text(NET)
    (tmp_path / "model").mkdir()
    (tmp_path / "model/heir.yaml").write_text("name: heir\n_target_: heirs.Heir\n")
    monkeypatch.syspath_prepend(tmp_path)
    user_dirs.append(tmp_path)
    yield
    user_dirs.remove(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("choice", "option"),
    [
        ("model=heir", "model.own=2"),
        ("model=heir", "model.learning_rate=0.5"),
        ("model=heir", "model.search={learning_rate:[0.1,0.2]}"),
        ("trainer=cpu", "trainer.accumulate_grad_batches=2"),
        ("callbacks=early_stopping", "callbacks.early_stopping.stopping_threshold=0.1"),
    ],
)
def test_it_means_what_it_means_with_a_plus(choice, option):
    assert compose([choice, option]) == compose([choice, f"+{option}"]) != compose([choice])


@pytest.mark.parametrize(
    ("option", "meant"),
    [("model.learning_rat=1", "learning_rate"), ("trainer.profiller=simple", "profiler")],
)
def test_a_mistyped_one_is_an_error_that_suggests_it(option, meant):
    with pytest.raises(InputError, match=f"not an option here. Did you mean '{meant}'"):
        compose(["model=heir", option])


def test_a_classifiers_overrides_take_it():
    recipe = recipe_for("heir", "none", ["model.members=3", "trainer.accumulate_grad_batches=2"])
    assert (recipe.model.members, recipe.trainer["accumulate_grad_batches"]) == (3, 2)


@pytest.mark.slow
def test_sweeps_and_arrays_take_it_for_the_choices_that_do(command, tmp_path):
    sweep = ["model=heir,mlp", "model.members=2", "trainer.accumulate_grad_batches=1,2"]
    sweep += ["data.rows=600", "trainer.max_epochs=1", "report=false", "references=false"]
    sweep += ["forecast=false"]
    assert len(plan_tasks(tmp_path / "runs", sweep).unfinished) == 4
    command("train", "-m", *sweep, f"out={tmp_path / 'runs'}")
    assert plan_tasks(tmp_path / "runs", sweep).unfinished == []
    assert RunFolder(next(tmp_path.glob("runs/*heir*"))).settings()["model"]["members"] == 2
    with pytest.raises(SystemExit, match=r"model\.own is not an option.*model=mlp"):
        command("train", "-m", "model=heir,mlp", "model.own=2", f"out={tmp_path / 'none'}")
    assert not list(tmp_path.glob("none/*heir*"))


def test_another_hydra_application_is_left_as_it_is(tmp_path):
    (tmp_path / "theirs.yaml").write_text("trainer: {max_epochs: 1}")
    with initialize_config_dir(str(tmp_path), version_base="1.3"):  # noqa: SIM117
        with pytest.raises(ConfigCompositionException):
            hydra_compose("theirs", ["trainer.profiler=simple"])
