"""A saved run on applicants who have no outcomes."""

import json
import math
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rejnet import Recipe, RejectClassifier, load_model, monitor
from rejnet.data.applications import Applications, Portfolio
from rejnet.evaluation.evaluator import Evaluator
from rejnet.models import Logistic
from rejnet.runs.self_check import made_up_applicants
from tests.books import Applicants

FORMATS = Path(__file__).parent.parent / "formats"


def lender(count, seed=100):
    book = Applicants(count, seed)
    return book.file(
        rejected=book.declined(0.3),
        home=book.rng.choice(["own", "rent"], count),
        arrears=np.where(book.some(0.96), 0, book.rng.lognormal(6, 1, count).round()),
        employer=[f"firm {each}" for each in book.rng.zipf(1.5, count)],
        phone=np.where(book.some(0.97), np.nan, book.rng.poisson(20, count)),
    )


@cache
def fitted():
    frame = lender(5000)
    known = Applications.of(frame.drop(columns="bad"), frame.bad)
    return Evaluator(Portfolio(known, np.full(5000, np.nan))).evaluate(Recipe(Logistic())).saved


@pytest.fixture
def monitored(command, tmp_path):
    def run(folder, frame, *options):
        frame.to_csv(path := tmp_path / "new.csv", index=False)
        out = tmp_path / "out"
        shutil.rmtree(out, ignore_errors=True)
        command("evaluate", f"run={folder}", f"input={path}", f"out={out}", *options)
        return out

    return run


def test_the_index_is_the_hand_worked_one():
    past = pd.DataFrame({"home": ["own"] * 500 + ["rent"] * 500, "debt": np.arange(1000) % 2 * 7})
    model = RejectClassifier("lr").fit(past, np.arange(1000) % 5 == 0).fitted_
    new = pd.DataFrame({"home": ["own"] * 80 + ["rent"] * 20, "debt": [0] * 40 + [7] * 60})
    psi = monitor(model, new).stability.set_index("column").psi
    assert psi["home"] == pytest.approx(0.3 * math.log(0.8 / 0.5) - 0.3 * math.log(0.2 / 0.5))
    assert psi["debt"] == pytest.approx(0.1 * math.log(0.6 / 0.5) - 0.1 * math.log(0.4 / 0.5))


def test_the_pds_index_is_over_tenths_and_the_approval_rate_is_that_of_its_decisions():
    new = lender(2000, 101).assign(dti=lambda frame: frame.dti + 4)
    found, decided = monitor(fitted(), new), fitted().decide(new)
    shares = np.histogram(decided["pd"], [0, *fitted().pd_bands.edges, 1])[0] / 2000
    assert found.metrics["monitor/psi"] == pytest.approx(
        (shares - 0.1) @ np.log(shares / 0.1), 0.02
    )
    assert found.metrics["monitor/approval_rate"] == (decided.decision == "approve").mean()
    assert list(found.movers.column) == ["dti"]
    rise = decided["pd"].mean() - fitted().score(lender(2000, 101)).mean()
    assert found.movers.pd_change.item() == pytest.approx(rise, rel=0.25)


@pytest.mark.slow
def test_the_same_population_seldom_raises_an_alarm():
    sizes = [20, 100, 500, 5000] * 10
    raised = [len(monitor(fitted(), lender(n, 200 + k)).alarms) > 0 for k, n in enumerate(sizes)]
    assert sum(raised) <= 2


@pytest.mark.parametrize(
    ("column", "change", "alarm"),
    [
        ("dti", lambda x: x // 10, "shifted"),
        ("dti", lambda x: x * 12, "far outside training's range"),
        ("arrears", lambda x: x * 1000, "far outside training's range"),
        ("arrears", lambda x: x / 1000, "fractions, where training had whole numbers"),
        ("dti", lambda x: np.nan, "gone empty"),
        ("phone", lambda x: np.nan, "gone empty"),
        ("home", lambda x: None, "gone empty"),
        ("home", lambda x: x.mask(x.index % 20 == 0, "boat"), "new levels"),
        ("used", lambda x: x.mask(x.index % 20 == 0), "new gaps"),
    ],
)
def test_a_broken_column_is_named_first(column, change, alarm):
    new = lender(2000, 101)
    first = monitor(fitted(), new.assign(**{column: change(new[column])})).stability.iloc[0]
    assert (first.column, first.alarm) == (column, alarm)


@pytest.mark.slow
def test_the_command_needs_the_run_alone_and_reports_each_period(train_on, monitored, capsys):
    days = pd.date_range("2024-01-01", periods=91).strftime("%d/%m/%Y")
    past = lender(3000).assign(applied=np.resize(days, 3000), id=range(3000))
    run = train_on(past, "model=lr", "data.time=applied", "data.id=id", "forecast=false")
    (run.parent / "book.csv").unlink()
    new = lender(3000, 101).assign(applied=np.resize(days, 3000)).drop(columns="bad")
    new.loc[new.applied.str.contains("/03/"), "used"] *= 100
    new.loc[0, "applied"] = None
    capsys.readouterr()
    out = monitored(run, new)
    said = capsys.readouterr()
    assert "Warning" not in said.err and said.out.strip().startswith("'used' is far outside")
    periods = pd.read_csv(out / "periods.csv", keep_default_na=False)
    assert list(periods.period) == ["2024-01", "2024-02", "2024-03", "undated"]
    assert list(periods["columns"]) == ["", "", "used, pd", ""] and periods.applicants.sum() == 3000
    table = pd.read_csv(out / "stability.csv")
    assert (table.column.iloc[0], table.column.iloc[-1]) == ("used", "pd")
    assert "The approval rate at the cut-off is" in (out / "report.html").read_text()

    undated = new.drop(columns="applied")
    for outcome, file in ((None, "stability"), ("Current", "stability"), (past.bad, "backtest")):
        assert (monitored(run, undated.assign(bad=outcome)) / f"{file}.csv").exists()
    for frame, option, message in (
        (undated, "data.target=default", "default"),
        (undated, "data.time=applied", "no column 'applied'"),
        (undated[:0], "overwrite=true", "no rows"),
        (undated.drop(columns="dti"), "overwrite=true", "no column 'dti'"),
    ):
        with pytest.raises(SystemExit, match=message):
            monitored(run, frame, option)


@pytest.mark.slow
@pytest.mark.parametrize("run", sorted(FORMATS.glob("runs/format-*")), ids=lambda path: path.name)
def test_an_earlier_run_gets_what_its_folder_allows(run, command, tmp_path):
    description = json.loads((run / "model/model.json").read_text())
    new = pd.DataFrame(made_up_applicants(load_model(run).encoder))
    new.to_csv(path := tmp_path / "new.csv", index=False)
    command("evaluate", f"run={run}", f"input={path}", f"out={tmp_path / 'out'}")
    table = pd.read_csv(tmp_path / "out/stability.csv")
    recorded = (run / "strategy.csv").exists() or bool(description.get("pd_bands"))
    assert ("pd" in set(table.column)) == recorded and table.psi.notna().all()


@pytest.mark.slow
def test_a_runs_strategy_stands_in_for_the_bands_of_its_pds(train_on, monitored):
    run, new = train_on(lender(4000), "model=lr"), lender(3000, 101).drop(columns="bad")
    new["dti"] += 4
    own = pd.read_csv(monitored(run, new) / "stability.csv").psi.iloc[-1]
    description = json.loads((path := run / "model/model.json").read_text())
    path.write_text(json.dumps(description | {"pd_bands": None}))
    assert pd.read_csv(monitored(run, new) / "stability.csv").psi.iloc[-1] == pytest.approx(
        own, 0.1
    )
