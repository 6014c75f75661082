"""What every model offers, and the base of those that are not nets."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytorch_lightning as pl

from rejnet.charts import Chart
from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class FitInputs:
    """All that a model is given for one fit."""

    train: Rows  # has rows without an outcome only if the model `uses_rejects`
    valid: Rows | None = None  # there only if the model `stops_early`
    seed: int = 0
    batch_size: int = 256
    patience: int | None = None
    compile: bool | str = False
    clip: float | None = None
    warm: "CreditModel | None" = None  # an earlier fit, on the same encoder, to start from


class CreditModel(pl.LightningModule, ABC):
    """A `model=` choice. Its constructor's keywords are the options in its YAML."""

    uses_rejects = False  # learns from rows without an outcome
    needs_rejects = False  # and makes no sense without them
    stops_early = False  # wants validation rows
    minimises_log_loss = True  # which joint training with a second model relies on

    def __init__(self) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.history: list[dict[str, float]] = []  # a record for each epoch
        self._lesson: FitInputs | None = None

    def assign(self, lesson: FitInputs | None) -> None:
        """Set the lesson for the next `Trainer.fit`, or drop it and its rows."""
        self._lesson = lesson

    @property
    def lesson(self) -> FitInputs:
        assert self._lesson is not None, "assign a FitInputs before fitting"
        return self._lesson

    def train_dataloader(self) -> list[int]:
        # One Lightning step is a whole epoch: its hooks cost more than a batch of these nets does.
        return [0]

    @abstractmethod
    def predict(self, rows: Rows) -> np.ndarray:
        """The probability of default, [rows]."""

    def predict_members(self, rows: Rows) -> np.ndarray:
        """[members, rows]; `predict` is their mean."""
        return self.predict(rows)[None]

    @abstractmethod
    def arrays(self) -> Arrays:
        """All that was learned, as numeric arrays."""

    @abstractmethod
    def restore(self, encoder: Encoder, arrays: Arrays) -> None:
        """The reverse of `arrays`. These may come from a damaged file: raise if they are unfit."""

    def facts(self) -> Mapping[str, float]:
        """Figures about the fit, which go to metrics.json under `model/`."""
        return {}

    def charts(self, rows: Rows) -> list[Chart]:
        """Figures for the report, drawn on test applicants as the lender knows them."""
        return []


class ClassicalModel(CreditModel):
    """A learner that is fitted in one call, on the CPU."""

    @abstractmethod
    def learn(self, rows: Rows, seed: int) -> None:
        """Fit on `rows`, which hold both outcomes and whose weights average about 1."""

    def training_step(self, _: Any) -> None:
        self.learn(self.lesson.train, self.lesson.seed)
        self.trainer.should_stop = True

    def configure_optimizers(self) -> None:
        return None
