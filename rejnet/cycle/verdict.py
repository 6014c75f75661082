"""Whether an improvement that the lender sees is there at all."""

import math
from dataclasses import dataclass

import pandas as pd

ONE_SIDED_Z = 1.645  # at 5%


@dataclass(frozen=True)
class Trend:
    """A figure from the first model to the last, in the lender's own view and in a true one."""

    figure: str
    true_view: str
    own: tuple[float, float]
    true: tuple[float, float]
    noise: float  # the standard error of the last gap between the views

    @classmethod
    def of(cls, table: pd.DataFrame, figure: str) -> "Trend":
        """`figure` is accuracy or recall: both are shares, so their noise is binomial."""
        view = true_view(table)
        first, last = table.iloc[0], table.iloc[-1]
        variance = 0.0
        for each in ("own", view):
            rows, value = last[f"{each}/rows"], last[f"{each}/{figure}"]
            rows *= last[f"{each}/default_rate"] if figure == "recall" else 1
            variance += value * (1 - value) / rows if rows > 0 else math.nan
        # The first model is judged on the arrivals of cycle 1.
        begins = first if view == "population" else table.iloc[1]
        own = first[f"own/{figure}"], last[f"own/{figure}"]
        true = begins[f"{view}/{figure}"], last[f"{view}/{figure}"]
        return cls(figure, view, own, true, math.sqrt(variance))

    @property
    def overstated(self) -> bool:
        return self.own[1] - self.true[1] > ONE_SIDED_Z * self.noise

    @property
    def understated(self) -> bool:
        return self.true[1] - self.own[1] > ONE_SIDED_Z * self.noise

    @property
    def illusory(self) -> bool:
        """The own figure rose to above the truth, and less than half of the rise is real."""
        rise = self.own[1] - self.own[0]
        return self.overstated and rise > self.noise and self.true[1] - self.true[0] < rise / 2


def true_view(table: pd.DataFrame) -> str:
    return "population" if "population/accuracy" in table else "arrivals"


def trends(table: pd.DataFrame) -> list[Trend]:
    return [Trend.of(table, figure) for figure in ("accuracy", "recall")]
