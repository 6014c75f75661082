"""A scorecard in a database, or on paper, gives what task=score gives."""

import re
import shlex
import sqlite3
from contextlib import ExitStack, closing
from functools import cache

import numpy as np
import pandas as pd
import pytest
import sqlglot
from scipy.special import expit
from sqlglot import exp

from rejnet import RejectClassifier, load_model
from rejnet.checks.planted import FRAME, TRAIN
from rejnet.errors import InputError
from rejnet.models.scorecard.dialects import NOT_SQL
from rejnet.models.scorecard.sql import to_sql
from rejnet.runs.folder import RunFolder
from tests.books import Applicants
from tests.tasks.databases import as_duckdb_types_it, in_duckdb, in_sqlite, mariadb, postgres

RUN_HERE = ["sqlite", "duckdb", "postgres", "mysql"]
QUICK = ["report=false", "references=false"]
KEY, INCOME, RATIO, COUNT = "key's", 'the "net" income', "ratio; --x", "=count"
HOME, TOWN, BRANCH = "owner's home", "select", "Größe"
LEVELS = {
    HOME: ["Rent", "o'Neil", 'say "hi"', "a  b", "=1+1", "x'); --", "None", "50%_\\", None],
    TOWN: ["Zürich", "Straße", "ΟΔΟΣ", "İzmir", "Съешь же ещё этих мягких булок да выпей чаю"],
    BRANCH: ["007", "1", "01", "2.5", "-3", "E5", None],
}
CODES = {INCOME: [-9, 99999999, -7], RATIO: [-0.1]}


@pytest.fixture(scope="module")
def servers():
    with ExitStack() as stack:
        yield cache(lambda start: stack.enter_context(start()))


@pytest.fixture(params=RUN_HERE)
def database(request, servers):
    """Its dialect, and the function that runs a query on a table."""
    start = {"postgres": postgres, "mysql": mariadb}.get(dialect := request.param)
    return dialect, servers(start) if start else {"sqlite": in_sqlite, "duckdb": in_duckdb}[dialect]


def loans(rng, count=2500):
    """Every column, gap, code and level moves the risk, so that a wrong bin shows."""
    z = rng.normal(size=(3, count))
    table = pd.DataFrame(
        {
            INCOME: (np.exp(z[0]) * 10.0 ** rng.integers(3, 9)).round(),
            RATIO: z[1] / 10.0 ** rng.integers(0, 7),
            COUNT: (2 * z[2]).round(),
        }
    )
    risk = z.T @ [-0.9, 0.9, 0.9] - 1
    for name in list(table):
        for value in [np.nan, *CODES.get(name, [])[:2]]:
            struck = rng.random(count) < 0.06
            table.loc[struck, name] = value
            risk += struck * rng.choice([-1.5, 1.5])
    for name, levels in LEVELS.items():
        drawn = rng.integers(len(levels), size=count)
        table[name] = np.array(levels, object)[drawn]
        risk += rng.permutation(np.linspace(-1.5, 1.5, len(levels)))[drawn]
        table.loc[rng.choice(count, 30), name] = [f"rare {each}" for each in range(30)]
    return table.assign(bad=(rng.random(count) < expit(risk)).astype(int))


def awkward_applicants(card, rng, count=1500):
    columns = {KEY: [f"{each:05d}" for each in range(count)]}
    for bins in card.bins:
        name = bins.column.name
        if name in LEVELS:
            forms = (str, str.upper, str.lower, str.swapcase, " {}  ".format, "{}.".format)
            forms += ("{}.0".format, "0{}".format, lambda text: text.replace(" ", "\t\u00a0 "))
            words = [*filter(None, LEVELS[name]), "n/a", "No Answer", "-1", "unseen", "Ünseen"]
            pool = [form(word) for word in words for form in forms]
            pool += [None, "", " ", "7", "+7", "2.50", "-03", "rare 3", "Zurich", "."]
        else:
            marks = np.r_[bins.cuts, CODES.get(name, []), -1]
            near = [marks * (1 + step) for step in (0, 1e-15, -1e-15, 3e-8, -3e-8, 2e-7, -2e-7)]
            pool = [*np.concatenate([*near, marks - 1, marks + 1]), *[np.nan] * 9, 1e300, -1e300]
        columns[name] = np.array(pool, object if name in LEVELS else float)[
            rng.permutation(count) % len(pool)
        ]
    return pd.DataFrame(columns)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "calibration"), list(enumerate(["none", "beta", "isotonic"])))
