"""Knock-out rules: values that the lender always declines, such as a past bankruptcy.

Nobody with such a value has had a loan, so a model has seen none of them default, and may well
find them safe. The rules are therefore kept beside the model, and decide before its PD does.
"""

import operator
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.encoder import Category, Encoder, Number
from rejnet.data.reading import listed
from rejnet.data.rows import Rows
from rejnet.errors import InputError

RELATIONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
LIMIT = re.compile(r"([<>]=?) ?(-?\d+\.?\d*(e[-+]?\d+)?)")
BY_CHANCE = 1e-6  # a file has thousands of values, any of which could lack loans by luck
FEWEST = 10  # applicants under a rule; and loans, from which on they are evidence and no overrides
OVERRIDES = 0.02
DUE = 0.1  # overrides are also no more than this share of the loans that were to be expected
OVER_LUCK = 5  # times as many levels without a loan as luck would give
FEW_VALUES = 12  # a number with no more may be a list of codes
NEAR_LOANS = 25  # those just inside a limit, which show how often such applicants get one
LOGIT_PER_PROBIT = 1.7
RULED = 0.1  # of the applicants; a limit that declines more may be the old cut-off
MOST_TRIED, MOST_ROWS = 25, 5_000  # each costs a fit, on so many loans and as many rejects
Listed = Mapping[str, Sequence[Any]]  # as in data.knock_outs


@dataclass(frozen=True)
class KnockOut:
    """One rule. `value` is a number, a level, or None for an empty cell."""

    place: int  # in `Rows.for_rules`
    column: Number | Category
    value: Any
    relation: str = "="

    @property
    def code(self) -> float:
        """The value in the encoder's matrix."""
        if isinstance(self.column, Category):
            return float(self.column.encode(pd.Series([self.value], dtype=object))[0])
        return np.nan if self.value is None else float(np.float32(self.value))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values, code = x[:, self.place], self.code
        if self.relation == "=":
            return np.isnan(values) if np.isnan(code) else values == code
        assert isinstance(self.column, Number)
        return RELATIONS[self.relation](self.column.split(values)[0], code)  # a code is no amount

    @property
    def written(self) -> Any:
        """As in data.knock_outs."""
        if isinstance(self.column, Category) or self.value is None:
            return self.value
        number = float(str(np.float32(self.value)))
        number = int(number) if number.is_integer() else number
        return number if self.relation == "=" else f"{self.relation}{number}"

    def __str__(self) -> str:
        words = {"=": "", "<=": "at most ", ">=": "at least ", "<": "under ", ">": "over "}
        value = "missing" if self.value is None else self.value
        if isinstance(self.column, Number) and self.value is not None:
            value = self.column.say(self.value)
        return f"{self.column.name} is {words[self.relation]}{value}"


def check_knock_outs(option: str, value: Any) -> str | Listed:
    if isinstance(value, Mapping):
        several = {k: v if isinstance(v, list | tuple) else [v] for k, v in value.items()}
        for values in several.values():
            listed(option, [each for each in values if each is not None])
        return {str(name): list(values) for name, values in several.items()}
    if value not in ("auto", "none", None):
        raise InputError(f"{option}={value} cannot be used. Give auto, none or {{bankrupt:[1]}}.")
    return value or "none"


def as_listed(rules: Sequence[KnockOut]) -> dict[str, list[Any]]:
    values: dict[str, list[Any]] = {}
    for rule in rules:
        values.setdefault(rule.column.name, []).append(rule.written)
    return values


def from_listed(given: Listed, encoder: Encoder) -> tuple[KnockOut, ...]:
    columns = encoder.rule_columns
    places = {each.name: place for place, each in enumerate(columns)}
    for name in given.keys() - places.keys():
        raise InputError(
            f"data.knock_outs: {name!r} is no feature, so a saved model would not read it. Take "
            "it out of data.drop or of its other role, or apply that rule yourself."
        )
    return tuple(
        _parse(places[name], columns[places[name]], value)
        for name, values in given.items()
        for value in values
    )


