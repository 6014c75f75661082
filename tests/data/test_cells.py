"""Numbers, dates and categories in their usual spellings."""

import numpy as np
import pandas as pd
import pytest

from rejnet.errors import InputError

NAN = np.nan


def one_column(cells, separator=";"):
    rows = [f'"{cell}"{separator}{index % 2}' for index, cell in enumerate(cells)]
    return "\n".join([f"x{separator}bad", *rows])


@pytest.fixture
def column(table):
    def read(cells, separator=";", **options):
        return table(one_column(cells, separator), **options).applications.features["x"]

    return read


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "1,000", "12"], [1234.5, 1000, 12]),
        (["1.234,5", "1.000", "12"], [1234.5, 1000, 12]),
        (["1.234.567", "1.000"], [1234567, 1000]),
        (["0,125", "1,125"], [0.125, 1.125]),
        (["1 234,5", "1\xa0000", "2\u202f000"], [1234.5, 1000, 2000]),
        (["1'234.5", "1’000"], [1234.5, 1000]),
        (["₹12,34,567.5", "Rs. 1,000"], [1234567.5, 1000]),
        (["$5", "-$5", "$-5", "($5.50)", "$ (6)", "7 USD", "$ -"], [5, -5, -5, -5.5, -6, 7, 0]),
        (["5,50 €", "EUR 6", "7-", "−8"], [5.5, 6, -7, -8]),
        (["34.6%", " -1%", "100 %"], [34.6, -1, 100]),
        (["0.115", "0.07", "12%"], [0.115, 0.07, 0.12]),
        (["< 1 year", "1 year", "10+ years", "n/a"], [0, 1, 10, NAN]),
        (["-1", "7.5% p.a.", "-1", "12 percent"], [-1, 7.5, -1, 12]),
        (["$50k", "1.1K", "900"], [50_000, 1100, 900]),
        (["0", "3+", ">5", ">=4"], [0, 3, 6, 4]),
        (["1e3", "1.5E-02", "+4", ".5", "5."], [1000, 0.015, 4, 0.5, 5]),
        (["1,5E+03", "2,5"], [1500, 2.5]),
        (["１２", "3"], [12, 3]),
        (["TRUE", "false"], [1, 0]),
        (["1", "NA", "nan", "NULL", ".", ".A", "-", "?", "None", "#DIV/0!", " "], [1] + [NAN] * 10),
    ],
)
def test_numbers(column, caplog, cells, expected):
    np.testing.assert_array_equal(column(cells), expected)
    assert not caplog.text


@pytest.mark.parametrize(("mark", "point", "comma"), [(".", 1.234, 1234), (",", 1234, 1.234)])
def test_a_number_that_could_be_either_is_asked_about(column, mark, point, comma):
    cells = ["7", f"1{mark}234"]
    with pytest.raises(InputError, match=r"line 3.*'x'.*data\.decimal"):
        column(cells)
    assert column(cells, decimal="point")[1] == point
    assert column(cells, decimal="comma")[1] == comma
    assert column(cells, separator=",")[1] == point


def test_another_column_can_show_the_decimal_mark(table):
    features = table("x;rate;bad\n1.234;0,5;0\n12.000;1;1\n").applications.features
    assert features["x"].tolist() == [1234, 12000]


def test_a_column_with_both_marks_is_read_only_where_each_cell_is_plain(column):
    assert column(["1,5", "2.5"]).tolist() == [1.5, 2.5]
    with pytest.raises(InputError, match=r"data\.decimal"):
        column(["1,5", "2.5", "1,234"], separator=",")


def test_percent_can_be_asked_for_as_a_fraction(column):
    assert column(["11.5%", "7%"], percent="fraction").tolist() == [0.115, 0.07]


def test_a_few_stray_words_leave_a_column_numeric_and_are_reported(column, caplog):
    values = column([*map(str, range(40)), "see file", "inf"])
    np.testing.assert_array_equal(values, [*range(40), NAN, NAN])
    assert "2 cells in 'x' with no number, such as 'see file' (lines 42, 43)" in caplog.text


def test_one_word_in_many_cells_leaves_a_column_numeric(column):
    assert column([*map(str, range(600, 630)), *["no record"] * 30]).count() == 30


def test_codes_are_categories(column):
    """Bands and durations are in order, as test_declared.py shows."""
    assert column(cells := ["1", "2", "X", "Y"] * 5).tolist() == cells


