"""One small table, saved in every way that lenders save it, always reads the same."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rejnet.data.reading import decoding
from rejnet.data.table import Table
from rejnet.errors import InputError

HEADER = "id,applied,amount,term,region,bad\n"
ROWS = [
    "001,2021-03-14,12500.5,36,Zürich,0\n",
    "002,2021-04-02,800.25,60,North,1\n",
    "003,2021-11-23,1500,36,North,\n",
    "010,2022-01-05,,48,South,0\n",
    "011,2022-01-25,2000,36,South,1\n",
]
BODY = "".join(ROWS)
CLEAN = HEADER + BODY
FEATURES = pd.DataFrame(
    {
        "amount": [12500.5, 800.25, 1500, np.nan, 2000],
        "term": [36.0, 60, 36, 48, 36],
        "region": ["Zürich", "North", "North", "South", "South"],
    }
)
IDS = ["001", "002", "003", "010", "011"]
DAYS = pd.to_datetime(["2021-03-14", "2021-04-02", "2021-11-23", "2022-01-05", "2022-01-25"])
TYPED = FEATURES.assign(id=IDS, applied=DAYS, bad=[0, 1, np.nan, 0, 1])
SEMICOLONS = CLEAN.replace(",", ";")


def assert_reads_right(path, **options):
    source = Table(path, target="bad", id="id", time="applied", **options)
    rows = source.load(0).applications
    pd.testing.assert_frame_equal(rows.features.rename(columns=str.lower), FEATURES)
    np.testing.assert_array_equal(rows.outcome, [0, 1, np.nan, 0, 1])
    assert rows.column("id", "").tolist() == IDS
    assert rows.column("applied", "").tolist() == DAYS.tolist()
    kinds = {"amount": "number", "term": "number", "region": "category"}
    new = pd.concat(source.read_new(path, kinds), ignore_index=True)
    pd.testing.assert_frame_equal(new, TYPED[["id", *kinds]])


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return content.getvalue()


def among_rows(line):
    return HEADER + "".join([*ROWS[:3], line, *ROWS[3:]])


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "doubled windows line ends": CLEAN.replace("\n", "\r\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",,", ",.,").replace(",\n", ",.\n").replace(",", "   "),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "all quoted": "".join('"' + row.replace(",", '","') + '"\n' for row in CLEAN.splitlines()),
    "spaces around cells": CLEAN.replace(",", " , "),
    "quotes after spaces": CLEAN.replace(",North", ', "North"'),
    "separator ending all lines": CLEAN.replace("\n", ",\n"),
    "separator ending the header": HEADER.replace("\n", ",\n") + BODY,
    "separator ending the rows": HEADER + BODY.replace("\n", ",\n"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",")
    .replace("500", ".500")
    .replace("2000", "2.000"),
    "thousands commas": CLEAN.replace("12500.5", '"12,500.50"').replace("1500", '"1,500"'),
    "currency": CLEAN.replace("12500.5", '"$12,500.50"').replace("800.25", "$ 800.25"),
    "months": CLEAN.replace(",36,", ", 36 months,").replace(",60,", ",60 Months,"),
    "missing in words": CLEAN.replace(",,", ",N/A,").replace(",\n", ",NULL\n"),
    "letter case": HEADER.upper() + BODY.replace("North,1", "NORTH ,1"),
    "title": "Loans, by branch\nExported: 2024-01-31\n\n" + CLEAN,
    "title in a full row": "Loan book,,,,,\nRows,5,,,,\n,,,,,\n" + CLEAN,
    "summary above the table": "region,loans\n" + "North,2\nSouth,2\n" * 6 + CLEAN,
    "keys guarded from Excel": CLEAN.replace("001,", '="001",').replace("010,", '="010",'),
    "subtotal with its group": among_rows("Subtotal,,14800.75,132,North,1\n"),
    "total and average": CLEAN + "Total,,16800.75,216,,2\nAverage,,4200.2,43.2,,0.5\n",
    "headings and page numbers": among_rows("Second year,,,,,\nPage 1 of 2,,,,,\n"),
    "codes above the names": "X1,X2,X3,X4,X5,Y\n" + CLEAN,
    "labels below the names": HEADER + "Key,Day,Sum lent,Length,Area,Outcome\n" + BODY,
    "units below the names": HEADER + ",,EUR,months,,\n" + BODY,
    "names merged over two rows": "id,applied,Loan,,region,bad\n,,amount,term,,\n" + BODY,
    "line under the names": HEADER + "--,-------,------,----,------,---\n" + BODY,
    "empty rows": among_rows("\n  \n,,,,,\n") + ",,,,,\n\n",
    "total at the end": CLEAN + "Total,,16800.75,216,,2\n",
    "total with no label": CLEAN + ",,16800.75,216,,2\n",
    "total labelled further right": CLEAN + ",,16800.75,216,Total,2\n",
    "subtotal among the rows": among_rows("2021 Total,,14800.75,132,,1\n"),
    "short total among the rows": among_rows("Total amount funded in policy code 1: 6417\n"),
    "footnotes": CLEAN + "\nSource: the loan system\n(5 rows affected)\n",
    "header again": among_rows(HEADER),
    "files joined with their marks": among_rows("\ufeff" + HEADER),
    "column twice": "".join(f"{row},{row.split(',')[3]}\n" for row in CLEAN.splitlines()),
    "row numbers": "".join(f"{n or ''},{row}\n" for n, row in enumerate(CLEAN.splitlines())),
    "outcome in words": CLEAN.replace(",0\n", ",Good\n").replace(",1\n", ",BAD\n"),
    "outcome as yes and no": CLEAN.replace(",0\n", ",no\n").replace(",1\n", ",Yes\n"),
    "outcome as true and false": CLEAN.replace(",0\n", ",FALSE\n").replace(",1\n", ",TRUE\n"),
    "outcome with decimals": CLEAN.replace(",0\n", ",0.0\n").replace(",1\n", ",1.00\n"),
    "gz": gzip.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(loans_csv=CLEAN, readme_txt="Read me"),
    "gz in a zip": zipped(loans_gz=gzip.compress(CLEAN.encode())),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_form_reads_as_its_clean_twin(saved, form):
    assert_reads_right(saved(FORMS[form]))


def workbook(path, top=0, **sheets):
    with pd.ExcelWriter(path) as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False, startrow=top, startcol=top)
    return path


def old_workbook(path):
    import xlwt

    book = xlwt.Workbook()
    sheet, day = book.add_sheet("loans"), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    for column, (name, values) in enumerate(TYPED.items()):
        sheet.write(0, column, name)
        for row, value in values.dropna().items():
            sheet.write(row + 1, column, value, *[day] * (name == "applied"))
    book.save(path)


def transport(path, version):
    import pyreadstat

    pyreadstat.write_xport(TYPED, str(path), file_format_version=version)


NOTES = pd.DataFrame({"about": ["Made by", "On"], "": ["Risk", "Monday"]})
WRITERS = {
    "xlsx": lambda path: workbook(path, loans=TYPED),
    "xlsx, offset and after notes": lambda path: workbook(path, 2, notes=NOTES, loans=TYPED),
    "xlsx, all as text": lambda path: workbook(path, loans=TYPED.astype("str")),
    "xls": old_workbook,
    "parquet": TYPED.to_parquet,
    "parquet, narrow types": TYPED.astype(
        {"region": "category", "term": "int8", "bad": "boolean", "amount": "float32"}
    ).to_parquet,
    "parquet, filtered": TYPED.set_axis([3, 4, 9, 10, 12]).to_parquet,
    "sas transport 5": lambda path: transport(path, 5),
    "sas transport 8": lambda path: transport(path, 8),
}


@pytest.mark.parametrize("form", WRITERS)
def test_binary_form_reads_as_its_clean_twin_packed_or_not(tmp_path, saved, form):
    path = tmp_path / "loans.xlsx"  # the content decides, not the name
    WRITERS[form](path)
    assert_reads_right(path)
    assert_reads_right(saved(zipped(loans=path.read_bytes())))


def test_a_sas_data_set_reads_as_its_clean_twin(saved):
    path = Path(__file__).with_name("loans.sas7bdat.gz")  # TYPED, written by ReadStat's C library
    assert_reads_right(path)
    with pytest.raises(InputError, match="damaged or cut short"):
        assert_reads_right(saved(gzip.decompress(path.read_bytes())[:-100]))


def test_a_workbooks_own_numbers_are_never_taken_for_thousands(tmp_path, table):
    frame = pd.DataFrame({"rate": [1.234, 2.345], "typed": ["1,5", "1.234,5"], "bad": [0, 1]})
    features = table(workbook(tmp_path / "a.xlsx", loans=frame)).applications.features
    assert features.to_dict("list") == {"rate": [1.234, 2.345], "typed": [1.5, 1234.5]}


def test_two_sheets_that_both_fit_need_the_option(tmp_path, table):
    path = workbook(tmp_path / "a.xlsx", early=TYPED, late=TYPED[:4])
    with pytest.raises(InputError, match=r"early, late.*data\.sheet"):
        table(path)
    assert len(table(path, sheet="Late")) == len(table(path, sheet=2)) == 4
    with pytest.raises(InputError, match="Did you mean 'late'"):
        table(path, sheet="lat")


def test_formulas_without_a_result_are_reported(tmp_path, table, caplog):
    table(workbook(tmp_path / "a.xlsx", loans=TYPED.assign(twice="=A2*2")))
    assert "never calculated, as in G2" in caplog.text


def test_a_zip_of_two_tables_needs_the_option(saved):
    path = saved(zipped(a_csv="x,bad\n1,0\n", b_csv=CLEAN))
    with pytest.raises(InputError, match=r"a\.csv, b\.csv.*data\.member"):
        assert_reads_right(path)
    assert_reads_right(path, member="b.csv")


@pytest.mark.parametrize(
    ("place", "encoding"),
    [("Москва", "cp1251"), ("Łódź Śląska", "cp1250"), ("北京市", "gbk"), ("東京都", "cp932")],
)
def test_a_code_page_that_is_not_western_is_asked_for(table, place, encoding):
    content = CLEAN.replace("Zürich", place).encode(encoding)
    with pytest.raises(InputError, match=r"line 2 .*data\.encoding"):
        table(content)
    assert table(content, encoding=encoding).applications.features["region"][0] == place


def test_a_code_page_is_noticed_far_down_the_file(table, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 500)
    content = (HEADER + "".join(ROWS[1:]) * 200 + ROWS[0]).encode("cp1252")
    assert table(content).applications.features["region"].iloc[-1] == "Zürich"


def test_a_file_without_names_needs_them(table):
    with pytest.raises(InputError, match=r"data\.names.*data\.header"):
        table(BODY)
    assert len(table(BODY, header=False, target="column_6")) == 5
    with pytest.raises(InputError, match=r"6 columns, but data\.names has 2"):
        table(BODY, names=["amount", "bad"])


def test_names_may_be_given_whether_or_not_the_file_has_them(saved):
    for content in (BODY, CLEAN, "a,b,c,d,e,f\n" + BODY):
        assert_reads_right(saved(content), names=HEADER.strip().split(","))


def test_names_can_be_numbers(table):
    features = table("2019,2020,bad\n5,6,0\n7,8,1\n").applications.features
    assert features.to_dict("list") == {"2019": [5, 7], "2020": [6, 8]}


def test_a_table_of_words_alone_has_its_header_found(table):
    rows = table("Loan book\nhome,job,bad\nown,clerk,good\nrent,cook,bad\nown,cook,good\n")
    assert rows.applications.outcome.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    "rows",
    [
        ["Total,Paris,100,0", "Shell,Leeds,200,1", "Total,Lyon,300,0"],
        ["Shell,Leeds,200,1", "Total Energies,,100,0", "BP,York,300,0", "Esso,Hull,50,1"],
        ["Average,Paris,100,0", "Good,Leeds,200,1", "Average,,350,0"],
        ["Shell,Leeds,unknown,", "BP,York,200,1", "Esso,Leeds,300,0", "BP,Hull,10,0"],
        ["Shell,,,", "BP,York,200,1", "Esso,Leeds,300,0", "Agip,,,"],
        ["#1,Paris,100,0", "#2,Leeds,200,1"],
    ],
)
def test_applicants_are_not_mistaken_for_totals_or_headers(table, rows):
    assert len(table("employer,town,amount,bad\n" + "\n".join(rows))) == len(rows)


def test_a_common_category_called_average_keeps_its_rows(table):
    rows = "".join(f"{['Average', 'Good'][n % 2]},{50 + n % 7},{n % 2}\n" for n in range(900))
    assert len(table("rating,amount,bad\n" + rows + "Total,47694,450\n")) == 900


def test_whatever_is_left_out_is_named_by_line(table, caplog):
    table(among_rows(",,,,,\n") + "Total,,16800.75,216,,2\n")
    assert "1 empty row (line 5)" in caplog.text
    assert "1 total (line 8)" in caplog.text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("004,2022-01-01,1,500,36,North,\n", "7 cells, not 6"),
        ("004,2022-01-01,15\n", "3 cells, not 6"),
        ("004\n", "1 cell, not 6"),
        ("004;2022-01-01;15;36;North East side;0\n", "1 cell, not 6"),
        ('004,2022-01-01,15,36,"North,0\n', "a quote that is not closed"),
        ('004,2022-01-01,15,36,North,"0\n', "a quote that is not closed"),
    ],
)
def test_a_malformed_row_is_refused_by_line_or_skipped_aloud(table, saved, caplog, line, cause):
    with pytest.raises(InputError, match=rf"1 malformed row \(line 5\).*{cause}.*data\.malformed"):
        table(among_rows(line))
    assert_reads_right(saved(among_rows(line)), malformed="skip")
    assert "1 malformed row (line 5)" in caplog.text


@pytest.mark.parametrize(("header_end", "row_end"), [(",", ","), ("", ","), (",,", ",,")])
@pytest.mark.parametrize("line", ["004,2022-01-01,1,500,36,North,0", "004,x,2022-01-01,5,36,Aa,b"])
def test_a_separator_at_the_end_hides_no_extra_cell(table, saved, header_end, row_end, line):
    rows = BODY.replace("\n", f"{row_end}\n")
    content = HEADER.replace("\n", f"{header_end}\n") + rows + f"{line}{row_end[1:]}\n"
    with pytest.raises(InputError, match=r"1 malformed row \(line 7\).*data\.malformed=skip"):
        table(content)
    assert_reads_right(saved(content), malformed="skip")


def test_a_shifted_row_is_found_in_a_workbook_too(tmp_path, table):
    frame = pd.DataFrame({"x": [1, 2, 3, 4], "bad": [0, 1, 0, 500], "": ["", "", "", 1]})
    path = workbook(tmp_path / "a.xlsx", loans=frame)
    with pytest.raises(InputError, match=r"1 malformed row \(row 5\)"):
        table(path)
    assert len(table(path, malformed="skip")) == 3


@pytest.mark.parametrize("note", ["call back", "0.25"])
def test_a_note_in_the_margin_is_no_extra_cell(saved, note):
    assert_reads_right(saved(CLEAN.replace("\n", ",\n").replace("h,1,", f"h,1,{note}", 1)))


@pytest.mark.parametrize(
    "line",
    [",-,-,-,-,-", "NA,NA,NA,NA,NA,NA", "?,.,—,*,(-),", ",,#N/A,null,,", "None," * 5 + "None"],
)
def test_a_row_of_placeholders_is_no_applicant(saved, caplog, line):
    for content in (f"{HEADER}{line}\n{BODY}", among_rows(f"{line}\n"), f"{CLEAN}{line}\n"):
        caplog.clear()
        assert_reads_right(saved(content))
        assert "left out" in caplog.text


def test_a_row_of_placeholders_is_no_applicant_in_parquet_either(tmp_path):
    TYPED.reindex([0, 1, 9, 2, 3, 4]).to_parquet(tmp_path / "a", index=False)
    assert_reads_right(tmp_path / "a")


def test_without_a_key_a_row_of_nas_keeps_its_place_among_the_scores(saved):
    (new,) = Table().read_new(saved("x,y\n-,-\n1,2\nNA,NA\n3,4\n"), {"x": "number"})
    np.testing.assert_array_equal(new["x"], [1, np.nan, 3])


def test_an_empty_row_of_a_frame_or_of_parquet_without_a_key_gets_its_score(tmp_path):
    frame = pd.DataFrame({"x": [1, np.nan, 3], "home": ["own", None, "-"]})
    frame.to_parquet(tmp_path / "a")
    for source, given in ((Table(), tmp_path / "a"), (Table(), frame), (Table(id="home"), frame)):
        assert len(pd.concat(source.read_new(given, {"x": "number"}))) == 3


def test_an_applicant_of_whom_little_is_known_stays(table):
    assert len(table("id,x,home,bad\n1,2,own,0\n2,3,own,1\n3,-,-,\n,NA,None,\n")) == 4


def test_two_stray_quotes_do_not_swallow_the_rows_between_them(table):
    with pytest.raises(InputError, match=r"2 malformed rows \(lines 3, 6\)"):
        table(CLEAN.replace("60,North", '60,"').replace("36,South", '36,"'))


@pytest.mark.parametrize("block_bytes", [64, 1 << 20])
def test_line_numbers_count_the_breaks_inside_cells(table, monkeypatch, block_bytes):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", block_bytes)
    content = "note,bad\n" + '"two\nlines",0\nplain,1\n' * 400
    assert table(content).applications.features["note"].tolist() == ["two lines", "plain"] * 400
    with pytest.raises(InputError, match=r"\(line 1202\)"):
        table(content + "a,b,c\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (HEADER, "no rows"),
        (b"<html><table><tr><td>bad</td></tr></table>", "not a table"),
        (b'[{"bad": 1}]', "not a table"),
        (bytes(range(256)) * 4, "not a table"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged or cut short"),
        (zipped(loans_csv=CLEAN)[:-30], "damaged or cut short"),
        (b"PAR1 and no more", "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0 and no more", "damaged or cut short"),
        (CLEAN.encode("utf-16")[:-1], "UTF-16 but is damaged"),
    ],
)
def test_what_is_not_a_table_is_refused(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content)


def test_a_missing_file_or_a_folder_is_refused(table, saved, tmp_path):
    saved(CLEAN)
    with pytest.raises(InputError, match=r"Did you mean 'loans\.csv'"):
        table(tmp_path / "loan.csv")
    with pytest.raises(InputError, match="is a folder"):
        table(tmp_path)
