"""The few things that sqlglot does not translate, since databases differ in more than spelling."""

from dataclasses import dataclass
from string import digits
from typing import ClassVar

import sqlglot
from sqlglot import exp

from rejnet.errors import one_of

# SQLite and DuckDB get the same query, which keeps to what they share.
ALIASES = {"sqlite": "duckdb", "postgresql": "postgres", "mariadb": "mysql"}
TESTED = ("sqlite", "duckdb", "postgres", "mysql")
TABLE = "applicants"
NOT_SQL = {"", "dax", "prql", "solr", "tableau"}
NUMERAL = "^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]+)?$"
# Text of these signs alone holds no number. That takes in NaN, infinity and most words for a gap.
WORD_SIGNS = "abcdefghijklmnopqrstuvwxyz !#()./<>?_-"
POSTGRES_TYPED = "^(boolean|smallint|integer|bigint|numeric|real|double|money|date|time|interval)"
EVERY_ROW = 2**64 - 1
UNTYPED = (
    "takes every column for text, so a level that is held as a date or a number can get wrong "
    "points"
)
EXACT_NAMES = "needs each column's name in the case that it had in training"


def text(value: str) -> exp.Literal:
    return exp.Literal.string(value)


def double(value: float) -> exp.Expr:
    """Without an exponent, DuckDB reads a literal as a decimal, and rounds it in its own way."""
    shown = repr(abs(float(value)))
    size = exp.Literal(this=shown if "e" in shown else f"{shown}e0", is_string=False)
    return exp.Paren(this=exp.Neg(this=size)) if value < 0 else size


def source_column(name: str) -> exp.Column:
    """The table's name is bare, as after FROM: quoted, it would be another one in Oracle."""
    return exp.column(exp.to_identifier(name, quoted=True), TABLE)


def call(name: str, *arguments: exp.Expr) -> exp.Anonymous:
    return exp.Anonymous(this=name, expressions=[each.copy() for each in arguments])


def like(value: exp.Expr, *patterns: str) -> exp.Expr:
    return exp.paren(exp.or_(*(value.like(text(each)) for each in patterns)))


@dataclass(frozen=True)
class Database:
    """What any of sqlglot's dialects gets, unless it has a class below."""

    dialect: str
    # Why its query may be wrong. Only a database in which the tests run it has none.
    doubts: ClassVar[tuple[str, ...]] = (
        UNTYPED,
        "reads numbers through their text, which may drop digits",
        "needs regular expressions, and a collation that tells u from ü",
    )
    # Then a number need not go through its text, of which SQLite keeps 15 digits, and MariaDB
    # only 6 of a FLOAT.
    casts_any_type: ClassVar[bool] = False

    @staticmethod
    def of(dialect: str) -> "Database":
        taken = {*ALIASES, *(each.value for each in sqlglot.Dialects)} - NOT_SQL
        if not isinstance(dialect, str) or dialect not in taken:
            one_of("dialect", dialect, TESTED)
        dialect = ALIASES.get(dialect, dialect)
        return DATABASES.get(dialect, Database)(dialect)

    @property
    def warning(self) -> str | None:
        if not self.doubts:
            return None
        return (
            f"The query for dialect={self.dialect} is untested. It {'. It '.join(self.doubts)}. "
            "Before you use it, compare its points with those of task=score on a sample."
        )

    def as_text(self, cell: exp.Expr) -> exp.Expr:
        return exp.cast(cell, "text")

    def as_number(self, value: exp.Expr) -> exp.Expr:
        return exp.cast(value, "double")

    def is_typed(self, cell: exp.Expr) -> exp.Expr:
        """Whether the database holds it as something other than text, and so spells it anew."""
        return exp.convert(1).eq(0)

    def is_numeral(self, value: exp.Expr) -> exp.Expr:
        return self._matches(value, NUMERAL)

    def is_word(self, value: exp.Expr) -> exp.Expr:
        return self._matches(value, f"^[{WORD_SIGNS}]*$")

    def _matches(self, value: exp.Expr, pattern: str) -> exp.Expr:
        return exp.RegexpLike(this=value.copy(), expression=text(pattern))

    def with_step(self, query: exp.Select, name: str, step: exp.Select) -> exp.Select:
        """A step should be worked out once. Inlined, each use of a column repeats all before it."""
        return query.with_(name, step, copy=False)

    def literal(self, words: exp.Literal) -> exp.Expr:
        return words

    def write(self, query: exp.Select) -> str:
        for each in list(query.find_all(exp.Literal)):
            if each.is_string:
                each.replace(self.literal(each.copy()))
        return query.sql(self.dialect, pretty=True, max_text_width=100, copy=False)


class SQLiteOrDuckDB(Database):
    doubts = ()
    casts_any_type = True

    def is_typed(self, cell: exp.Expr) -> exp.Expr:
        return ~like(exp.Lower(this=call("TYPEOF", cell)), "text", "varchar", "enum%")

    def is_numeral(self, value: exp.Expr) -> exp.Expr:
        rest = value  # SQLite has no regular expressions
        for signs in ("+-", digits, ".", digits):
            rest = call("LTRIM", rest, text(signs))
        exponent = call("RTRIM", rest, text(digits)).isin(*map(text, ("", "e", "e+", "e-")))
        broken = like(value, "%..%", "--%", "+-%", "-+%", "++%", "e%", "%e", "%+", "%-")
        return exp.and_(exponent, ~self.is_word(value), ~broken)

    def is_word(self, value: exp.Expr) -> exp.Expr:
        return call("LTRIM", value, text(WORD_SIGNS)).eq(text(""))

    def with_step(self, query: exp.Select, name: str, step: exp.Select) -> exp.Select:
        return query.with_(name, step, materialized=True, copy=False)


