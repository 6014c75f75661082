"""Finding a column's bins. optbinning solves for them, and only this file imports it.

It is given a summary of the column, as the smoothed weight of defaults and of repaid loans in each
of about fifty cells. So its time does not grow with the rows, and it never meets a gap or a code.
"""

import math
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import pairwise

import numpy as np
from scipy.special import logit

from rejnet.data.encoder import Category, Number
from rejnet.data.rows import Rows
from rejnet.errors import InputError
from rejnet.inference.labels import quantiles
from rejnet.models.scorecard.bins import Bins, count_bins, place
from rejnet.models.scorecard.evidence import PULLS, STRONG, Cells, Evidence, deviance
from rejnet.models.scorecard.given import with_the_rest
from rejnet.models.scorecard.jumps import with_jumps

CELLS = 50
TAILS = np.array([0.002, 0.005, 0.01])  # further cells at each end, where a few can differ widely
# A value with this share gets a cell alone. Less will do at an end, where codes and caps lie.
SPIKE, END_SPIKE = 0.05, 0.005
# In log-likelihood on held-out rows. A random column reaches it under one time in twenty.
LEAST_GAIN = {Number: 1.5, Category: 2.5}
ALIKE = 0.05  # in weight of evidence; neighbours that are nearer would get the same points
FOLDS = 20  # with fewer, the luck of the folds decides whether a weak column gets on
# A monotone column is contradicted if a free one gains this much more on held-out rows: in
# log-likelihood, in information value, and as a share of its own gain.
CONTRADICTED = (STRONG, 0.08, 0.3)
TOTAL_WEIGHT = 1e7  # optbinning rounds weights down to whole numbers
# A solver that is stopped by the clock gives another answer on a busy machine. It takes a tenth of
# a second, so a day is no limit.
SOLVER_SECONDS = 86_400
TRENDS = {1: "ascending", -1: "descending", 0: None}


def require_optbinning() -> None:
    if find_spec("optbinning") is None:
        raise InputError(
            "Training model=scorecard needs optbinning, which is not installed. Run "
            "`pip install 'rejnet[scorecard]'`, or in a checkout `make install`."
        )


@dataclass(frozen=True)
class Binned:
    bins: Bins
    held_out: np.ndarray  # each row's weight of evidence, by the folds that it is not in
    gain: float  # as in `Evidence`
    contradicted: bool = False  # whether its risk clearly does not run the way that it must


