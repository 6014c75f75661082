"""What each cut-off on a model's PD would bring: approvals, defaults and profit, with ranges.

A loan counts with its outcome. A reject counts with the anchored model's PD, whichever model sets
the cut-off, so that a model is never the judge of its own labels.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from rejnet.data.groups import sum_of_squares
from rejnet.data.rows import Rows
from rejnet.evaluation.cutoff import Cutoffs
from rejnet.evaluation.rejects import RANGE_ERRORS, RejectOutcomes
from rejnet.evaluation.trial_loans import FEWEST_LOANS
from rejnet.inference.labels import band_edges
from rejnet.metrics.doubly_robust import Terms
from rejnet.stats.intervals import Interval, share

RATES = np.arange(1, 101) / 100
BANDS = 10
POWER = 0.8


@dataclass(frozen=True)
class Strategy:
    """The test applicants. A group of them is an array of each one's part in it, from 0 to 1."""

    rows: Rows  # weights add up to 1
    risk: np.ndarray  # infinite for those whom a knock-out rule declines
    defaults: np.ndarray  # the outcome, or else the inferred chance of a default
    truth: np.ndarray | None = None  # where outcomes were only hidden; no forecast reads it
    # Standard deviations, downwards and upwards, of the error in the inferred log-odds.
    doubt: np.ndarray = field(default_factory=lambda: np.zeros(2))
    stress: float = RANGE_ERRORS  # as `RejectOutcomes.stress`

    @classmethod
    def forecast(
        cls, rows: Rows, risk: np.ndarray, truth: np.ndarray, outcomes: RejectOutcomes | None
    ) -> Self | None:
        """None if the test rows have no loan with an outcome, or none that could be approved."""
        accepted = ~rows.rejected
        finished = rows.weight @ (accepted & rows.known)
        if not rows.weight @ (accepted & rows.known & np.isfinite(risk)):
            return None
        # Finished loans stand for those still running, which keeps the approval rate right.
        factor = np.where(accepted, rows.known * (rows.weight @ accepted) / finished, 1)
        kept = rows.weight * factor > 0
        rows = rows.reweighted(factor / (rows.weight @ factor))[kept]
        risk, truth, unseen = risk[kept], truth[kept], ~rows.known
        if not unseen.any():
            return cls(rows, risk, rows.outcome)
        assert outcomes is not None
        defaults = rows.outcome.copy()
        defaults[unseen] = outcomes.risk(rows[unseen])
        hidden = None if np.isnan(truth).any() else truth
        return cls(rows, risk, defaults, hidden, outcomes.doubt(rows[unseen]), outcomes.stress)

    @property
    def today(self) -> np.ndarray:
        return 1.0 * ~self.rows.rejected

    def size(self, group: np.ndarray) -> float:
        return float(self.rows.weight @ group)

    def mean(self, values: np.ndarray, group: np.ndarray) -> float:
        size = self.size(group)
        return self.size(group * np.nan_to_num(values)) / size if size else np.nan

    @cached_property
    def _cutoffs(self) -> Cutoffs:
        return Cutoffs.of(self.risk, self.rows.weight)

    def cutoff(self, rate: float) -> float:
        """The one whose approval rate is nearest to `rate`."""
        return float(self._cutoffs.nearest(rate)[0])

    def approving(self, rate: float) -> np.ndarray:
        """The safest `rate` of the applicants. Those tied at the margin each count in part."""
        cutoffs, rates = self._cutoffs.pds, self._cutoffs.rates
        margin = cutoffs[min(int(rates.searchsorted(rate)), len(rates) - 1)]
        safer, tied = self.risk < margin, self.risk == margin
        return safer + tied * np.clip((rate - self.size(safer)) / self.size(tied), 0, 1)

    def _assumed(self, group: np.ndarray, errors: float = RANGE_ERRORS) -> np.ndarray:
        """How far down and up the error in the rejects' PDs can move the group's default rate."""
        unseen = group * ~self.rows.known
        if not self.size(unseen):
            return np.zeros(2)
        rate = np.clip(self.mean(self.defaults, unseen), 1e-4, 1 - 1e-4)
        ends = expit(logit(rate) + errors * self.doubt * [-1, 1])
        return np.abs(ends - rate) * self.size(unseen) / self.size(group)

    def _widening(self, parts: np.ndarray) -> float:
        """The factor on a standard error where one borrower's `parts` move together."""
        apart = parts @ parts
        return max(sum_of_squares(parts, self.rows.group) / apart, 1) ** 0.5 if apart else 1.0

    def default_rate(self, group: np.ndarray) -> Interval:
        """The range allows for the luck of the test sample, and for error in the rejects' PDs."""
        if not self.size(group):
            return Interval()
        weight = self.rows.weight * group
        widening = self._widening(weight * (self.defaults - self.mean(self.defaults, group)))
        luck = share(self.defaults, weight, RANGE_ERRORS * widening)
        down, up = np.hypot([luck.value - luck.low, luck.high - luck.value], self._assumed(group))
        return Interval(luck.value, max(luck.value - down, 0), min(luck.value + up, 1))

    def change(self, group: np.ndarray, errors: float = RANGE_ERRORS) -> Interval:
        """The group's default rate less today's. Loans that are in both add little to the range.

        It allows for so many standard `errors` in what is assumed of the rejects.
        """
        groups = group, self.today
        rates = [self.mean(self.defaults, each) for each in groups]
        new, old = (self.rows.weight * each / self.size(each) for each in groups)
        if_bad, if_good = (new * (y - rates[0]) - old * (y - rates[1]) for y in (1, 0))
        luck = RANGE_ERRORS * np.sqrt(self.defaults @ if_bad**2 + (1 - self.defaults) @ if_good**2)
        luck *= self._widening(self.defaults * if_bad + (1 - self.defaults) * if_good)
        (down, up), change = np.hypot(luck, self._assumed(group, errors)), rates[0] - rates[1]
        return Interval(change, change - down, change + up)

    def describe(self, group: np.ndarray) -> dict[str, float]:
        rate, known = self.default_rate(group), self.rows.known
        figures = rate.named("default_rate") | {
            "observed_default_rate": self.mean(self.defaults, group * known),
            "inferred_share": self.mean(~known, group),
        }
        if self.truth is not None:
            figures["true_default_rate"] = self.mean(self.truth, group)
        return figures

    def profits(self, group: np.ndarray, terms: Terms) -> dict[str, float]:
        """For each applicant, approved or not, with loans of 1."""

        def profit(group: np.ndarray, rate: float) -> float:
            return self.size(group) * (terms.gain - (terms.gain + terms.loss) * np.nan_to_num(rate))

        rate, seen = self.default_rate(group), group * self.rows.known
        ends = Interval(*(profit(group, each) for each in (rate.value, rate.high, rate.low)))
        figures = ends.named("profit")
        figures["observed_profit"] = profit(seen, self.mean(self.defaults, seen))
        if self.truth is not None:
            figures["true_profit"] = profit(group, self.mean(self.truth, group))
        return figures

    def table(self, terms: Terms) -> pd.DataFrame:
        """strategy.csv: a row for today's and each percent of approvals, unless PDs are tied."""

        def row(cutoff: float) -> dict[str, float]:
            group = 1.0 * (self.risk <= cutoff)
            return (
                {"approval_rate": round(self.size(group), 9), "cutoff": cutoff}
                | self.describe(group)
                | {"swap_in": self.size(group > self.today)}
                | {"swap_out": self.size(group < self.today)}
                | self.profits(group, terms)
            )

        rates = np.union1d(RATES, self.size(self.today))
        return pd.DataFrame(map(row, dict.fromkeys(map(self.cutoff, rates))))

    @cached_property
    def swap_sets(self) -> dict[str, np.ndarray]:
        """Who changes sides at today's approval rate, and who does not."""
        old = self.today
        new = self.approving(self.size(old))
        return {
            "Approved by both": new * old,
            "Swapped in": new * (1 - old),
            "Swapped out": (1 - new) * old,
            "Declined by both": (1 - new) * (1 - old),
        }

    def gains(self) -> pd.DataFrame:
        """A row for each tenth of the applicants, from the safest."""
        eligible = np.isfinite(self.risk)
        edges = band_edges(self.risk[eligible], self.rows.weight[eligible], BANDS)
        band = np.where(eligible, edges.searchsorted(self.risk), BANDS + 1)

        def row(index: int) -> dict[str, float]:
            group = 1.0 * (band == index)
            return {
                "cutoff": self.risk[band == index].max(),
                "share": self.size(group),
                "approved_today": self.mean(self.today, group),
                "mean_pd": self.mean(self.risk.clip(max=1), group),
                **self.describe(group),
                "defaults_declined": self.size((band > index) * self.defaults)
                / (self.size(self.defaults) or np.nan),
            }

        return pd.DataFrame(map(row, np.unique(band[eligible])))

    @cached_property
    def metrics(self) -> dict[str, float]:
        """The `strategy/` keys: the two ways to better today's policy. None without rejects."""
        if not self.rows.rejected.any():
            return {}
        today = self.size(self.today)
        same = self.approving(today)
        rates = np.unique(np.r_[RATES, today].clip(max=round(self._cutoffs.rates[-1], 12)))
        changes = [self.change(self.approving(rate)) for rate in rates]
        most = [
            _last_zero(rates, np.array([getattr(each, end) for each in changes]))
            for end in ("value", "high", "low")
        ]
        figures = {
            "old_approval_rate": today,
            "old_default_rate": self.mean(self.defaults, self.today),
            "cutoff": self.cutoff(today),
            **self.default_rate(same).named("default_rate"),
            **self.change(same).named("default_rate_change"),
            "default_rate_change_stressed": self.change(same, self.stress).high,
            **Interval(*most).named("approval_rate"),
            **self._overturning(same),
        }
        if self.truth is not None:
            true = np.array([self.mean(self.truth, self.approving(rate)) for rate in rates])
            figures["true_default_rate"] = self.mean(self.truth, same)
            figures["true_approval_rate"] = _last_zero(rates, true - figures["old_default_rate"])
        return {f"strategy/{name}": float(value) for name, value in figures.items()}

    def _overturning(self, new: np.ndarray) -> dict[str, float]:
        """The default rate that is assumed of those swapped in, and what it would have to be."""
        entering = self.swap_sets["Swapped in"]
        allowed = self.mean(self.defaults, self.today) * self.size(new)
        left = allowed - self.size(self.swap_sets["Approved by both"] * self.defaults)
        even, assumed = left / (self.size(entering) or np.nan), self.default_rate(entering)
        return assumed.named("swap_in_default_rate") | {
            "break_even_default_rate": even,
            "trial_loans_to_settle": loans_to_tell_apart(assumed.value, even),
        }


def loans_to_tell_apart(first: float, second: float) -> float:
    """How many loans of each of two default rates show which is higher, in POWER of all trials."""
    first, second = np.clip([first, second], 0, 1)
    if not abs(first - second) > 0:
        return np.nan
    noise = first * (1 - first) + second * (1 - second)
    loans = noise * ((RANGE_ERRORS + ndtri(POWER)) / (first - second)) ** 2
    return float(max(np.ceil(loans), FEWEST_LOANS))


def _last_zero(rates: np.ndarray, excess: np.ndarray) -> float:
    """The highest approval rate with no excess of defaults; 0 if there is none."""
    if not len(within := np.flatnonzero(excess <= 1e-12)):
        return 0.0
    ends = slice(within[-1], within[-1] + 2)
    return float(np.interp(0, excess[ends], rates[ends]))
