"""Invented applicants who resemble real ones (Suliga, Algorithm A.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications
from rejnet.data.groups import ALONE
from rejnet.errors import InputError

MOST_LEVELS = 64  # rarer values share one dummy
FEWEST_DEFAULTS = 10
JITTER = 1e-6  # a column's dummies add up to one, so their correlations are singular
SHARE_ROWS = 2000  # draws on which the dummies' offsets are set


@dataclass
class _Column:
    """A column as dummies for its states, and a Gaussian number for its ordinary values."""

    values: pd.Series
    state: np.ndarray
    ordinary: np.ndarray  # all False for a category

    @classmethod
    def of(cls, values: pd.Series, special: Sequence[float]) -> "_Column":
        ordinary = np.zeros(len(values), bool)
        if pd.api.types.is_numeric_dtype(values):
            numbers = values.to_numpy(float, na_value=np.nan)
            usual = np.isfinite(numbers) & ~np.isin(numbers, special)
            ordinary = usual if len(np.unique(numbers[usual])) > 2 else ordinary
        codes = np.where(ordinary, 0, pd.factorize(values, use_na_sentinel=False)[0] + 1)
        rank = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))
        return cls(values, np.minimum(rank[codes], MOST_LEVELS), ordinary)

    def gaussian(self) -> np.ndarray:
        """The dummies, then the number if there is one."""
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import PowerTransformer, StandardScaler

        self.shares = np.bincount(self.state) / len(self.state)
        dummies = self.state[:, None] == np.arange(len(self.shares))
        if not self.ordinary.any():
            return dummies.astype(float)
        self.real = self.values[self.ordinary].to_numpy(float)[:, None]
        self.power = make_pipeline(StandardScaler(), PowerTransformer())
        number = np.zeros(len(self.state))
        number[self.ordinary] = self.power.fit_transform(self.real)[:, 0]
        self.limits = number.min(), number.max()
        return np.column_stack([dummies, number])

    def restore(self, normal: np.ndarray, count: int, rng: np.random.Generator) -> pd.Series:
        state = _largest(normal[:, : len(self.shares)], self.shares)[:count]
        # Each state takes its value from a real applicant in that state.
        members = np.argsort(self.state, kind="stable")
        sizes = np.bincount(self.state)
        donors = members[(np.cumsum(sizes) - sizes)[state] + rng.integers(sizes[state])]
        drawn = self.values.iloc[donors].reset_index(drop=True)
        if not self.ordinary.any():
            return drawn
        # Beyond the range seen, the inverse may not exist, or may give a negative income.
        numbers = self.power.inverse_transform(normal[:count, -1:].clip(*self.limits))[:, 0]
        numbers = numbers.clip(self.real.min(), self.real.max())
        if (self.real == self.real.round()).all():
            numbers = numbers.round()
        return drawn.astype(float).mask(self.ordinary[donors], numbers)


def _largest(normal: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Each row's largest dummy, offset so that states keep their shares.

    A plain argmax, as the algorithm is printed, all but loses the rare ones.
    """
    from scipy.special import ndtri

    target = ndtri(shares.clip(1e-4, 1 - 1e-4))
    offset = target.copy()
    for _ in range(30):
        won = np.bincount((normal[:SHARE_ROWS] + offset).argmax(1), minlength=len(shares))
        offset += 0.5 * (target - ndtri((won / SHARE_ROWS).clip(1e-4, 1 - 1e-4)))
    return (normal + offset).argmax(1)


def simulate(
    table: pd.DataFrame,
    count: int,
    rng: np.random.Generator,
    special: Mapping[str, Sequence[float]] | None = None,
) -> pd.DataFrame:
    """`count` new rows with the distributions and correlations of `table`."""
    columns = [_Column.of(table[name], (special or {}).get(name, ())) for name in table]
    blocks = [column.gaussian() for column in columns]
    x = np.hstack(blocks)
    x = (x - x.mean(0)) / np.where(x.std(0) > 0, x.std(0), 1)
    root = np.linalg.cholesky(x.T @ x / len(x) + JITTER * np.eye(x.shape[1]))
    normal = rng.normal(size=(max(count, SHARE_ROWS), x.shape[1])) @ root.T
    parts = np.split(normal, np.cumsum([block.shape[1] for block in blocks])[:-1], axis=1)
    drawn = zip(table, columns, parts, strict=True)
    return pd.DataFrame({name: column.restore(part, count, rng) for name, column, part in drawn})


def with_simulated_rejects(
    real: Applications, count: int, jointly: Sequence[str], rng: np.random.Generator
) -> Applications:
    """`real`, then `count` invented defaulters. Details that are not drawn `jointly` are copied."""
    bad = np.flatnonzero(real.outcome == 1)
    if len(bad) < FEWEST_DEFAULTS:
        raise InputError(
            f"cycle.simulated_rejects imitates defaulters, and the data has only {len(bad)}. "
            "Use more data, or set it to 0."
        )
    details = [name for name in real.details if name in jointly and name not in real.features]
    source = pd.concat([real.features, real.details[details]], axis=1).iloc[bad]
    drawn = simulate(source.reset_index(drop=True), count, rng, real.roles.special)
    everyone = real[np.r_[np.arange(len(real)), rng.choice(bad, count)]]

    def joined(table: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([table, drawn[list(table)]], ignore_index=True)

    changed: dict[str, Any] = dict(joined(real.details[details]).items())
    if real.roles.id in real.details:
        made_up = [f"simulated-{index + 1}" for index in range(count)]
        changed[str(real.roles.id)] = [*real.details[real.roles.id].astype("str"), *made_up]
    return replace(
        everyone,
        features=joined(real.features),
        details=everyone.details.assign(**changed),
        group=np.r_[real.group, np.full(count, ALONE)],
    )