def _parse(place: int, column: Number | Category, value: Any) -> KnockOut:
    if isinstance(column, Category) and (rule := KnockOut(place, column, value)):
        if rule.code == len(column.levels):
            raise InputError(
                f"data.knock_outs: the model does not know {value!r} in {column.name!r}. Check "
                "the spelling, or give the rule in training."
            )
        return rule
    if value is None:
        return KnockOut(place, column, value)
    assert isinstance(column, Number)
    if isinstance(value, str) and (limit := LIMIT.fullmatch(value.strip())):
        return KnockOut(place, column, float(limit[2]), limit[1])
    number = column.read(pd.Series([value], dtype=object), strict=False)[0]
    if np.isnan(number):
        raise InputError(
            f"data.knock_outs: {column.name!r} holds numbers, and {value!r} is none. Give a "
            "number, a limit such as '<21', or null for an empty cell."
        )
    return KnockOut(place, column, float(number))


def broken(rules: Sequence[KnockOut], x: np.ndarray) -> np.ndarray:
    """For each row of the matrix, the first rule that declines it, in words; or else ""."""
    words = np.full(len(x), "", object)
    for rule in reversed(rules):
        words[rule(x)] = str(rule)
    return words


def knocked_out(rules: Sequence[KnockOut], x: np.ndarray) -> np.ndarray:
    return np.any([np.zeros(len(x), bool), *(rule(x) for rule in rules)], axis=0)


def knock_outs_of(rows: Rows, option: str | Listed = "auto") -> tuple[KnockOut, ...]:
    """Those of data.knock_outs; with `auto`, those that the decisions in `rows` show."""
    if not isinstance(option, str):
        return from_listed(option, rows.encoder)
    rows = rows[rows.decision_weight > 0]
    lent = ~rows.rejected | rows.known
    if option == "none" or lent.all() or not lent.any():
        return ()
    columns, x = list(enumerate(rows.encoder.rule_columns)), rows.for_rules
    rest = np.ones(len(rows), bool)

    def confirmed(found: list[list[KnockOut]]) -> Iterator[KnockOut]:
        """Each among those whom no other declines, or all that bankrupts share would be a rule."""
        for rules in sorted(found, key=lambda rules: -knocked_out(rules, x).sum())[:MOST_TRIED]:
            declined = rest & knocked_out(rules, x)
            if declined.sum() >= FEWEST and _unexplained(rows, lent, declined, rest, rules[0]):
                rest[declined] = False
                yield from rules

    values = [*confirmed([rules for each in columns for rules in _values(*each, x, lent) if rules])]
    weight, others = rows.decision_weight * rest, (x[rest], lent[rest])
    limits = [*confirmed([[rule] for each in columns for rule in _limits(*each, *others)])]

    def cut_off(rules: list[KnockOut]) -> bool:
        """The old cut-off itself is no rule: the model is there to replace it."""
        declined, rejects = weight @ knocked_out(rules, x), weight @ ~lent
        return bool(declined >= min(max(rejects / 2, RULED * weight.sum()), 0.9 * rejects))

    if cut_off(limits):  # a least age may stand beside it
        limits = [rule for rule in limits if weight @ rule(x) < RULED * weight.sum()]
        limits = [rule for rule in limits if not cut_off([rule])]
    return (*values, *(() if cut_off(limits) else limits))


def _unexplained(
    rows: Rows, lent: np.ndarray, declined: np.ndarray, rest: np.ndarray, rule: KnockOut
) -> bool:
    """Whether a smooth policy, as the other decisions show it, would have lent to the `declined`.

    At the far end of any good score, loans thin out and then stop without a rule.
    """
    from scipy.special import ndtr
    from sklearn.linear_model import LogisticRegression

    rng, others = np.random.default_rng(0), rest & ~declined
    sides = [np.flatnonzero(others & side) for side in (lent, ~lent)]
    chance = np.full(len(rows), np.mean(lent[others]) if others.any() else 0.0)
    if min(map(len, sides)) >= FEWEST:
        drawn = [rng.permutation(side)[:MOST_ROWS] for side in sides]
        factors = [len(side) / len(own) for side, own in zip(sides, drawn, strict=True)]
        used, weight = np.concatenate(drawn), np.repeat(factors, [*map(len, drawn)])
        x = rows.dense
        if isinstance(rule.column, Category):
            x = x * (rows.encoder.wide_sources != rule.place)  # other levels say nothing of this
        policy = LogisticRegression(max_iter=300)
        with warnings.catch_warnings(action="ignore"):  # a hard cut-off has no best slope
            policy.fit(x[used], lent[used], weight / weight.mean())
        # A probit's tail, which is the thinner, expects fewer loans where nobody has seen any.
        chance = ndtr(policy.decision_function(x).astype(float) / LOGIT_PER_PROBIT)
    approved = chance[declined].mean()
    if rule.relation != "=" and isinstance(rule.column, Number):
        # No fit is right far out, so it is believed only as far as the nearest loans bear it out.
        distance = abs(rule.column.split(rows.for_rules[:, rule.place])[0] - rule.code)[others]
        step = np.unique(distance, return_inverse=True)[1]
        within = step <= np.bincount(step, chance[others]).cumsum().searchsorted(NEAR_LOANS)
        near, expected = lent[others][within].sum(), chance[others][within].sum()
        approved *= min((near - near**0.5) / max(expected, 1e-9), 1)
    applicants, loans = declined.sum(), lent[declined].sum()
    return bool(_never_lent(applicants, loans, approved) and loans <= DUE * approved * applicants)


