"""The API reference lists the public names: all of them, and nothing that is not there."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules, resolve_name

import pytest
import yaml

from rejnet.registry.search_path import RIVAL_MODELS

ROOT = Path(__file__).parent.parent
PAGES = "".join(page.read_text() for page in sorted(ROOT.glob("docs/reference/api*.md")))
ENTRIES = re.findall(r"^::: (\S+)(?:\n +options:\n +members: \[(.*)\])?", PAGES, re.MULTILINE)
PUBLIC = [name for name, _ in ENTRIES]
PACKAGES = [
    ".".join(path.parent.relative_to(ROOT).parts)
    for path in sorted(ROOT.glob("rejnet/**/__init__.py"))
    # The `__all__` of these two is their interface to the rest of rejnet, and not to users.
    if "__all__" in path.read_text() and path.parent.name not in ("anchoring", "reading")
]


def test_the_pages_list_exactly_what_the_packages_export():
    listed = {resolve_name(name) for name in PUBLIC}
    assert len(listed) == len(PUBLIC), "something is listed twice"
    for package in PACKAGES:
        exported = set(import_module(package).__all__)
        assert {n for n in exported if resolve_name(f"{package}.{n}") not in listed} == set()
        here = {name.rpartition(".")[2] for name in PUBLIC if name.rpartition(".")[0] == package}
        assert here - exported == set(), package


@pytest.mark.parametrize("name", PACKAGES)
def test_dir_shows_a_packages_names_and_no_submodule_can_hide_one(name):
    package = import_module(name)
    assert set(package.__all__) <= set(dir(package))
    assert not set(package.__all__) & {each.name for each in iter_modules(package.__path__)}
    assert not hasattr(package, "mistyped")


def test_flat_names_need_only_import_rejnet_and_load_no_torch_before_their_use():
    program = """
import sys, rejnet
assert "Parceling" in dir(rejnet.inference) and rejnet.cycle and rejnet.models and rejnet.metrics
assert "numpy" not in sys.modules
assert rejnet.data.Table.__module__ == "rejnet.data.table" and "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT)


@pytest.mark.parametrize("group", ["model", "inference", "policy", "explore"])
def test_the_class_of_every_choice_is_listed(group):
    listed = {resolve_name(name) for name in PUBLIC}
    specs = [yaml.safe_load(path.read_text()) for path in ROOT.glob(f"configs/{group}/*.yaml")]
    ours = (spec for spec in specs if spec.get("name") not in RIVAL_MODELS)  # `ScikitLearnModel`s
    targets = {spec["_target_"] for spec in ours if "_target_" in spec}
    assert targets and {each for each in targets if resolve_name(each) not in listed} == set()


def test_the_manual_and_the_examples_import_only_public_names():
    programs = [path.read_text() for path in ROOT.glob("examples/**/*.py")]
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        programs += re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    imported = {
        f"{node.module}.{each.name}"
        for program in programs
        for node in ast.walk(ast.parse(program))
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "rejnet"
        for each in node.names
    }
    assert imported and imported - set(PUBLIC) == set()
