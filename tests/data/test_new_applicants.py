"""Files and frames to be scored: read as the kinds of training, row for row."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rejnet.data.reading import conform, decoding, read_new
from rejnet.data.table import Table
from rejnet.errors import InputError

KINDS = {"amount": "number", "branch": "category"}


def read(chunks):
    return pd.concat(chunks, ignore_index=True)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 2000)


def test_columns_are_matched_by_name_and_the_id_stays_text(saved):
    new = read(read_new(saved("extra,BRANCH, Amount,Key\nx,7.0,5,007\n"), KINDS, "key"))
    assert new.to_dict("list") == {"key": ["007"], "amount": [5], "branch": ["7"]}


def test_a_missing_column_is_refused(saved):
    with pytest.raises(InputError, match=r"no column 'amount'.*Did you mean 'amout'"):
        read(read_new(saved("amout,branch\n1,a\n"), KINDS))


def test_a_column_of_other_content_is_refused(saved):
    path = saved("amount,branch\nnorth,1\nsouth,2\neast,3\n")
    with pytest.raises(InputError, match="'amount' held numbers in training"):
        read(read_new(path, KINDS))
    assert read(Table(numeric="amount").read_new(path, KINDS))["amount"].isna().all()


def test_two_different_columns_of_a_needed_name_are_refused(saved):
    path = saved("amount,branch,amount\n1,a,2\n")
    with pytest.raises(InputError, match="two different columns called 'amount'"):
        read(read_new(path, KINDS))
    assert read(Table(drop="amount.1").read_new(path, KINDS))["amount"].tolist() == [1]


def test_an_applicant_with_nothing_but_a_key_keeps_their_row(saved):
    new = read(read_new(saved("key,amount,branch\nA,,\nB,1,x\nC,,\n"), KINDS, "key"))
    assert new["key"].tolist() == ["A", "B", "C"]


def test_a_file_of_one_column_keeps_its_empty_cells(saved):
    new = read(read_new(saved('loan amount\n1,5\n""\n3\n'), {"loan amount": "number"}))
    assert_array_equal(new["loan amount"], [1.5, np.nan, 3])


def test_later_chunks_are_read_like_the_first(saved, small_blocks):
    content = "amount;branch\n" + "0,5;north\n" * 500 + "1.234;12\n" * 500
    chunks = list(read_new(saved(content), KINDS))
    assert len(chunks) > 2
    assert read(chunks).to_dict("list") == {
        "amount": [0.5] * 500 + [1234] * 500,
        "branch": ["north"] * 500 + ["12"] * 500,
    }


def test_a_late_sign_that_earlier_chunks_were_misread_is_an_error(saved, small_blocks):
    content = "amount,branch\n" + '"1,234",a\n' * 800 + '"0,5",a\n' * 800
    with pytest.raises(InputError, match=r"data\.decimal"):
        read(read_new(saved(content), KINDS))


def test_a_row_is_never_skipped_where_only_its_place_identifies_it(saved):
    path = saved("key,amount,branch\nA,1,x\nB,2\nC,3,x\n")
    assert read(Table(id="key", malformed="skip").read_new(path, KINDS))["key"].tolist() == [
        "A",
        "C",
    ]
    with pytest.raises(InputError, match=r"malformed row \(line 3\)"):
        read(Table(malformed="skip").read_new(path, KINDS))


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "cp1251", "separator": "semicolon", "decimal": "comma"},
        {"encoding": "utf-16", "separator": "space"},
        {"header": 3, "sheet": "Loans", "member": "a.csv"},
        {"header": False, "names": ["branch", "bad", "amount"]},
    ],
)
def test_options_of_the_training_file_do_not_misread_a_file_saved_another_way(saved, options):
    path = saved("amount,branch,rate\n1.234,Zürich Süd,0.5\n2.345,Bern Ost,1\n3,Bern Ost,1\n")
    new = read(Table(target="bad", **options).read_new(path, KINDS))
    assert new["amount"].tolist() == [1.234, 2.345, 3]
    assert new["branch"][0] == "Zürich Süd"


def test_an_option_that_the_file_cannot_confirm_is_followed_aloud(saved, caplog):
    new = read(Table(decimal="comma").read_new(saved("amount;branch\n1.234;a\n"), KINDS))
    assert new["amount"][0] == 1234
    assert "data.decimal" in caplog.text


def test_a_file_without_names_may_lack_the_outcome(saved):
    path = saved("5 north\n6 south\n")
    named = Table(target="bad", names=["bad", "amount", "branch"])
    assert read(named.read_new(path, KINDS))["amount"].tolist() == [5, 6]
    numbered = Table(target="column_1", header=False)
    new = read(numbered.read_new(path, {"column_2": "number", "column_3": "category"}))
    assert new["column_2"].tolist() == [5, 6]


@pytest.mark.parametrize(("typical", "expected"), [(0.1, 1.25), (100, 125), (5, 125)])
def test_percent_signs_take_the_scale_of_training(saved, typical, expected):
    new = read(read_new(saved("amount,branch\n125%,a\n"), KINDS, typical={"amount": typical}))
    assert new["amount"][0] == expected


def test_a_frame_is_typed_like_a_file():
    frame = pd.DataFrame(
        {
            "n": pd.array([1, None, 3], "Int64"),
            7: [1.5, np.inf, 2.5],
            "flag": [True, False, None],
            "term": [" 36 months", "60 months", "n/a"],
            "mixed": [1.234, "1,000", None],
            "home": ["Own", "own ", "Own"],
            "code": pd.Categorical([1, 2, 1]),
            "day": pd.to_datetime(["1970-01-02", None, "1970-01-11"]),
            "empty": None,
        }
    ).set_axis([5, 5, 9])
    expected = pd.DataFrame(
        {
            "n": [1, np.nan, 3],
            "7": [1.5, np.nan, 2.5],
            "flag": [1, 0, np.nan],
            "term": [36, 60, np.nan],
            "mixed": [1.234, 1000, np.nan],
            "home": ["Own"] * 3,
            "code": ["1", "2", "1"],
            "day": [1, np.nan, 10],
            "empty": np.nan,
        },
        index=[5, 5, 9],
    )
    pd.testing.assert_frame_equal(conform(frame), expected)
    kinds = {name: "category" if name in ("home", "code") else "number" for name in expected}
    pd.testing.assert_frame_equal(conform(frame, kinds), expected)


def test_kinds_are_imposed_on_a_frame_without_changing_it():
    frame = pd.DataFrame({"Branch": [7.0, np.nan], "amount": ["5", "x"], "other": 1})
    before = frame.copy()
    typed = conform(frame, KINDS)
    assert_array_equal(typed["amount"], [5, np.nan])
    assert typed["branch"].fillna("?").tolist() == ["7", "?"]
    pd.testing.assert_frame_equal(frame, before)
    with pytest.raises(InputError, match="no column 'income', which the model needs"):
        conform(frame, {"income": "number"})
