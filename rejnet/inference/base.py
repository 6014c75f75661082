"""What every inference method fills in."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from rejnet.data.rows import Rows
from rejnet.options import Configurable


class Scorer(Protocol):
    """The run's own learner, fitted on the accepts when first asked."""

    rng: np.random.Generator  # for all of a method's random draws

    def predict(self, rows: Rows) -> np.ndarray:
        """The probability of default."""

    def refit(self, rows: Rows, *, warm: bool = False, epochs: int | None = None) -> "Scorer":
        """The same learner fitted on `rows`. `warm` and `epochs` matter only to nets."""


class Inference(Configurable):
    """An `inference=` choice; by itself it ignores the rejects. Keywords are its YAML's options."""

    uses_rejects = True  # and so has nothing to do where there are none
    needs_rejects = True
    sees_hidden_outcomes = False
    reweights = False  # changes the accepts' weights, so a lending cycle gives it the whole pool
    arrivals_only = False  # in a lending cycle, wants only the accepts who came with these rejects

    def __init__(self) -> None:
        self.facts: dict[str, float] = {}  # go to metrics.json under `inference/`

    def check(self, model: Mapping[str, Any]) -> None:
        """Refuse, before any work, a model that this method cannot serve. It gets its `spec`."""

    def label(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        """Rows that stand in for the rejects."""
        return rejects[:0]

    def infer(self, accepts: Rows, rejects: Rows, scorer: Scorer) -> Rows:
        """All the labelled rows to train on. Methods that reweight the accepts override this."""
        return accepts + self.label(accepts, rejects, scorer)


class AcceptsOnly(Inference):
    """Infer nothing. A model that learns from unlabelled rejects still gets them."""

    name = "none"
    needs_rejects = False


class Oracle(Inference):
    """Train with the rejects' true outcomes: the upper reference, which no lender can have."""

    name = "oracle"
    needs_rejects = False
    sees_hidden_outcomes = True
