"""Decisions, reasons and counterfactuals for any saved model."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logit

from rejnet.audit.counterfactuals import REASONS, Explainer, Explanation
from rejnet.data.knock_outs import broken, knocked_out
from rejnet.data.reading import count_of
from rejnet.data.rows import Rows
from rejnet.models.scorecard import Scorecard, card_of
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
        margin = self.bar - logit(self.fitted.predict(rows).clip(EDGE, 1 - EDGE))
        # A change must not break a rule. Who breaks one is told so, and offered no change.
        rules = [rule for rule in self.fitted.knock_outs if rule.place < x.shape[1]]
        return np.where(knocked_out(rules, x), np.minimum(margin, -1), margin)

    def columns(self, rows: Rows) -> dict[str, list[str]]:
        rules = broken(self.fitted.knock_outs, rows.for_rules)
        others = iter(self.explainer.explain(rows.x[rules == ""]))
        explanations = [
            Explanation(True, reasons=[f"{rule}, which is always declined"])
            if rule
            else next(others)
            for rule in rules
        ]
        if (card := card_of(self.fitted)) is not None:
            declined = np.flatnonzero([each.declined for each in explanations] & (rules == ""))
            for row, reasons in zip(declined, self._points_lost(card, rows[declined]), strict=True):
                explanations[row] = replace(explanations[row], reasons=reasons)
        return {
            "decision": ["decline" if each.declined else "approve" for each in explanations],
            "reasons": [each.reasons_in_words for each in explanations],
            "counterfactual": [each.words if each.declined else "" for each in explanations],
        }

    def _points_lost(self, card: Scorecard, rows: Rows) -> list[list[str]]:
        """For each applicant, the columns in which they are furthest from the best bin."""
        lost, places, moves = card.points_lost(rows), list(card.bin_points), self.explainer.moves

        def reason(row: int, index: int) -> str:
            own, count = moves[place := places[index]], int(lost[row, index])
            value = own.say(rows.x[row, place])
            return f"{own.column.name} is {value} ({count_of(count, 'point')} lost)"

        return [
            [reason(row, index) for index in worst if lost[row, index]]
            for row, worst in enumerate(np.argsort(-lost, kind="stable")[:, :REASONS])
        ]
