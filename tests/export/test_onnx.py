"""A net in onnxruntime gives the PDs and decisions that rejnet does."""

import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import scipy.special
import torch
from torch import nn

from benchmarks.onnx_export import in_onnxruntime
from rejnet import InputError, NeuralModel, Recipe, RejectClassifier, load_model
from rejnet.checks.planted import FRAME, ROWS
from rejnet.export.scoring import Interpolation, erfcx
from rejnet.registry.building import named, recipe_for
from tests.books import OWN_MODELS, Applicants

NETS = [name for name in OWN_MODELS if isinstance(named("model", name), NeuralModel)]
FORMATS = Path(__file__).parent.parent / "formats"
# Each net gets some of the options, so that together they try all.
OPTIONS = {
    "mlp": ["calibration=isotonic", "model.ordered_bins=false"],
    "rmtnet": ["calibration=beta", "backbone=resnet"],
    "m1": ["calibration=platt"],
}


def lender(count, seed=100):
    """With every kind of column, a rule on a level and a rule on a protected number."""
    book = Applicants(count, seed)
    rng = book.rng
    frame = book.file(
        home=rng.choice(["Own home", "RENT", "Élan", None], count),
        branch=rng.choice(["007", "012", "x1"], count),
        insured=rng.choice(["yes", "no"], count),
        band=rng.choice(["<25", "25-34", "35+"], count),
        arrears=np.where(book.some(0.9), 0, rng.lognormal(5, 3, count).round()),
        months=np.where(
            book.some(0.1), rng.choice([-9, -8, np.nan], count), rng.poisson(30, count)
        ),
        pd=20240100 + rng.integers(30, size=count),
        age=rng.integers(18, 70, count),
    )
    declined = book.declined(0.3) | (frame.age < 21) | (frame.branch == "x1")
    return frame.assign(bad=frame.bad.mask(declined))


def run(path, frame):
    session = onnxruntime.InferenceSession(path)
    inputs = {}
    for each in session.get_inputs():
        values = frame[[each.name.removesuffix(" (input)")]]
        is_text = each.type == "tensor(string)"
        inputs[each.name] = values.fillna("").to_numpy(object) if is_text else values.to_numpy("f4")
    names = [each.name for each in session.get_outputs()]
    return pd.DataFrame(dict(zip(names, session.run(None, inputs), strict=True)))


@pytest.mark.slow
@pytest.mark.parametrize("net", NETS)
def test_a_run_gives_the_scores_and_decisions_of_task_score(net, train_on, score_with, command):
    options = ["data.special=[-9,-8,-7]", "data.protected=[age]", "data.numeric=[pd]"]
    options += ["data.knock_outs={age:['<21'],branch:[x1]}", "trainer.max_epochs=4"]
    folder = train_on(
        lender(1500), f"model={net}", "forecast=false", *options, *OPTIONS.get(net, ())
    )
    command("evaluate", "task=export", f"run={folder}", f"output={folder}.onnx")
    new = lender(3000, 101).drop(columns="bad")
    new.loc[:7, "home"] = [
        " own   HOME ",
        "rent",
        "ÉLAN",
        "élan",
        "boat",
        "n/a",
        "own home too",
        "",
    ]
    new.loc[:2, "branch"], new.loc[:1, "insured"] = ["7", "12.0", "X1"], ["YES", None]
    new = new.astype({"arrears": float, "bureau": float})
    new.loc[:3, "months"], new.loc[:2, "arrears"] = [-7, 1e9, -1e9, 0.5], [np.nan, 1e35, -1]
    wanted, found = score_with(folder, new), run(f"{folder}.onnx", new)
    np.testing.assert_allclose(found["pd"], wanted["pd"], atol=1e-5, rtol=0)
    assert list(found.decision) == list(wanted.decision) and found.decision.nunique() == 2
    assert list(found.knock_out) == list(wanted.knock_out) and found.knock_out.nunique() == 3
    assert run(f"{folder}.onnx", new[:1])["pd"][0] == pytest.approx(wanted["pd"][0], abs=1e-5)
    assert b"site-packages" not in folder.with_suffix(".onnx").read_bytes()


