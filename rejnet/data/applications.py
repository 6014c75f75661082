"""Applications as a lender knows them, and the outcomes that it cannot know, kept apart."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from rejnet.data.groups import ALONE
from rejnet.errors import InputError, suggest

Kind = Literal["number", "category"]


def text_key(text: object) -> str:
    """What names and categories are matched by: neither spacing nor letter case counts."""
    return " ".join(str(text).split()).casefold()


@dataclass(frozen=True)
class Roles:
    """Which columns mean what. The names are those of `features` or `details`."""

    id: str | None = None
    time: str | None = None
    protected: tuple[str, ...] = ()
    special: Mapping[str, Sequence[float]] = field(default_factory=dict)  # codes, by column
    units: Mapping[str, str] = field(default_factory=dict)  # such as months, by column
    reading: Mapping[str, Any] = field(default_factory=dict)  # as `Source.reading` gives it
    score: str | None = None
    view: str | None = None  # the lender's own view of risk, which policy=replay takes by default
    view_direction: str | tuple[str, ...] = "auto"
    # By column: how its numbers were written, as the fields `labels`, `mark` and `fraction`.
    writing: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    count: str | None = None  # the column by which rows were repeated
    knock_outs: str | Mapping[str, Sequence[Any]] = "auto"
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # of the categories
    by_rank: bool = True  # False scales every number by its value, whatever its shape


@dataclass(frozen=True)
class Applications:
    """What the lender knows, with a row for each applicant. A learner may see all of it.

    Build one with `Applications.of`. Index it with a mask, a slice or an array of places.

    Attributes:
        features: The columns to learn from. A numeric dtype means a number, and any other a
            category.
        outcome: 1 for a default, 0 for a repaid loan, and NaN for a reject or a running loan.
        rejected: True for a reject. One with an outcome got a trial loan all the same.
        weight: How many applicants each row stands for.
        policy: Which policy decided, counted from 0.
        propensity: The logged chance of approval, or NaN where none was logged.
        details: Columns that are not features, such as the id, the date and protected attributes.
        roles: Which columns are the id, the date and so on.
        old_score: The old policy's score or grade, turned so that higher is riskier. It is NaN
            where there is none.
        group: A code for the borrower, or -1 where none is known. Splits keep theirs together.
        not_taken_up: True for an accept who will never have an outcome: they took no loan, or it
            ended as neither good nor bad.
        bureau: A reject's outcome on a loan from another lender, and NaN for all others.
    """

    features: pd.DataFrame
    outcome: np.ndarray
    rejected: np.ndarray
    weight: np.ndarray
    policy: np.ndarray
    propensity: np.ndarray
    details: pd.DataFrame
    roles: Roles
    old_score: np.ndarray = field(default_factory=lambda: np.empty(0))
    group: np.ndarray = field(default_factory=lambda: np.empty(0))
    not_taken_up: np.ndarray = field(default_factory=lambda: np.empty(0))
    bureau: np.ndarray = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not len(self.old_score):
            object.__setattr__(self, "old_score", np.full(len(self), np.nan))
        if not len(self.group):
            object.__setattr__(self, "group", np.full(len(self), ALONE))
        if not len(self.not_taken_up):
            object.__setattr__(self, "not_taken_up", np.zeros(len(self), bool))
        if not len(self.bureau):
            object.__setattr__(self, "bureau", np.full(len(self), np.nan))

    @classmethod
    def of(
        cls,
        features: pd.DataFrame,
        outcome: Any,
        *,
        rejected: Any = None,
        weight: Any = None,
        policy: Any = None,
        propensity: Any = None,
        details: pd.DataFrame | None = None,
        roles: Roles | None = None,
        old_score: Any = (),
        group: Any = (),
        not_taken_up: Any = (),
        bureau: Any = (),
    ) -> Self:
        """Build from features and outcomes, with defaults for the other attributes.

        Without `rejected`, an outcome of NaN marks a reject.
        """
        count = len(features)
        outcome = np.asarray(outcome, float)
        return cls(
            features.reset_index(drop=True),
            outcome,
            np.isnan(outcome) if rejected is None else np.asarray(rejected, bool),
            np.ones(count) if weight is None else np.asarray(weight, float),
            np.zeros(count, np.int64) if policy is None else np.asarray(policy, np.int64),
            np.full(count, np.nan) if propensity is None else np.asarray(propensity, float),
            pd.DataFrame(index=range(count)) if details is None else details.reset_index(drop=True),
            roles or Roles(),
            np.asarray(old_score, float),
            np.asarray(group, np.int64),
            np.asarray(not_taken_up, bool),
            np.asarray(bureau, float),
        )

    def __len__(self) -> int:
        return len(self.outcome)

    def __getitem__(self, index: np.ndarray | slice) -> Self:
        return type(self)(
            self.features.iloc[index].reset_index(drop=True),
            self.outcome[index],
            self.rejected[index],
            self.weight[index],
            self.policy[index],
            self.propensity[index],
            self.details.iloc[index].reset_index(drop=True),
            self.roles,
            self.old_score[index],
            self.group[index],
            self.not_taken_up[index],
            self.bureau[index],
        )

    def column(self, name: str, option: str) -> pd.Series:
        """A feature or a detail by name. `option` is the setting that asked for it."""
        tables = (self.details, self.features)
        for table in tables:
            for each in table.columns:
                if text_key(each) == text_key(name):
                    return table[each]
        known = [each for table in tables for each in table.columns]
        raise InputError(f"{option}: the data has no column {name!r}. {suggest(name, known)}")


@dataclass(frozen=True)
class Portfolio:
    """Applications with their hidden outcomes: for evaluation, the oracle and simulations only.

    Attributes:
        applications: What the lender knows.
        hidden: The rejects' true outcomes, [rows]. It is NaN for accepts, and wherever nobody knows
            the outcome.
        notes: Sentences on where the data came from and how it was read.
        columns: A row for each column of the file, which says how it was read and used.
        synthetic: Whether the applicants are invented.
        row: Each applicant's place among all that were read, from 0.
        vintages: If loans are still running, the cohorts from which `data.maturity` was chosen.
        doubts: Warnings of the reading that undermine a verdict, each with its remedy.
    """

    applications: Applications
    hidden: np.ndarray
    notes: tuple[str, ...] = ()
    columns: pd.DataFrame | None = None
    synthetic: bool = False
    row: np.ndarray = field(default_factory=lambda: np.empty(0))
    vintages: pd.DataFrame | None = None
    doubts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.row) != len(self):
            object.__setattr__(self, "row", np.arange(len(self)))

    def __len__(self) -> int:
        return len(self.hidden)

    def __getitem__(self, index: np.ndarray | slice) -> Self:
        parts = {name: getattr(self, name)[index] for name in ("applications", "hidden", "row")}
        return replace(self, **parts)

    @property
    def truth(self) -> np.ndarray:
        """Every outcome that is known to anyone."""
        seen = self.applications.outcome
        return np.where(np.isnan(seen), self.hidden, seen)

    def with_roles(self, **changes: Any) -> Self:
        known = self.applications
        return replace(self, applications=replace(known, roles=replace(known.roles, **changes)))

    def without_features(self, names: Sequence[str], reason: str) -> Self:
        """These become details, which no model sees."""
        known, columns = self.applications, self.columns
        others = known.details.drop(columns=list(names), errors="ignore")
        details = pd.concat([others, known.features[list(names)]], axis=1)
        known = replace(known, features=known.features.drop(columns=list(names)), details=details)
        if columns is not None:
            use = columns["used as"].mask(columns["column"].isin(names), f"left out: {reason}")
            columns = columns.assign(**{"used as": use})
        return replace(self, applications=known, columns=columns)

    def revealed(self) -> Applications:
        """The applications as the oracle sees them."""
        return replace(self.applications, outcome=self.truth)

    def fingerprint(self) -> str:
        """A hash of the content, whatever form the file had."""
        rows = self.applications
        digest = hashlib.sha256(repr([text_key(name) for name in rows.features]).encode())
        digest.update(pd.util.hash_pandas_object(rows.features, index=False).to_numpy().tobytes())
        for values in (self.truth, rows.rejected, rows.weight, rows.policy, rows.propensity):
            digest.update(np.nan_to_num(values.astype(float), nan=-1).tobytes())
        if not np.isnan(rows.old_score).all():
            digest.update(np.nan_to_num(rows.old_score, nan=np.inf).tobytes())
        if (rows.group != ALONE).any():
            digest.update(rows.group.tobytes())
        if not np.isnan(rows.bureau).all():
            digest.update(np.nan_to_num(rows.bureau, nan=-1).tobytes())
        return digest.hexdigest()


class Source(ABC):
    """The base of every `data=` choice. Its constructor's keywords are the options in its YAML.

    A subclass fills in `load` and `read_new`.

    Attributes:
        seeded: Whether what it loads depends on the seed.
        id_column: The column that `read_new` copies to the scores, if there is one.
    """

    id_column: str | None = None
    seeded = False

    @property
    def reading(self) -> dict[str, Any]:
        """The `_target_` and options that read a DataFrame as this source reads its files."""
        return {}

    @abstractmethod
    def load(self, seed: int, *, download: bool = True) -> Portfolio:
        """Read all the applicants. Without `download`, a missing file is an error."""

    @abstractmethod
    def read_new(
        self, path: Any, kinds: Mapping[str, Kind], typical: Mapping[str, float] | None = None
    ) -> Iterator[pd.DataFrame]:
        """Yield a file of new applicants in chunks, one row per input row, in order.

        Each chunk has the columns of `kinds`, under those names and read as those kinds, after
        the id column if the file has one. `typical` gives the numbers' sizes in training.
        `path` is a DataFrame only for a source that `reading` names.
        """
