"""Someone else's run folder is data: it may be damaged, newer or hostile."""

import hashlib
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from safetensors.numpy import save

from rejnet.errors import InputError
from rejnet.models import Logistic
from rejnet.registry.configs import compose
from rejnet.runs.folder import RunFolder
from rejnet.runs.saving import load_model, save_model
from rejnet.tasks import train
from rejnet.tasks.loading import load_portfolio


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    out = tmp_path_factory.mktemp("original")
    train.run(compose(["model=lr", "data.rows=500", "report=false", f"out={out}"]))
    return out


@pytest.fixture
def run(original, tmp_path, monkeypatch):
    """A copy, with a module in reach that leaves a mark if it is ever imported."""
    (tmp_path / "payload.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\nclass Any: ...")
    monkeypatch.syspath_prepend(tmp_path)
    yield shutil.copytree(original, tmp_path / "run")
    assert not (tmp_path / "ran").exists()


def edit(path, change):
    content = yaml.safe_load(path.read_text()) if path.suffix == ".yaml" else json.load(path.open())
    change(content)
    path.write_text(yaml.safe_dump(content) if path.suffix == ".yaml" else json.dumps(content))


@pytest.mark.slow
@pytest.mark.parametrize(
    "target", ["payload.Any", "os.system", "rejnet.files.Path", "rejnet.nil.X"]
)
@pytest.mark.parametrize(
    ("file", "group"),
    [("config.yaml", "data"), ("config.yaml", "policy"), ("model/model.json", "model")],
)
def test_a_target_in_a_run_folder_is_never_run(command, run, file, group, target):
    edit(run / file, lambda content: content[group].update(_target_=target))
    with pytest.raises(SystemExit, match="_target_"):
        command("evaluate", f"run={run}")


@pytest.mark.slow
def test_targets_that_retesting_does_not_need_are_ignored(command, run, capsys):
    for group in ("model", "inference", "logger", "trainer"):
        edit(run / "config.yaml", lambda c, group=group: c[group].update(_target_="payload.Any"))
    command("evaluate", f"run={run}")
    assert "test/auc" in capsys.readouterr().out


def test_yaml_tags_and_pickles_are_not_run(command, run):
    class Mark:
        def __reduce__(self):
            return __import__, ("payload",)

    weights = pickle.dumps(Mark())
    (run / "model/weights.safetensors").write_bytes(weights)
    checksum = hashlib.sha256(weights).hexdigest()
    edit(run / "model/model.json", lambda content: content.update(weights_sha256=checksum))
    with pytest.raises(InputError, match="damaged"):
        load_model(run)
    (run / "config.yaml").write_text("data: !!python/object/apply:builtins.__import__ [payload]")
    with pytest.raises(SystemExit, match="damaged"):
        command("evaluate", f"run={run}")


@pytest.mark.parametrize("name", ["model.json", "weights.safetensors"])
@pytest.mark.parametrize("keep", [0, 60, -3])
def test_a_truncated_model_is_a_clear_error(run, name, keep):
    path = run / "model" / name
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match=r"damaged.*Restore"):
        load_model(run)


def test_a_newer_format_asks_for_an_upgrade(run):
    edit(run / "model/model.json", lambda content: content.update(format=99))
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        load_model(run)


def test_a_tree_that_loops_is_refused(recipe, rows, tmp_path):
    fitted = recipe("model=tree").fit(rows)
    save_model(tmp_path, fitted)
    fitted.model.nodes["children"][0] = np.zeros(2)
    (tmp_path / "weights.safetensors").write_bytes(weights := save(fitted.pack()[1]))
    checksum = hashlib.sha256(weights).hexdigest()
    edit(tmp_path / "model.json", lambda content: content.update(weights_sha256=checksum))
    with pytest.raises(InputError, match="points outside"):
        load_model(tmp_path)


def test_a_library_that_reads_the_weights_otherwise_is_a_clear_error(run, monkeypatch):
    edit(run / "model/model.json", lambda content: content["versions"].update(numpy="1.0"))
    load_model(run)
    restore = Logistic.restore

    def misread(model, encoder, arrays):
        restore(model, encoder, arrays | {"intercept": arrays["intercept"] + 0.2})

    monkeypatch.setattr(Logistic, "restore", misread)
    with pytest.raises(InputError, match=r"does not score as it did.*numpy==1\.0"):
        load_model(run)


def test_the_rows_of_the_self_check_are_no_applicants(run):
    stored = json.loads((run / "model/model.json").read_text())["self_check"]["applicants"]
    real = load_portfolio(RunFolder(run).settings()).applications.features
    for _, made_up in pd.DataFrame(stored).iterrows():
        assert (real[made_up.index] == made_up).mean(axis=1).max() < 0.6


def test_trees_are_not_opened_by_an_xgboost_that_misreads_them(monkeypatch):
    monkeypatch.setattr("xgboost.__version__", "3.0.5")
    with pytest.raises(InputError, match=r"XGBoost 3\.0\.5 misreads.*3\.1\.1"):
        load_model(Path(__file__).parents[1] / "formats/1/xgb")
