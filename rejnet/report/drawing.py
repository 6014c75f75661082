"""A `Chart` as a PNG for a page, or as a PDF or SVG for a paper."""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import numpy as np

from rejnet.charts import Chart, RankChart, Series

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#999933"]
STYLE: Any = {
    "text.parse_math": False,  # a column called "$ paid" is not a formula
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#ececec",
    "legend.frameon": False,
}
# In a paper: one of two columns, in inches, and fonts that publishers accept.
COLUMN = 3.3
IN_PRINT: Any = {"font.size": 8, "pdf.fonttype": 42, "svg.hashsalt": "rejnet"}
UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
# What tells lines apart in grey.
MARKERS, DASHES = "os^DvPX*", ["-", "--", ":", "-."]


def draw(chart: Chart) -> bytes:
    with _drawn(chart, in_print=False) as figure:
        figure.canvas.print_png(png := io.BytesIO(), metadata={"Software": None})
    return png.getvalue()


def draw_for_print(chart: Chart) -> dict[str, bytes]:
    """By format. It has a column's width and no title, which a caption gives."""
    files = {}
    with _drawn(chart, in_print=True) as figure:
        for kind, metadata in UNDATED.items():
            figure.savefig(file := io.BytesIO(), format=kind, metadata=metadata)
            files[kind] = file.getvalue()
    return files


@contextmanager
def _drawn(chart: Chart, *, in_print: bool) -> Iterator[Any]:
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    names = list(dict.fromkeys(str(x) for s in chart.series if _named(s) for x in s.x))
    size = 5.2, max(3.7, 1.3 + 0.2 * len(names))
    if in_print:
        size = COLUMN, 0.9 + 0.16 * len(names) if names else 2.2 + 0.12 * len(chart.series)
    with rc_context(STYLE | (IN_PRINT if in_print else {})), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Tight layout not applied")
        figure, bottom = Figure(size, dpi=130), 0.0
        FigureCanvasAgg(figure)
        axes = figure.subplots()
        if isinstance(chart, RankChart):
            _ranks(axes, chart)
        else:
            _series(axes, chart, names, in_print=in_print)
        axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
        if in_print and names and not isinstance(chart, RankChart):
            # The names leave it too little width to be centred.
            axes.set_xlabel(chart.x_label, loc="right")
        if not in_print:
            axes.set_title(chart.title, loc="left", fontweight="bold")
        if labels := axes.get_legend_handles_labels()[1]:
            columns = max(1, min(3, (54 if in_print else 60) // (max(map(len, labels)) + 6)))
            legend = figure.legend(loc="lower center", ncols=columns, fontsize=8 - in_print)
            bottom = legend.get_window_extent().y1 / figure.bbox.height
        # A constrained layout and `savefig` would each go over the whole figure once more.
        figure.tight_layout(pad=0.5, rect=(0, bottom, 1, 1))
        if isinstance(chart, RankChart):  # its names move with the axes
            figure.tight_layout(pad=0.5)
        yield figure


def _series(axes: Any, chart: Chart, names: list[str], *, in_print: bool) -> None:
    from matplotlib.ticker import MaxNLocator

    colours, shapes = cycle(COLOURS), zip(cycle(MARKERS), cycle(DASHES))
    bars = [each for each in chart.series if each.style == "bars"]
    for series in chart.series:
        colour = "#888888" if series.style == "guide" else next(colours)
        if _named(series):
            slot = next((i for i, each in enumerate(bars) if each is series), 0)
            _sideways(axes, series, colour, names, slot, len(bars))
        else:
            _upright(axes, series, colour)
            if in_print and series.style == "line":
                marker, dashes = next(shapes)
                axes.lines[-1].set(marker=marker, linestyle=dashes, markersize=4, linewidth=1.1)
    if names:
        axes.set_yticks(range(len(names)), [_short(name, 44 - 14 * in_print) for name in names])
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.xaxis.set_major_locator(MaxNLocator(4 - in_print))  # the names leave little width
    elif all(np.asarray(each.x).dtype.kind in "iu" for each in chart.series):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _ranks(axes: Any, chart: RankChart) -> None:
    import pandas as pd
    from matplotlib.ticker import MaxNLocator
    from scikit_posthocs import critical_difference_diagram

    ranks = pd.Series(chart.series[0].y, chart.series[0].x)
    alike = abs(np.subtract.outer(*[ranks.to_numpy()] * 2)) < chart.critical_difference
    parts = critical_difference_diagram(
        ranks,
        pd.DataFrame(alike.astype(float), ranks.index, ranks.index),  # as p-values of 1 and 0
        ax=axes,
        left_only=True,
        label_fmt_left="{label} ({rank:.1f})",
        color_palette=["#333333"] * len(ranks),
        marker_props={"s": 12},
        elbow_props={"lw": 0.7},
    )
    for label in parts["labels"]:
        name, _, rank = label.get_text().rpartition(" ")
        label.set_text(f"{_short(name, 26)} {rank} ")
    axes.grid(False)
    axes.spines["top"].set_visible(True)
    axes.xaxis.set_label_position("top")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def _named(series: Series) -> bool:
    return series.style == "bars" or np.asarray(series.x).dtype.kind in "OUT"


def _short(text: str, width: int = 44) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def _upright(axes: Any, series: Series, colour: str) -> None:
    look = {"color": colour, "label": textwrap.fill(series.label, 60)}
    if series.style == "points":
        few = len(series.x) < 100
        axes.scatter(series.x, series.y, 24 if few else 5, alpha=1 if few else 0.4, lw=0, **look)
        if series.band is not None:
            axes.vlines(series.x, *series.band, color=colour, lw=1)
        return
    if series.style == "area":
        axes.fill_between(series.x, series.y, step="mid", alpha=0.45, lw=0, **look)
        return
    width = 1 if series.style == "guide" else 1.7
    marker = "o" if len(series.x) <= 15 and series.style != "guide" else None
    dashes = "-" if series.style == "line" else "--"
    axes.plot(series.x, series.y, ls=dashes, lw=width, marker=marker, ms=3, **look)
    if series.band is not None:
        axes.fill_between(series.x, *series.band, color=colour, alpha=0.15, lw=0)


def _sideways(
    axes: Any, series: Series, colour: str, names: list[str], slot: int, slots: int
) -> None:
    place = np.array([names.index(str(name)) for name in series.x], float)
    if series.style == "bars":
        place += 0.8 * ((slot + 0.5) / slots - 0.5)
        axes.barh(place, series.y, 0.8 / slots, color=colour, label=series.label)
    elif series.style == "guide":
        # Set off from the line of the interval, which would hide them.
        axes.scatter(series.y, place + 0.2, 9, color=colour, alpha=0.6, lw=0, label=series.label)
    else:
        axes.scatter(series.y, place, 24, color=colour, label=series.label, zorder=3)
    if series.band is not None:
        axes.hlines(
            place, *series.band, color="#333333" if series.style == "bars" else colour, lw=1
        )
