"""How good a score is."""

from typing import TYPE_CHECKING

from rejnet._lazy import exports

if TYPE_CHECKING:
    from rejnet.metrics.collection import credit_metrics as credit_metrics
    from rejnet.metrics.kickout import area_under_kickout as area_under_kickout
    from rejnet.metrics.scores import accuracy as accuracy
    from rejnet.metrics.scores import auc as auc
    from rejnet.metrics.scores import brier as brier
    from rejnet.metrics.scores import calibration_error as calibration_error
    from rejnet.metrics.scores import gini as gini
    from rejnet.metrics.scores import h_measure as h_measure
    from rejnet.metrics.scores import ks as ks
    from rejnet.metrics.scores import log_loss as log_loss
    from rejnet.metrics.scores import precision as precision
    from rejnet.metrics.scores import recall as recall
else:
    __getattr__, __dir__, __all__ = exports(__name__)
