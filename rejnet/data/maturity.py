"""Leaving out applications that are too young for their loans to have ended.

Defaults end sooner than repaid loans, so the ended loans of a young cohort overstate its risk. Its
rejects go too, or they would be set beside a part of the accepts alone.
"""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications, Portfolio
from rejnet.data.reading import count_of
from rejnet.errors import InputError

MOST_COHORTS = 60
OLDEST = 0.2  # of the loans; these show how many never get an outcome
STILL_RUNNING = 0.03  # the share beyond that at which a cohort still counts as ended
MANY_RUNNING = 0.1
STRAY_ROWS = 0.005  # their share at most, unless they are one or two
STRAY_DAYS = 62  # a shorter gap moves an age by a month or two
EMPTY = 20  # times as many applicants as lie beyond a gap would have filled it
JUMP = 60  # steps of 1; from 0131 to 0201 is 70
log = logging.getLogger(__name__)


def without_stray_dates(portfolio: Portfolio, where: Callable[[np.ndarray], str]) -> Portfolio:
    """Ages count back from the latest date, so one mistyped year would make every loan old.

    `where` says in which lines the rows of a mask are.
    """
    known = portfolio.applications
    time = known.column(name := str(known.roles.time), "data.time")
    dated = time.dtype.kind == "M"
    values = (time - time.min()) / pd.Timedelta(days=1) if dated else time
    values = values.to_numpy(float, na_value=np.nan)
    ordered = np.sort(values[~np.isnan(values)])
    few = max(2, int(STRAY_ROWS * len(ordered)))
    if len(ordered) < 5 * EMPTY or len(usual := np.unique(ordered[few:-few])) < 2:
        return portfolio
    extent = usual[-1] - usual[0]
    least = max(1.5 * np.median(np.diff(usual)), STRAY_DAYS * dated)
    least = np.maximum(least, EMPTY * np.arange(few, 0, -1) * extent / len(ordered))
    late, early = ordered[-few - 1 :], ordered[few::-1]
    # A lender's first loans do trickle in, and nothing counts from them but the report's periods.
    stray = values >= late[1:][np.diff(late) > least].min(initial=np.inf)
    stray |= values <= early[1:][-np.diff(early) > np.maximum(least, extent)].max(initial=-np.inf)
    if not stray.any():
        return portfolio
    first, last, example = (
        str(each)[:10] if dated else f"{each:.10g}"
        for each in (time[~stray].min(), time[~stray].max(), time[stray].iloc[0])
    )
    log.warning(
        "%s: %s in %r lies far from the others, which run from %s to %s. Left out %s. Correct the "
        "date to use it.",
        *(where(stray), example, name, first, last, count_of(int(stray.sum()), "application")),
    )
    return portfolio[~stray]


def vintages(known: Applications) -> pd.DataFrame:
    """A row for each cohort of loans, the oldest first. Its age is that of its youngest."""
    lent = ~known.rejected & ~known.not_taken_up
    loans = pd.DataFrame({"age": _ages(known), "outcome": known.outcome})[lent]
    cohort = loans["age"]
    if cohort.nunique() > MOST_COHORTS:
        cohort = cohort.rank(method="min") * MOST_COHORTS // (len(loans) + 1)
    table = loans.groupby(cohort.to_numpy()).agg(
        age=("age", "min"),
        loans=("age", "size"),
        ended=("outcome", "count"),
        default_rate=("outcome", "mean"),
    )
    return table.assign(running=1 - table["ended"] / table["loans"])[::-1].reset_index(drop=True)


def _ages(known: Applications) -> np.ndarray:
    """Before the latest application: in calendar months for dates, or else in the column's unit."""
    time = known.column(str(known.roles.time), "data.time")
    if time.dtype.kind == "M":
        time = 12 * time.dt.year + time.dt.month
    return (time.max() - time).to_numpy(float, na_value=np.nan)