def test_a_column_that_is_half_numbers_is_pointed_out(column, caplog):
    assert column([f"{n}{'ab'[n % 2] * (n % 3 == 0)}" for n in range(100)]).dtype == "str"
    assert "data.numeric" in caplog.text


def test_numbers_in_an_unknown_unit_are_pointed_out(column, caplog):
    assert column([f"{n}.5 acres" for n in range(30)]).dtype == "str"
    assert "'0.5 acres': read as categories" in caplog.text


def test_two_currencies_are_not_added_up(column):
    with pytest.raises(InputError, match=r"lines 2, 3: 'x' mixes usd and eur"):
        column(["$5", "€6", *map(str, range(20))])


def test_a_kind_can_be_forced(column):
    assert column(["01", "2.0", "2"], categorical="x").tolist() == ["01", "2", "2"]
    np.testing.assert_array_equal(column(["1", "a", "b"], numeric=["X"]), [1, NAN, NAN])


def test_further_spellings_of_missing(column):
    np.testing.assert_array_equal(
        column(["-999.0", "tbd", "4"], missing=[-999, "TBD"]), [NAN, NAN, 4]
    )


def test_categories_take_their_commonest_spelling(column):
    values = column(["Own home", "OWN  HOME ", "Own home", "own\xa0home.", "None", "n/a"])
    assert values[:5].tolist() == ["Own home"] * 4 + ["None"]
    assert pd.isna(values[5])


@pytest.fixture
def dates(table):
    def read(cells, **options):
        content = "x;z;bad\n" + "".join(f"{c};1;{n % 2}\n" for n, c in enumerate(cells))
        return table(content, **{"time": "x"} | options)

    return read


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-02-01", "2024-01-31"),
        ("2024/2/1", "2024/1/31"),
        ("01/02/2024", "31/01/2024"),
        ("2/1/2024", "1/31/2024"),
        ("01/02/24", "31/01/24"),
        ("01.02.2024", "31.01.2024"),
        ("1 Feb 2024", "31st January 2024"),
        ("01-Feb-24", "31-Jan-24"),
        ("Feb 1, 2024", "Wednesday, January 31, 2024"),
        ("01FEB2024", "31JAN2024:00:00:00"),
        ("Feb-2024", "31. Januar 2024"),
        ("2024-02", "2024-01-31T00:00:00"),
        ("2024-02-01T01:30:00+01:30", "2024-01-30 19:00:00.000-0500"),
        ("2/1/2024 12:00 AM", "1/31/2024 0:00"),
        ("20240201", "20240131"),
        ("45323", "45322"),
        ("2024年2月1日", "2024年1月31日"),
    ],
)
def test_dates(dates, cells):
    found = dates(cells).applications.details["x"].tolist()
    assert found == [pd.Timestamp(2024, 2, 1), pd.Timestamp(2024, 1, 31)]


def test_a_date_that_could_be_either_is_asked_about(dates):
    cells = ["01/01/2024", "01/02/2024"]
    with pytest.raises(InputError, match=r"line 3: '01/02/2024'.*data\.date_order"):
        dates(cells)
    assert dates(cells, date_order="dmy").applications.details["x"][1].month == 2
    assert dates(cells, date_order="mdy").applications.details["x"][1].month == 1


@pytest.mark.parametrize("odd", ["soon", "30/02/2024", "01/14/2024"])
def test_a_time_that_is_no_date_is_refused_by_line(dates, odd):
    with pytest.raises(InputError, match=f"line 4: '{odd}'"):
        dates(["13/01/2024", "14/01/2024", odd])


def test_time_can_be_a_plain_number(dates):
    assert dates(["2021", "2019"]).applications.details["x"].tolist() == [2021, 2019]


@pytest.mark.parametrize("cells", [["01/02/2024", "02/02/2024"], ["20240201", "20240131"]])
def test_a_date_that_is_not_the_time_is_left_out_even_if_ambiguous(dates, cells):
    portfolio = dates(cells, time=None)
    assert list(portfolio.applications.features) == ["z"]
    assert portfolio.columns["used as"][0] == "left out: a date, and not data.time"


DAYS = pd.Series(pd.date_range("2021-01-01", "2023-06-01", freq="11D"))


@pytest.mark.parametrize("zeros", [True, False])
@pytest.mark.parametrize("layout", ["%d%m%Y", "%m%d%Y", "%d%m%Y%H%M", "%Y%d%m", "%m%Y", "%m.%Y"])
def test_dates_in_digits_alone_are_dates(dates, caplog, layout, zeros):
    cells = DAYS.dt.strftime(layout)
    times = dates(cells if zeros else cells.str.lstrip("0")).applications.details["x"]
    assert times.tolist() == pd.to_datetime(cells, format=layout).tolist()
    assert not caplog.text


