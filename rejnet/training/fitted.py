"""A model ready to score: encoder, learner and calibration together."""

import zlib
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rejnet import _moved
from rejnet.data.datamodule import SCORING_ROWS
from rejnet.data.encoder import Encoder
from rejnet.data.groups import ALONE
from rejnet.data.new_applicants import read_applicants
from rejnet.data.rows import Rows
from rejnet.errors import InputError, one_of
from rejnet.options import Spec, build
from rejnet.training.calibration import Curve
from rejnet.training.module import Arrays, CreditModel


@dataclass
class Fitted:
    """A model that is ready to score. `load_model` and `Recipe.fit` return one.

    Attributes:
        spec: The model's class and options.
        encoder: Turns raw columns into the numbers that the model reads.
        model: The trained model.
        curve: The calibration, which is applied to the model's probabilities.
        facts: Figures about the fit, under their names in metrics.json.
        inference_model: The model that the inference method fitted, if any. It is not saved.
    """

    spec: Spec
    encoder: Encoder
    model: CreditModel
    curve: Curve = field(default_factory=Curve)
    facts: dict[str, float] = field(default_factory=dict)
    inference_model: CreditModel | None = field(default=None, kw_only=True, repr=False)

    def predict(self, rows: Rows) -> np.ndarray:
        """The calibrated probability of default of encoded applicants, [rows]."""
        if 0 < len(rows) <= SCORING_ROWS:
            return self.curve(self.model.predict(rows))
        starts = range(0, len(rows), SCORING_ROWS)
        return np.concatenate([[], *(self.predict(rows[i : i + SCORING_ROWS]) for i in starts)])

    def predict_members(self, rows: Rows) -> np.ndarray:
        """The same from each member of a net, [members, rows]."""
        return self.curve(self.model.predict_members(rows))

    def score(self, frame: pd.DataFrame) -> np.ndarray:
        """The calibrated probability of default of each applicant in a raw table, [rows].

        Columns are matched by name, and read as they were in training.
        """
        chunks = read_applicants(frame, self.encoder) if len(frame) else ()
        return np.concatenate([[], *(self.predict(rows) for _, rows in chunks)])

    def points_table(self) -> pd.DataFrame:
        """A scorecard's base points, and then a row for each bin of each of its columns."""
        return self._scorecard().table()

    def to_sql(self, dialect: str = "sqlite", id: str | None = None) -> str:
        """A scorecard as one query, which scores a table called `applicants`.

        Args:
            dialect: `sqlite`, `duckdb` or `postgres`, which all get the same standard SQL.
            id: A column to copy beside the points and the PD.
        """
        one_of("dialect", dialect, ["sqlite", "duckdb", "postgres"])
        return str(self._scorecard().to_sql(self, id))

    def _scorecard(self) -> Any:
        if not hasattr(self.model, "to_sql") or isinstance(self, CrossFitted):
            raise InputError(
                f"Only a single scorecard has points, and this is {self.model.name}. "
                "Fit model=scorecard, with inference=anchored if there are rejects."
            )
        return self.model

    def pack(self) -> tuple[dict[str, Any], Arrays]:
        """JSON and arrays, from which `unpack` rebuilds it."""
        description = {
            "model": dict(self.spec),
            "encoder": self.encoder.to_json(),
            "calibration": asdict(self.curve),
            "facts": self.facts,
        }
        return description, {k: np.array(v, order="C") for k, v in self.model.arrays().items()}

    @classmethod
    def unpack(
        cls, description: dict[str, Any], arrays: Arrays, trust: Sequence[str] = ()
    ) -> "Fitted":
        if "folds" in description:
            shared = dict(description)
            folds = [
                Fitted.unpack(shared | own, within(f"fold {fold}", arrays), trust)
                for fold, own in enumerate(shared.pop("folds"))
            ]
            return CrossFitted.of(folds)
        description, arrays = deepcopy(description), dict(arrays)
        _moved.upgrade("spec", description["model"])
        spec = dict(description["model"])
        _moved.upgrade("model", description, arrays)
        encoder = Encoder.from_json(description["encoder"])
        model = build(description["model"], CreditModel, "model", trusted=False, trust=trust)
        model.restore(encoder, arrays)
        model.encoder = encoder
        curve = Curve(**description["calibration"])
        return Fitted(spec, encoder, model, curve, description["facts"])


@dataclass
class CrossFitted(Fitted):
    """A model for each fold, which scores that fold's applicants and never saw their outcomes.

    An applicant's fold follows from their `data.group`, or else from their columns, and then this
    holds however they are scored.
    """

    folds: list[Fitted] = field(default_factory=list)

    @classmethod
    def of(cls, folds: list[Fitted]) -> "CrossFitted":
        return cls(**vars(folds[0]), folds=folds)

    @staticmethod
    def fold_of(rows: Rows, folds: int) -> np.ndarray:
        x = np.where(
            np.isnan(rows.x), np.inf, rows.x + 0
        )  # one bit pattern for a gap, and one for zero
        hashes = np.array([zlib.crc32(row.tobytes()) for row in x], int)
        return np.where(rows.group == ALONE, hashes, rows.group) % folds

    def _by_fold(self, scores: list[np.ndarray], rows: Rows) -> np.ndarray:
        return np.choose(self.fold_of(rows, len(self.folds)), scores)

    def predict(self, rows: Rows) -> np.ndarray:
        return self._by_fold([each.predict(rows) for each in self.folds], rows)

    def predict_members(self, rows: Rows) -> np.ndarray:
        return self._by_fold([each.predict_members(rows) for each in self.folds], rows)

    def pack(self) -> tuple[dict[str, Any], Arrays]:
        arrays: Arrays = {}
        for fold, each in enumerate(self.folds):
            arrays |= under(f"fold {fold}", each.pack()[1])
        own = [{"calibration": asdict(each.curve)} for each in self.folds]
        return self.folds[0].pack()[0] | {"folds": own}, arrays


def under(prefix: str, named: dict[str, Any]) -> dict[str, Any]:
    return {f"{prefix}/{name}": value for name, value in named.items()}


def within(prefix: str, named: dict[str, Any]) -> dict[str, Any]:
    """The reverse of `under`."""
    start = f"{prefix}/"
    return {k.removeprefix(start): v for k, v in named.items() if k.startswith(start)}
