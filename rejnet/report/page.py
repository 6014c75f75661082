"""One self-contained HTML page. Every piece of text on it is escaped."""

import base64
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from rejnet.charts import Chart
from rejnet.files import write_text
from rejnet.report.drawing import draw

NO_BREAK = "\N{NO-BREAK SPACE}"  # keeps a range on one line


def cell(value: Any, percent: int | None = None) -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if percent is not None:
        return f"{value:.{percent}%}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        return f"{float(value):,.0f}" if abs(float(value)) >= 1000 else f"{float(value):.3f}"
    return str(value)


def as_text(table: pd.DataFrame) -> str:
    """For the terminal."""
    rows = [[str(name) for name in table.columns]]
    rows += [[cell(value) for value in row] for row in table.itertuples(index=False)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if dtype.kind in "iuf" else str.ljust for dtype in table.dtypes]
    return "\n".join(
        "  ".join(pad(text, n) for text, pad, n in zip(row, pads, widths, strict=True)).rstrip()
        for row in rows
    )


@dataclass
class Page:
    title: str
    headline: str  # the result in a sentence
    warnings: list[str] = field(default_factory=list)  # shown under the headline
    blocks: list[tuple[str, Any]] = field(default_factory=list)
    pictures: dict[str, bytes] = field(default_factory=dict)  # PNGs by title, once written

    def warn(self, warnings: Iterable[str]) -> None:
        """Add those that the headline does not give already."""
        self.warnings += [each for each in warnings if each not in self.headline]

    def heading(self, text: str) -> None:
        self.blocks.append(("heading", text))

    def text(self, text: str) -> None:
        self.blocks.append(("text", text))

    def bullets(self, items: Iterable[str]) -> None:
        if items := list(items):
            self.blocks.append(("bullets", items))

    def table(
        self,
        table: pd.DataFrame,
        *,
        folded: str | None = None,
        percent: Mapping[Any, int] | None = None,
    ) -> None:
        """The index is not shown. With `folded`, the table opens on a click on that text.

        `percent` has the decimals of each column that is shown as a percentage.
        """
        if len(table):
            digits = [(percent or {}).get(name) for name in table.columns]
            content = {
                "names": [str(name) for name in table.columns],
                "numeric": [dtype.kind in "iuf" for dtype in table.dtypes],
                "rows": [[*map(cell, row, digits)] for row in table.itertuples(index=False)],
                "folded": folded,
            }
            self.blocks.append(("table", content))

    def charts(self, charts: Iterable[Chart]) -> None:
        self.blocks.append(("charts", [chart for chart in charts if chart.series]))

    def write(self, path: Path) -> None:
        from jinja2 import Environment, PackageLoader

        def picture(chart: Chart) -> str:
            self.pictures[chart.title] = draw(chart)
            return base64.b64encode(self.pictures[chart.title]).decode()

        loader = PackageLoader("rejnet.report", ".")
        pages = Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
        write_text(path, pages.get_template("page.html").render(page=self, picture=picture))
