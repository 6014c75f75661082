"""Whatever the manual and the source cite by author and year is in the bibliography."""

import calendar
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BIBLIOGRAPHY = ROOT / "docs/reference/bibliography.md"
NAME = r"[A-Z][^\W\dA-Z_]+(?:-[A-Z][^\W\d_]+)?"
CITATION = re.compile(rf"\b({NAME}(?: and {NAME}| et al\.)?)(?:'s)?,? \(?((?:19|20)\d\d)\b(?![-/])")
NOT_AUTHORS = {*calendar.month_name, *calendar.month_abbr, "Club", "From", "In", "Total"}
NOT_AUTHORS |= {"Server"}  # SQL Server 2017


def citations(text):
    cited = CITATION.findall(" ".join(text.split()))
    return {f"{who} ({year})" for who, year in cited if who.split()[-1] not in NOT_AUTHORS}


@pytest.mark.parametrize(
    ("text", "cited"),
    [
        ("as in Holzmüller et\n   al. (2024)", {"Holzmüller et al. (2024)"}),
        ("| Scarone and Baeza-Yates 2026 |", {"Scarone and Baeza-Yates (2026)"}),
        ("Platt's (1999) fit (Heckman, 1979)", {"Platt (1999)", "Heckman (1979)"}),
        ("Lending Club, 2007 to September 2012", set()),
    ],
)
def test_each_way_of_citing_is_recognised(text, cited):
    assert citations(text) == cited


def test_the_bibliography_lists_exactly_what_is_cited():
    files = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("configs/**/*.yaml")]
    files += [*ROOT.glob("rejnet/**/*.py"), *ROOT.glob("benchmarks/*.py")]
    cited = set().union(*(citations(path.read_text()) for path in files if path != BIBLIOGRAPHY))
    assert cited == set(re.findall(r"^- \*\*(.+?)\*\*", BIBLIOGRAPHY.read_text(), re.MULTILINE))
