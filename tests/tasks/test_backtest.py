import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from rejnet import load_model
from rejnet.evaluation.backtest import binomial_p_value
from rejnet.runs.folder import RunFolder
from rejnet.training.loan_level import LoanLevel
from tests.books import Applicants

LEAN = ["model=lr", "references=false", "forecast=false", "report=false"]


def loans(seed, shift=0.0, worse=0.0, count=3000):
    rng = np.random.default_rng(seed)
    debt, months = rng.normal(shift, 1, count).round(3), rng.choice([12, 36, 60], count)
    bad = rng.logistic(size=count) < debt + months / 60 - 2.5 + worse
    return pd.DataFrame(
        {
            "id": np.arange(count),
            "debt": debt,
            "term": [f"{each} months" for each in months],
            "region": rng.choice(["01", "02", "x"], count),
            "note": "none",
            "status": np.where(bad, "lost", "closed"),
        }
    )


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rejnet.report.page.draw", lambda chart: b"")
    loans(100).to_csv("past.csv", index=False)
    data = ["data.path=past.csv", "data.target=status", "data.bad=lost", "data.good=closed"]
    command("train", "data=table", *data, "data.id=id", "data.drop=[note]", *LEAN, "out=run")
    (tmp_path / "past.csv").unlink()

    def on(frame, *options):
        frame.to_csv("later.csv", index=False)
        command("evaluate", "run=run", "input=later.csv", "out=later", *options)
        return pd.read_csv("later/backtest.csv"), pd.read_csv("later/drift.csv", index_col=0)

    return on


@pytest.mark.parametrize("defaults", [0, 3, 10, 25, 100])
def test_the_p_value_is_the_binomials(defaults):
    tails = (stats.binomtest(defaults, 100, 0.1, side).pvalue for side in ("less", "greater"))
    assert binomial_p_value(defaults / 100, 100, 0.1) == pytest.approx(min(1, 2 * min(tails)))


def test_later_loans_get_the_pds_of_scoring_however_they_are_written(run, command, tmp_path):
    later = loans(101).drop(columns=["id", "note"]).query("region != 'x'")
    later["term"] = later.term.map(lambda text: f"{int(text[:2]) // 12} years")
    bands, drift = run(later.rename(columns=str.upper).assign(remark=later.index.map(hex)))
    command("evaluate", "task=score", "run=run", "input=later.csv", "output=scores.csv")
    risk, bad = pd.read_csv("scores.csv").pd, (later.status == "lost").to_numpy()
    assert RunFolder("later").metrics()["test/auc"] == pytest.approx(roc_auc_score(bad, risk))
    assert (len(bands), bands.loans.sum(), bands.defaults.sum()) == (10, len(bad), bad.sum())
    assert np.average(bands.mean_pd, weights=bands.loans) == pytest.approx(risk.mean())
    assert bands.p_value.min() > 0.005 and drift.shifted.to_dict()["term"] is False
    assert "within chance" in (tmp_path / "later/report.html").read_text()


@pytest.mark.slow
def test_a_downturn_fails_the_back_test_and_a_shift_is_named(run, tmp_path):
    later = loans(101, shift=1, worse=1)
    later.loc[:499, "status"] = None
    bands, drift = run(later)
    assert (bands.default_rate > bands.mean_pd).all() and bands.p_value.median() < 0.001
    assert bands.loans.sum() == 2500 and list(drift.index[drift.shifted]) == ["debt"]
    shares = np.diff(stats.norm.cdf(stats.norm.ppf(np.linspace(0, 1, 11)) - 1))
    assert drift.psi["debt"] == pytest.approx((shares - 0.1) @ np.log(shares / 0.1), abs=0.1)
    page = (tmp_path / "later/report.html").read_text()
    assert "too low" in page and "have drifted" in page and "Only accepts" in page


@pytest.mark.slow
def test_a_missing_column_is_named_and_earlier_results_stay(run, tmp_path):
    with pytest.raises(SystemExit, match="The model needs the column 'debt'"):
        run(loans(101).drop(columns="debt"))
    with pytest.raises(SystemExit, match=r"later.csv has no column 'status'"):
        # Unless the outcome is asked for, such a file is monitored.
        run(loans(101).drop(columns="status"), "data.target=status")
    assert not (tmp_path / "later").exists()
    first = run(loans(101))[0]
    with pytest.raises(SystemExit, match="overwrite=true"):
        run(loans(102))
    assert pd.read_csv("later/backtest.csv").equals(first)


