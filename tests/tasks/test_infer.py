"""task=infer writes what the model learned from, and nothing that the lender cannot know."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from rejnet import Recipe, load_model
from rejnet.checks.planted import FRAME, ROWS, TRAIN
from rejnet.models import Logistic
from rejnet.registry.building import named
from rejnet.registry.search_path import choices
from rejnet.tasks.infer import inferred_table

SEEN = TRAIN.applications
KEYS = [f"{each:05d}" for each in range(len(SEEN))]
BOOK = SEEN.features.assign(key=KEYS, bad=SEEN.outcome)


@pytest.fixture
def infer(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(book, *options):
        book.to_csv("book.csv", index=False)
        data = ["data=table", "data.path=book.csv", "data.target=bad", "data.id=key"]
        quick = ["report=false", "references=false", "overwrite=true"]
        command("train", *data, "model=lr", *quick, *options, "out=runs/lr")
        command("evaluate", "task=infer", "run=runs/lr", "output=inferred.csv")
        return pd.read_csv("inferred.csv", dtype={"key": str})

    return run


@pytest.mark.slow
def test_scikit_learn_with_the_runs_encoder_gives_the_runs_own_logistic_model(infer):
    rng = np.random.default_rng(0)
    book = BOOK.assign(w=rng.uniform(10, 90, len(BOOK)), code=rng.choice(["01", "1", "x"], 1200))
    book = book.replace({"housing": {"own": "None", "rent": "+rent"}})
    infer(book, "inference=anchored", "data.weight=w", "data.special=[-9]")
    fitted = load_model("runs/lr")
    text = {column.name: str for column in fitted.encoder.categories}
    table = pd.read_csv("inferred.csv", dtype=text, keep_default_na=False, na_values=[""])
    table = table.replace(r"^'(?=[-=+@])", "", regex=True)  # the guard for spreadsheets
    x = fitted.encoder.encode_new(table).dense.astype(float)
    theirs = LogisticRegression(C=1, max_iter=1000).fit(x, table.outcome, table.weight)
    np.testing.assert_allclose(theirs.coef_[0], fitted.model.slopes, atol=1e-6)
    np.testing.assert_allclose(theirs.intercept_, fitted.model.intercept, atol=1e-6)


def test_scikit_learn_alone_gives_the_unpenalised_model_from_plain_numbers(infer):
    columns = ["age", "flag"]
    table = infer(BOOK[[*columns, "key", "bad"]], "inference=parceling", "model.l2=0")
    theirs = LogisticRegression(C=np.inf).fit(table[columns], table.outcome, table.weight)
    risk = load_model("runs/lr").score(FRAME)
    np.testing.assert_allclose(theirs.predict_proba(FRAME[columns])[:, 1], risk, atol=1e-3)
    # Each applicant counts once, and only rejects are inferred.
    np.testing.assert_allclose(table.groupby("key").weight.sum(), 1)
    assert list(table.inferred) == list(SEEN.rejected[table.key.astype(int)])
    assert table.key.nunique() == pytest.approx(0.7 * len(BOOK), abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("method", sorted(set(choices("inference")) - {"oracle"}))
def test_the_table_of_each_method_gives_its_model_again(method):
    recipe = Recipe(Logistic(), named("inference", method))
    inferred = recipe.infer(ROWS)
    table = inferred_table(SEEN, inferred.labelled)
    x = ROWS.encoder.encode_new(table).dense.astype(float)
    theirs = LogisticRegression(max_iter=1000).fit(x, table.outcome, table.weight)
    own = inferred.learner.train(inferred.labelled, {})
    np.testing.assert_allclose(theirs.coef_[0], own.slopes, atol=1e-6)


@pytest.mark.slow
def test_hidden_outcomes_do_not_reach_the_table(infer):
    decision = np.where(SEEN.rejected, "reject", "accept")
    options = ("data.decision=decision", "data.drop=[recovered]")
    books = [
        BOOK.assign(bad=outcome, recovered=outcome * 100, decision=decision)
        for outcome in (TRAIN.truth, np.where(SEEN.rejected, 1 - TRAIN.truth, TRAIN.truth))
    ]
    honest, flipped = (infer(book, *options, "inference=fuzzy") for book in books)
    pd.testing.assert_frame_equal(honest, flipped)
    assert list(honest) == ["key", *SEEN.features, "outcome", "weight", "inferred"]
    with pytest.raises(SystemExit, match="hidden outcomes, which are never written"):
        infer(books[0], *options, "inference=oracle")


@pytest.mark.slow
def test_it_says_what_it_renames_and_lacks_and_refuses_a_changed_file(infer, command, capsys):
    book = BOOK.rename(columns={"age": "Weight", "flag": "Weight_original"})
    table = infer(book, "model=heckman", "calibration=platt")
    said = capsys.readouterr().err
    assert "without giving them outcomes" in said and "held out for calibration" in said
    assert "'Weight' of its own, which is written as 'Weight_original_'" in said
    np.testing.assert_allclose(table.Weight_original_, book.Weight[table.key.astype(int)])
    assert not table.inferred.any()

    again = ("evaluate", "task=infer", "run=runs/lr")
    with pytest.raises(SystemExit, match="would replace"):
        command(*again, "output=book.csv")
    Path("book.csv").rename("moved.csv")
    book[1:].to_csv("book.csv", index=False)
    with pytest.raises(SystemExit, match=r"Give the original with data\.path=FILE"):
        command(*again)
    command(*again, "data.path=moved.csv", "output=again.csv")
    assert Path("again.csv").read_text() == Path("inferred.csv").read_text()
