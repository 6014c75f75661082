"""A finished run's pictures, for a logger that is given later."""

import pytest

from rejnet.charts import Chart, Series
from rejnet.report.page import Page
from rejnet.runs.folder import PICTURES, RunFolder


@pytest.fixture
def page(tmp_path):
    page = Page("Run", '<img alt="text" src="data:image/png;base64,AAAA">')
    page.charts([Chart('Risk by "R&D" <band>', "x", "y", [Series("a", [0, 1], [0, 1])])])
    page.write(tmp_path / "report.html")
    assert len(page.pictures) == 1
    return page


def test_each_picture_comes_back_under_its_title_without_the_report(page, tmp_path):
    RunFolder(tmp_path).keep_pictures(page.pictures)
    (tmp_path / "report.html").unlink()
    assert RunFolder(tmp_path).pictures() == page.pictures


def test_an_earlier_releases_run_has_them_in_its_report(page, tmp_path):
    with (tmp_path / "report.html").open("a") as report:
        report.write('<img alt="damaged" src="data:image/png;base64,A">')
    assert RunFolder(tmp_path).pictures() == page.pictures


@pytest.mark.parametrize("text", ["", "[1]", "null", '{"a": "?", "b": 3}'])
def test_damaged_pictures_are_passed_over(text, tmp_path):
    (tmp_path / PICTURES).write_text(text)
    assert RunFolder(tmp_path).pictures() == {}
