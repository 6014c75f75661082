"""A scorecard as one SELECT, with its cut-off and its knock-out rules."""

import logging
import textwrap
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import Any, Protocol, cast

import numpy as np
from sqlglot import exp

from rejnet.data.encoder import Category, Number
from rejnet.data.reading import Form
from rejnet.models.scorecard.bins import Bins
from rejnet.models.scorecard.dialects import TABLE, Database, double, source_column
from rejnet.models.scorecard.sql_cells import CategoryCell, NumberCell, Step, case, plain_words
from rejnet.training.calibration import EDGE, Curve
from rejnet.training.fitted import Fitted

log = logging.getLogger(__name__)
HEADER = """\
-- A rejnet scorecard. It reads the table or view `applicants`, and gives each row's points and
-- probability of default (pd). They are NULL where a cell cannot be read for certain.
-- rejnet compares numbers in single precision, so a limit lies a hair below its round figure.
-- It expects these columns:"""


class Card(Protocol):
    """What the query is written from."""

    bins: list[Bins]
    bin_points: dict[int, np.ndarray]
    base_points: int
    offset: float
    factor: float

    def fewest_points(self, cutoff: Any, curve: Curve) -> np.ndarray: ...


def to_sql(
    fitted: Fitted,
    id: str | None = None,
    missing: Sequence[str] | None = None,
    dialect: str = "sqlite",
) -> str:
    """`id` names a column to copy. `missing` is data.missing, by default as it was in training."""
    card, database = cast(Card, fitted.model), Database.of(dialect)
    if missing is None:
        missing = (fitted.encoder.reading or {}).get("missing", ())
    form = Form(missing=tuple(missing))

    def cell(index: int, column: Number | Category) -> NumberCell | CategoryCell:
        if isinstance(column, Number):
            return NumberCell(index, column, form, database)
        return CategoryCell(index, column, form, database)

    places = dict.fromkeys([*card.bin_points, *(rule.place for rule in fitted.knock_outs)])
    cells = {j: cell(index, fitted.encoder.rule_columns[j]) for index, j in enumerate(places, 1)}
    key = {} if id is None else {"id": source_column(id)}
    columns = zip_longest(*(each.steps() for each in cells.values()), fillvalue={})
    steps: list[Step] = [{k: v for own in step for k, v in own.items()} for step in columns]
    steps = [key | steps[0], *steps[1:]] if steps else [key | {"one": exp.convert(1)}]

    points: exp.Expr = exp.convert(card.base_points)
    points.add_comments(["base points"])
    for place, worth in card.bin_points.items():
        term = cells[place].points(card.bins[place], worth.tolist())
        term.add_comments([plain_words(card.bins[place].column.name)])
        points = exp.Add(this=points, expression=term)
    rules = {f"rule_{n}": cells[r.place].breaks(r) for n, r in enumerate(fitted.knock_outs, 1)}
    total = {name: exp.column(name) for name in key} | {"points": points} | rules

    query, source, names = exp.select("*"), TABLE, list[str]()
    for index, step in enumerate([*steps, total], 1):
        step = step if step is total else {name: exp.column(name) for name in names} | step
        query = database.with_step(query, f"step_{index}", _select(step).from_(source, copy=False))
        source, names = f"step_{index}", list(step)
    shown = _results(fitted, card, list(rules))
    if id is not None:
        shown = {"id" if id.lower() in shown else id: exp.column("id")} | shown
    query = _select(shown, quoted=id).from_(query.from_(source).subquery("scored"), copy=False)
    expected = [f"-- {_title(each.column)}: {each.expected}" for each in cells.values()]
    lines = [HEADER, *expected]
    if database.warning:  # in the file too, since whoever runs it may not have written it
        log.warning("%s", database.warning)
        lines += [f"-- {line}" for line in textwrap.wrap(database.warning, 97)]
    return "\n".join([*lines, f"{database.write(query)};\n"])


def _title(column: Number | Category) -> str:
    unit = getattr(column, "unit", None)
    return plain_words(column.name) + (f", in {unit}" if unit else "")


def _select(columns: Step, quoted: str | None = None) -> exp.Select:
    return exp.Select(
        expressions=[
            value
            if isinstance(value, exp.Column) and not value.table and value.name == name
            else exp.Alias(this=value, alias=exp.to_identifier(name, quoted=name == quoted))
            for name, value in columns.items()
        ]
    )


def _results(fitted: Fitted, card: Card, rules: list[str]) -> Step:
    points, flags = exp.column("points"), [exp.column(name) for name in rules]
    results: Step = {"points": points, "pd": _pd(card, fitted.curve)}
    broken, passed = [each.eq(1) for each in flags], [each.eq(0) for each in flags]
    if fitted.cutoff is not None or rules:
        cutoff = 0.5 if fitted.cutoff is None else fitted.cutoff  # as in task=score
        least = int(card.fewest_points(cutoff, fitted.curve))
        decline, approve = exp.or_(*broken, points < least), exp.and_(*passed, points >= least)
        results["decision"] = case([(decline, "decline"), (approve, "approve")])
    if rules:
        named = zip(broken, map(str, fitted.knock_outs), strict=True)
        results["knock_out"] = case([*named, (exp.and_(*passed), "")])
    return results


def _pd(card: Card, curve: Curve) -> exp.Expr:
    """From `points`, through any calibration that the points could not take in."""
    one, odds = double(1), (exp.column("points") - double(card.offset)) / double(card.factor)
    risk = exp.paren(one / (one + exp.Exp(this=odds)))
    if curve == Curve():
        return risk
    if curve.x is not None and curve.y is not None:
        pieces = [(risk <= double(curve.x[0]), double(curve.y[0]))]
        for (x, y), (next_x, next_y) in pairwise(zip(curve.x, curve.y, strict=True)):
            rise = double((next_y - y) / (next_x - x)) * (risk - double(x))
            pieces.append((risk <= double(next_x), double(y) + rise))
        return case([*pieces, (risk > double(curve.x[-1]), double(curve.y[-1]))])
    low, high = double(EDGE), double(1 - EDGE)
    inside = case([(risk < low, low), (risk > high, high)], risk)
    bent = double(curve.b) * exp.Ln(this=one - inside) - double(curve.a) * exp.Ln(this=inside)
    return one / (one + exp.Exp(this=bent - double(curve.c)))