def test_the_sql_matches_task_score(seed, calibration, database, command, tmp_path):
    rng, run = np.random.default_rng(seed), tmp_path / "run"
    book = loans(rng)
    book.assign(**{KEY: book.index}).to_csv(tmp_path / "book.csv", index=False)
    special = ",".join(f"'{name}':{codes}" for name, codes in CODES.items())
    command(
        *("train", "data=table", f"data.path={tmp_path / 'book.csv'}", "data.target=bad"),
        *(f"data.id={KEY}", f"data.special={{{special}}}", "data.missing=[-1,No Answer,k.Ä. 2]"),
        *(f"data.categorical=[{BRANCH}]", "model=scorecard", f"calibration={calibration}"),
        *(f"out={run}", *QUICK),
    )
    card = load_model(run).model
    assert len(card.bin_points) == 6 and card.bins[0].column.codes == [-9, 99999999]
    (dialect, engine), output = database, f"output={tmp_path / 'card.sql'}"
    command("evaluate", "task=export", f"run={run}", output, f"dialect={dialect}")
    sql = (tmp_path / "card.sql").read_text("utf-8")

    typed = awkward_applicants(card, rng)
    texts = typed.copy()  # as a database holds a CSV file that was imported without types
    for name in (INCOME, RATIO, COUNT):
        gaps = rng.choice(["", "NA", " n/a ", "NO ANSWER", "K.Ä. 2", "nan", "#DIV/0!"], len(typed))
        texts[name] = np.where(typed[name].isna(), gaps, typed[name].map(repr))
    texts.to_csv(tmp_path / "new.csv", index=False)
    scores = tmp_path / "scores.csv"
    command("evaluate", "task=score", f"run={run}", f"input={tmp_path}/new.csv", f"output={scores}")
    expected = pd.read_csv(scores, dtype={KEY: str})
    assert expected.points.nunique() > 100
    for table in (typed, texts):
        result = engine(sql, table).sort_values(KEY, ignore_index=True)
        assert list(result) == [KEY, "points", "pd"] and list(result[KEY]) == list(typed[KEY])
        wrong = result.points != expected.points
        assert not wrong.any(), table[wrong].iloc[0].to_dict()
        np.testing.assert_allclose(result.pd, expected.pd, rtol=0, atol=1e-9)


def as_lenders_write(people):
    """Each column moves the risk, and most of them are typed anew by a database."""
    late, new, long, never, bankrupt = (people.some(p) for p in (0.3, 0.5, 0.5, 0.1, 0.03))
    months, years, ratio = (people.rng.integers(0, top, people.count) for top in (120, 11, 60))
    income, age = (1500 * np.exp(people.noise(0.5))).round(1), people.rng.integers(18, 70, 4000)
    added = late + 0.8 * new + 0.8 * long - np.where(never, 1.5, months / 60) - years / 6
    added += ratio / 30 - np.log(income / 1500)
    rejected = people.declined(0.25, added + people.noise(0.8)) | bankrupt | (age < 21)
    bands = np.select([ratio < 2, ratio < 20, ratio >= 45], ["Exempt", "<20%", "45%-<60%"], "")
    return people.file(
        added,
        rejected,
        late=np.where(late, "yes", "no"),
        new=np.where(new, "t", "f"),
        term=np.where(long, "60 months", "36 months"),
        months=np.where(never, -999, months),
        employed=[{0: "< 1 year", 10: "10+ years"}.get(each, f"{each} years") for each in years],
        income=[f"${each:,}" for each in income],
        used=[f"{each:.1f}%".replace(".", ",") for each in people.features.used],
        ratio=np.where(bands == "", ratio.astype(str), bands),
        bankrupt=np.where(bankrupt, "Y", "N"),
        age=age,
    )


@pytest.mark.slow
def test_points_and_decisions_are_the_same_as_text_and_in_the_types_that_are_inferred(
    database, train_on, score_with, tmp_path
):
    book, (dialect, engine) = as_lenders_write(Applicants()), database
    keep, book = f"model.keep=[{','.join(book.columns[:-3])}]", book.assign(id=book.index)
    run = train_on(
        book, "model=scorecard", keep, "data.missing=[-999]", "data.id=id", "forecast=false"
    )
    expected, fitted = score_with(run, book[:800].drop(columns="bad")), load_model(run)
    assert len(fitted.model.bin_points) >= 10
    assert set(expected.knock_out) == {"", "bankrupt is Y", "age is under 21"}
    inferred = as_duckdb_types_it(tmp_path / "new.csv")
    assert inferred.late.dtype == inferred.new.dtype == bool
    for table in (pd.read_csv(tmp_path / "new.csv", dtype=str), inferred):
        result = engine(fitted.to_sql(dialect, "id"), table).astype({"id": int})
        result = result.sort_values("id", ignore_index=True)
        pd.testing.assert_frame_equal(result, expected, check_dtype=False)
    assert "missing, or -999" in set(fitted.points_table().query("column == 'months'")["bin"])


