"""From encoded rows to a fitted model: inference, the Trainer, checkpoints, calibration."""

from typing import TYPE_CHECKING

from rejnet._lazy import exports

if TYPE_CHECKING:
    from rejnet.training.calibration import Calibration as Calibration
    from rejnet.training.fit import Recipe as Recipe
    from rejnet.training.fitted import Fitted as Fitted
    from rejnet.training.module import ClassicalModel as ClassicalModel
    from rejnet.training.module import CreditModel as CreditModel
    from rejnet.training.neural import NeuralModel as NeuralModel
    from rejnet.training.stopping import MemberEarlyStopping as MemberEarlyStopping
else:
    __getattr__, __dir__, __all__ = exports(__name__)
