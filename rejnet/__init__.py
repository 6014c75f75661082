"""Reject inference for credit scoring."""

from typing import TYPE_CHECKING, Any

from rejnet import _moved
from rejnet._version import __version__
from rejnet.errors import InputError

if TYPE_CHECKING:
    from rejnet.classifier import RejectClassifier

__all__ = ["InputError", "RejectClassifier", "__version__"]

_moved.install()


def __getattr__(name: str) -> Any:
    # The estimator pulls in torch, which `--help` and the readers should not wait for.
    if name == "RejectClassifier":
        from rejnet.classifier import RejectClassifier

        return RejectClassifier
    raise AttributeError(f"module 'rejnet' has no attribute {name!r}")