@pytest.mark.slow
def test_a_cut_off_of_ones_own_serves_the_scores_and_the_sql(
    command, train_on, score_with, tmp_path, capsys
):
    people = Applicants(2000)
    book = people.file(0, people.declined(0.3))
    run = train_on(book, "model=scorecard", "forecast=false")
    export = ["evaluate", "task=export", f"run={run}", f"output={tmp_path / 'card.sql'}"]
    command(*export, "cutoff=0.05")
    with closing(sqlite3.connect(":memory:")) as database:
        book.to_sql("applicants", database)
        result = pd.read_sql((tmp_path / "card.sql").read_text(), database)
    assert list(result.decision) == list(score_with(run, book, "cutoff=0.05").decision)
    assert list(result.decision) != list(load_model(run).decide(book).decision)
    assert "untested" not in capsys.readouterr().err
    command(*export, "dialect=tsql")
    assert capsys.readouterr().err.count("dialect=tsql is untested") == 1
    with pytest.raises(SystemExit, match="a PD and not points"):
        command(*export, "cutoff=547")


@pytest.mark.slow
def test_a_type_that_has_lost_the_level_gives_no_points(database):
    people, (dialect, engine) = Applicants(), database
    one, day = people.some(0.5), people.some(0.5)
    book = people.file(one + day * 1.0, code=np.where(one, "1", "01"))
    book["day"] = np.where(day, "1/31/2024", "2/29/2024")
    card = RejectClassifier("scorecard", categorical=["code", "day"], random_state=0)
    sql = card.fit(book.drop(columns="bad"), book.bad).fitted_.to_sql(dialect)
    assert engine(sql, book[:9]).points.notna().all()
    assert engine(sql, book[:9].astype({"code": int})).points.isna().all()
    if dialect != "sqlite":  # which has no decimals, whose text is 1.000
        quote = "`" if dialect == "mysql" else '"'
        cell = f"applicants.{quote}code{quote}"
        as_decimal = sql.replace(cell, f"CAST({cell} AS DECIMAL(9, 3))")
        assert as_decimal != sql and engine(as_decimal, book[:9]).points.isna().all()
    if dialect != "sqlite":  # which has no type for dates
        assert engine(sql, book[:9].assign(day=pd.to_datetime(book.day[:9]))).points.isna().all()


@pytest.fixture(scope="module")
def fitted():
    seen = TRAIN.applications
    table = seen.features.assign(debt=seen.features.debt.round().map("{:.0f} months".format))
    return RejectClassifier("scorecard", random_state=0).fit(table, seen.outcome).fitted_


@pytest.mark.slow
def test_a_number_that_sql_cannot_read_gives_no_score_and_not_a_wrong_one(database, fitted):
    read = ["36", "36 months", "36 MO", "1,200 months", "< 1 month", "n/a"]
    written = [*read, "3 years", "$1,200", "12%", "1,5", "2024-01-31", "200-", "1.2.3", "３６"]
    sql, table = to_sql(fitted, dialect=database[0]), FRAME[: len(written)].assign(debt=written)
    assert "-- debt, in months" in sql
    scored = database[1](sql, table)
    assert scored[len(read) :].isna().all(axis=None)
    np.testing.assert_allclose(scored.pd[: len(read)], fitted.score(table[: len(read)]))


@pytest.fixture(scope="module")
def abroad():
    people = Applicants()
    far = people.some(0.5)
    book = people.file(far * 1.0, town=np.where(far, "東京", "Zürich"))
    card = RejectClassifier("scorecard", random_state=0)
    return card.fit(book.drop(columns="bad"), book.bad).fitted_


@pytest.mark.parametrize("dialect", [*RUN_HERE, "postgresql", "mariadb"])
def test_a_dialect_that_is_run_here_gets_no_warning(dialect, abroad, caplog):
    assert "untested" not in abroad.to_sql(dialect) and not caplog.records


@pytest.mark.slow
def test_every_other_dialect_gives_a_query_and_names_its_doubts(abroad, caplog):
    others = {each.value for each in sqlglot.Dialects} - {*RUN_HERE, *NOT_SQL}
    assert {"bigquery", "snowflake", "oracle", "tsql", "spark"} < others
    for dialect in sorted(others):
        caplog.clear()
        sql = abroad.to_sql(dialect, id="a b")
        (warning,) = caplog.messages
        assert re.search(f"dialect={dialect} is untested. It .* task=score on a sample", warning)
        assert warning in sql.replace("\n-- ", " ")
        if dialect == "teradata":  # where REPLACE starts a statement, even for sqlglot
            assert "REPLACE" in warning
            continue
        query = sqlglot.parse_one(sql, dialect)
        assert query.named_selects == ["a b", "points", "pd"]
        names = [each for each in query.find_all(exp.Identifier) if each.name == "applicants"]
        assert len(names) > 1 and not any(each.quoted for each in names)


