"""The column that names the borrower: reading it, and finding it where the user named none."""

import logging
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications
from rejnet.data.groups import ALONE
from rejnet.data.reading import MISSING_NUMBER, category_text
from rejnet.errors import InputError

KEY_NAME = re.compile(r"(?i:(^|[ _.])(id|key|no|nr|number|ref|index|row)($|[ _.]))|[a-z]I[Dd]$")
PERSON = "applicant|borrower|client|cust|customer|debtor|household|member|obligor|person|user"
BORROWER_NAME = re.compile(
    rf"(?i)((id|no)[ _.]?)?({PERSON})[ _.]?(id|key|no|nr|num|number|ref|code|name|hash)?|ssn"
)
FEWEST_REPEATS = 20
# An id has many values and no common one, unlike a branch, a dealer or a round amount.
FEWEST_VALUES, COMMONEST_SHARE = 50, 0.02
ALIKE = 0.5  # the agreement beyond chance at which a column counts as the person's own
PAIRS, COMPARED_COLUMNS = 2000, 60
FEWEST_BORROWERS, LARGEST_BORROWER = 10, 0.2  # the second is a share of the rows
log = logging.getLogger(__name__)


def group_codes(keys: pd.Series, option: str, missing: Iterable[str] = ()) -> np.ndarray:
    """Keys are matched as categories are. All who have N/A for one are not one borrower."""
    codes, written = pd.factorize(keys)
    texts = pd.Series([category_text(str(each)).casefold() for each in written], dtype="str")
    unknown = texts.isin([*MISSING_NUMBER, *map(str.casefold, missing)])
    merged, distinct = pd.factorize(texts.mask(unknown))
    if len(distinct) < FEWEST_BORROWERS:
        raise InputError(
            f"{option} has {len(distinct)} different values, and splitting needs "
            f"{FEWEST_BORROWERS}. Name the column with the borrower's id."
        )
    codes = np.r_[merged, ALONE][codes].astype(np.int64)
    if (share := np.bincount(codes[codes != ALONE]).max() / len(codes)) > LARGEST_BORROWER:
        log.warning(
            "%s has one value in %.0f%% of the rows, which all fall on one side of each split. "
            "If it stands for an unknown borrower, leave those cells empty.",
            *(option, 100 * share),
        )
    return codes


def borrower_id(known: Applications) -> str | None:
    """The column that looks most like one, whether it is a feature or was left out.

    Its name may say so. Otherwise the rows that share a value must be alike in the other columns.
    """
    roles, found = known.roles, {}
    traits = {roles.time, roles.score, *roles.protected}
    for label, values in [*known.details.items(), *known.features.items()]:
        name = str(label)
        named = bool(BORROWER_NAME.fullmatch(name.strip())) or name == roles.id
        if name in traits or not (named or _written_as_key(name, values)):
            continue
        if (pairs := _repeats(values)) is not None:
            others = known.features.drop(columns=name, errors="ignore").iloc[:, :COMPARED_COLUMNS]
            alike = sum(_agreement(each, *pairs) > ALIKE for _, each in others.items())
            if named or alike >= max(3, others.shape[1] / 3):
                found[name] = named, alike
    return max(found, key=found.__getitem__, default=None)


def _written_as_key(name: str, values: pd.Series) -> bool:
    """Amounts and dates repeat too, and so do the columns that follow from them."""
    filled = values.dropna()
    if filled.empty or values.dtype.kind in "bmM":
        return False
    if not pd.api.types.is_numeric_dtype(values):
        return not filled.iloc[:100].astype("str").str.match(r"\d+[-/.]\w+[-/.]\d+").all()
    numbers = filled.to_numpy(float)
    if (numbers != numbers.round()).any() or (low := numbers.min()) < 0:
        return False
    one_length = low >= 10_000 and len(f"{low:.0f}") == len(f"{numbers.max():.0f}")
    counted = low <= 1 and np.ptp(numbers) < 1.1 * filled.nunique()
    return bool(KEY_NAME.search(name) or counted or (one_length and (numbers % 10).any()))


def _repeats(values: pd.Series) -> tuple[np.ndarray, np.ndarray] | None:
    """The places of some pairs of rows with one value, if the values repeat as an id's do."""
    codes, distinct = pd.factorize(values)
    order = np.flatnonzero(codes >= 0)
    if len(distinct) < FEWEST_VALUES or len(order) - len(distinct) < FEWEST_REPEATS:
        return None
    if np.bincount(codes[order]).max() > max(COMMONEST_SHARE * len(order), FEWEST_REPEATS):
        return None
    order = order[codes[order].argsort(kind="stable")]
    again = np.flatnonzero(codes[order[1:]] == codes[order[:-1]])
    again = again[:: -(-len(again) // PAIRS)]
    return order[again], order[again + 1]


def _agreement(values: pd.Series, first: np.ndarray, second: np.ndarray) -> float:
    """0 where the pairs are no more alike than strangers, and 1 where they are the same."""
    both = values.iloc[np.r_[first, second]]
    ordered = pd.api.types.is_numeric_dtype(values)
    places = both.rank(na_option="top").to_numpy() if ordered else pd.factorize(both)[0]
    one, other = np.split(places, 2)
    gaps = np.abs([one - other, one - np.random.default_rng(0).permutation(other)])
    paired, strangers = (gaps**2 if ordered else gaps > 0).mean(1)
    return 1 - paired / strangers if strangers else 0.0
