"""NDCC as reject inference (Mirpourian 2024)."""

import logging

from rejnet.data.rows import Rows
from rejnet.errors import one_of
from rejnet.inference.base import Inference, Scorer
from rejnet.inference.correction.loop import Corrector
from rejnet.inference.matching.selection import FEWEST, too_few

log = logging.getLogger(__name__)


class LabelCorrection(Inference):
    """Enter the rejects whom NDCC would approve as good, and the others as bad or not at all.

    Assumes that the policy is right about risk apart from scattered wrong decisions.
    """

    def __init__(
        self,
        *,
        threshold: str = "separating",
        rounds: int = 5,
        steps: int = 400,
        upheld: str = "bad",
    ) -> None:
        super().__init__()
        self.corrector = Corrector(threshold, rounds, steps)
        self.corrector.check("inference")
        self.upheld = one_of("inference.upheld", upheld, ["bad", "drop"])

    def label(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        rows = accepts + rejects
        if too_few(rows):
            log.warning("inference=ndcc needs %d accepts and rejects; it labels none.", FEWEST)
            return rejects[:0]
        corrected = self.corrector.run(
            rows.dense, ~rows.rejected, rows.weight, scorer.rng, group=rows.group
        )
        overturned = corrected.approved[len(accepts) :]
        self.facts |= {
            "overturned_share": float(overturned.mean()),
            "rounds": len(corrected.rounds),
        }
        log.info(
            "NDCC overturned %s of %s rejections. In place of verified rows it used %s decisions "
            "that an out-of-fold model agrees with.",
            *(f"{count:,}" for count in (overturned.sum(), len(rejects), corrected.trusted)),
        )
        if self.upheld == "drop":
            return rejects[overturned].labelled(0)
        return rejects.labelled(~overturned)
