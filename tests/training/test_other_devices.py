"""What a GPU, an Apple GPU or the other copy of Lightning would meet, on a machine with none."""

import io
import pickle
import sys
from types import ModuleType

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from torch.overrides import TorchFunctionMode

from rejnet import CreditDataModule, InputError, Recipe, RejectClassifier
from rejnet.checks.planted import FRAME, ROWS, TRAIN
from rejnet.checks.simulated_cuda import SimulatedCuda, _tensors, on_device
from rejnet.metrics.collection import widest_float
from rejnet.models import MLP
from rejnet.registry.building import named

BOOK = TRAIN.applications
QUIET = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}


def pickled_as_on(device, thing, monkeypatch):
    """Torch writes each storage's device beside it."""
    with monkeypatch.context() as patch:
        patch.setattr(torch.serialization, "location_tag", lambda _: device)
        return pickle.dumps(thing)


@pytest.mark.parametrize("model", ["rmtnet", "m2", "anchored_net"])
@pytest.mark.parametrize("device", ["cuda:63", "mps:0"])
def test_a_classifier_that_was_pickled_on_a_gpu_scores_on_a_cpu(model, device, monkeypatch):
    options = ["trainer.max_epochs=1", "trainer.accelerator=cpu", "model.members=2"]
    classifier = RejectClassifier(model, overrides=options).fit(BOOK.features, BOOK.outcome)
    risk = classifier.predict_proba(FRAME)
    vars(classifier.fitted_.model)["_device"] = torch.device(device)
    content = pickled_as_on(device, classifier, monkeypatch)
    assert device.encode() in content
    np.testing.assert_allclose(pickle.loads(content).predict_proba(FRAME), risk, atol=1e-5)


def test_other_tensors_are_opened_as_torch_opens_them(monkeypatch):
    content = pickled_as_on("cuda:63", torch.ones(1), monkeypatch)
    for step in (MLP, lambda: pickle.loads(pickle.dumps(MLP()))):
        step()
        with pytest.raises(RuntimeError, match="CUDA"):
            pickle.load(io.BytesIO(content))


class NoFloat64(TorchFunctionMode):
    def __torch_function__(self, func, types, args=(), kwargs=None):
        result = func(*args, **kwargs or {})
        if any(each.dtype == torch.float64 and on_device(each) for each in _tensors(result)):
            raise TypeError(f"{func.__name__} puts float64 on the device")
        return result


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::pytorch_lightning")
@pytest.mark.parametrize("name", ["rmtnet++", "m2", "anchored_net", "lr"])
def test_a_trainer_hands_no_float64_to_a_device_that_lacks_it(name, monkeypatch):
    narrow = widest_float(torch.device("mps"))
    for module in ("metrics.collection", "training.module"):
        monkeypatch.setattr(f"rejnet.{module}.widest_float", lambda _: narrow)
    model, data = (
        named("model", name),
        CreditDataModule(BOOK.features, BOOK.outcome, batch_size=512),
    )
    trainer = pl.Trainer(accelerator="cpu", max_epochs=1, inference_mode=False, **QUIET)
    with SimulatedCuda(), NoFloat64():
        trainer.fit(model, data)
        assert 0 < trainer.test(model, data, verbose=False)[0]["test/auc"] < 1
        model.to(trainer.strategy.root_device).charts(data.rows("test"))


@pytest.mark.parametrize(
    ("option", "remedy"),
    [
        ("+callbacks.a._target_=lightning.pytorch.callbacks.Timer", "pytorch_lightning.callbacks"),
        ("logger._target_=lightning.pytorch.loggers.CSVLogger", "pytorch_lightning.loggers"),
        (f"+callbacks.a._target_={__name__}.Own", "pytorch_lightning.callbacks"),
    ],
)
def test_an_option_from_the_other_lightning_names_the_remedy(option, remedy, command, tmp_path):
    with pytest.raises(SystemExit, match=f"take it from {remedy}"):
        command("train", option, f"out={tmp_path}")


class Own(type("Callback", (), {"__module__": "lightning.pytorch.callbacks"})):
    """A user's subclass of the other copy's Callback."""


@pytest.mark.parametrize("given", [{"callbacks": [Own()]}, {"logger": Own()}])
def test_so_does_an_object_from_it(given):
    with pytest.raises(InputError, match="take it from pytorch_lightning"):
        Recipe(MLP()).fit(ROWS, **given)


def test_and_so_does_its_trainer(monkeypatch):
    from pytorch_lightning.utilities import compile as ours

    assert "_check_mixed_imports" in ours._maybe_unwrap_optimized.__code__.co_names  # as in theirs
    theirs, others = ModuleType("compile"), []
    theirs._check_mixed_imports = others.append
    monkeypatch.setitem(sys.modules, "lightning.pytorch.utilities.compile", theirs)
    model = MLP()
    with pytest.raises(InputError, match=r"Trainer comes from .* take it from pytorch_lightning\."):
        theirs._check_mixed_imports(model)
    theirs._check_mixed_imports(7)
    assert others == [7]
