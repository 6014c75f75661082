"""Reject inference for credit scoring."""

from typing import TYPE_CHECKING, Any

from rejnet import _moved
from rejnet.errors import InputError

if TYPE_CHECKING:
    from rejnet.classifier import RejectClassifier

__version__ = "0.1.0"
__all__ = ["InputError", "RejectClassifier"]

_moved.install()


def __getattr__(name: str) -> Any:
    # The estimator pulls in torch, which `--help` and the readers should not wait for.
    if name == "RejectClassifier":
        from rejnet.classifier import RejectClassifier

        return RejectClassifier
    raise AttributeError(f"module 'rejnet' has no attribute {name!r}")
