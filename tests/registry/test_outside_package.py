"""A net and an inference method in someone else's package, through every command."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rejnet import InputError, RejectClassifier, check_inference, check_model, load_model, options
from rejnet.checks.planted import FRAME, TRAIN
from rejnet.data.synthetic import Synthetic
from rejnet.registry import configs, search_path
from rejnet.runs.folder import RunFolder

SOURCE = Path(__file__).parents[2] / "examples/own_package"
OURS = ["model=plain_net", "inference=pessimist"]
SMALL = ["data.rows=500", "trainer.max_epochs=2", "references=false", "report=false"]


def forget():
    """As a new process would have."""
    for name in [name for name in sys.modules if name.startswith("my_credit")]:
        del sys.modules[name]
    for name in [name for name in options._defined if name.startswith("my_credit")]:
        del options._defined[name]
    for cached in (options.plugins, search_path._plugin_dirs, configs._compose):
        cached.cache_clear()
    search_path.user_dirs.clear()
    search_path._classes.clear()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outside")
    source = shutil.copytree(SOURCE, folder / "source")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--no-deps"]
    pip += ["--disable-pip-version-check", "--no-build-isolation", "--target", folder / "site"]
    subprocess.run([*pip, source], check=True)
    return folder / "site"


@pytest.fixture(params=["plug-in", "config folder"])
def words(request, monkeypatch, tmp_path):
    """What a command needs in order to find the package, and to open its runs."""
    installed = request.param == "plug-in"
    monkeypatch.syspath_prepend(request.getfixturevalue("site") if installed else SOURCE)
    monkeypatch.chdir(tmp_path)
    forget()
    folder = ["--config-dir", SOURCE / "my_credit/configs"]
    yield ([], []) if installed else (folder, ["trust=[my_credit]"])
    forget()


@pytest.mark.slow
def test_every_command_takes_them(command, words, capsys):
    find, trust = words

    def fresh(*arguments):
        forget()
        command(*arguments)

    fresh("train", *find, *OURS, *SMALL, "out=runs/one")
    fresh("evaluate", "run=runs/one", "out=again", *trust)
    assert RunFolder("again").metrics()["test/auc"] == RunFolder("runs/one").metrics()["test/auc"]
    new = Synthetic(rows=700).load(0).applications.features[:20]
    new.to_csv("new.csv", index=False)
    fresh("evaluate", "task=score", "run=runs/one", "input=new.csv", *trust)
    np.testing.assert_allclose(pd.read_csv("scores.csv").pd, load_model("runs/one").score(new))

    capsys.readouterr()
    fresh("array", "plan", "runs/array", *find, *OURS, *SMALL, "seed=1")
    fresh("array", "run", capsys.readouterr().out.splitlines()[0], 0)
    fresh("evaluate", "task=compare", "run=runs", "out=board")
    board = pd.read_csv("board/leaderboard.csv")
    assert board[["configuration", "seeds"]].values.tolist() == [["plain_net + pessimist", 2]]

    cycle = ["cycle=illusion", "cycle.cycles=2", "cycle.start=300", "cycle.holdout=100"]
    fresh("train", *find, *OURS, *SMALL, *cycle, "out=cycle")
    assert len(pd.read_csv("cycle/cycles.csv")) == 3

    methods = ["baseline=lr", "methods=[plain_net,lr:pessimist]", "rehearsal.seeds=2"]
    fresh("evaluate", *find, "task=recommend", *methods, "rehearsal.folds=2", "data.rows=600")
    judged = {
        each["method"] for each in json.loads(Path("advice/advice.json").read_text())["methods"]
    }
    assert judged == {"lr", "plain_net", "lr:pessimist"}

    named = RejectClassifier("plain_net", "pessimist", ["trainer.max_epochs=3"], random_state=0)
    named.fit(TRAIN.applications.features, TRAIN.applications.outcome)
    assert named.predict_proba(FRAME)[:, 1].std() > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("words", ["config folder"], indirect=True)
def test_a_run_imports_only_what_the_user_names(command, words):
    command("train", *words[0], *OURS, *SMALL, "out=run")
    forget()
    for trust in ([], ["trust=[my]"], ["trust=[my_credit.other]"]):
        with pytest.raises(SystemExit, match=r"add 'trust=\[my_credit\]'"):
            command("evaluate", "run=run", *trust)
    saved = Path("run/config.yaml")
    saved.write_text(saved.read_text().replace("trust: []", "trust: [my_credit]"))
    with pytest.raises(SystemExit, match="will not be run"):
        command("evaluate", "run=run")
    with pytest.raises(InputError, match="will not be run"):
        load_model("run")
    assert "my_credit" not in sys.modules
    assert load_model("run", trust=["my_credit"]).model.name == "plain_net"


@pytest.mark.slow
@pytest.mark.parametrize("words", ["plug-in"], indirect=True)
def test_a_class_needs_no_yaml_and_passes_the_published_checks(words):
    assert configs.compose(["model=bare_net", "model.hidden=4"])["model"]["hidden"] == 4
    check_model("bare_net")
    check_inference("pessimist")
