from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pytest

from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder


@pytest.fixture(scope="session")
def make_rows():
    """make_rows(x, outcome, weight=..., propensity=...): a NaN outcome is a reject."""

    def make(x, outcome, **more):
        frame = pd.DataFrame(np.asarray(x, float).reshape(len(outcome), -1)).add_prefix("x")
        applications = Applications.of(frame, np.asarray(outcome, float), **more)
        return Encoder.fit(applications).encode(applications)

    return make


@dataclass
class FirstColumn:
    """A scorer whose PD is the first feature, so that results can be worked by hand."""

    rng: Any = field(default_factory=lambda: np.random.default_rng(0))
    fits: list = field(default_factory=list)

    def predict(self, rows):
        return rows.x[:, 0].astype(float)

    def refit(self, rows, *, warm=False, epochs=None):
        self.fits.append(rows)
        return self


@pytest.fixture
def first_column():
    return FirstColumn()


@pytest.fixture(scope="session")
def learner(recipe):
    """learner(accepts, "model=lr") is the scorer that a fit gives its inference method."""
    from rejnet.training.fit import Learner

    def make(accepts, *overrides):
        chosen = recipe(*(overrides or ["model=lr"]))
        return Learner(chosen, accepts, accepts[:0], None, np.random.default_rng(0))

    return make
