"""Random tables in random dialects read back equal, and damaged files end in clean errors.

REJNET_FUZZ=20 runs twenty times as many of each.
"""

import csv
import gzip
import io
import os
import random
import warnings

import numpy as np
import pandas as pd
import pytest

from rejnet.data.check import check
from rejnet.data.reading import decoding
from rejnet.data.table import Table
from rejnet.errors import InputError

ROUNDS = int(os.environ.get("REJNET_FUZZ", 1))
WORDS = ["Own", "Rent, shared", "a;b", "x|y", 'the "Bell"', "Zürich", "Total", "two\nlines", "=A1"]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%b %d, %Y", "%Y%m%d"]


def random_table(rng):
    count = rng.choice([4, 9, 40, 300])

    def sometimes(value):
        return value if rng.random() > 0.15 else None

    columns = {
        "key": [f"{index:05d}" for index in range(count)],
        # The first row shows the order of day and month, and the decimal mark.
        "day": pd.to_datetime([18290] + [rng.randrange(19999) for _ in range(count - 1)], unit="D"),
        "bad": [0, 1] + [rng.choice([0, 1, None]) for _ in range(count - 2)],
        "sum lent": [0.5]
        + [sometimes(rng.randrange(-9999, 10**8) / 100) for _ in range(count - 1)],
    }
    for index in range(rng.randrange(4)):
        columns[f"n{index}"] = [1.0] + [
            sometimes(float(rng.randrange(5000))) for _ in columns["bad"][1:]
        ]
    for index in range(rng.randrange(3)):
        columns[f"c{index}"] = ["Own"] + [sometimes(rng.choice(WORDS)) for _ in range(count - 1)]
    return pd.DataFrame(columns)[rng.sample(list(columns), len(columns))]


def in_random_dialect(table, rng):
    mark, group = rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")])
    missing, date = rng.choice(["", "NA", "n/a", "NULL", "."]), rng.choice(DATES)
    money = rng.choice(["{}", "${}", "{} €"])
    outcomes = rng.choice([("0", "1"), ("good", "Bad"), ("No", "Yes"), ("false", "true")])

    def cell(name, value):
        if pd.isna(value):
            return missing
        if name == "bad":
            return outcomes[int(value)]
        if name == "day":
            return value.strftime(date)
        if isinstance(value, str):
            return value
        text = f"{value:,.{2 * (name == 'sum lent')}f}".translate({44: group, 46: mark})
        return money.format(text) if name == "sum lent" else text

    text, end = io.StringIO(), rng.choice(["\n", "\r\n"])
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=rng.choice(",;\t| "), quoting=quoting, lineterminator=end)
    writer.writerows(rng.choice([[], [["Loan book"], []], [["Exported", "2024-01-31"]]]))
    writer.writerow(table.columns)
    for row in table.to_dict("records"):
        writer.writerow([cell(name, value) for name, value in row.items()])
        writer.writerows([[]] * (rng.random() < 0.02))
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(content) if rng.random() < 0.2 else content


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(ROUNDS))
def test_a_random_table_in_a_random_dialect_reads_back_equal(saved, monkeypatch, batch):
    for seed in range(40 * batch, 40 * (batch + 1)):
        rng = random.Random(seed)
        monkeypatch.setattr(decoding, "BLOCK_BYTES", rng.choice([1500, 1 << 20]))
        table = random_table(rng)
        path = saved(in_random_dialect(table, rng), f"seed {seed}.csv")
        expected = table.drop(columns=["key", "day", "bad"]).replace("two\nlines", "two lines")
        source = Table(path, target="bad", id="key", time="day")
        rows = source.load(0).applications
        pd.testing.assert_frame_equal(rows.features, expected, check_exact=True, obj=path.name)
        np.testing.assert_array_equal(rows.outcome, table["bad"], path.name)
        assert rows.details.to_dict("list") == table[["key", "day"]].to_dict("list"), path.name
        kinds = {name: "category" if name[0] == "c" else "number" for name in expected}
        new = pd.concat(source.read_new(path, kinds), ignore_index=True)
        pd.testing.assert_frame_equal(new, table[["key"]].join(expected), obj=path.name)


SPLINTERS = [
    *(bytes([byte]) for byte in b'",;\t| \n\r\0.-%$(e9\xff\xc3'),
    *(text.encode() for text in ("1e999", "9" * 400, "Total", "\ufeff", "١٢", "²", "sep=;\n")),
    *(text.encode() for text in ("\n\n", '""', "bad", "31/02/2024", "9999-12-31 99:99+99", "\x85")),
]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.randrange(min(len(content), rng.choice([60, 10**6])) + 1)
        other = rng.randrange(len(content) + 1)
        content[at : at + rng.choice([0, 0, 0, 1, 1, 4, 30, 10**6])] = rng.choice(
            [
                rng.choice(SPLINTERS),
                rng.choice(SPLINTERS),
                rng.randbytes(1),
                b"",
                content[other:][:40],
            ]
        )
    return bytes(content)


OPTIONS = [
    *[{}] * 3,
    {"id": "key", "time": "day", "malformed": "skip"},
    {"weight": "n0", "policy": "c0", "malformed": "skip", "decimal": "comma"},
    {"decision": "c0", "accept": "Own", "protected": "day", "encoding": "gbk"},
    {"header": False, "target": "column_1", "malformed": "skip"},
    {"header": 2, "separator": "space", "malformed": "skip"},
    {"numeric": "day", "categorical": "sum lent", "drop": "key", "malformed": "skip"},
]


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(ROUNDS))
def test_a_damaged_file_is_read_or_refused_cleanly(saved, batch):
    refused = 0
    for seed in range(150 * batch, 150 * (batch + 1)):
        rng = random.Random(seed)
        table = random_table(rng)[:12]
        content = in_random_dialect(table, rng)
        if seed % 10 == 0:
            binary = io.BytesIO()
            (table.to_parquet if seed % 20 else table.to_excel)(binary, index=False)
            content = binary.getvalue()
        path = saved(damaged(content, rng), f"seed {seed}.csv")
        source = Table(path, **{"target": "bad"} | rng.choice(OPTIONS))
        with warnings.catch_warnings(action="error"):
            try:
                check(source.load(0).applications)
            except InputError:
                refused += 1
            try:
                list(source.read_new(path, {"sum lent": "number", "day": "category"}))
            except InputError as error:
                assert path.name in str(error)
    assert 0 < refused < 150
