"""A publisher's raw file, of which only some rows and columns make a fair data set."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from rejnet.data.applications import Kind, Portfolio
from rejnet.data.assembly import Meanings
from rejnet.data.named import NamedTable
from rejnet.data.pairing import Pair
from rejnet.data.reading import ColumnReader, File, Raw, conform, read_time
from rejnet.errors import InputError, suggest


class Columns:
    """A file's columns by name, each read as the kind that is asked for."""

    def __init__(self, file: File) -> None:
        self.file = file

    def _raw(self, name: str) -> Raw:
        sheet = self.file.sheet
        if (index := sheet.find(name)) is None:
            raise InputError(
                f"{sheet.file} has no column {name!r}, which the publisher's file has. "
                f"{suggest(name, sheet.names)}"
            )
        return self.file.raw(index, name)

    def read(self, name: str, kind: Kind) -> pd.Series:
        return ColumnReader().read(self._raw(name), kind)

    def __getitem__(self, name: str) -> pd.Series:
        return self.read(name, "number")

    def dates(self, name: str) -> pd.Series:
        return read_time([self._raw(name)]).values


class Derived:
    """A feature that is worked out from columns, which `function` is given in their order."""

    def __init__(self, function: Callable[..., pd.Series], /, **sources: Kind) -> None:
        self.function, self.sources = function, sources

    def __call__(self, read: Callable[[str, Kind], pd.Series]) -> pd.Series:
        values = self.function(*(read(name, kind) for name, kind in self.sources.items()))
        return values.mask(values.isin([np.inf, -np.inf]))


class PreparedTable(NamedTable):
    """What is left out is fixed here, so that a user's `data.drop` cannot let a leak back in.

    Attributes:
        features: The columns that were known at application, beside the derived ones. If it is
            empty, they are all but `left_out`.
        derived: Features to add or to replace, in training and in new files alike.
    """

    features: ClassVar[tuple[str, ...]] = ()
    left_out: ClassVar[tuple[str, ...]] = ()
    derived: ClassVar[Mapping[str, Derived]] = {}

    def rows(self, columns: Columns) -> pd.Series | None:
        """Which rows to keep, if not all."""
        return None

    def labels(self, columns: Columns) -> dict[str, pd.Series]:
        """The outcome and the lender's view, where the file has no column for them."""
        return {}

    def read(self, *, download: bool) -> File:
        file = self.read_raw(download=download)
        if (kept := self.rows(Columns(file))) is not None:
            if not kept.any():
                raise InputError(
                    f"{file.sheet.file} has none of the rows that this data set takes. "
                    f"Get the file from {self.obtain}, or read yours with data=table."
                )
            file = replace(file, cells=file.cells.filter(kept.to_numpy(bool)))
        columns = Columns(file)
        derived = {name: each(columns.read) for name, each in self.derived.items()}
        return file.with_columns(derived | self.labels(columns))

    def read_raw(self, *, download: bool) -> File:
        return super().read(download=download)

    def meanings_of(self, table: Pair) -> Meanings:
        sheet, view = table.files[0].sheet, self.view[:1] if self.view else ()
        used = set(map(sheet.find, (*self.features, *self.derived)))
        barred = set(map(sheet.find, (*self.left_out, *view)))
        others = [
            name
            for index, name in enumerate(sheet.names)
            if name in table.names and (index in barred or (self.features and index not in used))
        ]
        return replace(self.meanings, drop=(*self.meanings.drop, *others))

    def load(self, seed: int, *, download: bool = True) -> Portfolio:
        portfolio = super().load(seed, download=download)
        features, account = portfolio.applications.features, portfolio.columns
        if account is not None:
            reasons = {"left out: in data.drop": "left out: not a feature of this data set"}
            portfolio = replace(portfolio, columns=account.replace({"used as": reasons}))
        constant = features.columns[features.nunique(dropna=False) == 1]
        return portfolio.without_features(list(constant), "the same in every row")

    def read_new(
        self,
        path: Path | pd.DataFrame,
        kinds: Mapping[str, Kind],
        typical: Mapping[str, float] | None = None,
    ) -> Iterator[pd.DataFrame]:
        derived = {name: each for name, each in self.derived.items() if name in kinds}
        wanted = {name: kind for name, kind in kinds.items() if name not in derived}
        sources = {name: kind for each in derived.values() for name, kind in each.sources.items()}
        for chunk in super().read_new(path, sources | wanted, typical):
            if derived:
                made = pd.DataFrame({name: each(_reader(chunk)) for name, each in derived.items()})
                chunk[list(derived)] = conform(made, {name: kinds[name] for name in derived})
            key = [self.id_column] if self.id_column in chunk else []
            yield chunk[[*key, *kinds]]


def _reader(chunk: pd.DataFrame) -> Callable[[str, Kind], pd.Series]:
    """A source may also be a feature that data.categorical had read as text."""
    return lambda name, kind: (
        pd.to_numeric(chunk[name], errors="coerce") if kind == "number" else chunk[name]
    )
