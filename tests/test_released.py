"""Every released name and option still works. Mend the code or rejnet/_moved.py, never a list."""

import copy
import importlib
import inspect
import json
import pickle
import re
from pathlib import Path

import pytest
import yaml

from rejnet import _moved
from rejnet.data import Table
from rejnet.data.reading import Form
from rejnet.options import _parameters, build, find_class
from rejnet.registry.configs import compose
from rejnet.registry.search_path import CONFIGS
from rejnet.runs.folder import RunFolder, essential, flatten, run_name
from rejnet.runs.saving import load_model
from tests.formats.record_api import arguments, constructor

RELEASES = {
    path.stem: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("formats/api-*.json"))
}


def each_released(part):
    return [(release, name) for release, listed in RELEASES.items() for name in listed[part]]


# Defaults that have changed since. Such a run is another run, with another name, and these
# options give the released one.
RMTNET = ["model.gate=evidence", "model.smoothing=0.75"]
ANCHORED = {"rmtnet": RMTNET, "rmtnet++": RMTNET}
ANCHORED |= {name: ["model.reject_odds=auto"] for name in ("m1", "m2")}
FIRST = {name: ["model.beta=100.0", "model.reject_odds=10.0"] for name in ("m1", "m2")}
AS_RELEASED = {"api-1": FIRST, "api-2": ANCHORED, "api-3": ANCHORED}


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
        if member in getattr(value, "__dataclass_fields__", ()):
            continue  # the constructor's arguments hold it
        value = getattr(value, member) if member else value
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
        options = AS_RELEASED[release].get(settings["model"]["name"])
        if options and not given.endswith("_literal"):
            assert run_name(settings) != before["run"]
            settings = compose([*given.split(), *options])
        assert run_name(settings) == before["run"], "a new option needs a row in ADDED_OPTIONS"


def test_settings_from_the_release_train_the_released_model():
    fitted = load_model(Path(__file__).parent / "formats/1/rmtnet")
    for model in fitted.model, build(fitted.spec, object, "model"):
        assert (model.gate, model.smoothing) == ("learned", 0)


def test_new_defaults_lists_each_default_that_is_not_the_released_value():
    found = {}
    for group in ("model", "inference", "data"):
        specs = [yaml.safe_load(path.read_text()) for path in CONFIGS.glob(f"{group}/*.yaml")]
        for cls in (find_class(spec, object, group) for spec in specs if "_target_" in spec):
            for option, each in _parameters(cls).items():
                if _moved.ADDED_OPTIONS.get(f"{group}.{option}", ...) not in (each.default, ...):
                    found.setdefault(cls.__name__, {})[option] = each.default
    del found["WoELogistic"]["smoothing"]  # it always had one, which only shares RMT-Net's name
    for options in found.values():
        options.pop("bins", None)  # likewise, for all but the scorecard
    released = {name for module in RELEASES["api-2"]["names"].values() for name in module}
    found |= {name: {"reject_odds": 1.0} for name in ("M1", "M2")}  # an option that they always had
    assert {k: each for k, each in found.items() if each and k in released} == _moved.NEW_DEFAULTS


@pytest.mark.parametrize(
    ("target", "option", "today", "before"),
    [
        ("M1", "reject_odds", 1.0, "auto"),
        ("vae.model.M2", "reject_odds", 1.0, "auto"),
        ("Scorecard", "monotone", "auto", "none"),
        ("AnchoredNet", "sparsity", 2.0, 0.0),
    ],
)
def test_a_users_yaml_gets_todays_defaults_and_a_run_stored_from_it_stays_what_it_was(
    target, option, today, before, tmp_path
):
    def value(settings):
        return build(settings["model"], object, "model").get_params()[option]

    own = compose() | {"model": {"name": "mine", "_target_": f"rejnet.models.{target}"}}
    own["recorded"] = {"data_sha256": ""}
    new, old = RunFolder(tmp_path / "new"), RunFolder(tmp_path)
    new.begin(own, overwrite=False)
    assert value(own) == value(new.settings()) == today
    assert new.difference(own) is None and run_name(new.settings()) == run_name(own)

    (tmp_path / "config.yaml").write_text(yaml.safe_dump(own))  # as a release wrote it
    assert value(old.settings()) == before
    assert run_name(old.settings()) != run_name(own) and "model." in old.difference(own)
    named = essential(old.settings())["model"].keys() - {"name", "_target_"}
    assert named == {option} - {each.removeprefix("model.") for each in _moved.ADDED_OPTIONS}


def test_applicants_that_were_pickled_without_a_group_or_a_row_still_work(portfolio, rows):
    def as_released(each, name):
        each = copy.copy(each)
        del vars(each)[name]
        return each

    old = as_released(portfolio, "row")
    vars(old)["applications"] = as_released(portfolio.applications, "group")
    opened, encoded = pickle.loads(pickle.dumps((old, as_released(rows, "group"))))
    assert list(opened[5:7].row) == [5, 6] and opened.fingerprint() == portfolio.fingerprint()
    assert list(encoded[:2].group) == [-1, -1]


def test_the_legacy_argument_keeps_its_name_and_its_place():
    places = [each.default for each in inspect.signature(Table).parameters.values()]
    by_place = Table(*places[:33], True, "old")
    assert by_place.form == Table(legacy=True).form == Form(legacy=True) != Table().form
    assert by_place.form.legacy and by_place.meanings.roles == {"score": "old"}
    assert not Table(legacy=False).form.legacy


OLD_VERSIONS = re.compile(
    r"format.[12]\b|\b0\.[123]\.0\b|\breleased?\b(?!\()|__setstate__|\bpickles\b|pickled by"
    r"|ADDED_OPTIONS|NEW_DEFAULTS|_released|(form|self)\.legacy|(old|earlier|older) version",
    re.IGNORECASE,
)


def test_only_the_opening_of_stored_files_knows_of_old_versions():
    package = Path(_moved.__file__).parent
    allowed = ("_moved.py", "_released", "_version.py", "runs/saving.py")
    allowed += ("training/unpickling.py",)  # its __setstate__ is for other devices, not versions
    found = [
        f"{path.relative_to(package)}: {line.strip()}"
        for path in package.rglob("*.py")
        if not path.relative_to(package).as_posix().startswith(allowed)
        for line in path.read_text().splitlines()
        if OLD_VERSIONS.search(line)
    ]
    assert found == []


def test_the_table_holds_only_what_was_released():
    for key in _moved.MOVED:
        module, _, name = key.partition(":")
        listed = [each["names"].get(f"rejnet.{module}") for each in RELEASES.values()]
        assert any(names is not None and (not name or name in names) for names in listed), key


def test_import_star_and_from_package_import_reach_a_moved_module():
    names = {}
    exec("from rejnet.models.base import *\nfrom rejnet.models import stepper", names)
    assert names["Lesson"].__name__ == "FitInputs" and names["stepper"].Stepper
