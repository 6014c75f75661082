"""The few things that sqlglot does not translate, since databases differ in more than spelling."""

from dataclasses import dataclass
from string import digits

import sqlglot
from sqlglot import exp

from rejnet.errors import one_of

# SQLite and DuckDB get the same query, which keeps to what they share.
ALIASES = {"sqlite": "duckdb", "postgresql": "postgres", "mariadb": "mysql"}
NOT_SQL = {"", "dax", "prql", "solr", "tableau"}
NUMERAL = "^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]+)?$"
# Text of these signs alone holds no number. That takes in NaN, infinity and most words for a gap.
WORD_SIGNS = "abcdefghijklmnopqrstuvwxyz !#()./<>?_-"
POSTGRES_TYPED = "^(boolean|smallint|integer|bigint|numeric|real|double|money|date|time|interval)"
EVERY_ROW = 2**64 - 1


def text(value: str) -> exp.Literal:
    return exp.Literal.string(value)


def double(value: float) -> exp.Expr:
    """Without an exponent, DuckDB reads a literal as a decimal, and rounds it in its own way."""
    shown = repr(abs(float(value)))
    size = exp.Literal(this=shown if "e" in shown else f"{shown}e0", is_string=False)
    return exp.Paren(this=exp.Neg(this=size)) if value < 0 else size


def call(name: str, *arguments: exp.Expr) -> exp.Anonymous:
    return exp.Anonymous(this=name, expressions=[each.copy() for each in arguments])


def like(value: exp.Expr, *patterns: str) -> exp.Expr:
    return exp.paren(exp.or_(*(value.like(text(each)) for each in patterns)))


@dataclass(frozen=True)
class Database:
    dialect: str

    @classmethod
    def of(cls, dialect: str) -> "Database":
        known = {each.value for each in sqlglot.Dialects} - NOT_SQL
        return cls(ALIASES.get(one_of("dialect", dialect, sorted({*known, *ALIASES})), dialect))

    def as_text(self, cell: exp.Expr) -> exp.Expr:
        if self.dialect != "mysql":
            return exp.cast(cell, "text")
        # Its usual collations take Zurich and Zürich for one word.
        wide = exp.cast(
            cell, exp.DataType.build("CHAR CHARACTER SET utf8mb4", dialect="mysql", udt=True)
        )
        return exp.Collate(this=wide, expression=exp.var("utf8mb4_bin"))

    def is_typed(self, cell: exp.Expr) -> exp.Expr:
        """Whether the database holds it as something other than text, and so spells it anew."""
        if self.dialect == "duckdb":
            return ~like(exp.Lower(this=call("TYPEOF", cell)), "text", "varchar", "enum%")
        if self.dialect == "postgres":
            return self._matches(exp.cast(call("PG_TYPEOF", cell), "text"), POSTGRES_TYPED)
        if self.dialect == "mysql":
            return call("CHARSET", cell).eq(text("binary"))
        return exp.convert(1).eq(0)

    @property
    def casts_any_type(self) -> bool:
        """Then a number need not go through its text, of which SQLite keeps only 15 digits."""
        return self.dialect == "duckdb"

    def is_numeral(self, value: exp.Expr) -> exp.Expr:
        if self.dialect != "duckdb":
            return self._matches(value, NUMERAL)
        rest = value  # SQLite has no regular expressions
        for signs in ("+-", digits, ".", digits):
            rest = call("LTRIM", rest, text(signs))
        exponent = call("RTRIM", rest, text(digits)).isin(*map(text, ("", "e", "e+", "e-")))
        broken = like(value, "%..%", "--%", "+-%", "-+%", "++%", "e%", "%e", "%+", "%-")
        return exp.and_(exponent, ~self.is_word(value), ~broken)

    def is_word(self, value: exp.Expr) -> exp.Expr:
        if self.dialect == "duckdb":
            return call("LTRIM", value, text(WORD_SIGNS)).eq(text(""))
        return self._matches(value, f"^[{WORD_SIGNS}]*$")

    def _matches(self, value: exp.Expr, pattern: str) -> exp.Expr:
        if self.dialect == "mysql":  # MariaDB has no REGEXP_LIKE
            return call("REGEXP_INSTR", value, text(pattern)) > 0
        return exp.RegexpLike(this=value.copy(), expression=text(pattern))

    def with_step(self, query: exp.Select, name: str, step: exp.Select) -> exp.Select:
        """A step is worked out once. Inlined, each use of a column would repeat all before it."""
        if self.dialect == "mysql":
            step = step.limit(EVERY_ROW)
        once = self.dialect in ("duckdb", "postgres") or None
        return query.with_(name, step, materialized=once, copy=False)
