"""`--help` is where options are explained, so none may go without."""

import re

import pytest
import yaml

from rejnet.registry import search_path
from rejnet.registry.help import _meanings
from rejnet.registry.search_path import CONFIGS
from rejnet.runs.folder import flatten

EXEMPT = {"defaults", "name", "_target_", "task", "url", "sha256", "obtain"}
GROUPS = ["data", "policy", "model", "inference", "calibration", "cycle", "explore", "task"]
GROUPS += ["backbone", "optimizer", "scheduler"]


@pytest.fixture
def explained(command, capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            command(*arguments, "--help")
        assert stop.value.code == 0
        options = capsys.readouterr().out.partition("probability of default.\n")[2]
        entries = re.findall(r"^  (\S+?)=(\S*)(.*(?:\n {3,}.*)*)", options, re.MULTILINE)
        return {name: (value, " ".join(text.split())) for name, value, text in entries}

    return run


@pytest.mark.slow
def test_an_option_has_its_chosen_value_and_the_meaning_from_the_file_beneath(explained):
    options = explained("train", "model=gbdt", "cycle=conformal", "data=german", "out='$HOME'")
    assert options["model.learning_rate"] == ("0.1", "how much each tree adds")
    assert options["cycle.costs.term"] == ("duration", "of a loan")
    assert options["split.rejects"][1].startswith("split like the accepts")
    assert options["out"][0] == "$HOME"
    assert not {"model.name", "model._target_", "model.eta"} & set(options)


@pytest.mark.slow
def test_a_users_own_options_are_explained_too(explained, tmp_path, monkeypatch):
    monkeypatch.setattr(search_path, "user_dirs", [])
    (tmp_path / "model").mkdir()
    (tmp_path / "model/mine.yaml").write_text("defaults: [lr, _self_]\nknob: 3  # how far\n")
    options = explained("train", "--config-dir", tmp_path, "model=mine")
    assert options["model.knob"] == ("3", "how far") and "penalty" in options["model.l2"][1]


def test_every_option_is_explained():
    def names(group):
        return [path.stem for path in (CONFIGS / group).glob("*.yaml")]

    bare = set()
    for group, name in [("", "train"), *((g, name) for g in GROUPS for name in names(g))]:
        own = flatten(yaml.safe_load((CONFIGS / group / f"{name}.yaml").read_text()))
        explained = {key.removeprefix(f"{group}.") for key in _meanings(group, name)}
        bare |= {f"{group}/{name}: {key}" for key in set(own) - explained - EXEMPT}
    assert bare == set()
