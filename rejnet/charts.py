"""Figures described as data, so that a model can offer one without importing a plotting library."""

from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Series:
    """One line, or one set of points or bars, in a `Chart`.

    Args:
        label: Its name in the legend.
        x: Numbers, or names for `bars` and `points`. Names run down the side, counted from 0, and
            `y` then runs along the bottom under the chart's `x_label`.
        y: A number for each `x`.
        style: How it is drawn. `guide` is a thin grey reference line.
        band: Low and high values around `y`.
    """

    label: str
    x: Any
    y: Any
    # "guide" is a thin grey reference line. When `x` holds names ("bars", "points"), they run down
    # the side, counted from 0, and `y` runs along the bottom under the chart's `x_label`.
    style: Literal["line", "dashed", "guide", "points", "area", "bars"] = "line"
    band: tuple[Any, Any] | None = None


@dataclass(frozen=True)
class Chart:
    """A figure for the report, described as data. A model's `charts` method returns these."""

    title: str
    x_label: str
    y_label: str
    series: list[Series]
    caption: str = ""


@dataclass(frozen=True)
class RankChart(Chart):
    """A critical-difference diagram (Demšar, 2006). Its one series has the names and mean ranks."""

    critical_difference: float = 0.0
