"""A table for a paper. It needs no package, and users' text stays text."""

import unicodedata

import pandas as pd

from rejnet.report.page import cell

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
    return "".join(SIGNS.get(c, c if c.isascii() and c.isprintable() else "?") for c in letters)


def as_latex(table: pd.DataFrame, title: str = "") -> str:
    """A `tabular`, to `\\input` inside a `table` of your own. `title` is a comment above it."""
    columns = "".join("r" if dtype.kind in "iuf" else "l" for dtype in table.dtypes)
    header, *rows = (
        " & ".join(map(_text, row)) + " \\\\" for row in [table.columns, *table.itertuples(False)]
    )
    lines = [f"\\begin{{tabular}}{{{columns}}}", "\\hline", header, "\\hline", *rows, "\\hline"]
    return "\n".join([f"% {_text(title)}"] * bool(title) + [*lines, "\\end{tabular}\n"])
