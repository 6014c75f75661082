"""The files that others read agree with the package."""

import re
import shlex

import yaml

from rejnet import __version__
from tests.test_installing import PYTHONS, ROOT


def text(name):
    return (ROOT / name).read_text()


def test_the_citation_and_the_changelog_are_of_this_version():
    assert yaml.safe_load(text("CITATION.cff"))["version"] == __version__
    newest = text("CHANGELOG.md").split("\n## ")[1]
    assert newest.startswith(f"{__version__}\n")
    parts = ["What you can now do", "What gives other numbers", "How to upgrade"]
    assert re.findall(r"^### (.*)", newest, re.MULTILINE) == parts


def test_the_citation_refers_to_the_five_works_of_the_bibliography():
    five = " ".join(text("docs/reference/bibliography.md").split("\n## ")[1].split())
    cited = [each["title"] for each in yaml.safe_load(text("CITATION.cff"))["references"]]
    assert sorted(cited) == sorted(re.findall(r"(?<!\*)\*([^*]+)\*(?!\*)", five))


def test_the_workflow_runs_ci_on_the_oldest_and_the_newest_python():
    job = yaml.safe_load(text(".github/workflows/ci.yml"))["jobs"]["test"]
    assert job["strategy"]["matrix"]["python"] == [PYTHONS[0], PYTHONS[-1]]
    assert job["steps"][-1]["run"] == ".ci/run"


def test_the_image_gets_files_that_exist():
    lines = text("slurm/rejnet.def").partition("%files\n")[2].partition("\n\n")[0].splitlines()
    assert lines and [line for line in lines if not (ROOT / shlex.split(line)[0]).exists()] == []