def _never_lent(applicants: Any, loans: Any, approved: float) -> Any:
    """Whether there are far too few loans for applicants who are `approved` at that rate."""
    from scipy.special import bdtr

    few = (loans < FEWEST) & (loans <= OVERRIDES * applicants)
    return few & (applicants >= FEWEST) & (bdtr(loans, applicants, approved) < BY_CHANCE)


def _tally(values: np.ndarray, lent: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    distinct, place, applicants = np.unique(values, return_inverse=True, return_counts=True)
    return distinct, applicants, np.bincount(place, lent, len(distinct)).astype(int)


def _values(
    place: int, column: Number | Category, x: np.ndarray, lent: np.ndarray
) -> Iterator[list[KnockOut]]:
    """Levels, an empty cell, a code, a flag, or a number between others that do get loans."""
    distinct, applicants, loans = _tally(x[:, place], lent)
    never = _never_lent(applicants, loans, lent.mean())
    if isinstance(column, Category):
        # A record may have many kinds, each too rare to tell alone, which together are not.
        small, named = ~never & (loans == 0), distinct < len(column.levels)
        lucky = (1 - lent.mean()) ** applicants[~never]  # to have no loan
        together = _never_lent(applicants[small].sum(), 0, lent.mean())
        never |= small & together & (small.sum() > OVER_LUCK * (1 + lucky.sum()))
        yield [KnockOut(place, column, column.levels[int(c)]) for c in distinct[never & named]]
        return
    apart = np.isnan(column.split(distinct)[0])
    usual = distinct[~apart & (loans >= FEWEST)]
    between = (distinct > usual.min(initial=np.inf)) & (distinct < usual.max(initial=-np.inf))
    single = apart | column.binary | (between & ((~apart).sum() <= FEW_VALUES))
    for value in distinct[never & single].tolist():
        yield [KnockOut(place, column, None if np.isnan(value) else value)]


def _limits(
    place: int, column: Number | Category, x: np.ndarray, lent: np.ndarray
) -> Iterator[KnockOut]:
    """Where loans stop all at once.

    A limit starts right after the last value with loans, since none beyond that has had any.
    """
    if isinstance(column, Category) or column.binary:
        return
    values = column.split(x[:, place])[0]
    tally = _tally(values[~np.isnan(values)], lent[~np.isnan(values)])
    if _never_lent(tally[1].sum(), tally[2].sum(), lent.mean()):
        # Any value at all, as in the months since a bankruptcy, which are empty for everyone else.
        yield KnockOut(place, column, min(float(tally[0][0]), 0), ">=")
        return
    for relation, step in (("<", 1), (">", -1)):
        distinct, applicants, loans = (each[::step] for each in tally)
        beyond, overrides, ends = applicants.cumsum(), loans.cumsum(), []
        for last in np.flatnonzero(loans[1:])[:FEWEST]:
            end = min(overrides.searchsorted(overrides[last] + NEAR_LOANS), len(beyond) - 1)
            near, neighbours = overrides[end] - overrides[last], beyond[end] - beyond[last]
            least = (near - near**0.5) / neighbours  # their rate is itself from a sample
            if _never_lent(beyond[last], overrides[last], least):
                ends.append((last, min(near / neighbours, 0.99)))
        if ends:  # the likeliest, if those beyond it get loans at the rate of overrides
            usual = np.median([rate for _, rate in ends])
            seldom = OVERRIDES * usual
            rates = np.array([[seldom, 1 - seldom], [usual, 1 - usual]])
            support = np.log(rates[0] / rates[1]) @ [overrides, beyond - overrides]
            last = max((end for end, _ in ends), key=support.__getitem__)
            yield KnockOut(place, column, float(distinct[last + 1]), relation)
