"""ARFF as Weka, OpenML and UCI write it."""

import gzip

import numpy as np
import pandas as pd
import pytest

from rejnet.data.reading import decoding, read_new
from rejnet.errors import InputError

HEADER = """% Made-up loans, with a comma
%
@RELATION 'loan book'

@attribute 'monthly income' REAL % before tax
@ATTRIBUTE\tbranch\t{1, 2, 3}
@attribute "home" { own, 'rent, shared', 'parent\\'s' }
@attribute bad{0,1}
@data
"""
EXPECTED = pd.DataFrame(
    {
        "monthly income": [1.234, np.nan, 0],
        "branch": ["2", "3", "1"],
        "home": ["rent, shared", "parent's", "own"],
    }
)
ROWS = {
    "plain": "1.234,2,'rent, shared',0\n?,3,'parent\\'s',1\n0,1,own,?\n",
    "loose": '\n1.234, 2, "rent, shared" , 0 % note\n% another\n? ,3,"parent\'s",1\n0,1,own, ?\n%',
    "tabs": "1.234\t2\t'rent, shared'\t0\n?,\t3,\"parent's\",1\n0,1,own,\t?\n",
    "sparse": "{0 1.234, 1 2, 2 'rent, shared'}\n{0 ?,1 3,2 'parent\\'s',3 1}\n{3 ?}\n",
}


@pytest.mark.parametrize("form", ROWS)
def test_names_categories_and_missing_values_are_read(table, saved, caplog, form):
    text = (HEADER + ROWS[form]).replace("\n", "\r\n")
    for content in (text, gzip.compress(text.encode("utf-16"))):
        rows = table(content).applications
        pd.testing.assert_frame_equal(rows.features, EXPECTED)
        np.testing.assert_array_equal(rows.outcome, [0, 1, np.nan])
    kinds = {"monthly income": "number", "branch": "category", "home": "category"}
    pd.testing.assert_frame_equal(next(read_new(saved(text), kinds)), EXPECTED)
    assert not caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("row", ["1,2,own", "{9 1}"])
def test_a_malformed_row_is_named_by_its_line(table, monkeypatch, row):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 64)
    with pytest.raises(InputError, match=r"1 malformed row \(line 640\)"):
        table("% a long preamble\n" * 30 + HEADER + ROWS["plain"] * 200 + row)


@pytest.mark.parametrize(
    ("content", "message"),
    [(HEADER[:-6], "lacks its @attribute or @data"), (HEADER.replace("REAL", ""), "line 5")],
)
def test_a_broken_header_is_refused(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content)