@pytest.mark.slow
def test_a_model_of_made_up_data_is_tested_on_a_file(command, portfolio, tmp_path, capsys):
    command("train", "data.rows=600", *LEAN, f"out={tmp_path / 'run'}")
    portfolio.applications.features.assign(y=portfolio.truth).to_csv(tmp_path / "a.csv")
    command("evaluate", f"run={tmp_path / 'run'}", f"input={tmp_path / 'a.csv'}", "data.target=y")
    assert "on 1,500 test applicants" in capsys.readouterr().out


def chosen(seed, odds=1.0, count=12_000):
    """The lender knew more than the file shows, so its loans are safer than their files."""
    people = Applicants(count, seed)
    unseen, bankrupt = people.noise(0.8), people.some(0.03)
    rejected = people.declined(0.4, unseen) | bankrupt
    old = (600 - 40 * (people.odds + unseen)).round()
    added = unseen + np.log(odds) + 3 * bankrupt
    return people.file(added, rejected, bankrupt=1 * bankrupt, old=old), people.some(people.risk)


@pytest.fixture
def later(command, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("rejnet.report.page.draw", lambda chart: b"")

    def on(run, frame, *options):
        frame.to_csv(path := tmp_path / "later.csv", index=False)
        capsys.readouterr()
        out = [f"out={tmp_path / 'later'}", "overwrite=true"]
        command("evaluate", f"run={run}", f"input={path}", *out, *options)
        return RunFolder(tmp_path / "later").metrics(), "".join(capsys.readouterr())

    return on


@pytest.mark.slow
def test_loans_are_judged_against_what_the_model_expects_of_loans(train_on, later):
    method = ["model=lr", "inference=anchored", "data.score=old", "forecast=false"]
    run, (same, truth) = train_on(chosen(100)[0], *method), chosen(101)
    for frame in (same, same.dropna()):
        metrics, said = later(run, frame)
        assert metrics["backtest/mean_pd"] > 1.1 * metrics["backtest/expected_rate"]
        assert "within chance" in said and "for all applicants" in said
        assert metrics["old_score/auc"] == pytest.approx(
            roc_auc_score(same.dropna().bad, -same.dropna().old)
        )
    assert "too low" in later(run, chosen(101, odds=1.5)[0])[1]
    assert "too high" in later(run, chosen(101, odds=0.5)[0])[1]
    assert "old_score/auc" not in later(run, same.drop(columns="old"))[0]

    # Nothing beyond the file chose these, and no PD speaks for those whom a rule declines.
    decided = load_model(run).decide(same)
    everyone = same.assign(bad=1 * truth, ok=same.bad.notna())
    for frame, options, judged in (
        (everyone, ["data.decision=ok", "data.accept=true"], decided.knock_out == ""),
        (everyone[decided.decision == "approve"], [], decided.decision == "approve"),
    ):
        metrics, _ = later(run, frame, *options)
        assert metrics["backtest/expected_rate"] == pytest.approx(decided.pd[judged].mean())
        assert metrics["backtest/default_rate"] == pytest.approx(truth[judged].mean())

    # As an earlier release stored it.
    path = run / "model/model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"loans": None}))
    assert "as it should be" in later(run, same)[1]
    assert "too low" in later(run, chosen(101, odds=3)[0])[1]


@pytest.mark.slow
@pytest.mark.parametrize("maturity", ["24", "auto"])
def test_young_loans_are_left_out_as_in_training(train_on, later, maturity):
    def dated(seed):
        book = chosen(seed)[0]
        month = np.random.default_rng(seed).integers(48, size=len(book))
        running = (book.bad == 0) & (month >= 24)
        dates = pd.period_range("2021-01", periods=48, freq="M").strftime("%Y-%m")[month]
        return book.assign(bad=book.bad.astype(object).mask(running, "current"), applied=dates)

    run = train_on(dated(100), *LEAN, "data.time=applied", f"data.maturity={maturity}")
    book = dated(101)
    metrics, said = later(run, book)
    old = book[book.applied < "2023"]
    assert metrics["test/rows"] == old.bad.count() and "within chance" in said
    assert "cannot be judged" in later(run, book.drop(columns="applied"))[1]
    assert later(run, old[old.applied < "2022"])[0]["test/rows"] > 0


def test_the_expected_rate_has_the_binomials_error_where_all_pds_are_alike(rows):
    loans = rows.accepts
    level = LoanLevel.fit(loans, np.full(len(loans), 0.3), None, for_all_applicants=True)
    rate = loans.outcome.mean()
    assert level(np.array([0.3])) == pytest.approx(rate, rel=1e-3)
    assert level.error == pytest.approx((len(loans) * rate * (1 - rate)) ** -0.5)
