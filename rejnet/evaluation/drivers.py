"""What drives any model's score, and how steady it is over time.

Importance and effects need no outcome, so they cover rejects as well as accepts.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from rejnet.data.check import population_stability
from rejnet.data.encoder import Category, Number
from rejnet.data.rows import Rows
from rejnet.data.split import stream
from rejnet.inference.labels import band_edges, quantiles
from rejnet.metrics.scores import auc
from rejnet.progress import progress
from rejnet.training.fitted import Fitted

SAMPLED, EFFECTS, LEVELS = 500, 5, 10
LEADING, AT_ONCE = 25, 5_000
GRID = [2, 6, 12, 19, 26, 32, 38, 45, 52, 58, 62]  # among the encoder's 65 quantiles
MOST_PERIODS, PERIOD_ROWS = 24, 50_000
LEAST_GROUP = 20  # a smaller group's median says little, and may be one applicant's value


@dataclass(frozen=True)
class Effect:
    """A partial dependence: the mean PD if every applicant had each value in the column."""

    column: str
    values: pd.Series  # mean PDs, by number or by level
    states: dict[str, float]  # the same for a number's gaps and special codes


@dataclass(frozen=True)
class Drivers:
    importance: pd.DataFrame  # by column: the mean change in PD when it is shuffled, and its share
    effects: list[Effect]

    @classmethod
    def of(cls, fitted: Fitted, rows: Rows, seed: int) -> Self:
        """Applicants are drawn by their weights, so plain means serve from there on."""
        rng, columns = stream(seed, "drivers"), fitted.encoder.columns
        rows = rows[rng.choice(len(rows), SAMPLED, p=rows.weight / rows.weight.sum())]
        before = fitted.predict(rows)

        def risks(places: Any, who: np.ndarray, values: np.ndarray) -> np.ndarray:
            """[variants, rows], with `values` in `places` for `who`. All three broadcast to it."""
            places, who, values = np.broadcast_arrays(places, who, values)
            copies = rows[who.ravel()]
            copies.x[np.arange(who.size), places.ravel()] = values.ravel()
            return fitted.predict(copies).reshape(who.shape)

        def shuffled(places: np.ndarray, count: int) -> np.ndarray:
            """The mean change in PD by each column, on `count` applicants.

            They are drawn among those whom the shuffle changes, or a rare flag would be missed.
            """
            values = np.array([rng.permutation(rows.x[:, place]) for place in places])
            own = rows.x[:, places].T
            changed = (values != own) & ~(np.isnan(values) & np.isnan(own))
            who = np.argsort(~changed, kind="stable")[:, :count]
            after = risks(places[:, None], who, np.take_along_axis(values, who, 1))
            moved = np.abs(after - before[who]).sum(1) / changed.sum(1).clip(1, count)
            return np.asarray(moved * changed.mean(1))

        def changes_by(places: np.ndarray, count: int) -> np.ndarray:
            parts = np.array_split(places, min(len(places), 1 + len(places) * count // AT_ONCE))
            return np.concatenate([shuffled(part, count) for part in progress(parts, "Importance")])

        def effect(place: int) -> Effect:
            column = columns[place]
            labels, values = _grid(column)
            means = risks(place, np.arange(SAMPLED), np.array(values)[:, None]).mean(1)
            states = getattr(column, "states", [])
            ordinary = pd.Series(means[: len(labels)], labels)
            return Effect(
                column.name, ordinary, dict(zip(states, means[len(labels) :], strict=True))
            )

        # A row costs in proportion to its columns, so a wide table gets no more rows in all: a
        # few for each column, and the whole sample for those that then lead.
        places, changes = np.arange(len(columns)), np.zeros(len(columns))
        if len(columns) > 2 * LEADING:
            changes = changes_by(places, max(SAMPLED * LEADING // len(columns), 4))
            places = np.argsort(-changes, kind="stable")[:LEADING]
        changes[places] = changes_by(places, SAMPLED)
        order = np.argsort(-changes, kind="stable")
        table = pd.DataFrame({"column": [each.name for each in columns], "pd_change": changes})
        table["importance"] = changes / (changes.sum() or 1)
        effects = [effect(place) for place in order[:EFFECTS] if changes[place] > 0]
        return cls(table.iloc[order].reset_index(drop=True), effects)


def _grid(column: Number | Category) -> tuple[list, list[float]]:
    """The labels of the ordinary values; and those values, followed by those of any states."""
    if isinstance(column, Category):
        labels = [level or "missing" for level in column.levels[:LEVELS]]
        return labels, list(range(len(labels)))
    ordinary = np.unique(np.array(column.quantiles)[[0, -1] if column.binary else GRID]).tolist()
    return ordinary, [*ordinary, *[np.nan] * column.has_missing, *column.codes]


def marks(rows: Rows, groups: dict[str, np.ndarray], most: int = 5) -> pd.DataFrame:
    """The columns in which the first two `groups` differ most, and what is typical of each group.

    That is a number's median, or the share who have a level, a gap or a code.
    """
    encoder, weights = rows.encoder, [rows.weight * each for each in groups.values()]
    if min(map(np.count_nonzero, weights[:2])) < LEAST_GROUP:
        return pd.DataFrame()
    first, second = (each @ rows.dense / each.sum() for each in weights[:2])
    # The floor keeps a rare level from leading on a handful of applicants.
    gaps = np.abs(first - second) / np.maximum(rows.dense.std(0), 0.25)
    order = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps > 1e-6)]
    order = order[np.sort(np.unique(encoder.wide_sources[order], return_index=True)[1])][:most]

    def typical(place: int, weight: np.ndarray) -> str:
        values = (rows.trees if place < len(encoder.numbers) else rows.dense)[:, place]
        if np.count_nonzero(weight := weight * ~np.isnan(values)) < LEAST_GROUP:
            return "–"
        if np.isin(np.nan_to_num(values), (0, 1)).all():
            return f"{np.average(np.nan_to_num(values), weights=weight):.0%}"
        median = quantiles(values[weight > 0], weight[weight > 0], np.array(0.5))
        return np.format_float_positional(float(median), 4, fractional=False, trim="-")

    return pd.DataFrame(
        {"Column": encoder.wide_names[place]}
        | {name: typical(place, weight) for name, weight in zip(groups, weights, strict=True)}
        for place in order
    )


def by_period(fitted: Fitted, rows: Rows, time: pd.Series, tested: np.ndarray) -> pd.DataFrame:
    """For each period: the shift of the PDs from those of training, and their AUC on the loans."""
    period, parts = periods_of(time), []
    for (label, side), places in period.groupby([period, tested]).indices.items():
        some = rows[stream(0, "periods").permutation(places)[:PERIOD_ROWS]]
        if some.weight.any():
            some = some.reweighted(rows.weight[places].sum() / some.weight.sum())
            parts.append((label, side, len(places), some, fitted.predict(some)))
    trained = [(risk, some.weight) for _, side, _, some, risk in parts if not side]
    risks, weights = map(np.concatenate, zip(*trained, strict=True))
    edges = band_edges(risks, weights, 10)

    def shares(risk: np.ndarray, weight: np.ndarray) -> np.ndarray:
        return np.bincount(edges.searchsorted(risk), weight, len(edges) + 1) / weight.sum()

    expected = shares(risks, weights)
    return pd.DataFrame(
        {
            "period": str(label),
            "sample": "test" if side else "training",
            "applicants": count,
            "approval_rate": np.average(~some.rejected, weights=some.weight),
            "mean_pd": np.average(risk, weights=some.weight),
            "psi": population_stability(expected, shares(risk, some.weight)),
            "defaults": int(np.nansum(some.outcome)),
            "default_rate": some.default_rate,
            "auc": auc(risk[some.known], some.accepts.outcome, some.accepts.weight),
        }
        for label, side, count, some, risk in sorted(parts, key=lambda part: part[:2])
    )


def periods_of(time: pd.Series) -> pd.Series:
    """The shortest calendar period that gives few enough. A number is cut into equal shares."""
    if time.dtype.kind == "M":
        naive = time.dt.tz_localize(None)
        periods = [naive.dt.to_period(unit) for unit in "DMQY"]
        return next((each for each in periods if each.nunique() <= MOST_PERIODS), periods[-1])
    if time.nunique() <= MOST_PERIODS:
        return time
    part = (time.rank(method="min") - 1) * (MOST_PERIODS // 2) // len(time)
    return time.groupby(part).transform("min")
