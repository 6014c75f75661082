"""The data check before training: accepts against rejects, and columns that would mislead."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications
from rejnet.data.borrower_ids import KEY_NAME, borrower_id
from rejnet.data.fillers import filled_in_outcomes, undeclared_codes
from rejnet.data.groups import ALONE
from rejnet.data.maturity import too_many_running
from rejnet.data.reading import as_option
from rejnet.data.separation import separations

SAMPLED_ROWS = 50_000  # of each side; a share is then known to within half a percent
STABILITY_BINS = 10
LEAK_BINS = 40
LEAK_AUC = 0.9  # the best single columns of real applications reach about 0.8
FEW_DEFAULTS = 100
MANY_REPEATS = 0.2
SMALLEST_SHARE = 1e-4  # stands in for an empty bin, whose index would be infinite


@dataclass(frozen=True)
class DataCheck:
    stability: pd.DataFrame  # a row per feature, the least stable first; none without rejects
    warnings: list[str]
    giveaways: tuple[str, ...] = ()  # columns that tell accepts from rejects by themselves
    doubts: tuple[str, ...] = ()  # the other warnings that undermine a verdict


def population_stability(expected_shares: np.ndarray, actual_shares: np.ndarray) -> float:
    """The population stability index. By custom, under 0.1 is stable and over 0.25 is a shift."""
    expected = np.maximum(expected_shares, SMALLEST_SHARE)
    actual = np.maximum(actual_shares, SMALLEST_SHARE)
    return float(((actual - expected) * np.log(actual / expected)).sum())


def check(applications: Applications) -> DataCheck:
    rows = sample(applications)
    known, both = ~np.isnan(rows.outcome), rows.rejected.any() and not rows.rejected.all()
    giveaways = {each.column: each.sign for each in separations(rows) if each.kind == "giveaway"}
    stability, warnings, doubts = [], [], []
    fillers = dict(filled_in_outcomes(rows))
    grouped = (applications.group != ALONE).any() or applications.roles.count
    borrower = None if grouped else borrower_id(applications)
    for label, values in rows.features.items():
        name = str(label)
        codes = rows.roles.special.get(name, ())
        if name != borrower and _is_key(name, values):
            warnings.append(
                f"{name!r} looks like a key, not a trait of the applicant. "
                f"Name it with data.id={name}, or put it in data.drop."
            )
        elif name in fillers:
            doubts.append(fillers[name])
        elif name != borrower and (sign := _leak(values[known], rows.outcome[known])):
            doubts.append(
                f"{name!r} may leak the outcome: {sign}. "
                "If it was not known on the day of the application, put it in data.drop."
            )
        if not both:
            continue
        bins = _bins(values, ~rows.rejected, STABILITY_BINS, np.asarray(codes, float))
        accepts, rejects = (
            _shares(bins, rows.weight * side) for side in (~rows.rejected, rows.rejected)
        )
        stability.append((name, population_stability(accepts, rejects), accepts[0], rejects[0]))
        if sign := giveaways.get(name):
            warnings.append(
                f"{name!r} leaks the decision: {sign}. "
                "If it is filled in only after the decision, put it in data.drop. If the two sides "
                "only write it differently, give them one coding."
            )
    for warning, serious in [
        *(() if grouped else _repeated_keys(applications, borrower)),
        *filter(None, [undeclared_codes(rows, giveaways)]),
    ]:
        (doubts if serious else warnings).append(warning)
    warnings += _counted_rows(applications)
    doubts += [*_few_outcomes(applications), *filter(None, [too_many_running(applications)])]
    columns = ["column", "psi", "missing in accepts", "missing in rejects"]
    table = pd.DataFrame(stability, columns=columns)
    table = table.sort_values("psi", ascending=False, ignore_index=True)
    return DataCheck(table, warnings + doubts, tuple(giveaways), tuple(doubts))


def sample(applications: Applications) -> Applications:
    """At most SAMPLED_ROWS each of rejects, finished loans and running ones, reweighted."""
    rejected, known = applications.rejected, ~np.isnan(applications.outcome)
    kept, factor = np.zeros(len(known), bool), np.ones(len(known))
    for side in (~rejected & known, ~rejected & ~known, rejected):
        rows = np.flatnonzero(side)
        if len(rows) > SAMPLED_ROWS:
            factor[rows] = len(rows) / SAMPLED_ROWS
            rows = np.random.default_rng(0).choice(rows, SAMPLED_ROWS, replace=False)
        kept[rows] = True
    some = applications[np.flatnonzero(kept)]
    return replace(some, weight=some.weight * factor[kept])


def _bins(values: pd.Series, reference: np.ndarray, count: int, codes: np.ndarray) -> np.ndarray:
    """Bin 0 is "missing". The others are quantiles or common levels of the `reference` rows."""
    if not pd.api.types.is_numeric_dtype(values):
        levels, _ = pd.factorize(values)
        sizes = np.bincount(levels + 1)[1:]
        common = np.argsort(-sizes, kind="stable")[: 2 * count]
        places = np.ones(len(sizes) + 1, np.int64)
        places[0], places[common + 1] = 0, 2 + np.arange(len(common))
        return np.asarray(places[levels + 1])
    numbers = values.to_numpy(float, na_value=np.nan)
    ordinary = np.sort(numbers[reference & ~np.isnan(numbers) & ~np.isin(numbers, codes)])
    steps = ordinary[np.arange(1, count) * len(ordinary) // count] if len(ordinary) else ordinary
    # A value that fills a bin by itself, such as 0, is kept apart from both of its neighbours.
    alone = np.concatenate([steps[1:][steps[1:] == steps[:-1]], codes])
    edges = np.unique(np.concatenate([steps, alone, np.nextafter(alone, -np.inf)]))
    return np.where(np.isnan(numbers), 0, 1 + np.searchsorted(edges, numbers))


def _shares(bins: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return np.bincount(bins, weight) / (weight.sum() or 1)


def _is_key(name: str, values: pd.Series) -> bool:
    filled = values.dropna()
    if len(filled) < 20 or filled.nunique() < 0.9 * len(filled):
        return False
    if not pd.api.types.is_numeric_dtype(values):
        return True
    numbers = filled.to_numpy(float)
    if (numbers != numbers.round()).any():
        return False
    # Amounts can all differ too, but they neither count up nor keep to one length.
    steps = np.diff(numbers)
    counting = max((steps > 0).mean(), (steps < 0).mean()) > 0.95
    dense = filled.is_unique and np.ptp(numbers) < 3 * len(numbers)
    return bool(counting or dense or numbers.min() > 1e9 or KEY_NAME.search(name))


def _leak(values: pd.Series, outcome: np.ndarray) -> str | None:
    """The sign that a column was filled in once the outcome was known, if there is one."""
    defaults, repaid = outcome.sum(), len(outcome) - outcome.sum()
    if min(defaults, repaid) < 10:
        return None
    count = int(np.clip(values.count() // 25, 4, LEAK_BINS))
    bins = _bins(values, np.ones(len(values), bool), count, np.empty(0))
    bad, good = np.bincount(bins, outcome), np.bincount(bins, 1 - outcome)
    size = bad + good
    order = np.argsort(bad / np.maximum(size, 1))
    safer = np.cumsum(good[order]) - good[order] / 2
    auc = float(bad[order] @ safer / (defaults * repaid))
    if auc >= LEAK_AUC:
        return f"by itself it has an AUC of {auc:.2f}"
    # Recoveries are above 0 for only some defaults, and for no good loan.
    certain = (size >= 10) & (bad >= 0.98 * size)
    if defaults < 3 * repaid and bad[certain].sum() >= max(20, 0.2 * defaults):
        return f"{bad[certain].sum() / defaults:.0%} of defaults have values that good loans lack"
    return None


def _repeated_keys(rows: Applications, borrower: str | None) -> Iterator[tuple[str, bool]]:
    """Each warning, and whether enough rows repeat to flatter a random split.

    The keys themselves stay out of the messages, which can reach a logging server.
    """
    for name in dict.fromkeys(filter(None, [rows.roles.id, borrower])):
        if count := int(rows.column(name, "data.id").dropna().duplicated().sum()):
            repeats = f"repeats an earlier row's in {count:,} of {len(rows):,} rows"
            option = as_option("data.group", name)
            warning = (
                f"The key {name!r} {repeats}, so one applicant can be both trained and tested on. "
                f"Keep one row for each, or add {option}."
                if name == rows.roles.id
                else f"{name!r} looks like a borrower's id, and {repeats}. A model that learns "
                f"people by heart will test better than it does on new ones. Add {option}."
            )
            yield warning, count > MANY_REPEATS * len(rows) and not rows.roles.time


def _counted_rows(rows: Applications) -> Iterator[str]:
    """Whole weights on rows that all differ, though many only in their outcome, are counts."""
    weight = rows.weight
    if weight.mean() < 2 or (weight != weight.round()).any() or len(np.unique(weight)) < 5:
        return
    alike = rows.features.duplicated()
    if alike.mean() > 0.2 and not (rows.features.assign(_=rows.outcome).duplicated()).any():
        yield (
            f"The weights look like counts of equal rows. As weights, they leave {len(rows):,} "
            "applicants to learn from. If they are counts, give the column as data.count."
        )


def _few_outcomes(rows: Applications) -> Iterator[str]:
    for value, called in ((1, "defaults"), (0, "repaid loans")):
        if (count := int((rows.outcome == value).sum())) < FEW_DEFAULTS:
            yield (
                f"The data has too few {called} ({count}) for a stable model or a reliable test. "
                "Add more history, or prefer model=lr and compare several seeds."
            )
