"""How a fitted model does on test applicants, beside the references."""

from dataclasses import dataclass, field, replace

import numpy as np

from rejnet.data.rows import Rows
from rejnet.evaluation.level import level_ratio
from rejnet.inference.labels import odds_ratio
from rejnet.metrics import scores
from rejnet.metrics.collection import OF_DECISIONS, OF_SCORES
from rejnet.metrics.kickout import area_under_kickout
from rejnet.training.fitted import Fitted


@dataclass(frozen=True)
class Assessment:
    """Scores with the truth beside them. Nothing that trains is ever given one."""

    rows: Rows  # as the lender knows them
    truth: np.ndarray
    risk: np.ndarray
    references: dict[str, np.ndarray] = field(default_factory=dict)  # accepts_only, oracle
    alike: np.ndarray | None = None  # marks those who look like rejects, for the level

    @property
    def groups(self) -> dict[str, np.ndarray]:
        known, rejected = ~np.isnan(self.truth), self.rows.rejected
        groups = {"test": known, "test_accepted": known & ~rejected}
        groups["test_rejected"] = known & rejected
        return {name: group for name, group in groups.items() if name == "test" or group.any()}

    @property
    def unmeasured_rejects(self) -> int:
        return int((self.rows.rejected & np.isnan(self.truth)).sum())

    def lacks_rejects(self, any_in_data: bool) -> bool:
        """Whether the figures leave rejects out, and so are biased towards the accepts."""
        return bool(self.unmeasured_rejects or (any_in_data and "test_rejected" not in self.groups))

    def sample(
        self, group: str = "test", risk: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Scores, outcomes and weights of one of the `groups`."""
        risk, chosen = self.risk if risk is None else risk, self.groups[group]
        return risk[chosen], self.truth[chosen], self.rows.weight[chosen]

    def auc_interval(
        self, group: str = "test", against: np.ndarray | None = None
    ) -> tuple[float, float]:
        """For one of the `groups`: that of the AUC, or of its lead over the scores `against`."""
        chosen = self.groups[group]
        other = None if against is None else against[chosen]
        return scores.auc_interval(*self.sample(group), other, group=self.rows.group[chosen])

    def metrics(self, threshold: float = 0.5) -> dict[str, float]:
        figures: dict[str, float] = {}
        for group in self.groups:
            risk, outcome, weight = self.sample(group)
            figures |= _measure(f"{group}/", risk, outcome, weight, threshold)
            figures[f"{group}/auc_low"], figures[f"{group}/auc_high"] = self.auc_interval(group)
            figures[f"{group}/rows"] = len(risk)
            figures[f"{group}/default_rate"] = (
                outcome @ weight / weight.sum() if weight.any() else np.nan
            )
        for name, reference in self.references.items():
            for group in self.groups:
                prefix = f"{name}{group.removeprefix('test')}/"
                figures |= _measure(prefix, *self.sample(group, reference), threshold)
        if "accepts_only" in self.references:
            figures["gain/auc"] = figures["test/auc"] - figures["accepts_only/auc"]
            interval = self.auc_interval(against=self.references["accepts_only"])
            figures["gain/auc_low"], figures["gain/auc_high"] = interval
            baseline, rows = self.references["accepts_only"], self.rows
            figures["gain/auk"] = area_under_kickout(
                self.risk, baseline, self.truth, rows.rejected, rows.weight
            )
        return figures | self._levels()

    def odds(self) -> dict[str, float]:
        """The odds of the rejects' mean PD over those of the accepts'."""
        sides = self.rows.weight * [self.rows.rejected, ~self.rows.rejected]
        if not sides.any(1).all():
            return {}
        ratio = odds_ratio(*(sides @ self.risk / sides.sum(1)))
        return {"model/odds_ratio": ratio} if np.isfinite(ratio) else {}

    def _levels(self) -> dict[str, float]:
        if (alike := self.alike) is None or self.unmeasured_rejects:
            return {}
        alike, levels = alike & self.groups["test"], {}
        for name, risk in {"test": self.risk, **self.references}.items():
            ratio = level_ratio(risk[alike], self.truth[alike], self.rows.weight[alike])
            levels[f"{name}/level"] = abs(np.log(ratio)) if ratio else np.nan
            levels[f"{name}/level_ratio"] = ratio
        return levels

    def member_metrics(self, fitted: Fitted) -> dict[str, float]:
        if getattr(fitted.model, "members", 1) == 1:
            return {}
        known = self.groups["test"]
        measured = replace(self, rows=self.rows[known], truth=self.truth[known])
        return {
            f"member_{index}/{name}": getattr(scores, name)(*measured.sample(risk=risk))
            for index, risk in enumerate(fitted.predict_members(measured.rows))
            for name in ("auc", "ks", "brier", "log_loss")
        }


def _measure(
    prefix: str, risk: np.ndarray, outcome: np.ndarray, weight: np.ndarray, threshold: float
) -> dict[str, float]:
    options = {name: {"threshold": threshold} for name in OF_DECISIONS}
    return {
        prefix + name: getattr(scores, name)(risk, outcome, weight, **options.get(name, {}))
        for name in sorted([*OF_SCORES, *OF_DECISIONS])
    }
