"""Nine lenders' portfolios, from their publishers' raw files.

Only what was known at application is a feature, and nothing that restates the lender's view.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from rejnet.data.download import locate
from rejnet.data.old_score import Direction
from rejnet.data.prepared import Columns, Derived, PreparedTable
from rejnet.data.reading import File, read_file, stacked


class Russia(PreparedTable):
    left_out = ("app_date",)


class Bondora(PreparedTable):
    left_out = (
        "time", "A", "B", "C",
        "Interest", "MonthlyPayment", "DebtToIncome", "FreeCash.l",  # these hold the price
        *(f"Hour.{hour}" for hour in range(24)),
        *(f"weekday.{day}" for day in range(8)),
    )  # fmt: skip

    def rows(self, columns: Columns) -> pd.Series:
        return columns["time"] <= 3  # in thousands of days since 2009; later loans had not matured

    def labels(self, columns: Columns) -> dict[str, pd.Series]:
        flags = [(columns[letter] == 1, letter) for letter in "ABC"]
        return {"rating": pd.Series("AA", range(len(columns.file))).case_when(flags)}


class Colombia(PreparedTable):
    # `puntaje` leaks the outcome, and the instalment holds the price.
    left_out = ("puntaje", "cuota_pactada", "fecha_prestamo")
    derived: ClassVar[Mapping[str, Derived]] = {
        "tendencia_ingresos": Derived(
            # A few incomes have slipped in among the words.
            lambda trend: trend.where(trend.isin(["Creciente", "Estable", "Decreciente"])),
            tendencia_ingresos="category",
        )
    }

    def rows(self, columns: Columns) -> pd.Series:
        scored = columns["puntaje_datacredito"].between(150, 950)
        return scored & (columns.dates("fecha_prestamo") < pd.Timestamp("2025-07-01"))


class SouthAfrica(PreparedTable):
    outcome_column = "pstdue_average"
    features = (
        "grossincome", "dependants", "dormancy", "appscore", "lastamount", "trcount", "married",
        "female", "edhi", "age", "province", "rural",
    )  # fmt: skip
    derived: ClassVar[Mapping[str, Derived]] = {
        "itcscore": Derived(
            lambda score, unscored: score.where(unscored == 0), itcscore="number", itczero="number"
        )
    }

    def rows(self, columns: Columns) -> pd.Series:
        return columns["tookup"] == 1

    def labels(self, columns: Columns) -> dict[str, pd.Series]:
        return {"bad": (columns["pstdue_average"] >= 0.1 * columns["loansize"]).astype(int)}


class Prosper2009(PreparedTable):
    features = (
        "BorrowerState", "Occupation", "EmploymentStatus", "EmploymentStatusDuration",
        "IsBorrowerHomeowner", "CreditScoreRangeLower", "IncomeVerifiable", "StatedMonthlyIncome",
        "LoanOriginalAmount", "Recommendations", "ListingCategory (numeric)",
    )  # fmt: skip

    def rows(self, columns: Columns) -> pd.Series:
        matured = (columns["ListingCreationDate"] <= 2010) & (columns["Term"] == 36)
        first = ~columns.read("ListingKey", "category").duplicated()
        return matured & first & columns["ProsperScore"].notna()


def _year(dates: pd.Series) -> pd.Series:
    return dates.str.extract(r"(\d{4})", expand=False).astype(float)


def _income(amount: pd.Series, term: pd.Series, rate: pd.Series, share: pd.Series) -> pd.Series:
    """The payment's share of income holds the rate, so the income is taken in its place."""
    monthly = rate / 12
    return amount * monthly / (1 - (1 + monthly) ** -term) / share


