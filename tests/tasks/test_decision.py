import html
import json
import re

import numpy as np
import pandas as pd
import pytest

from rejnet import RejectClassifier, load_model
from rejnet.data.synthetic import Synthetic
from rejnet.errors import InputError
from rejnet.inference.extrapolation import Extrapolation
from rejnet.models.scorecard import cutoff_points
from rejnet.report.decision import truth_sentences

ODD_NAME = "=<b>income"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    known = Synthetic(rows=1500).load(0).applications
    table = known.features.rename(columns={known.features.columns[0]: ODD_NAME})
    table = table.assign(bad=known.outcome, day=pd.date_range("2020", periods=1500, freq="8h"))
    table.to_csv(path := tmp_path_factory.mktemp("lender") / "book.csv", index=False)
    options = ["model=lr", "data=table", f"data.path={path}", "data.target=bad", "data.time=day"]
    return table, options


def metrics(folder):
    return json.loads((folder / "metrics.json").read_text())


def test_a_lenders_report_opens_with_the_decision(command, table, tmp_path, capsys):
    frame, options = table
    command("train", *options, f"out={tmp_path}")
    raw, figures = (tmp_path / "report.html").read_text(), metrics(tmp_path)
    page = html.unescape(raw)
    opening = page.partition('class="headline">')[2].partition("</p>")[0]
    assert opening in capsys.readouterr().out
    old, new = figures["strategy/old_default_rate"], figures["strategy/default_rate"]
    assert f"defaults would go from {old:.1%} to {new:.1%} (range" in opening
    for heading in ("Who comes in", "Gains by score band", "What drives", "Stability over time"):
        assert heading in page
    assert ODD_NAME in page and ODD_NAME not in raw
    assert f"'{ODD_NAME}" in (tmp_path / "importance.csv").read_text()

    strategy, periods = (pd.read_csv(tmp_path / f"{n}.csv") for n in ("strategy", "periods"))
    assert not [name for name in [*strategy, *figures] if "true" in name]
    test = frame[-periods.applicants[periods["sample"] == "test"].sum() :]
    risk, row = load_model(tmp_path).score(test), strategy.iloc[49]
    approved = test[risk <= row.cutoff + 1e-9]
    assert len(approved) / len(test) == pytest.approx(row.approval_rate)
    assert approved.bad.mean() == pytest.approx(row.observed_default_rate)
    assert strategy.default_rate.iloc[-1] == pytest.approx(
        np.mean(test.bad.fillna(figures["rejects/default_rate"]))
    )


@pytest.mark.slow
def test_the_verdict_is_held_back_while_a_column_gives_the_decision_away(
    command, table, tmp_path, capsys
):
    frame, options = table
    offered = np.where(frame.bad.isna(), np.nan, np.random.default_rng(0).random(len(frame)))
    frame.assign(offer=offered).to_csv(path := tmp_path / "offers.csv", index=False)
    command("train", *options, f"data.path={path}", "report=false", f"out={tmp_path / 'run'}")
    said = capsys.readouterr().out
    assert "the decision is leaked by 'offer'" in said and "today's policy." not in said


@pytest.mark.slow
def test_the_truth_stands_beside_the_forecast_where_outcomes_were_hidden(command, tmp_path):
    command("train", "model=lr", "data.rows=1500", "report=false", f"out={tmp_path}")
    last = pd.read_csv(tmp_path / "strategy.csv").iloc[-1]
    assert last.true_default_rate == pytest.approx(metrics(tmp_path)["test/default_rate"])


@pytest.mark.parametrize(("truth", "missed"), [(0.05, True), (0.08, False), (0.11, True)])
def test_a_run_says_when_its_forecast_missed_the_hidden_truth(truth, missed):
    figures = {"old_default_rate": 0.1, "true_default_rate": truth, "true_approval_rate": 0.5}
    for end, change in {"": -0.02, "_low": -0.04, "_high": 0.0}.items():
        figures[f"default_rate_change{end}"] = change
    (said,) = truth_sentences({f"strategy/{name}": value for name, value in figures.items()})
    assert ("missed" in said) == missed


@pytest.mark.slow
def test_without_rejects_there_is_a_cut_off_table_and_no_old_policy(command, table, tmp_path):
    table[0].dropna(subset="bad").to_csv(path := tmp_path / "loans.csv", index=False)
    command("train", *table[1], f"data.path={path}", f"out={tmp_path / 'run'}")
    assert not pd.read_csv(tmp_path / "run/strategy.csv").inferred_share.any()
    assert "today" not in (tmp_path / "run/report.html").read_text().partition("<table>")[0]


