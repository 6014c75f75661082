"""A `Chart` as a PNG."""

import io
import textwrap
import warnings
from itertools import cycle
from typing import Any

import numpy as np

from rejnet.charts import Chart, Series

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


def draw(chart: Chart) -> bytes:
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    names = list(dict.fromkeys(str(x) for s in chart.series if _named(s) for x in s.x))
    with rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Tight layout not applied")
        figure = Figure((5.2, max(3.7, 1.3 + 0.2 * len(names))), dpi=130)
        canvas, bottom = FigureCanvasAgg(figure), 0.0
        axes = figure.subplots()
        colours = cycle(COLOURS)
        bars = [each for each in chart.series if each.style == "bars"]
        for series in chart.series:
            colour = "#888888" if series.style == "guide" else next(colours)
            if _named(series):
                slot = next((i for i, each in enumerate(bars) if each is series), 0)
                _sideways(axes, series, colour, names, slot, len(bars))
            else:
                _upright(axes, series, colour)
        if names:
            axes.set_yticks(range(len(names)), [_short(name) for name in names])
            axes.set_ylim(len(names) - 0.5, -0.5)
            axes.xaxis.set_major_locator(MaxNLocator(4))  # the names leave little width
        elif all(np.asarray(each.x).dtype.kind in "iu" for each in chart.series):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
        axes.set_title(chart.title, loc="left", fontweight="bold")
        if labels := axes.get_legend_handles_labels()[1]:
            columns = max(1, min(3, 60 // (max(map(len, labels)) + 6)))
            legend = figure.legend(loc="lower center", ncols=columns, fontsize=8)
            bottom = legend.get_window_extent().y1 / figure.bbox.height
        # A constrained layout and `savefig` would each go over the whole figure once more.
        figure.tight_layout(pad=0.5, rect=(0, bottom, 1, 1))
        png = io.BytesIO()
        canvas.print_png(png, metadata={"Software": None})
    return png.getvalue()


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
