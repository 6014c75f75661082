"""Values that stand where there is none: a code such as 9999, and an outcome given to rejects."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.data.reading import as_option

FEWEST = 10
LIKE_A_CODE = re.compile(r"-\d+|0|9+[5-9]|9+\.9+|8{3,}|7{3,}")
MOST_CODES = 4  # at one end of a column
FINE = 12  # values; a number with fewer may be a list of codes throughout
STRAY = 2  # times the range of the other values, from their middle
EXPECTED = 20  # outcomes of the other kind; with fewer, a group may lack them by luck
FEWEST_REJECTED = 0.07  # a smaller group is more likely a flag, such as for collections
DECISION_NAME = re.compile(r"approv|accept|decision|declin|reject|grant|booked|funded", re.I)


def suspected_codes(values: np.ndarray) -> list[float]:
    """Numbers at either end that many rows share, far from the rest and written as codes are."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    found: list[float] = []
    if len(distinct) > FINE:  # one mistyped value must not hide the codes behind it
        far = np.abs(distinct - np.median(distinct)) > STRAY * np.ptp(distinct[1:-1])
        distinct, counts = distinct[~far | (counts > 2)], counts[~far | (counts > 2)]
    for step in (1, -1) if len(distinct) > FINE else ():
        ends, rows = distinct[::step], counts[::step]
        for count in range(MOST_CODES, 0, -1):
            if _are_codes(ends[:count], rows[:count].sum(), ends[count:], rows[count:]):
                found += ends[:count].tolist()
                distinct, counts = ends[count:], rows[count:]
                break
    return sorted(found)


def _are_codes(codes: np.ndarray, rows: int, rest: np.ndarray, counts: np.ndarray) -> bool:
    gap, width = abs(codes[-1] - rest[0]), np.ptp(rest)
    if rows < FEWEST or rows < 0.002 * counts.sum():
        return False
    if not all(LIKE_A_CODE.fullmatch(f"{code:.15g}") for code in codes):
        return bool(len(codes) == 1 and gap > 10 * width)
    if (codes < 0).all() and rest.min() >= 0:
        # Unless the values thin out towards zero and go on past it, as a balance's do.
        return bool(gap > 1 or rows > 3 * counts[:3].mean() or len(codes) == 1)
    if (codes == 0).all():  # as for no score, where scores run from 300; an amount may well be 0
        return bool(rest.min() > 0 and gap > 0.4 * width and (rest == rest.round()).all())
    return bool(gap > 0.25 * width)


def undeclared_codes(
    known: Applications, passed_over: Collection[str] = ()
) -> tuple[str, bool] | None:
    """A warning, and whether the old score is among its columns."""
    roles = known.roles
    numbers = {str(k): v.to_numpy(float) for k, v in known.features.items() if v.dtype.kind == "f"}
    labelled = {name for name, own in roles.writing.items() if "labels" in own}
    declared = {name: list(codes) for name, codes in roles.special.items() if name not in labelled}
    if roles.score and (score := known.details[roles.score]).dtype.kind == "f":
        numbers[roles.score] = score.to_numpy(float)
        declared[roles.score] = score[np.isnan(known.old_score)].dropna().unique().tolist()
    found = {
        name: codes
        for name, values in numbers.items()
        if name not in labelled and name not in passed_over
        if (codes := suspected_codes(values[~np.isin(values, declared.get(name, []))]))
    }
    if not found:
        return None
    shown = [f"{' and '.join(f'{c:.15g}' for c in codes)} in {k!r}" for k, codes in found.items()]
    advice = {name: [*declared.get(name, ()), *found.get(name, ())] for name in declared | found}
    option = as_option("data.special", {name: codes for name, codes in advice.items() if codes})
    return (
        f"Some numbers look like codes, and are being taken as amounts: {'; '.join(shown[:6])}"
        f"{' and others' * (len(shown) > 6)}. If they are codes, add {option}.",
        roles.score in found,
    )


def filled_in_outcomes(known: Applications) -> Iterator[tuple[str, str]]:
    """In a file without rejects, each column that marks a group which looks rejected, and whose
    outcomes are all alike. With it comes its warning.
    """
    if known.rejected.any():
        return
    known = known[~np.isnan(known.outcome)]
    for label, values in known.features.items():
        level, distinct = pd.factorize(values, use_na_sentinel=False)
        rows, bad = np.bincount(level), np.bincount(level, known.outcome)
        others = (bad.sum() - bad) / np.maximum(len(known) - rows, 1)
        alike = (bad == 0) & (rows * others >= EXPECTED)
        alike |= (bad == rows) & (rows * (1 - others) >= EXPECTED)
        if len(distinct) > FINE:  # only a gap or a zero, as in the amount that was lent
            alike &= pd.isna(distinct) | (distinct == 0)
        group, name = alike[level], str(label)
        if not 0.02 < group.mean() < 0.98 or np.ptp(known.outcome[group]):
            continue
        many = group.mean() >= FEWEST_REJECTED
        if DECISION_NAME.search(name) or (many and _look_riskier(known, name, group)):
            shown = " or ".join("empty" if pd.isna(v) else repr(_plain(v)) for v in distinct[alike])
            remedy = "leave their outcome empty, and put the column in data.drop"
            if len(distinct) <= FINE and not values.isna().any():
                accept = as_option("data.accept", [*map(_plain, distinct[~alike])])
                remedy = f"add {as_option('data.decision', name)} {accept}"
            yield (
                name,
                (
                    f"The {group.mean():.0%} of rows where {name!r} is {shown} are all recorded as "
                    f"{'defaults' if known.outcome[group][0] else 'repaid'}. If they are rejects, "
                    f"whose outcome was only filled in, {remedy}."
                ),
            )


def _plain(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _look_riskier(known: Applications, name: str, group: np.ndarray) -> bool:
    """By the other columns, as rejects do. Secured loans, say, never default either."""
    from sklearn.linear_model import LogisticRegression

    known = replace(known, features=known.features.drop(columns=name))
    if not known.features.shape[1] or not np.ptp(known.outcome[~group]):
        return False
    x = Encoder.fit(known).encode(known).dense
    model = LogisticRegression(C=0.1, max_iter=500).fit(x[~group], known.outcome[~group])
    risk = model.decision_function(x)
    lead = (risk[group].mean() - risk[~group].mean()) / (risk.std() or 1)
    return bool(lead > max(0.15, 4 * (1 / group.sum() + 1 / (~group).sum()) ** 0.5))
