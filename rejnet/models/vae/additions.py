"""What rejnet adds to M1 and M2, and Mancisidor et al. do not have: `model.reject_odds=auto`."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from rejnet.anchoring.linear import LinearAnchoring
from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.training.neural import NeuralModel, log_odds

MOST_SAY = 2.0  # of all rejects in the cross-entropy, over the accepts', whom many would drown out


class AnchoredPrior(NeuralModel):
    """Gives each reject its anchored PD, as its prior p(y) and as a pseudo-label."""

    reject_odds: float

    @cached_property
    def anchoring(self) -> LinearAnchoring | None:
        return LinearAnchoring.fit(self.inputs.train, stream(self.inputs.seed, "anchored"))

    def release(self) -> None:
        super().release()
        vars(self).pop("anchoring", None)

    def anchor(
        self, rows: Rows, targets: dict[str, np.ndarray], unit: float, strength: float
    ) -> dict[str, np.ndarray]:
        """The `targets` that change. A pseudo-label of weight 1 weighs `unit` in the cross-entropy.

        With few accepts `strength` is below 1, or this guess would decide the PDs.
        """
        if self._inputs is None or self.anchoring is None:
            return {}
        train, usual = self.inputs.train, targets["prior_logit"]
        risk, trust = self.anchoring(rows)
        trust *= strength
        prior = usual + trust * (special.logit(risk.clip(1e-4, 1 - 1e-4)) - usual)
        if rows is train and len(unseen := prior[rows.rejected & ~rows.known]):
            self.reject_odds = math.exp(unseen.mean() - log_odds(train.default_rate))
        weight = targets["weight"]
        if rows is not self.inputs.valid:
            # Beside beta the bounds count for little, so the prior alone would not set the level.
            accepts, rejects = (train.weight[side].sum() for side in (train.known, ~train.known))
            say = trust * MOST_SAY / max(MOST_SAY, rejects / accepts)
            weight = weight + say * rows.weight * unit
        outcome = np.where(rows.known, rows.outcome, special.expit(prior) * (trust > 0))
        return {"prior_logit": prior, "outcome": outcome, "weight": weight}
