"""The papers' maths as plain torch modules, each with a leading member axis."""

from typing import TYPE_CHECKING

from rejnet._lazy import exports

if TYPE_CHECKING:
    from rejnet.networks.backbones import ResidualMLP as ResidualMLP
    from rejnet.networks.backbones import TabM as TabM
    from rejnet.networks.layers import Linear as Linear
    from rejnet.networks.layers import cross_entropy as cross_entropy
    from rejnet.networks.layers import perceptron as perceptron
    from rejnet.networks.layers import uniform as uniform
else:
    __getattr__, __dir__, __all__ = exports(__name__)
