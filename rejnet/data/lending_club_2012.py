"""The Lending Club sample of Mancisidor et al. (2020), from the authors' own files."""

import gzip
import pickle
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications, Kind, Portfolio, Roles, Source
from rejnet.data.assembly import ACCOUNT
from rejnet.data.download import locate
from rejnet.data.reading import read_new
from rejnet.errors import InputError, flag, one_of

FEATURES = ("dti", "loan_amnt", "fico", "state_d1", "state_d2", "state_d3", "emp_length")
FIRST_LATER_DAY = np.datetime64("2012-10-01")
OBTAIN = "the data folder of https://github.com/rogelioamancisidor/reject_inference"


class _ArraysOnly(pickle.Unpickler):
    """A pickle can call whatever it names, so it may name only what an array needs."""

    def find_class(self, module: str, name: str) -> Any:
        if module in ("numpy.core.multiarray", "numpy._core.multiarray") and name == "_reconstruct":
            return np.empty(0).__reduce__()[0]
        if module == "numpy" and name in ("ndarray", "dtype"):
            return getattr(np, name)
        raise pickle.UnpicklingError(f"it asks to run {module}.{name}")


def _arrays(path: Path, **widths: int) -> list[np.ndarray]:
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            content = _ArraysOnly(file, encoding="latin1").load()
        arrays = [content[key].astype(float) for key in widths]
        if [each.shape for each in arrays] != [(len(arrays[0]), n) for n in widths.values()]:
            raise ValueError("its arrays have another shape")
    except (
        pickle.UnpicklingError, zlib.error, OSError, EOFError,
        ValueError, LookupError, TypeError, AttributeError,
    ) as error:  # fmt: skip
        raise InputError(
            f"{path} is not the authors' file: {error}. Get it from {OBTAIN}."
        ) from error
    return arrays


def _dates(numbers: np.ndarray) -> np.ndarray:
    """YYYYMMDD was stored as float32, which rounded some first days to 0 and last ones to 32."""
    digits = numbers.astype(np.int64)
    month = ((digits // 10000 - 1970) * 12 + digits // 100 % 100 - 1).astype("datetime64[M]")
    day = month.astype("datetime64[D]") + np.maximum(digits % 100 - 1, 0)
    return np.minimum(day, (month + 1).astype("datetime64[D]") - 1).astype("datetime64[us]")


class LendingClub2012(Source):
    def __init__(
        self, path: str | None = None, later_accepts: bool = False, time: str | None = None
    ) -> None:
        self.folder = None if path is None else Path(str(path)).expanduser()
        self.later_accepts = flag("data.later_accepts", later_accepts)
        self.time = one_of("data.time", time, (None, "date"))

    def _file(self, name: str) -> Path:
        if self.folder is not None:
            return self.folder / name
        return locate(f"lending_club_2012/{name}", OBTAIN, download=False)

    def load(self, seed: int, *, download: bool = True) -> Portfolio:
        accepts, labels = _arrays(self._file("supervised_lc_paper.pk.gz"), data=8, labels=2)
        (rejects,) = _arrays(self._file("unsupervised_lc_paper.pk.gz"), data=8)
        dates = _dates(accepts[:, 0])
        kept = self.later_accepts | (dates < FIRST_LATER_DAY)
        rows = np.concatenate([accepts[kept], rejects])
        applications = Applications.of(
            # The figures have two decimals; float32 added noise beyond them.
            pd.DataFrame(rows[:, 1:].round(4), columns=list(FEATURES)),
            np.concatenate([labels[kept, 0], np.full(len(rejects), np.nan)]),
            details=pd.DataFrame({"date": _dates(rows[:, 0])}),
            roles=Roles(time=self.time),
        )
        columns = pd.DataFrame(
            [("date", "date", "time" if self.time else "left out: a date", "")]
            + [(name, "number", "feature", "") for name in FEATURES],
            columns=ACCOUNT,
        )
        note = (
            f"The Lending Club sample of Mancisidor et al. (2020): {kept.sum():,} accepts and "
            f"{len(rejects):,} real rejects, whose outcomes nobody knows."
        )
        return Portfolio(applications, np.full(len(rows), np.nan), (note,), columns)

    def read_new(
        self, path: Path, kinds: Mapping[str, Kind], typical: Mapping[str, float] | None = None
    ) -> Iterator[pd.DataFrame]:
        return read_new(path, kinds, typical=typical)
