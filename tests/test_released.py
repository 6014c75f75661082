"""Every released name and option still works. Mend the code or rejnet/_moved.py, never a list."""

import importlib
import json
from pathlib import Path

import pytest

from rejnet import _moved
from rejnet.options import build, find_class
from rejnet.registry.configs import compose
from rejnet.runs.folder import flatten, run_name
from tests.formats.record_api import arguments, constructor

RELEASES = {
    path.stem: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("formats/api-*.json"))
}


def each_released(part):
    return [(release, name) for release, listed in RELEASES.items() for name in listed[part]]


# Defaults that have changed since. Such a run is another run, with another name, and these
# options give the released one.
RMTNET = ["model.gate=learned", "model.smoothing=0.0"]
VAE = ["model.beta=100.0", "model.reject_odds=10.0"]
AS_RELEASED = {"rmtnet": RMTNET, "rmtnet++": RMTNET, "m1": VAE, "m2": VAE}


def broken_calls(before, now):
    """The ways in which a call that fitted the arguments `before` may not fit those of `now`."""
    today = {each.strip("*="): each for each in now}
    places = [each.strip("=") for each in now if each[0] != "*"]
    faults = []
    for place, old in enumerate(before):
        name = old.strip("*=")
        if name.startswith("_"):
            today.pop(places[place])
        elif (new := today.pop(name, None)) is None:
            faults.append(f"{name} is gone")
        elif old[0] != "*" and places[place : place + 1] != [name]:
            faults.append(f"{name} has another place")
        elif old.endswith("=") and not new.endswith("="):
            faults.append(f"{name} has lost its default")
    return faults + [f"{name} is new and required" for name, new in today.items() if new[-1] != "="]


def test_a_changed_signature_is_noticed():
    assert not broken_calls(["a", "*b="], ["a=", "b=", "*c="])
    assert broken_calls(["a", "b=", "*c=", "*d="], ["b=", "a", "*c", "*e"]) == [
        "a has another place",
        "b has another place",
        "c has lost its default",
        "d is gone",
        "e is new and required",
    ]


@pytest.mark.parametrize(("release", "path"), each_released("names"))
def test_names_are_at_their_old_paths_and_take_their_old_arguments(release, path):
    module, faults = importlib.import_module(path), {}
    for name, before in RELEASES[release]["names"][path].items():
        owner, _, member = name.partition(".")
        value = getattr(module, owner)
        if member and member not in getattr(value, "__dataclass_fields__", ()):
            value = getattr(value, member)
        # A hook that is now left to Lightning is called by place, never by name.
        if before is not None and not value.__module__.startswith("pytorch_lightning"):
            now = constructor(value) if isinstance(value, type) else arguments(value)
            faults[name] = broken_calls(before, now)
    assert {name: each for name, each in faults.items() if each} == {}


@pytest.mark.slow
@pytest.mark.parametrize(("release", "given"), each_released("choices"))
def test_a_choice_keeps_its_options_its_class_and_its_runs_name(release, given):
    before, group = RELEASES[release]["choices"][given], given.partition("=")[0]
    settings = compose(given.split(), "evaluate" if group == "task" else "train")
    assert set(before["options"]) <= set(flatten(settings))
    if before["target"] is not None:
        released = find_class({"_target_": before["target"]}, object, group, trusted=False)
        assert released is find_class(settings[group], object, group)
    if before["run"] is not None:
        options = AS_RELEASED.get(settings["model"]["name"])
        if release == "api-1" and options and given != "experiment=rmtnet_literal":
            assert run_name(settings) != before["run"]
            settings = compose([*given.split(), *options])
        assert run_name(settings) == before["run"], "a new option needs a row in ADDED_OPTIONS"


def test_settings_from_the_release_train_the_released_model():
    stored = json.loads((Path(__file__).parent / "formats/1/rmtnet/model.json").read_text())
    model = build(stored["model"], object, "model")
    assert (model.gate, model.smoothing) == ("learned", 0)


def test_the_table_holds_only_what_was_released():
    for key in _moved.MOVED:
        module, _, name = key.partition(":")
        listed = [each["names"].get(f"rejnet.{module}") for each in RELEASES.values()]
        assert any(names is not None and (not name or name in names) for names in listed), key


def test_import_star_and_from_package_import_reach_a_moved_module():
    names = {}
    exec("from rejnet.models.base import *\nfrom rejnet.models import stepper", names)
    assert names["Lesson"].__name__ == "FitInputs" and names["stepper"].Stepper
