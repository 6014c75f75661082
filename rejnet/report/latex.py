"""A table for a paper. It needs no package, and users' text stays text."""

import re
import textwrap
import unicodedata
from collections.abc import Collection, Sequence
from string import ascii_lowercase

import pandas as pd

from rejnet.report.page import cell

MANY_ROWS = 40  # beyond which a table needs smaller type to fit a page
MOST_ROWS = 50  # and beyond which smaller still
NAME_WIDTH = 32  # letters, beyond which the first column wraps
REMARK_WIDTH = 76  # letters, since a longer line would widen the table
SIGNS = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "±": "$\\pm$",
}
SIGNS |= {"\\": "$\\backslash$", "~": "$\\sim$", "^": "\\^{}", "<": "$<$", ">": "$>$", "|": "$|$"}


def _text(value: object) -> str:
    """pdfLaTeX stops at most letters beyond ASCII, so accents go, and other scripts become ?."""
    letters = (
        c for c in unicodedata.normalize("NFKD", cell(value)) if not unicodedata.combining(c)
    )
    text = "".join(SIGNS.get(c, c if c.isascii() and c.isprintable() else "?") for c in letters)
    return re.sub(r"^-(?=\d)", "$-$", text)


def as_latex(
    table: pd.DataFrame,
    title: str = "",
    notes: Sequence[str] = (),
    bold: Collection[str] = (),
    remarks: Sequence[str] = (),
) -> str:
    """A `tabular`, to `\\input` inside a `table` of your own, set small to fit an article's width.

    `title` is a comment above it. `notes` has a footnote for each row, and `bold` the first cells
    that are set in bold. `remarks` stand below the footnotes.
    """
    marks = dict(zip(dict.fromkeys(notes), ascii_lowercase, strict=False))
    header, *rows = ([*map(_text, row)] for row in [table.columns, *table.itertuples(False)])
    for index, row in enumerate(rows):
        row[0] = f"\\textbf{{{row[0]}}}" if table.iat[index, 0] in bold else row[0]
        row[0] += f"$^{marks[notes[index]]}$" if marks else ""
    columns = ["r" if dtype.kind in "iuf" else "l" for dtype in table.dtypes]
    if any(len(cell(name)) > NAME_WIDTH for name in table.iloc[:, 0]):
        columns[0] = f"p{{{NAME_WIDTH // 2}em}}"
        rows = [[f"\\raggedright {name}", *rest] for name, *rest in rows]
    span = f"\\multicolumn{{{len(header)}}}{{l}}"
    footnotes = [[f"{span}{{$^{mark}$ {_text(note)}}}"] for note, mark in marks.items()]
    lines = (line for each in remarks for line in textwrap.wrap(each, REMARK_WIDTH))
    footnotes += [[f"{span}{{{_text(line)}}}"] for line in lines]
    body = "\\hline\n".join(
        "".join(" & ".join(row) + " \\\\\n" for row in part)
        for part in ([], [header], rows, footnotes)
    )
    size = "footnotesize" if len(rows) <= MANY_ROWS else "scriptsize"
    size = size if len(rows) <= MOST_ROWS else "fontsize{6}{6}\\selectfont"
    return f"% {_text(title)}\n" * bool(title) + (
        f"{{\\{size}\\setlength{{\\tabcolsep}}{{2.5pt}}%\n"
        f"\\begin{{tabular}}{{{''.join(columns)}}}\n{body}\\end{{tabular}}}}\n"
    )
