import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from safetensors.numpy import load_file
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from benchmarks.audit import Lender, load, options
from benchmarks.audit_calibration import Book
from rejnet.audit import alarm
from rejnet.audit.fairness import Fairness
from rejnet.audit.review import Auditor
from rejnet.audit.screening import screen
from rejnet.audit.summary import summarise
from rejnet.data.encoder import Encoder
from rejnet.inference.correction.classifier import Classifier
from rejnet.inference.correction.loop import Corrector
from rejnet.inference.matching.selection import Matcher
from rejnet.report.audit import audit_page

LENDER = Lender(rows=1500, turned_away=0.3)
QUICK = ["matching.algorithms=[lr,xgb]", "ndcc.steps=100"]


@pytest.fixture
def table():
    rows = LENDER.applications(0)
    return rows.features.assign(sex=rows.details["sex"], w=rows.weight, bad=rows.outcome)


@pytest.fixture
def audit(command, tmp_path):
    def run(table, *options):
        table.to_csv(tmp_path / "apps.csv", index=False)
        data = ["data=table", f"data.path={tmp_path / 'apps.csv'}", "data.target=bad"]
        command("evaluate", "task=audit", *data, *QUICK, *options, f"out={tmp_path / 'out'}")
        summary = json.loads((tmp_path / "out/audit.json").read_text())
        return pd.read_csv(tmp_path / "out/rejects.csv", dtype={"id": str}), summary

    return run


def test_a_lenders_file_from_end_to_end(audit, table, tmp_path):
    table["key"] = [f"{index:05d}" for index in table.index]
    table["sex"] = table["sex"].replace("F", "<b>F</b>")
    roles = ["data.id=key", "data.protected=[sex]", "data.use_protected=true", "data.weight=w"]
    rejects, summary = audit(table, *roles, "fixed=[income]")
    rejected = table["bad"].isna()
    assert rejects["id"].tolist() == table["key"][rejected].tolist()
    wronged = ~replace(LENDER, turned_away=0).applications(0).rejected[rejected]
    assert roc_auc_score(wronged, rejects["review_score"]) > 0.95
    assert summary["protected"]["sex"]["bias_detected"] is True
    assert summary["protected"]["sex"]["against"] == ["<b>F</b>"]
    unmatched = rejects["match_count"] == 0
    assert unmatched.any()
    assert rejects["matched_repayment_probability"].isna().equals(unmatched)
    assert (rejects["matching_verdict"] == "no evidence").equals(unmatched)
    assert rejects["counterfactual"].notna().equals(rejects["flagged"] == 1)
    assert rejects["counterfactual"].str.contains("debt_to_income from").any()
    assert not rejects["counterfactual"].str.contains(r"\b(?:sex|income) from").any()
    page = (tmp_path / "out/report.html").read_text()
    assert "No verified decisions were given" in page
    assert "<b>F" not in page

    decisions = pd.read_csv(tmp_path / "out/decisions.csv")
    overturned = decisions["corrected_decision"][rejected] == "approve"
    assert overturned.tolist() == (rejects["ndcc_flag"] == 1).tolist()
    encoder = Encoder.from_json(json.loads((tmp_path / "out/ndcc.json").read_text())["encoder"])
    classifier = Classifier(load_file(tmp_path / "out/ndcc.safetensors"))
    chance = expit(classifier.log_odds(encoder.encode_new(table).dense))
    assert chance == pytest.approx(decisions["ndcc_approval_probability"].to_numpy(), abs=1e-5)

    with pytest.raises(SystemExit, match="overwrite=true"):
        audit(table, *roles)


@pytest.mark.slow
def test_a_reason_for_declining_is_named_and_dropping_it_shows_the_bias(audit, table, tmp_path):
    table["reason"] = np.where(
        table["bad"].isna(), np.resize(["<score>", "limit"], len(table)), "ok"
    )
    _, summary = audit(table, "data.protected=[sex]", "max_explained=0")
    sex, page = summary["protected"]["sex"], (tmp_path / "out/report.html").read_text()
    assert (sex["verdict"], sex["detectable_gap"]) == (alarm.UNKNOWN, None)
    assert sex["cause"]["columns"] == summary["giveaway"]["columns"] == ["reason"]
    assert summary["warnings"][0].startswith("'reason' leaks the decision")
    assert "bias by sex could not be tested, because &#39;reason&#39; leaks" in page
    assert "No evidence" not in page
    assert sex["groups"]["F"]["gap_among_like"]["value"] is None
    assert "put 'reason' in data.drop" in sex["cause"]["advice"]
    _, summary = audit(
        table, "data.protected=[sex]", "max_explained=0", "data.drop=[reason]", "overwrite=true"
    )
    assert summary["protected"]["sex"]["against"] == ["F"]


