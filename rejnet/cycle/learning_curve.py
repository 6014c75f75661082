"""How many rows a lender needs to start with (Scarone and Baeza-Yates, Appendix C)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rejnet.cycle.market import FEWEST_AT_START
from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.data.split import stratified, stream
from rejnet.errors import InputError, check_int, number, one_of
from rejnet.inference.labels import has_both_outcomes
from rejnet.metrics import scores
from rejnet.progress import progress
from rejnet.training.fit import Recipe

FIGURES = ("accuracy", "auc", "brier")


@dataclass(frozen=True)
class LearningCurve:
    """Fields are the `curve.` options."""

    sizes: Sequence[int] | None = None
    steps: int = 12
    repeats: int = 5
    test: float = 0.2
    figure: str = "accuracy"
    tolerance: float = 0.005

    def __post_init__(self) -> None:
        check_int("curve.steps", self.steps, 2)
        check_int("curve.repeats", self.repeats)
        number("curve.test", self.test, 0, 1, strict=True)
        one_of("curve.figure", self.figure, FIGURES)
        number("curve.tolerance", self.tolerance)
        if self.sizes is not None:
            if not isinstance(self.sizes, list | tuple) or len(self.sizes) < 2:
                raise InputError("curve.sizes takes two or more, as in 'curve.sizes=[500,2000]'.")
            for size in self.sizes:
                check_int("curve.sizes", size, FEWEST_AT_START)

    def measure(self, loans: Applications, recipe: Recipe) -> pd.DataFrame:
        """Each figure's mean and spread by size. Within a repeat, smaller samples are nested."""
        splits = []
        for repeat in range(self.repeats):
            rng = stream(recipe.seed, f"learning curve {repeat}")
            held = stratified(loans.outcome, self.test, rng, loans.group)
            splits.append((rng.permutation(np.flatnonzero(~held)), loans[held]))
        records = []
        cases = list(itertools.product(self._sizes(len(splits[0][0])), splits))
        for size, (order, test) in progress(cases, "Learning curve"):
            sample = loans[order[:size]]
            rows = Encoder.fit(sample).encode(sample)
            row = {"rows": size} | dict.fromkeys(FIGURES, np.nan)
            if has_both_outcomes(rows):
                scored = (
                    recipe.fit(rows).predict(rows.encoder.encode(test)),
                    test.outcome,
                    test.weight,
                )
                row |= {name: getattr(scores, name)(*scored) for name in FIGURES}
            records.append(row)
        groups = pd.DataFrame(records).groupby("rows")
        return groups.mean(skipna=False).join(groups.std().add_suffix("_sd")).reset_index()

    def _sizes(self, most: int) -> list[int]:
        sizes = self.sizes or np.linspace(0, most, self.steps + 1)[1:].round().astype(int).tolist()
        if max(sizes) > most or min(sizes) < FEWEST_AT_START:
            raise InputError(
                f"The curve needs sizes from {FEWEST_AT_START} to the {most:,} training rows, "
                f"and has {min(sizes):,} to {max(sizes):,}. Change curve.sizes or curve.steps."
            )
        return sorted(set(sizes))

    def stable_from(self, table: pd.DataFrame) -> int:
        """The smallest size from which the figure stays within the tolerance of its last value."""
        values = table[self.figure]
        if np.isnan(values.iloc[-1]):
            raise InputError("Even the largest sample lacks an outcome. Use more data.")
        near = (values - values.iloc[-1]).abs() <= self.tolerance
        return int(table.rows[near[::-1].cummin()].min())
