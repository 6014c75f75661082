"""`inference=anchored`. It fits a model, so it stands here and not among the other methods."""

from dataclasses import replace

from rejnet.data.rows import Rows
from rejnet.data.split import stream, thin
from rejnet.errors import flag, number
from rejnet.inference.base import Inference, Scorer
from rejnet.inference.labels import both_ways, label_facts
from rejnet.models.anchored.model import Anchored

MOST_ROWS = 50_000  # of the loans, and again of the others


def fit_on_sample(model: Anchored, rows: Rows, seed: int, most: int) -> Anchored | None:
    """`model`, fitted on at most `most` loans and as many others; None if an outcome is absent."""
    rows, rng = rows[rows.decision_weight > 0], stream(seed, "reject model")
    if not ((rows.outcome == 1).any() and (rows.outcome == 0).any()):
        return None
    rows = thin(rows, most, most, rng)
    weight = rows.weight / rows.weight.mean()
    model.learn(replace(rows, weight=weight, decision_weight=weight), seed)
    return model


class AnchoredInference(Inference):
    """Enter each reject twice, as bad and as good, weighted by the anchored PD of a known reject.

    Assumes that a policy which tracks risk goes on doing so past its cut-off.

    Args:
        trust: How far the old policy is believed, from 0 to 1. `auto` weighs the evidence.
        slope: The presumed log-odds per standard deviation of a trusted policy's score.
        fair: Take out of the policy's score what it holds against protected groups.

    Attributes:
        model: The anchored model that the last `infer` fitted, or None.
    """

    model: Anchored | None = None

    def __init__(
        self, *, trust: float | str = "auto", slope: float = 0.95, fair: bool = True
    ) -> None:
        super().__init__()
        self.trust = trust if trust == "auto" else number("inference.trust", trust, 0, 1)
        self.slope = number("inference.slope", slope, 0, 10)
        self.fair = flag("inference.fair", fair)

    def infer(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        """Not `label`, which a lending cycle calls on new rejects only: a policy needs them all."""
        # Loans that are still running have no outcome, but they show whom the policy accepts.
        everyone = accepts + getattr(scorer, "unlabelled", rejects)
        model = Anchored(trust=self.trust, slope=self.slope, fair=self.fair)
        self.model = fit_on_sample(model, everyone, int(scorer.rng.integers(2**31)), MOST_ROWS)
        if self.model is None:
            return accepts
        labelled = both_ways(rejects, model.predict_rejected(rejects))
        self.facts = label_facts(labelled, rejects) | {"trust": model.facts()["trust"]}
        return accepts + labelled
