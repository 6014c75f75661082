"""Hydra's private names are used in one file, and only in the versions that were tried."""

import inspect
from importlib.metadata import requires
from pathlib import Path

from packaging.requirements import Requirement

import rejnet
from rejnet.registry import internals


def test_one_file_names_them():
    files = Path(rejnet.__file__).parent.rglob("*.py")
    assert [each for each in files if "hydra._" in each.read_text()] == [Path(internals.__file__)]


def test_the_next_minor_version_is_held_back():
    (hydra,) = (each for each in map(Requirement, requires("rejnet")) if each.name == "hydra-core")
    assert "1.3.2" in hydra.specifier and "1.4.0" not in hydra.specifier


def test_they_take_what_they_are_given():
    assert {
        name: list(inspect.signature(getattr(internals, name)).parameters)
        for name in ("apply_overrides", "load_sweep_config", "get_overrides_dirname")
    } == {
        "apply_overrides": ["overrides", "cfg"],
        "load_sweep_config": ["self", "master_config", "sweep_overrides"],
        "get_overrides_dirname": ["overrides", "exclude_keys", "item_sep", "kv_sep"],
    }
