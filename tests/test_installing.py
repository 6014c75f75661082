"""make, pip and the pins agree on which Pythons and versions work."""

import argparse
import os
import re
import runpy
import shutil
import socket
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from hydra._internal.utils import get_args_parser
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from rejnet.registry.lazy_help import allow_lazy_help

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
CHECK = runpy.run_path(str(ROOT / ".ci/check_pins.py"))
PYTHONS = CHECK["pythons"](ROOT)
REQUIRED = [
    Requirement(text)
    for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values())
    for text in group
]


def mock_python(path, version):
    """It says its version, copies itself into a new environment, and notes what else it is told."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f'#!/bin/sh\ncase "$1 $2" in\n-c*) echo {version};;\n'
        '"-m venv") mkdir -p "$3/bin" && cp "$0" "$3/bin/python" && cp "$0" "$3/bin/pip3";;\n'
        '*) echo "$@" >>calls;;\nesac\n'
    )
    path.chmod(0o755)


@pytest.fixture
def make(tmp_path):
    """make("run", python3="3.10") gives make's error, and what it had Python do."""
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)

    def run(*arguments, **pythons):
        for name, version in pythons.items():
            mock_python(tmp_path / "bin" / name, version)
        (tmp_path / "calls").write_text("")
        path = {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}
        done = subprocess.run(
            ["make", *arguments], cwd=tmp_path, env=path, capture_output=True, text=True
        )
        assert bool(done.returncode) == bool(done.stderr)
        return done.stderr, (tmp_path / "calls").read_text()

    return run


@pytest.mark.parametrize("version", ["3.11", "3.12", "3.13", "3.14"])
def test_make_run_installs_and_trains_on_each_current_python(make, version):
    error, calls = make("run", python3=version)
    assert not error and "pip install" in calls and calls.endswith("train.py model=rmtnet++\n")


@pytest.mark.parametrize("version", ["3.1", "3.10", "3.15", "3.14t", "''"])
def test_make_stops_at_once_on_another_python_and_its_remedy_works(make, tmp_path, version):
    error, calls = make("run", python3=version)
    assert "needs Python 3.11 to 3.14" in error and not calls and not (tmp_path / ".venv").exists()
    remedy = re.search("`make (.*)`", error)[1].split()
    assert "train.py" in make(*remedy, **{"python3.14": "3.14"})[1]
    assert make("run") == ("", "train.py model=rmtnet++\n")


def test_make_refuses_an_environment_of_another_python_than_was_asked_for(make):
    make("install", python3="3.11")
    error, calls = make("test", "PYTHON=other", other="3.13")
    assert ".venv has Python 3.11, and other is 3.13" in error and not calls
    assert "pytest" in make("test", "PYTHON=other", re.search(r"(VENV=\S+)\.", error)[1])[1]


def test_make_refuses_an_environment_of_a_python_that_is_too_old(make, tmp_path):
    mock_python(tmp_path / ".venv/bin/python", "3.10")
    error, calls = make("run", python3="3.12")
    assert ".venv is 3.10" in error and "VENV=.venv-new" in error and not calls


def test_the_tools_for_development_are_installed_once_and_only_for_development(make):
    assert "scorecard]" in make("run", python3="3.12")[1]
    assert "[dev]" in make("test")[1]
    assert "pip" not in make("run")[1] + make("test")[1]
    assert "+cu126" in make("install", "TORCH=cu126")[1]
    assert "pip" not in make("run", "TORCH=cu126")[1] + make("run")[1] + make("test")[1]


def test_pip_allows_the_same_pythons_as_make():
    allowed = SpecifierSet(PROJECT["requires-python"])
    assert [f"3.{minor}" for minor in range(30) if f"3.{minor}.0" in allowed] == PYTHONS


@pytest.mark.parametrize("minor", ["10", "15"])
def test_pip_stops_at_once_on_another_python(monkeypatch, minor):
    monkeypatch.setattr("platform.python_version_tuple", lambda: ("3", minor, "0"))
    with pytest.raises(SystemExit, match=rf"needs Python >=3.11,<3.15, and this is 3.{minor}\."):
        WheelBuilder(str(ROOT)).metadata.validate_fields()


