"""Decisions, reasons and counterfactuals for any saved model."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logit

from rejnet.audit.counterfactuals import Explainer
from rejnet.data.rows import Rows
from rejnet.training.fitted import Fitted

EDGE = 1e-12  # keeps the log-odds of a tree's certain leaves finite


class Reasons:
    """Declines those whose PD is above `cutoff`, and says why."""

    def __init__(
        self, fitted: Fitted, cutoff: float, fixed: Iterable[str], most_changes: int
    ) -> None:
        self.fitted, self.bar = fitted, logit(np.clip(cutoff, EDGE, 1 - EDGE))
        self.blank = fitted.encoder.encode_new(
            pd.DataFrame(np.nan, [0], list(fitted.encoder.kinds))
        )
        self.explainer = Explainer(
            fitted.encoder, self._margin, fixed=fixed, most_changes=most_changes
        )

    def _margin(self, x: np.ndarray, owners: np.ndarray) -> np.ndarray:
        rows = replace(self.blank[np.zeros(len(x), int)], x=x)
        return self.bar - logit(self.fitted.predict(rows).clip(EDGE, 1 - EDGE))

    def columns(self, rows: Rows) -> dict[str, list[str]]:
        explanations = self.explainer.explain(rows.x)
        return {
            "decision": ["decline" if each.declined else "approve" for each in explanations],
            "reasons": [each.reasons_in_words for each in explanations],
            "counterfactual": [each.words if each.declined else "" for each in explanations],
        }