def test_an_unpadded_month_or_a_week_is_put_in_order(dates):
    for cells in (["2023.9", "2023.10", "2024.1"], ["092023", "522023", "012024"]):
        assert dates(cells).applications.details["x"].diff()[1:].dt.days.min() > 0


@pytest.mark.parametrize(
    ("layout", "order"),
    [
        ("%d%m%y", "dmy"),
        ("%m%d%y", "mdy"),
        ("%m%y", "dmy"),
        ("%m.%y", "mdy"),
        ("%d%m%y%H%M", "dmy"),
    ],
)
def test_digits_with_a_short_year_are_asked_about(dates, layout, order):
    cells = DAYS.dt.strftime(layout)
    with pytest.raises(InputError, match=r"data\.date_order.*data\.numeric"):
        dates(cells)
    times = dates(cells, date_order=order).applications.details["x"]
    assert times.tolist() == pd.to_datetime(cells, format=layout).tolist()
    assert dates(cells, numeric="x").applications.details["x"].tolist() == list(map(float, cells))


def test_digits_that_fit_two_orders_or_hold_no_date_are_asked_about(dates):
    with pytest.raises(InputError, match=r"line 3: '01022024'.*data\.date_order"):
        dates(["01012024", "01022024"])
    assert dates(["01012024", "01022024"], date_order="mdy").applications.details["x"][1].day == 2
    with pytest.raises(InputError, match="'31022021' in 'x' is not a date"):
        dates([*DAYS.dt.strftime("%d%m%Y"), "31022021"])


@pytest.mark.parametrize(
    "cells",
    [
        *(DAYS.dt.strftime(layout) for layout in ("%y%m%d", "%y%m", "%Y%j")),
        [20238, 20239, 202310],
        range(1, 1400),
        range(22_000, 23_000, 30),
    ],
)
def test_numbers_that_are_in_order_already_stay_numbers(dates, cells):
    """A whole year and its month or quarter is a date, as test_declared.py shows."""
    assert dates(cells).applications.details["x"].tolist() == list(map(float, cells))


@pytest.mark.parametrize("cells", [["20239", "202310", "20241"], ["1112023", "3652023", "22024"]])
def test_digits_with_a_year_in_no_known_layout_are_not_sorted_as_numbers(dates, cells):
    with pytest.raises(InputError, match=r"not a date of a known form.*data\.numeric"):
        dates(cells)


def test_dates_in_digits_are_no_feature(dates):
    assert list(dates(DAYS.dt.strftime("%d%m%Y"), time=None).applications.features) == ["z"]


@pytest.mark.parametrize(
    "cells",
    [
        ["1+", "1", "1-", "2+", "2", "2-"],
        ["1+", "1-", "2+", "2-"],
        ["1", "1-", "2", "2-", "3"],
        ["1", "2+", "2", "3"],
        ["1-", "2-", "3", "4"],
        ["1++", "1+", "1"],
        ["<5", "5", ">5", "6", "7", "4", "3"],
        ["<=30", "30+", "60+"],
        ["1.1", "1.2", "1.9", "1.10", "2.1"],
        ["1E1", "10", "2E1", "30", "5"],
        ["90071992547409921", "90071992547409922", "1"],
    ],
)
def test_labels_that_numbers_would_confuse_are_categories(column, cells):
    assert column(cells * 3).tolist() == cells * 3
    assert column(cells, numeric="x").dtype == float


@pytest.mark.parametrize(
    "cells", [["1", "2", "3", "3+"], ["<1", "0", "2"], ["01", "1", "001", "2"]]
)
def test_two_labels_that_may_be_one_number_are_pointed_out(column, caplog, cells):
    assert column(cells, numeric="x").dtype == float and not caplog.text
    assert column(cells).dtype == float
    assert "read as one number" in caplog.text


@pytest.mark.parametrize(
    "cells",
    [
        ["1.1", "1.10", "1.5", "1.50"],
        ["2-", "1-", "0", "1", "2"],
        ["+1", "1", "1.0", "1e+00", "$1"],
    ],
)
def test_numbers_written_unevenly_stay_numbers(column, caplog, cells):
    assert column(cells).dtype == float
    assert not caplog.text