def test_every_pin_is_in_its_allowed_range():
    pins = dict(re.findall(r"(?m)^(\S+)==(\S+)", (ROOT / "constraints.txt").read_text()))
    for each in REQUIRED:
        if each.name != "rejnet":
            assert pins[canonicalize_name(each.name)] in each.specifier, each


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("optbinning", "0.21.0"),  # its ortools has no wheel for Python 3.13
        ("pyarrow", "23.0.0"),  # fails to join a frame's text columns
        ("scikit-learn", "1.8.0"),  # model=rf fails the check of weights
        ("torch", "2.7.0"),  # DDP on the CPU hangs
        ("xgboost-cpu", "3.1.1"),  # model=anchored fails on a handful of rows
        ("wandb", "0.30.0"),  # ignores `resume` offline
    ],
)
def test_a_version_that_is_known_to_fail_is_not_allowed(name, version):
    (required,) = (each for each in REQUIRED if each.name == name)
    assert version not in required.specifier


def test_hydras_parser_is_built_where_argparse_checks_help_texts(monkeypatch):
    if sys.version_info < (3, 14):
        add = argparse.ArgumentParser.add_argument

        def add_and_check(parser, *flags, **options):
            parser._check_help(add(parser, *flags, **options))

        def check(_, action):
            if "%" in action.help and "%(" not in action.help:
                raise ValueError("badly formed help string")

        monkeypatch.setattr(argparse.ArgumentParser, "add_argument", add_and_check)
        monkeypatch.setattr(argparse.ArgumentParser, "_check_help", check, raising=False)
        allow_lazy_help.cache_clear()
    allow_lazy_help()
    assert get_args_parser().parse_args(["-m", "model=lr"]).overrides == ["model=lr"]
    with pytest.raises(ValueError, match="badly formed"):
        argparse.ArgumentParser().add_argument("--share", help="5% of them")


@pytest.fixture
def check_pins(tmp_path, monkeypatch):
    """check_pins(PINS) checks a project that needs `solver`, against an index in a folder."""
    wheels = {
        "solver-1-cp312-none-any": "",
        "solver-2-py3-none-any": "",
        "solver-3-py3-none-any": "Requires-Dist: shim; python_version >= '3.13'\n",
        "shim-1-py3-none-any": "",
    }
    for stem, needs in wheels.items():
        name, version, _ = stem.split("-", 2)
        (folder := tmp_path / "index" / name).mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(folder / f"{stem}.whl", "w") as wheel:
            metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{needs}"
            wheel.writestr(f"{name}-{version}.dist-info/METADATA", metadata)
        with (folder / "index.html").open("a") as page:
            page.write(f'<a href="{stem}.whl">{stem}.whl</a>')
    (tmp_path / "pyproject.toml").write_text(
        '[project]\nname = "mine"\nversion = "1"\noptional-dependencies = { dev = ["solver"] }\n'
        'classifiers = ["Python :: 3.12", "Python :: 3.13"]\n'
    )
    for name in [each for each in os.environ if each.startswith("UV_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("UV_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("UV_HTTP_RETRIES", "0")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")

    def run(pins, index=(tmp_path / "index").as_uri()):  # noqa: B008
        monkeypatch.setenv("PIP_INDEX_URL", index)
        (tmp_path / "constraints.txt").write_text(pins)
        CHECK["main"](tmp_path)

    return run


@pytest.mark.slow
def test_the_check_of_the_pins_passes_those_with_wheels_for_each_python(check_pins, capsys):
    check_pins("solver==2")
    assert "have wheels for Python 3.12, 3.13" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pins", "fault"), [("solver==1", "solver==1 has no wheels"), ("solver==3", "not pin shim")]
)
def test_the_check_of_the_pins_names_what_one_python_lacks(check_pins, pins, fault):
    with pytest.raises(SystemExit, match=fault) as refusal:
        check_pins(pins)
    assert set(re.findall(r"Python (\S+) on", str(refusal.value))) == {"3.13"}


@pytest.mark.slow
def test_the_check_of_the_pins_says_when_the_index_cannot_be_reached(check_pins):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(SystemExit, match="the pins were not checked"):
            check_pins("solver==2", f"http://127.0.0.1:{deaf.getsockname()[1]}")