def age_of_ending(table: pd.DataFrame) -> float | None:
    """From which on no more loans are running than among the oldest; None if those are too."""
    from scipy.optimize import isotonic_regression
    from scipy.special import bdtrc

    loans, running = table["loans"].to_numpy(), (table["loans"] - table["ended"]).to_numpy()
    oldest = loans.cumsum() - loans < OLDEST * loans.sum()
    floor = running[oldest].sum() / loans[oldest].sum()
    young = isotonic_regression(running / loans, weights=loans).x > floor + STILL_RUNNING
    if not young.any() or bdtrc(running[young].sum() - 1, loans[young].sum(), floor) > 1e-3:
        return 0.0
    if floor > MANY_RUNNING and loans[~young].sum() < 2 * OLDEST * loans.sum():
        return None
    return float(table["age"][~young].min())


def matured(portfolio: Portfolio, maturity: float | str, *, named_running: bool) -> Portfolio:
    """`named_running` is whether the file calls loans running, or only leaves them empty."""
    known = portfolio.applications
    if not known.roles.time or not (_running(known).any() or maturity not in ("auto", 0)):
        return portfolio
    if np.isnan(ages := _ages(known)).any():
        return portfolio  # the split says what to do about it
    if maturity != "auto":
        _check_unit(known.column(known.roles.time, "data.time"), float(maturity))
    table = vintages(known)
    ending = age_of_ending(table)
    least = float((ending or 0) if maturity == "auto" else maturity)
    if ending is not None and least >= ending and not named_running:
        # As many lack an outcome at any age, so they are not waiting for one.
        known = replace(known, not_taken_up=~known.rejected & np.isnan(known.outcome))
    kept, notes = ages >= least, portfolio.notes
    if len(np.unique(known.outcome[kept & ~np.isnan(known.outcome)])) < 2:
        raise InputError(
            f"data.maturity={least:g} leaves no defaults or no repaid loans: the oldest "
            f"application is {ages.max():g} old. Lower it, or use 0 to keep all."
        )
    if not kept.all():
        name = str(known.roles.time)
        unit = (
            "months old"
            if known.column(name, "data.time").dtype.kind == "M"
            else f"old by {name!r}"
        )
        why = "since many of their loans have not ended" if maturity == "auto" else "as asked"
        notes += (
            f"The {int((~kept).sum()):,} applications that are less than {least:g} {unit} are left "
            f"out, accepts and rejects alike, {why}. That leaves "
            f"{int(_running(known)[kept].sum()):,} loans running. data.maturity=0 keeps all.",
        )
    table["kept"] = table["age"] >= least
    return replace(portfolio, applications=known, notes=notes, vintages=table)[kept]


def _check_unit(time: pd.Series, maturity: float) -> None:
    """Dates in digits, such as 2112 and then 2201, are in order but count no months."""
    steps = np.diff(values := np.unique(time)) if time.dtype.kind == "f" else np.zeros(0)
    if maturity and len(steps) > 2 and np.median(steps) == 1 and steps.max() > JUMP:
        log.warning(
            "%r is read as a number, and jumps from %.10g to %.10g, so data.maturity=%g counts no "
            "months. Write it as a date, such as 2024-01.",
            *(time.name, values[steps.argmax()], values[steps.argmax() + 1], maturity),
        )


def _running(known: Applications) -> np.ndarray:
    return ~known.rejected & ~known.not_taken_up & np.isnan(known.outcome)


def too_many_running(known: Applications) -> str | None:
    """With data.time it is the latest that count, since they are the ones tested."""
    lent = known.weight * (~known.rejected & ~known.not_taken_up)
    whose, remedy = "loans", "Give data.time, so that cohorts which are too young are left out"
    if known.roles.time and _running(known).any() and not np.isnan(ages := _ages(known)).any():
        lent = lent * (ages <= np.quantile(ages, 0.3))
        whose = "latest loans"
        remedy = "Use data.maturity=auto, or give every loan its outcome at one age, such as a year"
    if lent @ _running(known) <= MANY_RUNNING * lent.sum():
        return None
    return (
        f"{lent @ _running(known) / lent.sum():.0%} of the {whose} have no outcome yet. Defaults "
        f"end sooner than repaid loans, so those that have ended overstate the risk. {remedy}. "
        "Offers that never became loans go in data.not_taken_up, and loans that ended as neither "
        "good nor bad in data.indeterminate."
    )