@pytest.mark.slow
def test_an_all_clear_says_what_it_could_have_found_and_what_it_rests_on(audit, table, capsys):
    table["bad"] = table["bad"].fillna(0).mask(table["income"] < 25_000)
    _, summary = audit(table, "data.protected=[sex]", "max_explained=0")
    size, said = summary["protected"]["sex"]["detectable_gap"], capsys.readouterr().out
    assert 0.015 < size < 0.06
    assert f"No evidence of bias by sex was found; a gap of {100 * size:.1f} points" in said
    assert "The audit takes 'income' to be fair" in said
    assert not any("decision" in warning for warning in summary["warnings"])


@pytest.mark.slow
def test_applicants_who_withdrew_are_no_evidence_of_bias(audit, table):
    rows = replace(LENDER, turned_away=0).applications(0)
    gone = (table["sex"] == "F") & (table.index % 3 == 0)
    table["status"] = np.select([gone, rows.rejected], ["Withdrawn", "Refused"], "Approved")
    table["bad"] = np.where(gone, np.nan, rows.outcome)
    given = ["data.decision=status", "data.accept=Approved", "data.protected=[sex]"]
    assert audit(table, *given, "max_explained=0")[1]["protected"]["sex"]["verdict"] == alarm.NONE


@pytest.mark.slow
def test_grades_bands_young_loans_and_rules_are_read_as_in_training(audit, tmp_path):
    rows = Book("grades", "age", rows=3000).draw(200)[0]
    age, month = rows.details["age"], np.arange(len(rows)) % 40
    declined = rows.rejected | (age < 25) | (rows.features["bankrupt"] == 1)
    table = rows.features.assign(
        grade=rows.details["old"],
        age=pd.cut(age, [0, 24, 34, 49, 99], labels=["<25", "25-34", "35-49", "50+"]),
        applied=pd.date_range("2021-01-01", periods=40, freq="MS")[month],
        bad=pd.Series(rows.outcome).mask(declined),
    )
    roles = ["data.score=grade", "data.protected=[age]", "data.time=applied", "data.maturity=12"]
    rejects, summary = audit(table, *roles, "data.knock_outs={bankrupt:[1]}", "max_explained=20")
    assert summary["applicants"] == pytest.approx(0.7 * len(rows), abs=80)
    assert list(summary["protected"]["age"]["groups"]) == ["<25", "25-34", "35-49", "50+"]
    assert summary["protected"]["age"]["against"] == ["<25"]
    assert not rejects["flagged"][rejects["knock_out"] == "bankrupt is 1"].any()
    encoder = Encoder.from_json(json.loads((tmp_path / "out/ndcc.json").read_text())["encoder"])
    place = list(encoder.kinds).index("grade")
    assert (encoder.matrix(table)[:, place] == rows.old_score).all()


@pytest.mark.slow
def test_verified_rows_without_an_id_or_a_protected_column(audit, table):
    due = ~replace(LENDER, turned_away=0).applications(0).rejected
    table["checked"] = pd.Series(np.where(due, "approve", "reject"))[::8]
    rejects, summary = audit(table, "ndcc.verified=checked", "max_explained=5")
    assert rejects["id"].astype(int).tolist() == (table.index[table["bad"].isna()] + 1).tolist()
    assert summary["protected"] == {}
    assert "188 decisions verified in checked" in summary["ndcc"]["basis"]
    assert not any("checked" in row["column"] for row in summary["matching"]["balance"])
    assert rejects["counterfactual"].count() == 5
    assert any("max_explained" in warning for warning in summary["warnings"])


