"""What a test of a model found. It is plain data, which a report only reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from rejnet.charts import Chart
from rejnet.data.rows import Rows
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.drivers import Drivers
from rejnet.evaluation.estimates import Estimates
from rejnet.evaluation.old_score import OldScore
from rejnet.evaluation.strategy import Strategy
from rejnet.metrics.doubly_robust import Terms
from rejnet.training.fitted import Fitted


@dataclass
class Evaluation:
    name: str  # of the method
    fitted: Fitted  # what the figures describe
    assessment: Assessment
    metrics: dict[str, float]
    saved: Fitted  # the same model, or its refit on all the applicants
    trained_on: Rows  # by the saved model
    cutoff: float | None = None  # at which the saved model declines as many as the lender did
    baseline: str = ""  # the references' model
    lacks_rejects: bool = False  # whether the test leaves out rejects that the data has
    rejects_seen: bool = False  # whether the test rejects were in training too
    leaked: bool = False  # and their outcomes with them
    giveaways: Sequence[str] = ()  # columns that give the decision away
    old_score: OldScore | None = None
    # The forecast
    estimates: Estimates = field(default_factory=Estimates)
    strategy: Strategy | None = None
    terms: Terms | None = None
    # What only a report needs
    drivers: Drivers | None = None
    charts: Sequence[Chart] = ()  # the model's own
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # by the name of their CSV file

    @property
    def verdict(self) -> str:
        return verdict(self.metrics, self.giveaways)


def verdict(metrics: Mapping[str, float], giveaways: Sequence[str] = ()) -> str:
    """Against today's policy: better, worse or unclear; withheld without a forecast to trust."""
    # A giveaway explains every rejection, which hides what the policy thought of the rest.
    if giveaways or "strategy/cutoff" not in metrics:
        return "withheld"
    low, high = (metrics[f"strategy/default_rate_change_{end}"] for end in ("low", "high"))
    return "better" if high < 0 else "worse" if low > 0 else "unclear"