@pytest.mark.parametrize("dialect", ["snowflak", "db2", "", None, ["tsql"]])
def test_an_unknown_dialect_is_offered_only_those_that_are_run_here(dialect, abroad):
    with pytest.raises(InputError, match=f"Choose from: {', '.join(RUN_HERE)}.$"):
        abroad.to_sql(dialect)


def test_oracle_compares_no_large_objects(abroad):
    sql = abroad.to_sql("oracle")
    assert 'CAST(applicants."town" AS VARCHAR2(4000))' in sql and "CLOB" not in sql


def test_sql_server_keeps_every_digit_and_every_letter(abroad):
    sql = abroad.to_sql("tsql")
    query = sqlglot.parse_one(sql, "tsql")
    assert "N'東京'" in sql and not any(each.is_string for each in query.find_all(exp.Literal))
    assert "CONVERT(NVARCHAR(4000), applicants.[town], 3) COLLATE Latin1_General_100_BIN2" in sql
    assert not any(each.to.is_type(*exp.DataType.TEXT_TYPES) for each in query.find_all(exp.Cast))
    assert "REGEXP" not in sql


@pytest.mark.slow
def test_a_column_of_single_precision_keeps_its_side_of_an_edge(database, fitted):
    edges = fitted.model.bins[0].cuts.astype(np.float32)
    debts = np.r_[edges, np.nextafter(edges, np.float32(-np.inf))]
    table, (dialect, engine) = FRAME[: len(debts)].assign(debt=debts), database
    np.testing.assert_allclose(engine(fitted.to_sql(dialect), table).pd, fitted.score(table))


def test_sqlite_does_not_take_an_absent_column_for_text(fitted):
    with pytest.raises(pd.errors.DatabaseError, match="no such column"):
        in_sqlite(to_sql(fitted), FRAME.drop(columns="debt"))


@pytest.mark.slow
def test_another_model_gets_a_command_that_makes_a_card_whose_table_adds_up(command, tmp_path):
    seen, folder = TRAIN.applications, tmp_path / "my bücher (1)"
    folder.mkdir()
    names = {"score": "bureau's score", "debt": "=debt"}
    book = seen.features.rename(columns=names).replace({"housing": {"rent": "@rent"}})
    outcome = pd.Series(seen.outcome).map({0: "true", 1: "90+ days"})
    book.assign(status=outcome).to_csv(folder / "book.csv", index=False)
    run, table, scores = folder / "run", tmp_path / "card.csv", tmp_path / "scores.csv"
    command(
        *("train", "data=table", f"data.path={folder / 'book.csv'}", "data.target=status"),
        *("data.bad='90+ days'", "data.good=['true']", 'data.special={"bureau\'s score":[-9]}'),
        *("split.test=0.2", "seed=3", "model=lr", f"out='{run}'", *QUICK),
    )
    with pytest.raises(SystemExit, match=r"Only a scorecard.*model=lr") as refusal:
        command("evaluate", "task=export", f"run={run}", f"output={table}")
    assert not table.exists()
    command(*shlex.split(str(refusal.value).splitlines()[-1])[1:])
    made = folder / "run-scorecard"
    before, after = RunFolder(run).settings(), RunFolder(made).settings()
    assert all(before[name] == after[name] for name in ("data", "split", "seed"))
    assert after["inference"]["name"] == "anchored"
    page = (made / "report.html").read_text("utf-8")
    assert "The scorecard" in page and "code -9" in page and "information value is under" in page

    command("evaluate", "task=export", f"run={made}", f"output={table}")
    card = pd.read_csv(table)
    assert "'=debt" in set(card["column"]) and "'@rent" in set(card["bin"])
    new = book.iloc[[0]].assign(**{"=debt": 30_000, "bureau's score": -9, "housing": "@rent"})
    new.to_csv(tmp_path / "new.csv", index=False)
    scoring = ("evaluate", "task=score", f"run={made}", f"input={tmp_path / 'new.csv'}")
    command(*scoring, f"output={scores}", "reasons=true", "cutoff=0.2")
    value = card["column"].map(new.iloc[0].drop("housing").rename({"=debt": "'=debt"}))
    ranged = card["from"].notna() | card["under"].notna()
    inside = ranged & ~(value < card["from"]) & ~(value >= card["under"]) & (value != -9)
    own = card[inside | card["bin"].isin(["base points", "code -9", "'@rent"])]
    scored = pd.read_csv(scores).iloc[0]
    assert scored.points == own.points.sum()
    debts = card.points[(card["column"] == "'=debt") & ranged]
    lost = debts.max() - debts.iloc[-1]
    assert scored.reasons.startswith(f"'=debt is 30000 ({lost} points lost); housing is @rent (")

    for output, message in {
        made / "model/a.sql": "would replace",
        "a.xlsx": "end the name",
    }.items():
        with pytest.raises(SystemExit, match=message):
            command("evaluate", "task=export", f"run={made}", f"output={output}")
