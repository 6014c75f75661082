import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from rejnet.evaluation.backtest import binomial_p_value
from rejnet.runs.folder import RunFolder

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
        run(loans(101).drop(columns="status"))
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
