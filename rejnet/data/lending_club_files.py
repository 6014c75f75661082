"""Lending Club's published files: their columns under one set of names, a chunk at a time."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from rejnet.data.reading import Cells, Form, NumberFormat, Raw, Sheet, open_sheet, read_chunks
from rejnet.errors import InputError

# Our name, then the names that it has in the accepts' and the rejects' files.
ALIASES = {
    "date": ("date", "issue_d", "Application Date"),
    "loan_amnt": ("loan_amnt", "Amount Requested"),
    "dti": ("dti", "Debt-To-Income Ratio"),
    "emp_length": ("emp_length", "Employment Length"),
    "fico": ("fico", "Risk_Score", "fico_range_low"),
    "addr_state": ("addr_state", "State"),
    "zip_code": ("zip_code", "Zip Code"),
    "title": ("title", "Loan Title"),
    "policy_code": ("policy_code", "Policy Code"),
}
FORM = Form(decimal=".", percent="points", date_order="mdy")
STATUS = "loan_status"
LANDMARKS = [STATUS, *(name for names in ALIASES.values() for name in names)]
AFTER_THE_DECISION = re.compile(
    r"funded_amnt.*|out_prncp.*|total_pymnt.*|total_rec_.*|recoveries|collection_recovery_fee"
    r"|last_.*|next_pymnt_d|pymnt_plan|hardship_.*|deferral_term|payment_plan_start_date"
    r"|orig_projected_additional_accrued_interest|debt_settlement_.*|settlement_.*"
    r"|policy_code|initial_list_status|disbursement_method"
)
PRICING = {"grade", "sub_grade", "int_rate", "installment"}
KEYS_AND_PROSE = {"id", "member_id", "url", "desc", "title", "emp_title", "fico_range_high"}
LAST_FICO_DAY = np.datetime64("2013-11-05")  # later rejects have a Vantage score instead


def files_named(option: str, patterns: Collection[str]) -> list[Path]:
    paths: list[Path] = []
    for pattern in patterns:
        path = Path(pattern).expanduser()
        matches = [path] if path.is_file() else files_in(path.parent, path.name or ".")
        if not matches:
            raise InputError(f"{option}: no file matches {pattern}. Check the path.")
        paths += matches
    return list(dict.fromkeys(paths))


def files_in(folder: Path, pattern: str) -> list[Path]:
    """A file that is there both packed and unpacked counts once."""
    by_stem: dict[str, Path] = {}
    for path in sorted(folder.glob(pattern) if pattern != "." else ()):
        # Kaggle's archive unpacks each file into a folder of the same name.
        for each in sorted(path.glob("*.csv*")) if path.is_dir() else [path]:
            by_stem.setdefault(re.sub(r"(\.csv)?(\.gz|\.zip)?$", "", each.name.lower()), each)
    return list(by_stem.values())


def aligned_positions(sheet: Sheet) -> dict[str, int]:
    """Each named column's position, under our name for it."""
    positions = {}
    for name, spellings in ALIASES.items():
        indices = (index for index in map(sheet.find, spellings) if index is not None)
        if (index := next(indices, None)) is not None:
            positions[name] = index
    passed = {*positions.values(), *sheet.unnamed, *sheet.repeats}
    others = {name.lower(): at for at, name in enumerate(sheet.names) if at not in passed}
    return dict(sorted((others | positions).items(), key=lambda item: item[1]))


def columns_of(paths: Sequence[Path], *, accepts: bool) -> list[str]:
    """The columns of one side's files, from their headers alone."""
    names: dict[str, int] = {}
    for path in paths:
        with open_sheet(path, FORM, LANDMARKS) as sheet:
            positions = aligned_positions(sheet)
        if "date" not in positions or (STATUS in positions) != accepts:
            option, side = ("data.path", "accepts") if accepts else ("data.rejects", "rejects")
            raise InputError(
                f"{option}: {path} is not a file of Lending Club's {side}, which has a date and "
                f"{'a' if accepts else 'no'} {STATUS}. Name another, or use data=table."
            )
        names |= positions
    return list(names)


