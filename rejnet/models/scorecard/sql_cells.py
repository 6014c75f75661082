"""Reading one column in SQL, as `task=score` reads it in a file.

Every cell goes through its text, so that a column's type does not matter. A cell that cannot be
read for certain gives NULL. No CASE has an ELSE for it.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import pandas as pd
from sqlglot import exp

from rejnet.data.encoder import Category, Number
from rejnet.data.knock_outs import KnockOut
from rejnet.data.reading import FLAGS, MISSING, MISSING_NUMBER, UNITS, Form, read_new
from rejnet.models.scorecard.bins import Bins
from rejnet.models.scorecard.dialects import (
    WORD_SIGNS,
    Database,
    call,
    double,
    like,
    source_column,
    text,
)

SPACES = "\t\n\r\u00a0\u3000"
SPACE_RUNS = (5, 3, 2, 2)  # replaced by one space in turn, these shorten any run of up to 30
REPLACEMENTS_A_STEP = 12  # SQLite's parser overflows at about 30 nested calls
Step = dict[str, exp.Expr]  # the columns that it adds or changes
Cases = Sequence[tuple[exp.Expr, object]]


def case(cases: Cases, otherwise: object = None) -> exp.Case:
    ifs = [exp.If(this=test.copy(), true=exp.convert(result, copy=True)) for test, result in cases]
    return exp.Case(
        ifs=ifs, default=None if otherwise is None else exp.convert(otherwise, copy=True)
    )


def _among(value: exp.Expr, words: Iterable[str]) -> exp.Expr:
    return value.isin(*map(text, words))


def _replaced(value: exp.Expr, pairs: Iterable[tuple[str, str]]) -> exp.Expr:
    return reduce(lambda inner, pair: call("REPLACE", inner, *map(text, pair)), pairs, value)


def _trimmed(value: exp.Expr) -> exp.Expr:
    return exp.Trim(this=value.copy())


@dataclass(frozen=True)
class Cell:
    index: int
    column: Number | Category
    form: Form
    database: Database

    def own(self, part: str) -> exp.Column:
        return exp.column(f"{part}_{self.index}")

    def tidying(self, words: Iterable[str | None]) -> list[Step]:
        """Evens out spaces, and the case of letters beyond ASCII, on which databases differ."""
        known = "".join(filter(None, words))
        letters = {*known, *known.upper(), *known.lower(), *known.casefold().upper(), *"ßẞς"}
        folded = [(each, each.casefold()) for each in sorted(letters) if not each.isascii()]
        pairs = [*((each, " ") for each in SPACES), *((" " * run, " ") for run in SPACE_RUNS)]
        pairs = pairs * bool(known) + [
            (old, new) for old, new in folded if old != new and new in known.casefold()
        ]
        cell = source_column(self.column.name)
        own, typed = self.own("text"), case([(self.database.is_typed(cell), 1)], 0)
        return [
            {own.name: self.database.as_text(cell), self.own("typed").name: typed},
            *(
                {own.name: _replaced(own, pairs[start : start + REPLACEMENTS_A_STEP])}
                for start in range(0, len(pairs), REPLACEMENTS_A_STEP)
            ),
            {own.name: exp.Lower(this=_trimmed(own))},
        ]


@dataclass(frozen=True)
class NumberCell(Cell):
    column: Number

    @property
    def expected(self) -> str:
        column = self.column
        if column.labels:
            return "text as in training, or a number"
        if column.unit or column.mark:
            example = "1.234,5" if column.mark == "," else "1,234.5" if column.mark else "1234.5"
            return f"a number, or text such as {example} {column.unit or ''}".strip()
        return "a number, a boolean, or text such as 1234.5"

    def steps(self) -> list[Step]:
        column, own, digits = self.column, self.own("text"), self.own("digits")
        labels = {"true": 1.0, "false": 0.0} if column.binary or not column.labels else {}
        labels |= FLAGS if column.labels and column.binary else {}
        labels |= {k.casefold(): value for k, value in (column.labels or {}).items()}
        named: dict[float, list[str]] = {}
        for label, meant in labels.items():
            named.setdefault(meant, []).append(label)
        words = [*(column.labels or ()), *(w for w in self.form.missing if not w.isascii())]
        steps = self.tidying(words)
        cases: list[tuple[exp.Expr, object]] = [
            (_among(own, texts), double(value)) for value, texts in named.items()
        ]
        if self.database.casts_any_type:
            steps[0][self.own("cell").name] = source_column(column.name)
            typed = exp.and_(self.own("typed").eq(1), self.database.is_numeral(own))
            cases.append((typed, self.database.as_number(self.own("cell"))))
        if (column.unit or column.mark) and not column.labels:
            steps += self._digits()
            number = self._scaled(self.database.as_number(digits))
            cases.append((self.database.is_numeral(digits), number))
        else:
            cases.append((self.database.is_numeral(own), self.database.as_number(own)))
        value = self.own("value")
        gaps = sorted({each.casefold() for each in (*MISSING_NUMBER, *self.form.missing)})
        listed = [each for each in gaps if each.strip(WORD_SIGNS)]
        empty = exp.or_(own.is_(exp.null()), self.database.is_word(own), _among(own, listed))
        absent: list[exp.Expr] = [value.eq(double(each)) for each in self.form.missing_numbers]
        absent += [self._equals(code) for code in column.unseen_codes]
        gap = exp.or_(*absent, exp.and_(value.is_(exp.null()), empty))
        return [*steps, {value.name: case(cases)}, {self.own("gap").name: case([(gap, 1)], 0)}]

    def _digits(self) -> list[Step]:
        """Without the unit, any bound, and the marks between thousands."""
        own, digits, mark = self.own("text"), self.own("digits"), self.column.mark
        units = sorted((k for k, v in UNITS.items() if v == self.column.unit), key=len)[::-1]
        unbounded = _replaced(digits, [("<", ""), (">", ""), ("+", "")])
        bounded = exp.and_(like(digits, "<%", ">%", "%+"), ~like(digits, "%.%", "%,%"))
        steps: list[Step] = [
            {digits.name: _trimmed(_replaced(own, [(unit, "") for unit in units]))},
            {digits.name: case([(bounded, _trimmed(unbounded))], digits)},
        ]
        group, point = (".", ",") if mark != "." else (",", ".")
        grouped = exp.and_(
            like(digits, f"%{group}___", f"%{group}___{point}%"),
            like(digits, *(f"{start}{group}%" for start in ("_", "__", "___", "-___"))),
            ~like(digits, f"0{group}%", f"-0{group}%", f"%{point}%{group}%", f"%{group}_{group}%"),
        )
        # Where training's decimal mark is not known, 1.200 could be either.
        plain = _replaced(digits, [(group, ""), (",", ".")]) if mark else exp.null()
        other = _replaced(digits, [(",", ".")]) if mark == "," else digits
        typed = self.own("typed").eq(1)
        return [*steps, {digits.name: case([(typed, own), (grouped, plain)], other)}]

    def _scaled(self, number: exp.Expr) -> exp.Expr:
        """As the reader has it, "< 1 year" is 0, and 12% is 0.12 if it was so in training."""
        own = self.own("text")
        number = number + case([(like(own, "<%"), -1), (like(own, ">%"), 1)], 0)
        if self.column.unit != "%" or not self.column.fraction:
            return number
        signed = _replaced(own, [("%", ""), ("p", "")]).neq(own)  # or "pct" and "percent"
        return exp.paren(number) / case([(signed, double(100))], double(1))

    def _end(self, value: float, side: int) -> tuple[exp.Expr, bool]:
        """Where the doubles that round to `value` in float32 end, and whether the end is one."""
        single = np.float32(value)
        end = (float(single) + float(np.nextafter(single, np.float32(side * np.inf)))) / 2
        return double(end), bool(np.float32(end) == single)

    def _under(self, edge: float) -> exp.Expr:
        end, inside = self._end(edge, -1)
        return self.own("value") < end if inside else self.own("value") <= end

    def _over(self, edge: float) -> exp.Expr:
        end, inside = self._end(edge, 1)
        return self.own("value") > end if inside else self.own("value") >= end

    def _equals(self, code: float) -> exp.Expr:
        return ~exp.paren(exp.or_(self._under(code), self._over(code)))

    def _case(self, gap: int, codes: Iterable[int], ranges: Cases, otherwise: int) -> exp.Case:
        coded = zip(map(self._equals, self.column.codes), codes, strict=True)
        number = ~self.own("value").is_(exp.null())
        return case([(self.own("gap").eq(1), gap), *coded, *ranges, (number, otherwise)])

    def points(self, bins: Bins, points: list[int]) -> exp.Case:
        count, labels = bins.ordinary, bins.labels
        ranges = [(self._under(edge), points[n]) for n, edge in enumerate(bins.cuts)]
        made = self._case(points[count], points[count + 1 :], ranges, points[count - 1])
        for branch, label in zip(made.args["ifs"], labels[count:] + labels[:count], strict=True):
            branch.args["true"].add_comments([plain_words(label)])
        return made

    def breaks(self, rule: KnockOut) -> exp.Case:
        """1 if the applicant breaks the rule, and 0 if not."""
        if rule.value is None:
            return self._case(1, [0] * len(self.column.codes), [], 0)
        under, over = self._under(rule.value), self._over(rule.value)
        tests = {"<": under, ">": over, "<=": ~over, ">=": ~under, "=": self._equals(rule.value)}
        codes = [
            int(rule.relation == "=" and np.float32(c) == rule.code) for c in self.column.codes
        ]
        return self._case(0, codes, [(tests[rule.relation], 1)], 0)


@dataclass(frozen=True)
class CategoryCell(Cell):
    column: Category

    @property
    def expected(self) -> str:
        if any(len(codes) > 1 for codes in self.column.by_number().values()):
            return "text alone, since some of its levels are the same number"
        return "text; or a number or a boolean, where its levels are those"

    @property
    def _words(self) -> list[str | None]:
        """The levels, and the codes that training's file had for them."""
        return [*self.column.levels, *(self.column.labels or ())]

    def steps(self) -> list[Step]:
        return self.tidying([" ", *self._words, *self.form.missing])

    @cached_property
    def _spellings(self) -> dict[str, int]:
        """The tidied texts that the reader may know, each with the code that it gives them."""
        texts = [""]
        for word in filter(None, [*self._words, *sorted(MISSING), *self.form.missing]):
            key = " ".join(word.split()).casefold()
            whole = re.fullmatch(r"(-?\d+)(\.0+)?", key)
            ends = ("", ".0", ".00", ",0", ",00") if whole else ("", ".")
            texts += [(whole[1] if whole else key) + end for end in ends]
        texts = list(dict.fromkeys([*texts, *self.column.by_flag()]))
        chunks = read_new(pd.DataFrame({"level": texts}), {"level": "category"}, form=self.form)
        codes = self.column.encode(pd.concat(chunks)["level"]).astype(int)
        return dict(zip(texts, codes.tolist(), strict=True))

    def _case(self, worth: list[int]) -> exp.Case:
        """`worth` is by level code, and last for the rare and unseen."""
        own, typed, other = self.own("text"), self.own("typed").eq(1), worth[-1]
        numeral, number = self.database.is_numeral(own), self.database.as_number(own)
        by_number = self.column.by_number()
        cases: list[tuple[exp.Expr, object]] = [(own.is_(exp.null()), worth[self._spellings[""]])]
        # As a number, 01 can no longer be told from 1. Nor can Y from T, as a boolean.
        lost = [value for value, codes in by_number.items() if len(codes) > 1]
        flags = {FLAGS.get(str(each).casefold()) for each in self.column.levels} - {None}
        lost += [each for each in flags if f"{each:g}" not in self._spellings]
        if lost:
            held = case([(exp.and_(typed, numeral), number)])
            cases.append((held.isin(*(double(each or 0) for each in lost)), exp.null()))
        known = {k: code for k, code in self._spellings.items() if code < len(self.column.levels)}
        for result in dict.fromkeys(worth[code] for code in known.values()):
            cases.append((_among(own, (k for k in known if worth[known[k]] == result)), result))
        single = [
            (number.eq(double(value or 0)), worth[codes[0]])  # such as 7 for the level 007
            for value, codes in by_number.items()
            if len(codes) == 1
        ]
        if single:
            plain = exp.or_(typed, ~like(own, "%e%"))  # the text 1e5 is a name
            cases.append((exp.and_(numeral, plain), case(single, other)))
        # A date or a time is spelled anew, and may then be a level that is not recognised.
        return case([*cases, (exp.or_(~typed, numeral), other)])

    def points(self, bins: Bins, points: list[int]) -> exp.Case:
        return self._case([points[each] for each in bins.cuts])

    def breaks(self, rule: KnockOut) -> exp.Case:
        return self._case([int(code == rule.code) for code in range(len(self.column.levels) + 1)])


def plain_words(words: str) -> str:
    """For a comment, in which a user's text must not be able to end it."""
    return re.sub(r"[^\w .,<>%|+-]", " ", words)
