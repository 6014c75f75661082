"""Reject inference for credit scoring."""

from typing import TYPE_CHECKING

from rejnet import _moved
from rejnet._lazy import exports
from rejnet._version import __version__ as __version__
from rejnet.errors import InputError as InputError

if TYPE_CHECKING:
    from rejnet.checks import check_inference as check_inference
    from rejnet.checks import check_model as check_model
    from rejnet.classifier import RejectClassifier as RejectClassifier
    from rejnet.data.datamodule import CreditDataModule as CreditDataModule
    from rejnet.data.rows import Rows as Rows
    from rejnet.evaluating import Result as Result
    from rejnet.evaluating import evaluate as evaluate
    from rejnet.evaluation.monitoring import monitor as monitor
    from rejnet.inference.base import Inference as Inference
    from rejnet.runs.saving import load_model as load_model
    from rejnet.training.fit import Recipe as Recipe
    from rejnet.training.module import ClassicalModel as ClassicalModel
    from rejnet.training.neural import NeuralModel as NeuralModel
    from rejnet.training.stopping import MemberEarlyStopping as MemberEarlyStopping
else:
    __getattr__, __dir__, __all__ = exports(__name__)

_moved.install()
