"""Which rejections deserve a second look, why, and whether a group was treated unfairly."""

from typing import TYPE_CHECKING

from rejnet._lazy import exports

if TYPE_CHECKING:
    from rejnet.inference.correction.classifier import Classifier as Classifier
else:
    __getattr__, __dir__, __all__ = exports(__name__)
