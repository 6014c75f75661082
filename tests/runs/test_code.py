"""`recorded.code`, and what is said when it differs."""

import importlib
import itertools
import subprocess
import sys

import pytest

from rejnet.runs import code
from rejnet.runs.folder import RunFolder
from rejnet.tasks.array import plan_tasks

FILES = {
    "lab/__init__.py": "",
    "lab/nets.py": '''
"""Nets."""
from lab.base import Base
from . import tools
from .scales import SCALE, UNUSED

class Mine(Base):
    """It is mine."""
    def predict(self, rows):
        from lab.late import shift
        return tools.squash(super().predict(rows)) * SCALE + shift()  # a comment

class Other(Base):
    width = UNUSED + 1

if __name__ == "__main__":
    print("hello")
''',
    "lab/base.py": "from rejnet.models import Logistic\nclass Base(Logistic):\n    depth = 1\n",
    "lab/tools.py": "from lab.deep import *\ndef squash(x):\n    return x * one()\n",
    "lab/deep.py": "def one():\n    return 1.0\n",
    "lab/scales.py": "SCALE = 0.5\nUNUSED = 7\nTABLE = {}\nTABLE['a'] = 3\n",
    "lab/late.py": "def shift():\n    return 0.0\n",
}
MINE = {"model": {"name": "mine", "_target_": "lab.nets.Mine"}}
QUICK = ["model=lr", "model._target_=lab.nets.Mine", "data.rows=600", "report=false"]
QUICK += ["references=false", "forecast=false"]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """lab(old, new) puts the package, with that edit, in a new folder, as for a new process."""
    numbers = itertools.count()

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "lab"]:
            del sys.modules[name]
        code._read.clear()

    def write(old="", new=""):
        assert any(old in text for text in FILES.values())
        folder = tmp_path / f"source{next(numbers)}"
        (folder / "lab").mkdir(parents=True)
        for name, text in FILES.items():
            (folder / name).write_text(text.replace(old, new))
        forget()
        monkeypatch.syspath_prepend(folder)
        importlib.import_module("lab.nets")
        return folder

    yield write
    forget()


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("* SCALE", "/ SCALE", True),
        ("depth = 1", "depth = 2", True),
        ("x * one()", "x / one()", True),
        ("return 1.0", "return 2.0", True),
        ("SCALE = 0.5", "SCALE = 0.6", True),
        ("return 0.0", "return 0.1", True),
        ("] = 3", "] = 4", True),
        ("", "", False),
        ("\n", "\r\n", False),
        ("a comment", "another", False),
        ("It is mine.", "Mine.", False),
        ("UNUSED + 1", "UNUSED + 2", False),
        ("UNUSED = 7", "UNUSED = 8", False),
        ("SCALE, UNUSED", "UNUSED, TABLE, SCALE", False),
        ("hello", "goodbye", False),
    ],
)
def test_the_hash_follows_what_the_class_is_made_of_and_nothing_else(lab, old, new, counts):
    lab()
    before = code.record(MINE)
    lab(old, new)
    assert (code.record(MINE)["sha256"] != before["sha256"]) == counts


def test_the_hash_is_of_the_code_that_was_imported_and_not_of_a_later_edit(lab):
    folder, before = lab(), code.record(MINE)
    (folder / "lab/scales.py").write_text("SCALE = 9")
    code._record.cache_clear()  # as for a sweep's next job, with other classes beside this one
    assert code.record(MINE) == before


def test_the_commit_is_that_of_the_users_checkout(lab):
    lab()
    outside = code.record(MINE)
    git = ["git", "-C", lab(), "-c", "user.name=A", "-c", "user.email=a@example.org"]
    subprocess.run([*git, "init", "-q"], check=True)
    subprocess.run([*git, "commit", "-qm", "Start", "--allow-empty"], check=True)
    commit = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    assert outside["commit"] is None and code.record(MINE) == outside | {"commit": commit}


@pytest.mark.slow
def test_other_code_is_named_in_a_comparison_a_plan_and_a_skipped_run(
    lab, command, tmp_path, capsys
):
    runs = tmp_path / "runs"

    def said(*arguments):
        capsys.readouterr()
        command(*arguments)
        return capsys.readouterr().err

    def compared():
        console = said("evaluate", "task=compare", f"run={runs}", f"out={tmp_path / 'c'}")
        return console, (tmp_path / "c/report.html").read_text()

    lab()
    command("train", "-m", *QUICK, "seed=0,1", f"out={runs}")
    unrecorded = next(runs.glob("*seed1*/config.yaml"))
    unrecorded.write_text(unrecorded.read_text().replace("  code:", "  other:"))
    lab("a comment", "another")
    assert "code has changed" not in said("train", "-m", *QUICK, "seed=0,1,2", f"out={runs}")
    assert not any("different code" in each for each in compared())

    lab("SCALE = 0.5", "SCALE = 0.6")
    plan_tasks(runs, [*QUICK, "seed=0,1,2,3"])
    assert "2 of the finished runs ran on other code" in capsys.readouterr().err
    assert said("train", "-m", *QUICK, "seed=0,1,3", f"out={runs}").count("code has changed") == 1
    assert all("different code (0, 2 against 3)" in each for each in compared())


@pytest.mark.parametrize(
    ("checkpoint", "now", "overwrite", "expected"),
    [
        (True, "old", False, "old"),
        (True, "old", True, "old"),
        (True, "new", False, "mixed"),
        (True, "new", True, "new"),
        (False, "new", False, "new"),
    ],
)
def test_a_stopped_run_records_the_code_whose_work_it_is(
    checkpoint, now, overwrite, expected, tmp_path, caplog
):
    def settings(version):
        parts = {name: {} for name in ("data", "policy", "model", "inference", "cycle", "explore")}
        return parts | {"recorded": {"data_sha256": "", "code": {"sha256": version}}}

    run = RunFolder(tmp_path)
    run.begin(settings("old"), overwrite=False)
    run.checkpoints.mkdir()
    if checkpoint:
        (run.checkpoints / "net.safetensors").touch()
    run.begin(settings(now), overwrite=overwrite)
    found = run.settings()["recorded"]["code"]["sha256"]
    assert (found if found in ("old", "new") else "mixed") == expected
    assert ("started on other code" in caplog.text) == (expected == "mixed")
    assert (run.checkpoints / "net.safetensors").exists() == (expected != "new")