class Postgres(Database):
    doubts = ()

    def is_typed(self, cell: exp.Expr) -> exp.Expr:
        return self._matches(exp.cast(call("PG_TYPEOF", cell), "text"), POSTGRES_TYPED)

    def with_step(self, query: exp.Select, name: str, step: exp.Select) -> exp.Select:
        return query.with_(name, step, materialized=True, copy=False)


class MySQL(Database):
    doubts = ()
    casts_any_type = True

    def as_text(self, cell: exp.Expr) -> exp.Expr:
        # Its usual collations take Zurich and Zürich for one word.
        wide = exp.DataType(this=exp.DataType.Type.CHARACTER_SET, kind=exp.var("utf8mb4"))
        cast = exp.Cast(this=cell.copy(), to=wide)
        return exp.Collate(this=cast, expression=exp.var("utf8mb4_bin"))

    def is_typed(self, cell: exp.Expr) -> exp.Expr:
        return call("CHARSET", cell).eq(text("binary"))

    def _matches(self, value: exp.Expr, pattern: str) -> exp.Expr:
        return call("REGEXP_INSTR", value, text(pattern)) > 0  # MariaDB has no REGEXP_LIKE

    def with_step(self, query: exp.Select, name: str, step: exp.Select) -> exp.Select:
        return query.with_(name, step.limit(EVERY_ROW, copy=False), copy=False)

    def literal(self, words: exp.Literal) -> exp.Expr:
        """The query is UTF-8, whatever the client tells the server."""
        return words if words.name.isascii() else exp.Introducer(this="_utf8mb4", expression=words)


class SQLServer(Database):
    """Before its version of 2025, it has no regular expressions."""

    doubts = (
        "takes integers and decimals for text, so the level 01 held as 1 can get wrong points",
        "keeps only two decimals of the type money",
        "needs SQL Server 2017 or later, which may find a large card too complex",
    )

    def as_text(self, cell: exp.Expr) -> exp.Expr:
        # Style 3 keeps a float's 17 digits, where a cast keeps 6.
        binary = "Latin1_General_100_BIN2" + "_UTF8" * (self.dialect == "fabric")
        return exp.Collate(this=self._in_style(cell, 3), expression=exp.var(binary))

    def as_number(self, value: exp.Expr) -> exp.Expr:
        return exp.TryCast(this=value.copy(), to=exp.DataType.build("double"))

    def is_typed(self, cell: exp.Expr) -> exp.Expr:
        """Only floats, money and dates have styles. Asking for the type fails on VARCHAR(MAX)."""
        return self._in_style(cell, 3).neq(self._in_style(cell, 2))

    def is_numeral(self, value: exp.Expr) -> exp.Expr:
        reads = ~self.as_number(value).is_(exp.null())
        return exp.and_(self._holds_only(value, f"{digits}.e+"), ~self.is_word(value), reads)

    def is_word(self, value: exp.Expr) -> exp.Expr:
        return self._holds_only(value, WORD_SIGNS.replace("-", ""))

    def literal(self, words: exp.Literal) -> exp.Expr:
        """Without N, a letter outside the database's code page becomes a question mark."""
        return exp.National(this=words.name)

    @staticmethod
    def _in_style(cell: exp.Expr, style: int) -> exp.Expr:
        wide = exp.DataType.build("nvarchar(4000)")
        return exp.Convert(this=wide, expression=cell.copy(), style=exp.convert(style))

    @staticmethod
    def _holds_only(value: exp.Expr, signs: str) -> exp.Expr:
        """And dashes, which between brackets would make a range."""
        return exp.paren(~like(call("REPLACE", value, text("-"), text("")), f"%[^{signs}]%"))


class Oracle(Database):
    doubts = (
        UNTYPED,
        "needs a session whose decimal mark is a point",
        EXACT_NAMES,
        "gives NULL for an empty knock_out",
    )

    def as_text(self, cell: exp.Expr) -> exp.Expr:
        return exp.cast(cell, "varchar(4000)")  # a CLOB cannot be compared


class Snowflake(Database):
    doubts = ("reads a FLOAT through its text, which may drop digits", EXACT_NAMES)

    def is_typed(self, cell: exp.Expr) -> exp.Expr:
        return call("TYPEOF", call("TO_VARIANT", cell)).neq(text("VARCHAR"))


class Teradata(Database):
    doubts = ("uses REPLACE, REGEXP_LIKE and the type TEXT, which Teradata may refuse", UNTYPED)


DATABASES: dict[str, type[Database]] = {
    "duckdb": SQLiteOrDuckDB,
    "postgres": Postgres,
    "mysql": MySQL,
    "tsql": SQLServer,
    "fabric": SQLServer,
    "oracle": Oracle,
    "snowflake": Snowflake,
    "teradata": Teradata,
}
