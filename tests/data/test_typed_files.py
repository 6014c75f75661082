"""Feather and Stata files, and a column of words that holds a few numbers."""

import zipfile

import numpy as np
import pandas as pd
import pyarrow.feather
import pytest

from rejnet.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:Feather V1")
LOANS = pd.DataFrame(
    {"income": [1.234, np.nan, 3.5, 4.0], "home": ["own", "rent"] * 2, "bad": [0, 1, 1, 0]}
)
WRITERS = {
    "feather": LOANS.to_feather,
    "feather 1": lambda path: pyarrow.feather.write_feather(LOANS, path, version=1),
    "stata 10": lambda path: LOANS.to_stata(path, write_index=False, version=114),
    "stata 14": lambda path: LOANS.to_stata(path, write_index=False, version=118),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_typed_file_is_read_like_its_csv_also_from_a_zip(table, tmp_path, kind):
    WRITERS[kind](path := tmp_path / ("loans.feather" if "feather" in kind else "loans.dta"))
    with zipfile.ZipFile(tmp_path / "loans.zip", "w") as archive:
        archive.write(path, path.name)
        archive.writestr("readme.txt", "About these loans")
    expected = table(LOANS.to_csv(index=False)).fingerprint()
    assert table(path).fingerprint() == table(tmp_path / "loans.zip").fingerprint() == expected


@pytest.mark.parametrize("kind", WRITERS)
def test_a_typed_file_that_is_cut_short_is_refused(table, tmp_path, kind):
    WRITERS[kind](path := tmp_path / "loans")
    with pytest.raises(InputError, match="damaged or cut short"):
        table(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.parametrize(
    ("words", "numeric"),
    [(["rising", "steady", "falling"], False), (["yes", "no"], False), (["no record"], True)],
)
def test_a_few_numbers_among_several_words_are_categories(table, words, numeric):
    trend = [*np.resize(words, 2000), *range(1000, 1040)]
    loans = pd.DataFrame({"trend": trend, "bad": np.resize([0, 0, 0, 0, 1], len(trend))})
    read = table(loans.to_csv(index=False)).applications.features["trend"]
    assert (read.dtype == float) == numeric
    assert read.count() == (40 if numeric else 2040)
