"""A model ready to score: encoder, learner and calibration together."""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from rejnet.data.encoder import Encoder
from rejnet.data.rows import Rows
from rejnet.options import Spec, build
from rejnet.training.calibration import Curve
from rejnet.training.module import Arrays, CreditModel

SCORING_ROWS = 50_000  # bounds the memory that the wide views take


@dataclass
class Fitted:
    spec: Spec
    encoder: Encoder
    model: CreditModel
    curve: Curve = field(default_factory=Curve)
    facts: dict[str, float] = field(default_factory=dict)

    def predict(self, rows: Rows) -> np.ndarray:
        """The probability of default."""
        if 0 < len(rows) <= SCORING_ROWS:
            return self.curve(self.model.predict(rows))
        starts = range(0, len(rows), SCORING_ROWS)
        return np.concatenate([[], *(self.predict(rows[i : i + SCORING_ROWS]) for i in starts)])

    def score(self, frame: pd.DataFrame) -> np.ndarray:
        """The same for raw columns, matched by name."""
        return self.predict(self.encoder.encode_new(frame))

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
    def unpack(cls, description: dict[str, Any], arrays: Arrays) -> Self:
        encoder = Encoder.from_json(description["encoder"])
        model = build(description["model"], CreditModel, "model", trusted=False)
        model.restore(encoder, arrays)
        curve = Curve(**description["calibration"])
        return cls(description["model"], encoder, model, curve, description["facts"])
