"""A finished run's pictures are found again in its report."""

from rejnet.charts import Chart, Series
from rejnet.report.page import Page
from rejnet.runs.resending import _Pictures


def test_each_picture_comes_back_under_its_title_and_a_damaged_one_is_passed_over(tmp_path):
    page = Page("Run", '<img alt="text" src="data:image/png;base64,AAAA">')
    page.charts([Chart('Risk by "R&D" <band>', "x", "y", [Series("a", [0, 1], [0, 1])])])
    page.write(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text() + "<img src='data:image/png;base64,A?' alt=b>"
    assert len(page.pictures) == 1 and _Pictures(text).by_title == page.pictures
