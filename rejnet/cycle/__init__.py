"""Lending, observing and retraining, cycle after cycle."""

from rejnet.cycle.callback import LendingCycle
from rejnet.cycle.costs import Costs
from rejnet.cycle.exploration import Conformal, Exploration, LeastRisky, MostRisky, Random
from rejnet.cycle.lender import Lender
from rejnet.cycle.protocol import Plan

__all__ = [
    "Conformal",
    "Costs",
    "Exploration",
    "LeastRisky",
    "Lender",
    "LendingCycle",
    "MostRisky",
    "Plan",
    "Random",
]
