"""What a test of a model found. It is plain data, which a report only reads."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from rejnet.charts import Chart
from rejnet.data.rows import Rows
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.decision import Decision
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
    decision: Decision = field(default_factory=Decision)
    baseline: str = ""  # the references' model
    lacks_rejects: bool = False  # whether the test leaves out rejects that the data has
    rejects_seen: bool = False  # whether the test rejects were in training too
    leaked: bool = False  # and their outcomes with them
    knocked_out: dict[str, float] = field(default_factory=dict)  # each rule's share of applicants
    old_score: OldScore | None = None
    # The forecast
    estimates: Estimates = field(default_factory=Estimates)
    strategy: Strategy | None = None
    terms: Terms | None = None
    shift: float = 0.0  # in the log-odds of default, from the training period to the test's
    shift_error: float = 0.0
    # What only a report needs
    drivers: Drivers | None = None
    charts: Sequence[Chart] = ()  # the model's own
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # by the name of their CSV file
    hidden: bool = False  # whether the rejects' outcomes were only hidden, and so are measured
    seconds: float | None = None  # of the fit. Not a metric, since those repeat for a seed
    judged_as: str = ""  # a back-test's `Expectation.basis`
