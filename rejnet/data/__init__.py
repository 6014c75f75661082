"""Who applied: reading files, simulated policies, splitting and encoding."""

from typing import TYPE_CHECKING

from rejnet._lazy import exports

if TYPE_CHECKING:
    from rejnet.data.applications import Applications as Applications
    from rejnet.data.applications import Portfolio as Portfolio
    from rejnet.data.applications import Source as Source
    from rejnet.data.datamodule import CreditDataModule as CreditDataModule
    from rejnet.data.encoder import Encoder as Encoder
    from rejnet.data.policies import Arbitrary as Arbitrary
    from rejnet.data.policies import Hidden as Hidden
    from rejnet.data.policies import Mixed as Mixed
    from rejnet.data.policies import Policy as Policy
    from rejnet.data.policies import Replay as Replay
    from rejnet.data.policies import Rules as Rules
    from rejnet.data.policies import ScorecardPolicy as ScorecardPolicy
    from rejnet.data.policies import Simulated as Simulated
    from rejnet.data.policies import Trees as Trees
    from rejnet.data.rows import Rows as Rows
    from rejnet.data.split import Sample as Sample
    from rejnet.data.split import Split as Split
    from rejnet.data.split import stratified as stratified
    from rejnet.data.synthetic import Synthetic as Synthetic
    from rejnet.data.table import Table as Table
else:
    __getattr__, __dir__, __all__ = exports(__name__)
