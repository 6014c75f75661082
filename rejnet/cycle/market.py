"""Who applies in which cycle, and what would become of their loans. The lender never sees this."""

import logging
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rejnet.cycle.book import Book
from rejnet.cycle.generator import with_simulated_rejects
from rejnet.cycle.protocol import Plan, rows_of
from rejnet.data.applications import Applications, Portfolio
from rejnet.data.groups import borrowers, shuffled, with_their_others
from rejnet.data.split import stream
from rejnet.errors import InputError

log = logging.getLogger(__name__)
FEWEST_AT_START = 10
FEWEST_ARRIVALS = 2


@dataclass(frozen=True)
class Market:
    applicants: Applications  # in order of arrival, all with their true outcomes
    cohort: np.ndarray  # the cycle in which each applies; 0 is the starting portfolio
    place: np.ndarray  # random, even over [0, 1) in each cohort; the lowest are held out of fits
    source: np.ndarray  # each one's row in the data, from 0; -1 for an invented applicant
    population: Applications  # never apply
    population_source: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))

    @classmethod
    def of(cls, portfolio: Portfolio, plan: Plan, seed: int) -> Self:
        source = _with_outcomes(portfolio, plan)
        everyone, real = portfolio.revealed()[source], len(source)
        start = rows_of(plan.start, real)
        share = plan.simulated_rejects
        if invented := round(max(real - start, 0) * share / (1 - share)):
            named = [(name, "data.protected") for name in everyone.roles.protected]
            jointly = [str(everyone.column(*each).name) for each in named + plan.costs.columns]
            everyone = with_simulated_rejects(everyone, invented, jointly, stream(seed, "rejects"))
            source = np.r_[source, np.full(invented, -1)]
        holdout = rows_of(plan.holdout, len(source))
        _require_rows(plan, len(source), start, holdout)
        rng = stream(seed, "market")
        order = _arrival_order(everyone, source, plan, portfolio.synthetic, rng)
        # The starting portfolio is real: invented rejects only apply later.
        first = order[source[order] >= 0]
        apart = np.zeros(len(source), bool)
        free = shuffled(everyone.group, rng)
        spared = free[source[free] >= 0][:start]
        apart[free[~np.isin(free, spared)][:holdout]] = True
        apart = with_their_others(apart, everyone.group)
        first = first[~apart[first]][:start]
        later = order[~apart[order] & ~np.isin(order, first)]
        sizes = [len(first), *map(len, np.array_split(later, plan.cycles))]
        order = np.r_[first, later]
        place = np.concatenate([rng.permutation(size) / size for size in sizes])
        if (borrower := borrowers(everyone.group[order])) is not None:
            place = place[np.unique(borrower, return_index=True)[1]][borrower]
        return cls(
            everyone[order],
            np.repeat(np.arange(len(sizes)), sizes),
            place,
            source[order],
            everyone[np.flatnonzero(apart)],
            source[apart],
        )

    @property
    def truth(self) -> np.ndarray:
        return self.applicants.outcome

    def new_book(self, plan: Plan) -> Book:
        """The lender's records before the first cycle: forms, and no outcomes."""
        known = self.applicants
        forms = Applications.of(
            known.features,
            np.full(len(known), np.nan),
            weight=known.weight,
            details=known.details,
            roles=known.roles,
            group=known.group,
        )
        book = Book(forms, self.cohort, self.place, plan.costs.stakes(forms))
        start = book.arrivals(0)
        refused = known.rejected[start] & plan.legacy
        book.record(start, np.nan, refused, ~refused, ~refused)
        return book


def _with_outcomes(portfolio: Portfolio, plan: Plan) -> np.ndarray:
    """The rows that can take part: any applicant may be lent to, so each needs an outcome."""
    unknown = np.isnan(portfolio.truth)
    rejects = int((unknown & portfolio.applications.rejected).sum())
    if rejects and not plan.simulated_rejects:
        raise InputError(
            f"A lending cycle may lend to anyone, and {rejects:,} rejects have no outcome. Use "
            "data in which all have one, or replace them by invented defaulters with "
            "cycle.simulated_rejects=0.2."
        )
    if unknown.any():
        log.warning("%s applicants have no outcome and are left out.", f"{unknown.sum():,}")
    usable = np.flatnonzero(~unknown & (portfolio.applications.weight > 0))
    if len(np.unique(portfolio.truth[usable])) < 2:
        raise InputError(
            "A lending cycle needs defaults and repaid loans, and the data lacks one of them. "
            "Check data.target and data.bad."
        )
    return usable


def _require_rows(plan: Plan, rows: int, start: int, holdout: int) -> None:
    if start < FEWEST_AT_START:
        raise InputError(
            f"cycle.start={plan.start} gives {start} rows to start from, and at least "
            f"{FEWEST_AT_START} are needed. Raise it."
        )
    needed = start + holdout + FEWEST_ARRIVALS * plan.cycles
    if rows < needed:
        raise InputError(
            f"The plan needs at least {needed:,} rows and the data has {rows:,}: {start:,} for "
            f"cycle.start, {holdout:,} for cycle.holdout, and {FEWEST_ARRIVALS} for each of "
            f"{plan.cycles} cycles. Lower them, as in cycle.start=0.2 cycle.holdout=0.2."
        )


def _arrival_order(
    everyone: Applications,
    source: np.ndarray,
    plan: Plan,
    synthetic: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    mixed = rng.permutation(len(source))
    if plan.order == "auto" and everyone.roles.time:
        time = everyone.column(everyone.roles.time, "data.time")
        if time.isna().any():
            raise InputError(
                f"data.time: {everyone.roles.time!r} is empty in {time.isna().sum():,} rows. "
                "Fill in the dates, or use cycle.order=random."
            )
        return time.iloc[mixed].sort_values(kind="stable").index.to_numpy()
    # The synthetic portfolio is written in order of date, which carries its drift.
    if plan.order == "file" or (plan.order == "auto" and synthetic):
        anywhere = rng.uniform(0, source.max(), len(source))
        return np.argsort(np.where(source >= 0, source, anywhere), kind="stable")
    return mixed
