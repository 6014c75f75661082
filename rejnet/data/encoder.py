"""The one encoder: raw columns to a compact matrix, and that to each learner's view of it."""

import re
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications, Kind, Roles, text_key
from rejnet.data.knots import find_knots, inner_spike, linear_scale
from rejnet.data.reading import FLAGS, span
from rejnet.data.rows import Rows
from rejnet.errors import InputError, suggest

QUANTILE_STEPS = 64
MAX_LEVELS = 64  # rarer levels share one code with the unseen, which thereby gets trained
# Up to this many, a level keeps its code all the same if it has so many rows, and such a share.
MAX_COMMON_LEVELS, COMMON_ROWS, COMMON_SHARE = 256, 20, 0.002
MAX_RARE_LEVELS = 200
MIN_LEVEL_ROWS = 3
CLIP = 5.0  # standard deviations; keeps one typing error from steering a linear model
NUMERAL = re.compile(r"[-+]?(\d{1,15}(\.\d*)?|\.\d+)")
STRAY = 20  # times the range of all other values, beyond them
LARGEST = 1e30  # leaves float32 room to subtract


@dataclass(frozen=True)
class Number:
    name: str
    quantiles: list[float]  # of ordinary values, at equal steps from the least to the greatest
    mean: float
    scale: float
    codes: list[float]  # special codes seen in training
    unseen_codes: list[float]  # declared, but never seen: treated as missing
    has_missing: bool
    binary: bool
    integer: bool
    unit: str | None = None
    counts: Sequence[int] = ()  # training's rows in each decile, then with no value, then by state
    labels: Mapping[str, float] | None = None  # what each text stands for, as in "30%-<36%"
    mark: str | None = None  # the decimal mark, if training's numbers were not all plain
    fraction: bool = False  # whether 12% was read as 0.12
    knots: Sequence[float] | None = None  # values that count as equally far apart within a bin
    scores: Sequence[float] | None = None  # `Rows.dense` at each knot, if not standardised
    spike: float | None = None  # a value that has a flag of its own in `Rows.dense`

    @classmethod
    def fit(
        cls,
        name: str,
        values: np.ndarray,
        special: Sequence[float],
        unit: str | None = None,
        *,
        by_rank: bool = True,
    ) -> Self:
        codes = [float(code) for code in special if (values == np.float32(code)).any()]
        ordinary = np.sort(
            values[~np.isnan(values) & ~np.isin(values, np.array(codes, np.float32))]
        )
        if not (seen := len(ordinary)):
            ordinary = np.zeros(1, np.float32)
        last = len(ordinary) - 1
        steps = np.linspace(0, last, QUANTILE_STEPS + 1).round().astype(int)
        # Trimmed tails, or a few huge incomes would squeeze everyone else to one value.
        body = ordinary.clip(ordinary[last // 100], ordinary[last - last // 100]).astype(float)
        if body[0] == body[-1]:
            body = ordinary.astype(float)
        number = cls(
            name,
            ordinary[steps].tolist(),
            float(body.mean()),
            float(body.std()) if body[0] < body[-1] else 1.0,
            codes,
            [float(code) for code in special if code not in codes],
            has_missing=bool(np.isnan(values).any()),
            binary=bool(np.count_nonzero(np.diff(ordinary)) <= 1),
            integer=bool((ordinary == ordinary.round()).all()),
            unit=unit,
        )
        if by_rank:
            knots = find_knots(ordinary, ordinary[steps])
            number = replace(number, knots=knots.tolist(), spike=inner_spike(ordinary))
            if not number.binary:
                scores = linear_scale(ordinary, knots, number.standardised(knots), CLIP)
                number = replace(number, scores=scores.tolist() or None)
        below = ordinary[:seen].searchsorted(number.edges(10)[:-1].astype(np.float32), "right")
        states = np.bincount(number.split(values)[1], minlength=1 + len(number.states))[1:]
        return replace(number, counts=[*np.diff([0, *below, seen]).tolist(), 0, *states.tolist()])

    @property
    def median(self) -> float:
        return self.quantiles[QUANTILE_STEPS // 2]

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest in training, less one that was far beyond all others."""
        if not self.knots or len(self.knots) < 5:
            return self.quantiles[0], self.quantiles[-1]
        least, low, *_, high, greatest = self.knots
        reach = STRAY * (high - low)
        return low if least < low - reach else least, high if greatest > high + reach else greatest

    @property
    def states(self) -> list[str]:
        """The ways in which a value can be other than ordinary."""
        return ["missing"] * self.has_missing + [f"code {code:g}" for code in self.codes]

    def read(self, values: pd.Series, *, strict: bool = True) -> np.ndarray:
        """Unless `strict`, text that is no number is missing."""
        if self.labels and not pd.api.types.is_numeric_dtype(values):
            known = {text_key(text): value for text, value in self.labels.items()}
            known = FLAGS | known if self.binary else known
            codes, levels = _levels(values)
            spans = {key: span(key, self.unit) for key in filter(None, map(_key, levels))}
            known = {key: sum(ends) / 2 for key, ends in spans.items() if ends} | known
            keys = [_key(level) or "" for level in levels]
            values = pd.Series([known.get(key, _value(key)) for key in keys], dtype=float)[codes]
        return _numbers(values if strict else pd.to_numeric(values, errors="coerce"))

    def say(self, value: float) -> str:
        """As the file would have it."""
        texts = [text for text, own in (self.labels or {}).items() if np.float32(own) == value]
        plain = np.format_float_positional(np.float32(value) + np.float32(0), trim="-")
        return texts[0] if len(texts) == 1 else plain

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ordinary values, NaN elsewhere; and each row's place in `states`, from 1, or 0."""
        state = (np.isnan(values) & self.has_missing).astype(np.uint8)
        for place, code in enumerate(self.codes, 1 + self.has_missing):
            state[values == np.float32(code)] = place
        return np.where(state > 0, np.float32("nan"), values), state

    def edges(self, bins: int) -> np.ndarray:
        steps = np.linspace(0, QUANTILE_STEPS, bins + 1).round().astype(int)
        edges, counts = np.unique(np.array(self.quantiles)[steps], return_counts=True)
        if not self.knots:
            return edges
        # A value that fills two bins gives them up for a step to its neighbour on each side.
        knots = np.array(self.knots)
        places = knots.searchsorted(edges[counts > 2])
        return np.union1d(edges, knots[np.r_[places - 1, places + 1].clip(0, len(knots) - 1)])

    def position(self, ordinary: np.ndarray, bins: int) -> np.ndarray:
        """On the scale of `edges`, counted from 0."""
        edges = self.edges(bins)
        knots = self.knots or edges
        places = np.interp(np.arange(len(knots)), np.searchsorted(knots, edges), range(len(edges)))
        return np.asarray(np.interp(np.nan_to_num(ordinary, nan=self.median), knots, places))

    def standardised(self, ordinary: np.ndarray) -> np.ndarray:
        filled = np.nan_to_num(ordinary, nan=self.median)
        if self.knots and self.scores:
            return np.asarray(np.interp(filled, self.knots, self.scores))
        return np.asarray(((filled - self.mean) / self.scale).clip(-CLIP, CLIP))


@dataclass(frozen=True)
class Category:
    name: str
    levels: list[str | None]  # most common first; None is "missing"
    has_other: bool  # whether training had rare levels; these and unseen ones get code len(levels)
    counts: Sequence[int] = ()  # training's rows, by code
    # Two bytes of a hash of each rare level: enough to tell an unseen one, and too few to name an
    # applicant. None if there were too many, as in free text.
    rare: Sequence[int] | None = None
    labels: Mapping[str, str] | None = None  # by code, if training's file gave its codes labels

    @classmethod
    def fit(cls, name: str, values: pd.Series, keep: Sequence[Any] = ()) -> Self:
        """The levels in `keep` get a code, however rare they are."""
        codes, levels = _levels(values)
        counts: dict[str | None, int] = {}
        spelling: dict[str | None, str | None] = {}
        for level, count in zip(levels, np.bincount(codes, minlength=len(levels)), strict=True):
            counts[_key(level)] = counts.get(_key(level), 0) + int(count)
            spelling.setdefault(_key(level), level)
        ranked = sorted(counts, key=lambda key: (-counts[key], key or ""))
        kept = [key for key in ranked[:MAX_LEVELS] if counts[key] >= MIN_LEVEL_ROWS]
        common = max(COMMON_ROWS, COMMON_SHARE * len(values))
        kept += [key for key in ranked[MAX_LEVELS:MAX_COMMON_LEVELS] if counts[key] >= common]
        for level in _levels(pd.Series(keep, dtype=object))[1]:
            spelling.setdefault(_key(level), level)
            kept += [_key(level)] * (_key(level) not in kept)
        rows = [counts.get(key, 0) for key in kept]
        rare = len(values) - sum(rows)
        others = set(ranked) - set(kept)
        hashes = sorted(map(_hash, others)) if len(others) <= MAX_RARE_LEVELS else None
        return cls(name, [spelling[key] for key in kept], rare > 0, [*rows, rare], hashes)

    def is_rare(self, values: pd.Series) -> np.ndarray:
        """Marks the levels that training saw, though too seldom to give them a code."""
        codes, levels = self._labelled(values)
        return np.isin([_hash(_key(level)) for level in levels], self.rare or ())[codes]

    @property
    def width(self) -> int:
        return len(self.levels) + self.has_other

    def _labelled(self, values: pd.Series) -> tuple[np.ndarray, list[str | None]]:
        """A new file may hold the labels or their codes."""
        codes, levels = _levels(values)
        labels = self.labels or {}
        keys = set(map(_key, labels.values()))
        return codes, [v if v is None or _key(v) in keys else labels.get(v, v) for v in levels]

    def encode(self, values: pd.Series) -> np.ndarray:
        codes, levels = self._labelled(values)
        own = {_key(level): code for code, level in enumerate(self.levels)}
        known: dict[str | None, int] = {**self.by_flag(), **own}  # type: ignore[dict-item]
        # Spreadsheets and pandas turn the code 001 into 1.
        alike = {value: same[0] for value, same in self.by_number().items() if len(same) == 1}
        places = [known.get(_key(each), alike.get(_value(each), len(own))) for each in levels]
        return np.array(places, np.float32)[codes]

    def by_flag(self) -> dict[str, int]:
        """The codes of yes and no, by what a database makes of them in a boolean column."""
        flags = [FLAGS.get(_key(level) or "") for level in self.levels]
        single = [end for end in (0, 1) if flags.count(end) == 1]
        words = [("false", "0"), ("true", "1")]
        return {word: flags.index(end) for end in single for word in words[end][: len(single)]}

    def by_number(self) -> dict[float | None, list[int]]:
        """The codes of the levels that are written as numbers, by their value."""
        codes: dict[float | None, list[int]] = {}
        for code, level in enumerate(self.levels):
            if (value := _value(level)) is not None:
                codes.setdefault(value, []).append(code)
        return codes


def _hash(key: str | None) -> int:
    return zlib.crc32((key or "").encode(errors="replace")) % 2**16


def _value(level: str | None) -> float | None:
    return float(level) if level and NUMERAL.fullmatch(level) else None


def _levels(values: pd.Series) -> tuple[np.ndarray, list[str | None]]:
    codes, levels = pd.factorize(values, use_na_sentinel=False)
    # One empty cell turns a column of whole numbers into floats; 3.0 is still level "3".
    return codes, [
        None if pd.isna(v) else str(int(v) if isinstance(v, float) and v.is_integer() else v)
        for v in levels
    ]


def _key(level: str | None) -> str | None:
    return None if level is None else text_key(level) or None


def _numbers(values: pd.Series) -> np.ndarray:
    try:
        floats = values.to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Column {values.name!r} held numbers in training but not now ({error}). "
            "Correct the value or leave it empty."
        ) from error
    return np.where(np.isinf(floats), np.nan, floats).clip(-LARGEST, LARGEST).astype(np.float32)


@dataclass(frozen=True)
class Encoder:
    """Turns raw columns into `Rows`. It is fitted on training rows, and saved with the model.

    Its matrix has the numbers first, raw, and then the categories as level codes.
    """

    numbers: list[Number]
    categories: list[Category]
    reading: Mapping[str, Any] | None = None  # how the cells were read: see `Source.reading`
    # The protected attributes that are no features. Only knock-out rules read them.
    protected: "Encoder | None" = field(default=None, compare=False, repr=False)

    @classmethod
    def fit(cls, applications: Applications) -> Self:
        """Learn each number's scale and each category's levels from the training applicants."""
        if applications.features.shape[1] == 0:
            raise InputError("No column is left to learn from. Check data.drop and the file.")
        features, roles = applications.features, applications.roles
        apart = [name for name in roles.protected if name in applications.details]
        apart = [name for name in apart if name.removeprefix("protected ") not in features]
        protected = cls._fit(applications.details[apart], roles) if apart else None
        return replace(cls._fit(features, roles), reading=dict(roles.reading), protected=protected)

    @classmethod
    def _fit(cls, table: pd.DataFrame, roles: Roles) -> Self:
        numbers, categories = [], []
        ruled = {} if isinstance(roles.knock_outs, str) else roles.knock_outs
        for label, values in table.items():
            name = str(label)
            if pd.api.types.is_numeric_dtype(values):
                special, unit = roles.special.get(name, ()), roles.units.get(name)
                number = Number.fit(name, _numbers(values), special, unit, by_rank=roles.by_rank)
                numbers.append(replace(number, **roles.writing.get(name, {})))
            else:
                category = Category.fit(name, values, ruled.get(name, ()))
                categories.append(replace(category, labels=roles.value_labels.get(name)))
        return cls(numbers, categories)

    def to_json(self) -> dict[str, Any]:
        """Plain data, from which `from_json` builds the encoder again."""
        described = asdict(replace(self, protected=None))
        del described["protected"]
        return described

    def protected_among(self, names: Collection[str]) -> "Encoder":
        """The encoder of those of `names` that are protected attributes, which may be none."""
        protected = self.protected or Encoder([], [])
        numbers = [each for each in protected.numbers if each.name in names]
        return Encoder(numbers, [each for each in protected.categories if each.name in names])

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        """The encoder that `to_json` described."""
        return cls(
            [Number(**each) for each in saved["numbers"]],
            [Category(**each) for each in saved["categories"]],
            saved.get("reading"),
        )

    @property
    def columns(self) -> list[Number | Category]:
        return [*self.numbers, *self.categories]

    @property
    def rule_columns(self) -> list[Number | Category]:
        """Each column of `Rows.for_rules`."""
        return [*self.columns, *(self.protected.columns if self.protected else ())]

    @property
    def kinds(self) -> dict[str, Kind]:
        """Each column of the matrix, in order."""
        kinds: dict[str, Kind] = {each.name: "number" for each in self.numbers}
        return kinds | {each.name: "category" for each in self.categories}

    @property
    def read_as(self) -> dict[str, Kind]:
        """How a file's cells are read: a number with labels is text until it is encoded."""
        return self.kinds | {each.name: "category" for each in self.numbers if each.labels}

    @property
    def typical(self) -> dict[str, float]:
        """The size of each number, which settles whether "12%" in a new file is 12 or 0.12."""
        sizes = {each.name: [abs(q) for q in each.quantiles if q] for each in self.numbers}
        return {name: float(np.median(each)) for name, each in sizes.items() if each}

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        """[rows, columns], matched by name."""
        given = {text_key(name): name for name in frame.columns}

        def column(name: str) -> pd.Series:
            if name not in frame.columns and text_key(name) not in given:
                raise InputError(f"The model needs the column {name!r}. {suggest(name, frame)}")
            return frame[name if name in frame.columns else given[text_key(name)]]

        x = np.empty((len(frame), len(self.kinds)), np.float32, order="F")
        for index, each in enumerate(self.numbers):
            values = each.read(column(each.name))
            values[np.isin(values, np.array(each.unseen_codes, np.float32))] = np.nan
            x[:, index] = values
        for index, category in enumerate(self.categories, len(self.numbers)):
            x[:, index] = category.encode(column(category.name))
        return x

    def encode(self, applications: Applications) -> Rows:
        """Encode applicants, with their outcomes, weights and decisions."""
        protected = np.zeros((len(applications), len(applications.roles.protected)), np.int64)
        for index, name in enumerate(applications.roles.protected):
            protected[:, index] = pd.factorize(applications.column(name, "protected"), sort=True)[0]
        values = np.empty((len(applications), 0), np.float32)
        if self.protected:  # new applicants need have only those that a rule reads
            values = self.protected.matrix(
                applications.details.reindex(columns=[*self.protected.kinds])
            )
        return Rows(
            self,
            self.matrix(applications.features),
            outcome=applications.outcome,
            weight=applications.weight,
            rejected=applications.rejected,
            decision_weight=applications.weight,
            policy=applications.policy,
            propensity=applications.propensity,
            protected=protected,
            origin=np.arange(len(applications)),
            old_score=applications.old_score,
            group=applications.group,
            bureau=applications.bureau,
            protected_values=values,
        )

    def encode_new(self, frame: pd.DataFrame) -> Rows:
        """Encode applicants on whom nothing has been decided yet. Columns are matched by name."""
        unknown = np.full(len(frame), np.nan)
        undecided = np.zeros(len(frame), bool)
        details = (
            frame[[*filter(frame.__contains__, self.protected.kinds)]] if self.protected else None
        )
        return self.encode(Applications.of(frame, unknown, rejected=undecided, details=details))

    @property
    def wide_names(self) -> list[str]:
        """The columns of `Rows.dense`: numbers, flags for their gaps and codes, one-hot levels."""
        names = [each.name for each in self.numbers]
        names += [f"{each.name}: {state}" for each in self.numbers for state in each.states]
        for each in self.categories:
            levels = ["missing" if level is None else level for level in each.levels]
            names += [f"{each.name}: {level}" for level in levels + ["other"] * each.has_other]
        spiked = (self.numbers[index] for index in self.spiked)
        return names + [f"{each.name}: not {each.say(each.spike or 0)}" for each in spiked]

    @property
    def spiked(self) -> list[int]:
        return [index for index, each in enumerate(self.numbers) if each.spike is not None]

    @property
    def wide_sources(self) -> np.ndarray:
        """For each column of `Rows.dense`, the column of `Rows.x` that it comes from."""
        numbers = np.arange(len(self.numbers))
        flags = [len(each.states) for each in self.numbers] + [c.width for c in self.categories]
        return np.r_[numbers, np.repeat(np.arange(len(flags)), flags), numbers[self.spiked]]

    def widen(self, x: np.ndarray, *, standardise: bool) -> np.ndarray:
        wide = np.empty((len(x), len(self.wide_names)), np.float32, order="F")
        flags = iter(wide.T[len(self.numbers) :])
        for index, each in enumerate(self.numbers):
            values, state = each.split(x[:, index])
            wide[:, index] = each.standardised(values) if standardise else values
            for place in range(len(each.states)):
                next(flags)[:] = state == place + 1
        for index, category in enumerate(self.categories, len(self.numbers)):
            for level in range(category.width):
                next(flags)[:] = x[:, index] == level
        for index in self.spiked:  # a tree needs no such flag, and could dodge `monotone` by it
            each = self.numbers[index]
            next(flags)[:] = standardise and abs(each.split(x[:, index])[0] - each.spike) > 0
        return np.ascontiguousarray(wide)

    def bin(self, x: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
        """Each number's position on its scale of quantile bins, from 0 to `bins`, and its state."""
        position = np.empty((len(x), len(self.numbers)), np.float32, order="F")
        state = np.empty(position.shape, np.uint8, order="F")
        for index, each in enumerate(self.numbers):
            values, state[:, index] = each.split(x[:, index])
            position[:, index] = each.position(values, bins)
        return position, state