class _SeveralFiles(PreparedTable):
    """`file` and `url` are folders here, and `sha256` has a checksum for each CSV file in them."""

    def __init__(self, sha256: Mapping[str, str], **table: Any) -> None:
        super().__init__(**table)
        self.checksums = {f"{name}.csv": checksum for name, checksum in sha256.items()}

    def read_raw(self, *, download: bool) -> File:
        if self.path is not None and not self.path.is_dir():
            return super().read_raw(download=download)
        paths = [self._locate_one(name, download=download) for name in self.checksums]
        files = [read_file(path, self.form, self.meanings.mentioned) for path in paths]
        return stacked(files, str(paths[0].parent))

    def _locate_one(self, name: str, *, download: bool) -> Path:
        if self.path is not None:
            return self.path / name
        url, checksum = self.url and f"{self.url}/{name}", self.checksums[name]
        return locate(f"{self.file}/{name}", self.obtain, url, checksum, download=download)


class Ally(_SeveralFiles):
    outcome_column = "BAL1"
    MONTHS = 43  # for which every pool was followed
    WRITE_OFF = 500  # dollars; a smaller balance that vanishes is no default
    features = (
        "originalLoanAmount", "originalLoanTerm", "vehicleManufacturerName", "vehicleNewUsedCode",
        "vehicleTypeCode", "vehicleValueAmount", "obligorCreditScore", "obligorGeographicLocation",
    )  # fmt: skip
    derived: ClassVar[Mapping[str, Derived]] = {
        "income": Derived(
            _income,
            originalLoanAmount="number",
            originalLoanTerm="number",
            originalInterestRatePercentage="number",
            paymentToIncomePercentage="number",
        ),
        "ltv": Derived(pd.Series.div, originalLoanAmount="number", vehicleValueAmount="number"),
        "vehicle_age": Derived(
            lambda issued, built: _year(issued) - built,
            originationDate="category",
            vehicleModelYear="number",
        ),
        "pool": Derived(_year, reportingPeriodBeginningDate="category"),
    }

    def labels(self, columns: Columns) -> dict[str, pd.Series]:
        """The authors' own flag mostly marks payment holidays, so it is not the outcome."""
        balance, repaid, repossessed = (
            pd.concat([columns[f"{name}{month + 1}"] for month in range(self.MONTHS)], axis=1)
            for name in ("BAL", "PRC", "REP")
        )
        start = columns["reportingPeriodActualEndBalanceAmount"]
        left = balance.ffill(axis=1).iloc[:, -1].fillna(start)
        written_off = start - repaid.sum(axis=1) - left > self.WRITE_OFF
        rate = columns["originalInterestRatePercentage"]
        alike = [self.derived["pool"](columns.read), columns["vehicleNewUsedCode"]]
        return {
            "bad": (written_off | (repossessed > 0).any(axis=1)).astype(int),
            "rate_over_pool": (rate - rate.groupby(alike).transform("median")).round(4),
        }


class UsAuto(_SeveralFiles):
    own_view: tuple[str, Direction] | None = "fico", "higher_is_safer"
    left_out = ("aprv_flag", "Gender", "Race")

    def rows(self, columns: Columns) -> pd.Series:
        return columns["bad_flag"].notna() & columns["fico"].notna()


class UsAutoDeclines(UsAuto):
    own_view = None  # its decisions are there as they were

    def rows(self, columns: Columns) -> pd.Series:
        return columns["bad_flag"].notna()


class UsMortgages(PreparedTable):
    own_view = "Credit_score", "higher_is_safer"
    features = (
        "Bo_Age", "Orig_LTV_Ratio_Pct", "First_home", "Tot_mthly_debt_exp", "Tot_mthly_incm",
        "orig_apprd_val_amt", "pur_prc_amt", "State", "DTI Ratio",
    )  # fmt: skip

    def rows(self, columns: Columns) -> pd.Series:
        return columns["Credit_score"] <= 850  # higher values are codes


class India(PreparedTable):
    SORTED_ROWS = 2750  # the file's first, which are in order of outcome
    own_view = "PERFORM_CNS.SCORE", "higher_is_safer"
    left_out = (
        "supplier_id", "Employee_code_ID", "DaysSincedisbursal", "PERFORM_CNS.SCORE.DESCRIPTION",
    )  # fmt: skip

    def rows(self, columns: Columns) -> pd.Series:
        scored = columns["PERFORM_CNS.SCORE"] >= 300  # lower values are codes for "not scored"
        return scored & (np.arange(len(scored)) >= self.SORTED_ROWS)
