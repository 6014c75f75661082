"""What `train.py` carries out: one fit, or a lending cycle."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.applications import Portfolio
from rejnet.data.rows import Rows
from rejnet.errors import number
from rejnet.evaluation.decision import Decision
from rejnet.evaluation.estimates import Estimation
from rejnet.evaluation.evaluation import Evaluation
from rejnet.options import construct
from rejnet.registry.building import make_recipe
from rejnet.report.evaluation import cautions
from rejnet.report.page import Page
from rejnet.runs.folder import RunFolder
from rejnet.runs.tracking import Tracker
from rejnet.tasks.loading import split_seed
from rejnet.training.fit import Recipe
from rejnet.training.fitted import Fitted

log = logging.getLogger(__name__)


@dataclass
class Result:
    fitted: Fitted
    metrics: dict[str, float]  # flat
    page: Page  # the task adds the data check, the warnings and the settings
    summary: pd.DataFrame  # a few rows for the terminal
    trained_on: Rows  # scoring compares new applicants with these
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # CSV files, by name
    findings: list[str] = field(default_factory=list)  # for the terminal, after the summary
    tested: Fitted | None = None  # what the figures describe, if `fitted` is a refit
    predictions: pd.DataFrame | None = None
    decision: Decision | None = None


def warn_of(found: Evaluation) -> None:
    for caution in cautions(found):
        log.warning("%s", caution)


class Job(ABC):
    giveaways: tuple[str, ...] = ()  # from the data check
    doubts: tuple[str, ...] = ()

    def __init__(self, settings: Mapping[str, Any], portfolio: Portfolio) -> None:
        """Builds nothing untrusted from `settings`, which may come from a run folder."""
        self.settings, self.portfolio = settings, portfolio
        self.threshold = number("threshold", settings["threshold"], 0, 1)
        self.split_seed, self.forecast = split_seed(settings), settings.get("forecast", True)

    @cached_property
    def recipe(self) -> Recipe:
        return make_recipe(self.settings)

    @cached_property
    def estimation(self) -> Estimation:
        return construct(Estimation, self.settings["estimate"], "estimate")

    @property
    def data_name(self) -> str:
        data = self.settings["data"]
        if data["name"] == "table" and isinstance(data.get("path"), str):
            return Path(data["path"]).name
        return "synthetic data" if self.portfolio.synthetic else data["name"]

    def result(
        self,
        found: Evaluation,
        tested: np.ndarray,
        page: Page,
        summary: pd.DataFrame,
        findings: list[str],
    ) -> Result:
        """`tested` are the test applicants' places in the portfolio, and -1 for invented ones."""
        before = None if found.saved is found.fitted else found.fitted
        result = Result(
            found.saved,
            found.metrics,
            page,
            summary,
            found.trained_on,
            found.tables,
            findings,
            before,
        )
        if self.settings.get("predictions"):
            known, real = self.portfolio.applications, tested[tested >= 0]
            keys = {"row": self.portfolio.row[real] + 1}
            if name := known.roles.id:
                keys = {"id" if name == "pd" else name: known.column(name, "data.id").array[real]}
            result.predictions = pd.DataFrame(keys | {"pd": found.assessment.risk[tested >= 0]})
        return result

    @abstractmethod
    def check(self) -> None:
        """Refuse what cannot be trained. Called before anything is written."""

    @abstractmethod
    def test_fingerprint(self) -> str:
        """Equal for two runs only if their metrics are measured on the same applicants."""

    @abstractmethod
    def run(self, folder: RunFolder, tracker: Tracker) -> Result | None:
        """Train, resuming from `folder.checkpoints`. Under DDP only rank 0 has a result."""

    @abstractmethod
    def retest(self, fitted: Fitted) -> dict[str, float]:
        """The test metrics of the run's saved model."""
