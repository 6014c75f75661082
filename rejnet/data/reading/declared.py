"""What a SAS, Stata or SPSS file says of a column: the labels of its codes, or its date format."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pyarrow as pa

from rejnet.data.reading.words import as_text, category_text, levels, tidy

EPOCH = np.datetime64("1960-01-01", "us")  # of SAS and Stata
DAY = 86_400
# The formats that pyreadstat leaves as numbers, and what one unit is: seconds, or parts of a year.
SECONDS = {
    r"%-?t?d.*|(monyy|yymon|yymm|mmyy|yyq|weekd|worddat|julian|nldate(?!m)|[beis]+8601da).*": DAY,
    r"(mmddyy|ddmmyy|yymmdd|date\d|eurdf(d[de]|my|w)).*": DAY,
    r"(datetime|dateampm|mdyampm|dt(date|monyy|yyqc|wkdatx)|nldatm|[beis]+8601d[ntxz]).*": 1,
}
PARTS_OF_A_YEAR = {"%th": 2, "%tq": 4, "%tm": 12, "%tw": 52}


@dataclass(frozen=True)
class Declared:
    labels: Mapping[str, str] = field(default_factory=dict)  # by code, as text
    format: str = ""

    @classmethod
    def of(cls, labels: Mapping[Any, Any], format: str | None) -> Self:
        """Two codes that share a label stay apart."""
        texts = {category_text(str(code)): tidy(str(label)) for code, label in labels.items()}
        shared = [*texts.values()]
        own = {k: f"{v} ({k})" if shared.count(v) > 1 else v for k, v in texts.items() if v}
        return cls(own, (format or "").lower())

    def dates(self, cells: pa.Array) -> pa.Array | None:
        """None unless the cells are numbers that the format shows as dates."""
        unit = next((each for form, each in SECONDS.items() if re.fullmatch(form, self.format)), 0)
        parts = PARTS_OF_A_YEAR.get(self.format.replace("-", "")[:3], 0)
        numeric = pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)
        if not (numeric and (unit or parts)):
            return None
        values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        absent = ~(np.abs(values) < 1e11 / (unit or 365 * DAY / parts))  # no date is so far off
        values = np.where(absent, 0, values)
        if unit:
            return pa.array(EPOCH + (values * unit).astype("timedelta64[s]"), mask=absent)
        years, part = np.divmod(values.astype(int), parts)
        months, days = (0, 7 * part) if parts == 52 else (part * 12 // parts, 0)
        first = EPOCH.astype("datetime64[M]") + 12 * years + months
        return pa.array((first.astype("datetime64[D]") + days).astype(EPOCH.dtype), mask=absent)


def with_labels(cells: pa.Array, labels: Mapping[str, str]) -> pa.Array:
    """A code without a label stays as it is."""
    distinct, places = levels(as_text(cells))
    texts = [labels.get(category_text(code), code) for code in distinct.tolist()]
    return pa.array([*texts, None], pa.large_string()).take(places)
