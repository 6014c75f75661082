"""Lending, observing and retraining, cycle after cycle."""

from typing import TYPE_CHECKING

from rejnet._lazy import exports

if TYPE_CHECKING:
    from rejnet.cycle.callback import LendingCycle as LendingCycle
    from rejnet.cycle.costs import Costs as Costs
    from rejnet.cycle.exploration import Conformal as Conformal
    from rejnet.cycle.exploration import Exploration as Exploration
    from rejnet.cycle.exploration import LeastRisky as LeastRisky
    from rejnet.cycle.exploration import MostRisky as MostRisky
    from rejnet.cycle.exploration import Random as Random
    from rejnet.cycle.lender import Lender as Lender
    from rejnet.cycle.protocol import Plan as Plan
else:
    __getattr__, __dir__, __all__ = exports(__name__)
