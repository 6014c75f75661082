"""A table of applicants for a Lightning Trainer."""

import os
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pytorch_lightning as pl
from torch.utils.data import DataLoader

from rejnet.data.applications import Portfolio
from rejnet.data.encoder import Encoder
from rejnet.data.from_frame import as_frame, from_frame
from rejnet.data.new_applicants import read_applicants
from rejnet.data.rows import Rows
from rejnet.data.split import Split, hold_out, stream
from rejnet.data.table import Table
from rejnet.errors import InputError, check_int, number

SCORING_ROWS = 50_000  # bounds the memory that the wide views take


class CreditDataModule(pl.LightningDataModule):
    """Splits, encodes and batches a raw table for a Lightning Trainer.

    `Trainer.predict` scores every row of `X` in order, so leave `y` out for new applicants.

    Args:
        X: A DataFrame or array, [rows, columns]. It may hold numbers, categories and gaps.
        y: 1 for a default, 0 for a repaid loan, and -1 or NaN for a reject.
        test: The share of all rows that is kept for `Trainer.test`.
        validation: The share of the other rows with an outcome that is kept for validation.
        batch_size: Rows in a batch. `auto` aims at about 24 steps an epoch.
        steps_per_execution: Optimiser steps in one Lightning step, as in `NeuralModel`.
        seed: Decides the split, the starting weights and the shuffling. It defaults to the seed of
            `seed_everything`, or 0.
        special: As in `RejectClassifier`.
        categorical: As in `RejectClassifier`.
        missing: As in `RejectClassifier`.
        **columns: The keywords of `RejectClassifier.fit`, such as `sample_weight` and `policy`.
    """

    def __init__(
        self,
        X: Any,
        y: Any = None,
        *,
        test: float = 0.3,
        validation: float = 0.2,
        batch_size: int | str = "auto",
        steps_per_execution: int | None = None,
        seed: int | None = None,
        special: Any = None,
        categorical: Any = None,
        missing: Any = None,
        **columns: Any,
    ) -> None:
        super().__init__()
        self.frame = as_frame(X)
        table = Table(special=special, categorical=categorical, missing=missing)
        y = np.full(len(self.frame), np.nan) if y is None else y
        self.applications = from_frame(self.frame, y, table, **columns)
        self.test, self.validation = (
            number("test", test, 0, 1),
            number("validation", validation, 0, 1),
        )
        self.batch_size = (
            batch_size if batch_size == "auto" else check_int("batch_size", batch_size)
        )
        if steps_per_execution is not None:
            check_int("steps_per_execution", steps_per_execution)
        self.steps_per_execution = steps_per_execution
        self.seed = (
            int(os.environ.get("PL_GLOBAL_SEED", 0)) if seed is None else check_int("seed", seed, 0)
        )

    @cached_property
    def is_test(self) -> np.ndarray:
        """True for each row of `X` that is a test row."""
        if not self.test:
            return np.zeros(len(self.frame), bool)
        portfolio = Portfolio(self.applications, np.full(len(self.frame), np.nan))
        return Split(self.test).sides(portfolio, self.seed)[1]

    @cached_property
    def _encoded(self) -> Rows:
        return Encoder.fit(self.applications[~self.is_test]).encode(self.applications)

    @property
    def _model(self) -> Any:
        return self.trainer and self.trainer.lightning_module

    def rows(self, part: str) -> Rows:
        """The encoded rows of one part: `train`, `valid`, `test` or `all`.

        If the Trainer's model is fitted already, its own encoder is used.
        """
        encoder = getattr(self._model, "encoder", None)
        if part == "all" and encoder is not None and self.trainer and self.trainer.predicting:
            return Rows.concatenate(self._read_for(encoder))  # to be scored, so no split is needed
        rows = self._encoded
        if encoder is not None and encoder is not rows.encoder:
            same = encoder == rows.encoder
            x = rows.x if same else np.concatenate([each.x for each in self._read_for(encoder)])
            rows = self._encoded = replace(rows, encoder=encoder, x=x)
        if part in ("all", "test"):
            return rows if part == "all" else rows[self.is_test]
        rest = rows[~self.is_test & (rows.weight > 0)]
        train, valid = hold_out(rest, self.validation, stream(self.seed, "validation"))
        return {"train": train, "valid": valid}[part]

    def _read_for(self, encoder: Encoder) -> list[Rows]:
        frame = self.frame
        if list(frame) == list(map(str, range(len(encoder.kinds)))) and not encoder.categories:
            frame = frame.set_axis(list(encoder.kinds), axis=1)  # an array, so by place
        return [rows for _, rows in read_applicants(frame, encoder)]

    def setup(self, stage: str | None = None) -> None:
        if stage == "fit" and self._model is not None:
            if getattr(self._model, "encoder", None) is None:
                vars(self).pop("_encoded", None)  # it may be another model's
            options = {"seed": self.seed, "steps_per_execution": self.steps_per_execution}
            self._model.adapt(self.rows("train"), self.rows("valid"), self.batch_size, **options)

    def teardown(self, stage: str | None = None) -> None:
        if stage == "fit" and self._model is not None:
            self._model.assign(None)

    @property
    def _fitting(self) -> bool:
        return self.trainer is not None and self.trainer.state.fn == "fit"

    def train_dataloader(self) -> Any:
        if self._fitting:  # the model cuts the batches, on its device
            return self._model.train_dataloader()
        rows = self.rows("train")
        size = self._plain_batch_size
        places: Any = range(len(rows))
        return DataLoader(places, size, shuffle=True, collate_fn=lambda some: rows[np.array(some)])

    def val_dataloader(self) -> Any:
        return self._model.val_dataloader() if self._fitting else self._scoring("valid")

    def test_dataloader(self) -> Any:
        return self._scoring("test")

    def predict_dataloader(self) -> Any:
        return self._scoring("all")

    def _scoring(self, part: str) -> Any:
        if not len(rows := self.rows(part)):
            option = "validation" if part == "valid" else part
            raise InputError(f"The CreditDataModule has no {option} rows. Raise {option}=.")
        size = SCORING_ROWS
        if self.trainer is not None:  # unpadded, unlike Lightning's sampler: no row counts twice
            rows = rows[self.trainer.global_rank :: self.trainer.world_size]
            stage = {"valid": "val", "all": "predict"}.get(part, part)
            if repr(getattr(self.trainer, f"limit_{stage}_batches")) != "1.0":
                size = self._plain_batch_size
        return Chunks([rows[i : i + size] for i in range(0, len(rows) or 1, size)])

    @property
    def _plain_batch_size(self) -> int:
        return self.batch_size if isinstance(self.batch_size, int) else 256


class Chunks:
    """Batches that are ready. Lightning would take a plain list for so many loaders."""

    def __init__(self, batches: list[Any]) -> None:
        self.batches = batches

    def __len__(self) -> int:
        return len(self.batches)

    def __iter__(self) -> Any:
        return iter(self.batches)