@dataclass(frozen=True)
class Binner:
    rows: Rows
    fold: np.ndarray
    max_bins: int
    min_share: float

    def find(
        self, index: int, direction: int | None, *, kept: bool = False, strict: bool = False
    ) -> Binned:
        """A `kept` column is never smoothed until it is flat. No jump breaks a `strict` trend."""
        column, rows = self.rows.encoder.columns[index], self.rows
        if isinstance(column, Number):
            fine = fine_edges(column, rows.x[:, index], rows.weight)
        else:
            named = np.array([level is not None for level in column.levels] + [False])
            fine = with_the_rest(column, np.where(named, named.cumsum() - 1, -1))
        cell, cells = self._cells(index, fine, direction)
        if direction is not None and not (strict and direction):
            cells = with_jumps(cells)
        evidence = Evidence.of(cells, PULLS[:3] if kept else PULLS)
        (bad, total), rates = cells.summed, evidence.rates[: cells.ordinary]
        hopeful = kept or evidence.gain >= LEAST_GAIN[type(column)]
        if isinstance(column, Number):
            cuts = fine[self._starts(bad, total, rates, hopeful) - 1]
        else:
            order = np.argsort(rates, kind="stable")
            starts = self._starts(bad[order], total[order], rates[order], hopeful)
            group = np.r_[starts.searchsorted(order.argsort(), "right"), -1, -1]
            cuts = with_the_rest(column, group[fine])
        binned = self._binned(index, cuts, cell, evidence)
        if not direction or cells.ordinary < 2:
            return binned
        freed = with_jumps(replace(cells, direction=0, apart=()))
        if freed.misfit > cells.misfit - STRONG:  # not even on the rows that shaped it
            return binned
        free, rate = Evidence.of(freed).gain, rows.default_rate
        information = rows.weight.sum() * rate * (1 - rate)
        bars = np.multiply(CONTRADICTED, [1, information / 2, free])
        return replace(binned, contradicted=bool(free - evidence.gain > bars.max()))

    def take(self, index: int, cuts: np.ndarray, direction: int | None) -> Binned:
        """Bins that were set by hand did not come from these rows, so they are hardly smoothed."""
        cell, cells = self._cells(index, cuts, direction or None)
        return self._binned(index, cuts, cell, Evidence.of(cells, PULLS[:1]))

    def _cells(
        self, index: int, cuts: np.ndarray, direction: int | None
    ) -> tuple[np.ndarray, Cells]:
        column, rows = self.rows.encoder.columns[index], self.rows
        cell, count = place(column, cuts, rows.x[:, index]), count_bins(column, cuts)
        bad, total = (
            np.bincount(self.fold * count + cell, each, FOLDS * count).reshape(FOLDS, count)
            for each in (rows.weight * rows.outcome, rows.weight)
        )
        return cell, Cells(bad, total, Bins(column, cuts, *np.zeros((3, 0))).ordinary, direction)

    def _binned(self, index: int, cuts: np.ndarray, cell: np.ndarray, evidence: Evidence) -> Binned:
        column, rows = self.rows.encoder.columns[index], self.rows
        own, count = place(column, cuts, rows.x[:, index]), count_bins(column, cuts)
        total, bad, smoothed = (
            np.bincount(own, rows.weight * each, count)
            for each in (1, rows.outcome, evidence.rates[cell])
        )
        rates = np.divide(smoothed, total, out=np.full(count, rows.default_rate), where=total > 0)
        bins = Bins(column, cuts, total, bad, logit(rows.default_rate) - logit(rates))
        return Binned(bins, evidence.held_out[self.fold, cell], evidence.gain)

    def _starts(
        self, bad: np.ndarray, total: np.ndarray, rates: np.ndarray, hopeful: bool
    ) -> np.ndarray:
        """The cells that start a new bin. A small bin stays only on strong evidence.

        The smoothed `rates` already run the way that they must, and so will any bins of them.
        The solver takes most of the time, so it is spared unless the column may get on the card.
        """
        starts = np.flatnonzero(np.diff(logit(rates), prepend=np.inf).round(3))
        if len(starts) < 2 or np.ptp(logit(rates)) < ALIKE:
            return np.zeros(0, int)
        if len(starts) > self.max_bins and not hopeful:
            starts = starts[np.arange(self.max_bins) * len(starts) // self.max_bins]
        if len(starts) > self.max_bins:
            defaults, repaid = (np.add.reduceat(total * y, starts) for y in (rates, 1 - rates))
            starts = starts[np.r_[0, bin_starts(defaults, repaid, 0, self.max_bins, 0)]]
        while len(starts) > 1:
            b, t, s = (np.add.reduceat(each, starts) for each in (bad, total, total * rates))
            gap = np.abs(np.diff(logit((s + 1e-12) / (t + 2e-12))))
            pooled = (b[1:] + b[:-1]) / np.maximum(t[1:] + t[:-1], 1e-300)
            proof = deviance(b[1:], t[1:], pooled) + deviance(b[:-1], t[:-1], pooled)
            small = np.minimum(t[1:], t[:-1]) < self.min_share * total.sum()
            if not (weak := (gap < ALIKE) | (small & (proof < STRONG))).any():
                break
            starts = np.delete(starts, 1 + np.where(weak, gap, np.inf).argmin())
        return starts[1:]


def fine_edges(column: Number, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Round numbers, each of which is the lowest value of a cell."""
    ordinary = ~np.isnan(column.split(values)[0]) & (weight > 0)
    steps, step = np.unique(values[ordinary], return_inverse=True)
    if len(steps) <= CELLS:
        return np.array([roundest(low, high) for low, high in pairwise(steps)])
    mass = np.bincount(step, weight[ordinary])
    least = np.r_[END_SPIKE, np.full(len(steps) - 2, SPIKE), END_SPIKE]
    spikes, big = np.flatnonzero(mass >= least * mass.sum()), steps[mass >= SPIKE * mass.sum()]
    # An edge lies anywhere between two steps, so a spike's neighbours must be steps too.
    beside = np.r_[spikes - 1, spikes, spikes + 1].clip(0, len(steps) - 1)
    shares = np.r_[np.linspace(0, 1, CELLS + 1), TAILS, 1 - TAILS]
    steps = np.union1d(quantiles(steps, mass, shares), steps[beside])
    # Arrears that are smaller than any in training are still arrears, so the edge keeps close.
    low, high = steps[:-1], steps[1:]
    close = np.maximum(1 if column.integer else (high - low) / 10, np.spacing(abs(low) + abs(high)))
    high = np.where(np.isin(low, big), np.minimum(low + close, high), high)
    low = np.where(np.isin(high, big), np.maximum(high - close, low), low)
    return np.array([roundest(*pair) for pair in zip(low, high, strict=True)])


def roundest(low: np.float32, high: np.float32) -> float:
    """The number with the fewest digits that is above `low` and at most `high`, in float32."""
    if low < 0 <= high:
        return 0.0
    first = math.floor(math.log10(max(abs(low), abs(high))))
    for power in range(first, first - 9, -1):
        for step in (10, 5):
            near = math.floor(float(high) / (step * 10.0 ** (power - 1)))
            for count in (near + 1, near):
                if low < np.float32(edge := float(f"{count * step}e{power - 1}")) <= high:
                    return edge
    return float(high)


def bin_starts(
    bad: np.ndarray, good: np.ndarray, direction: int, max_bins: int, least: float
) -> np.ndarray:
    """The cells that start a new bin, for the most information value with `least` weight a bin."""
    total = bad.sum() + good.sum()
    if len(bad) < 2 or total < 2 * least or not (bad.any() and good.any()):
        return np.zeros(0, int)
    from optbinning import OptimalBinning

    binning = OptimalBinning(
        monotonic_trend=TRENDS[direction],
        max_n_bins=max_bins,
        min_prebin_size=max(least / total, 1e-4),
        solver="mip",  # the default one races threads, and the winner settles ties
        mip_solver="cbc",  # ten times as fast as the default
        time_limit=SOLVER_SECONDS,
        random_state=0,
    )
    cells, weight = np.arange(len(bad), dtype=float), np.r_[bad, good] * TOTAL_WEIGHT / total
    binning.fit(np.tile(cells, 2), np.repeat([1, 0], len(bad)), weight)
    return np.ceil(binning.splits).astype(int)