@pytest.mark.slow
def test_a_net_of_the_first_format_exports_and_runs_without_torch(tmp_path):
    fitted, frame = load_model(f"{FORMATS}/1/rmtnet"), pd.read_csv(f"{FORMATS}/applicants.csv")
    fitted.to_onnx(path := tmp_path / "model.onnx")
    texts = [each.name for each in fitted.encoder.categories]
    found = in_onnxruntime(path, frame[fitted.needed], texts)[0]
    np.testing.assert_allclose(
        found[1:], pd.read_csv(f"{FORMATS}/1/rmtnet/scores.csv").pd, atol=1e-5
    )


class Own(NeuralModel):
    def __init__(self, *, habit=None, **options):
        super().__init__(**options)
        self.habit = habit

    def build(self, encoder):
        return nn.Sequential(nn.Linear(len(encoder.wide_names), 4), nn.BatchNorm1d(4), nn.Tanh())

    def features(self, rows):
        x = torch.tensor(rows.dense)
        return {"mine": x.sin() if self.habit == "features" else x, "unused": x.cos()}

    def logits(self, batch):
        x = batch["mine"]
        return self.net(x).sum(1).view(1, len(x) if self.habit == "len" else -1)

    def predict(self, rows):
        return super().predict(rows) * (0.9 if self.habit == "predict" else 1)


@pytest.mark.slow
def test_a_users_net_exports_with_one_number_or_one_category_alone(tmp_path):
    for columns in (["debt"], ["housing"]):
        outcome = (FRAME.debt > FRAME.debt.median()).astype(int)
        fitted = RejectClassifier(Own(), overrides=["trainer.max_epochs=1"], random_state=0)
        fitted = fitted.fit(FRAME[columns], outcome).fitted_
        fitted.to_onnx(path := tmp_path / "model.onnx")
        found = run(path, FRAME)
        assert list(found) == ["pd"]
        np.testing.assert_allclose(found["pd"], fitted.score(FRAME), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("habit", "message"),
    [
        ("features", "makes 'mine' in a way of its own"),
        ("len", r"write x.shape\[0\]"),
        ("predict", "PDs that differ by up to 0.0.*nothing was written"),
    ],
)
def test_a_net_that_would_score_otherwise_writes_nothing(habit, message, tmp_path):
    fitted = Recipe(Own(habit=habit), trainer={"max_epochs": 1}).fit(ROWS)
    (path := tmp_path / "model.onnx").write_text("an earlier one")
    with pytest.raises(InputError, match=f"{message}.*task=score"):
        fitted.to_onnx(path)
    assert path.read_text() == "an earlier one"


def test_another_model_is_told_its_routes_and_a_missing_package_its_command(tmp_path, monkeypatch):
    for model, route in (("lr", "task=score.*anchored_net"), ("scorecard", "scorecard.sql")):
        with pytest.raises(InputError, match=f"Only a single net.*{route}"):
            recipe_for(model).fit(ROWS).to_onnx(tmp_path / "model.onnx")
    monkeypatch.setitem(sys.modules, "onnxscript", None)
    with pytest.raises(InputError, match=r"pip install 'rejnet\[onnx\]'"):
        load_model(f"{FORMATS}/1/mlp").to_onnx(tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", range(100, 105))
def test_the_bisection_is_numpys_interpolation(seed):
    rng = np.random.default_rng(seed)
    lines = [(np.sort(rng.normal(size=n)), rng.normal(size=n)) for n in (1, 2, 7, 8, 9)]
    x = np.vstack([3 * rng.normal(size=(50, 5)), [line[0][-1] for line in lines]])
    wanted = np.column_stack([np.interp(x[:, j], *line) for j, line in enumerate(lines)])
    np.testing.assert_allclose(Interpolation(lines)(torch.tensor(x)), wanted, atol=1e-12)


def test_erfcx_is_scipys():
    x = np.r_[np.linspace(-9, 9, 1001), 30, 1e4]
    np.testing.assert_allclose(erfcx(torch.tensor(x)), scipy.special.erfcx(x), rtol=1e-7)