@pytest.mark.slow
def test_refit_saves_a_model_of_all_rows_and_reports_on_the_fit_before(
    command, table, tmp_path, capsys
):
    frame, options = table
    plain, refit = tmp_path / "plain", tmp_path / "refit"
    command("train", *options, "report=false", f"out={plain}")
    command("train", *options, "refit=true", f"out={refit}")
    assert metrics(refit) == metrics(plain)
    assert "figures come from the fit before" in (refit / "report.html").read_text()
    features = frame.drop(columns=["bad", "day"])
    everyone = RejectClassifier("lr", random_state=0).fit(features, frame.bad)
    saved = load_model(refit).score(features)
    assert saved == pytest.approx(everyone.predict_proba(features)[:, 1], abs=1e-4)
    assert saved != pytest.approx(load_model(plain).score(features), abs=0.01)

    capsys.readouterr()
    command("evaluate", f"run={refit}")
    assert "differs" not in capsys.readouterr().err
    command("evaluate", "task=infer", f"run={refit}", f"output={tmp_path / 'inferred.csv'}")
    assert len(pd.read_csv(tmp_path / "inferred.csv")) == frame.bad.count()


def test_a_lending_cycle_refuses_a_refit(command, tmp_path):
    with pytest.raises(SystemExit, match="already refits"):
        command("train", "model=lr", "cycle=illusion", "refit=true", f"out={tmp_path}")


@pytest.mark.slow
@pytest.mark.parametrize("inference", ["extrapolation", "reclassification", "twins"])
def test_hard_labels_that_flatter_the_rejects_warn_until_they_are_given_a_target(
    recipe, rows, inference, caplog
):
    options, base = ["model=lr", f"inference={inference}"], rows.default_rate
    assert (
        recipe(*options, "inference.default_rate=0.01").fit(rows).facts["inference/odds_ratio"] < 1
    )
    assert "odds" in caplog.text
    caplog.clear()
    facts = recipe(*options, "inference.default_rate=0.4").fit(rows).facts
    assert facts["inference/reject_default_rate"] == pytest.approx(0.4, abs=0.005)
    assert facts["inference/odds_ratio"] == pytest.approx(0.4 / 0.6 * (1 - base) / base, rel=0.02)
    assert "odds" not in caplog.text


def test_two_targets_at_once_are_refused():
    with pytest.raises(InputError, match="either"):
        Extrapolation(uplift=2, default_rate=0.3)


@pytest.mark.slow
def test_a_model_that_ranks_rejects_at_chance_is_given_away_by_its_odds(
    command, real_data, tmp_path, capsys
):
    options = ["model=lr", "inference=reclassification", "data=home_credit", "policy=trees"]
    command("train", *options, "report=false", "references=false", f"out={tmp_path}")
    assert "odds" in capsys.readouterr().err and metrics(tmp_path)["test/auc"] < 0.55


@pytest.mark.slow
def test_a_model_whose_pds_favour_the_rejects_warns_too(command, tmp_path, capsys):
    options = ["model=xgb", "inference=extrapolation", "inference.default_rate=0", "report=false"]
    command("train", *options, "data.rows=1500", "references=false", f"out={tmp_path}")
    assert "their PDs give" in capsys.readouterr().err and metrics(tmp_path)["model/odds_ratio"] < 1


@pytest.mark.slow
def test_each_cut_off_copied_from_the_page_approves_the_points_beside_it(command, table, tmp_path):
    frame, options = table
    # Some 50 training defaults earn no column its place, and an empty card has only one cut-off.
    card = ["model=scorecard", "model.keep=[bureau_score,card_utilisation]"]
    command("train", *options, *card, "references=false", f"out={tmp_path}")
    rows = re.findall(
        r">([\d.]+)%</td><td[^>]*>(\d+)</td>",
        (tmp_path / "report.html").read_text().partition("Who comes")[0],
    )
    fitted = load_model(tmp_path)
    assert len(rows) > 10
    assert [cutoff_points(fitted, float(own) / 100) for own, _ in rows] == [int(n) for _, n in rows]

    frame.to_csv(new := tmp_path / "new.csv", index=False)
    cutoff, points = rows[5]
    words = [
        f"run={tmp_path}",
        f"input={new}",
        f"output={new}.out",
        f"cutoff={float(cutoff) / 100}",
    ]
    command("evaluate", "task=score", *words)
    scores = pd.read_csv(f"{new}.out")
    assert (scores.decision == "approve").equals(scores.points >= int(points))