class Chunk:
    def __init__(
        self, sheet: Sheet, positions: Mapping[str, int], cells: Cells, habits: NumberFormat
    ) -> None:
        self.sheet, self.positions, self.cells, self.habits = sheet, positions, cells, habits

    def raw(self, name: str, rows: np.ndarray | None = None) -> Raw:
        """A column's cells in `rows`, which are empty if the file lacks it."""
        cells, lines = pa.nulls(len(self.cells), pa.string()), self.cells.lines
        if name in self.positions:
            cells = self.cells.columns[self.positions[name]]
        if rows is not None:
            cells, lines = cells.take(rows), lines[rows]
        return Raw(name, cells, lines, self.habits)

    def standardise(
        self, name: str, values: pd.Series, rows: np.ndarray | None = None
    ) -> pd.Series:
        """Lending Club's own conventions: -1% and a score of 0 mean missing; FICO is a range."""
        if name == "dti":
            return values.mask(values < 0)
        if name != "fico":
            return values
        if self.sheet.find("fico_range_low") == self.positions.get("fico"):
            high = self.raw("fico_range_high", rows).attempt().values
            values = (values + np.where(np.isnan(high), values + 4, high)) / 2
        return values.mask(values <= 0)


def aligned_chunks(sheet: Sheet) -> Iterator[Chunk]:
    positions = aligned_positions(sheet)
    return (Chunk(sheet, positions, part.cells, part.habits) for part in read_chunks(sheet))


class Side:
    """The accepts or the rejects as they are read. Past `limit`, a uniform sample is kept."""

    def __init__(self, name: str, limit: int | None, random: np.random.Generator) -> None:
        self.name, self.limit, self.random = name, limit, random
        self.complete: list[str] = []  # columns that a row must have filled
        self.parts: list[pd.DataFrame] = []
        self.left_out: Counter[str] = Counter()
        self.count, self.weight, self.highest_lot = 0, 1.0, 1.0

    def add(self, rows: pd.DataFrame) -> None:
        if self.complete and len(rows):
            self.left_out["incomplete"] += len(rows) - len(
                rows := rows.dropna(subset=self.complete)
            )
        self.count += len(rows)
        if self.limit is not None:
            # Each row draws a lot, and the lowest lots stay.
            rows = rows.assign(_lot=self.random.random(len(rows)))
            rows = rows[rows["_lot"] <= self.highest_lot]
        if len(rows):
            self.parts.append(rows)
        if self.limit is not None and sum(map(len, self.parts)) > 1.5 * self.limit:
            self.parts = [self._sampled()]

    def _sampled(self) -> pd.DataFrame:
        rows = pd.concat(self.parts, ignore_index=True)
        if self.limit is None or len(rows) <= self.limit:
            return rows
        self.highest_lot = np.partition(rows["_lot"].to_numpy(), self.limit - 1)[self.limit - 1]
        return rows[rows["_lot"] <= self.highest_lot]

    def rows(self, remedy: str) -> pd.DataFrame:
        if not self.parts:
            raise InputError(f"None of the {self.name} is left: {self._losses()}. {remedy}")
        rows, self.parts = self._sampled(), []
        self.weight = self.count / len(rows)
        return rows

    def _losses(self) -> str:
        return ", ".join(f"{count:,} {why}" for why, count in self.left_out.items() if count)

    def note(self, paths: Sequence[Path]) -> str:
        note = f"Lending Club: {self.count:,} {self.name} from {', '.join(p.name for p in paths)}."
        if losses := self._losses():
            note += f" Left out: {losses}."
        if self.weight > 1:
            note += f" A sample of {self.limit:,} stands for them, at weight {self.weight:.3g}."
        return note