@pytest.mark.slow
def test_hidden_outcomes_change_nothing(audit, table):
    table["decision"] = np.where(table["bad"].isna(), "reject", "accept")
    given = ["data.decision=decision", "data.protected=[sex]", "max_explained=20", "overwrite=true"]
    first, second = (audit(table.fillna({"bad": hidden}), *given) for hidden in (0, 1))
    assert first[0].equals(second[0])
    assert first[1]["protected"] == second[1]["protected"]


@pytest.mark.slow
def test_refusals_lose_nothing(audit, table, tmp_path):
    with pytest.raises(SystemExit, match="needs rejects"):
        audit(table.dropna(subset="bad"))
    with pytest.raises(SystemExit, match="needs 20 rejects"):
        audit(table[table["bad"].notna() | (table.index < 10)])
    with pytest.raises(SystemExit, match="Did you mean 'income'"):
        audit(table, "fixed=[incme]")
    (tmp_path / "out").mkdir()  # no refusal made it
    (tmp_path / "out/rejects.csv").write_text("mine")
    with pytest.raises(SystemExit, match="would be lost"):
        audit(table, "overwrite=true")
    assert (tmp_path / "out/rejects.csv").read_text() == "mine"


@pytest.mark.slow
def test_every_counterfactual_flips_the_model_and_most_flip_the_true_policy():
    rows = Lender(rules=True, rows=3000).applications(0)
    review = Auditor(Matcher(["lr"]), Corrector(steps=50)).run(rows)
    places = np.array([place for place, each in review.explanations.items() if each.changes])
    changed = rows.features.copy()
    for place in places:
        for each in review.explanations[place].changes:
            changed.loc[place, each.column] = (
                each.after if each.column == "housing" else float(each.after)
            )
    screening = review.screening
    x = screening.known.encoder.matrix(changed.assign(**dict.fromkeys(screening.known.added, 0)))
    x = screening.known.attributes[0].set_to(x, screening.treatments[0].reference)
    assert len(places) > 500
    assert (screening.approval[places] < 0).all()
    assert (screening.policy.log_odds(x)[places] > 0).all()
    accepts, after = rows.features[~rows.rejected], changed.iloc[places]
    passes = after.debt_to_income <= accepts.debt_to_income.max()
    passes &= after.income >= accepts.income.min()
    passes &= ~(after.bureau_score < accepts.bureau_score.min())
    assert passes.mean() > 0.8


ODDITIES = {
    "sixty rows": lambda rows: rows[:60],
    "no default": lambda rows: replace(rows, outcome=rows.outcome * 0),
    "one group": lambda rows: replace(rows, details=rows.details.assign(sex="F")),
    "a group each": lambda rows: replace(
        rows, details=rows.details.assign(sex=rows.details.index.astype(str))
    ),
    "a group is never approved": lambda rows: replace(
        rows, details=rows.details.assign(sex=np.where(rows.rejected, "F", "M"))
    ),
    "only categories": lambda rows: replace(rows, features=rows.features[["housing"]]),
    "a constant": lambda rows: replace(rows, features=rows.features[["age"]] * 0),
    "a giveaway": lambda rows: replace(rows, features=rows.features.assign(loan=rows.outcome * 0)),
    "zero weights": lambda rows: replace(rows, weight=rows.weight - 1),
    "loans still running": lambda rows: replace(
        rows, outcome=np.where(rows.weight > 1, np.nan, rows.outcome)
    ),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("oddity", ODDITIES)
def test_odd_data_still_gets_an_audit(oddity):
    rows = ODDITIES[oddity](Lender(rows=300).applications(0))
    review = Auditor(corrector=Corrector(steps=20), max_explained=10).run(rows)
    assert len(review.rejects) == rows.rejected.sum()
    assert review.rejects["review_score"].between(0, 1).all()
    summary = summarise(review)
    assert summary["protected"]["sex"]["bias_detected"] == (oddity == "a group is never approved")
    assert "nan" not in audit_page(summary, review.rejects, review.overlap).headline.split()


@pytest.mark.slow
def test_planted_rejections_on_taiwan(real_data):
    rows, fair = (load(options("taiwan scorecard", biased=b), 200) for b in (True, False))
    review = screen(rows, rows.features, Fairness(), 0)
    assert roc_auc_score(~fair.rejected[rows.rejected], review.review_score[rows.rejected]) > 0.9
    assert review.treatments[0].verdict == alarm.BIAS
