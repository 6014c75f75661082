"""Reject inference for credit scoring."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rejnet import _moved
from rejnet._version import __version__ as __version__
from rejnet.errors import InputError as InputError

if TYPE_CHECKING:
    from rejnet.checks import check_inference as check_inference
    from rejnet.checks import check_model as check_model
    from rejnet.classifier import RejectClassifier as RejectClassifier
    from rejnet.data.datamodule import CreditDataModule as CreditDataModule
    from rejnet.data.rows import Rows as Rows
    from rejnet.inference.base import Inference as Inference
    from rejnet.runs.saving import load_model as load_model
    from rejnet.training.fit import Recipe as Recipe
    from rejnet.training.module import ClassicalModel as ClassicalModel
    from rejnet.training.neural import NeuralModel as NeuralModel
    from rejnet.training.stopping import MemberEarlyStopping as MemberEarlyStopping

_HOMES = {
    "ClassicalModel": "training.module",
    "CreditDataModule": "data.datamodule",
    "Inference": "inference.base",
    "MemberEarlyStopping": "training.stopping",
    "NeuralModel": "training.neural",
    "Recipe": "training.fit",
    "RejectClassifier": "classifier",
    "Rows": "data.rows",
    "check_inference": "checks",
    "check_model": "checks",
    "load_model": "runs.saving",
}
__all__ = ["InputError"]
__all__ += _HOMES

_moved.install()


def __getattr__(name: str) -> Any:
    # These pull in torch, which `--help` and the readers should not wait for.
    if name not in _HOMES:
        raise AttributeError(f"module 'rejnet' has no attribute {name!r}")
    return getattr(import_module(f"rejnet.{_HOMES[name]}"), name)
