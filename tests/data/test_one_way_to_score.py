"""`task=score`, `load_model(run).score` and `RejectClassifier` agree, in PDs and in warnings."""

import json
import logging
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rejnet import InputError, RejectClassifier, load_model
from rejnet.registry.configs import compose
from rejnet.runs.folder import RunFolder
from rejnet.tasks import score, train
from rejnet.tasks.loading import load_portfolio
from rejnet.tasks.single import SingleFit

ROWS = 400
# Each takes a hidden cause of default and gives a column, with the options that it needs.
FORMS = {
    "plain": lambda z, rng: (z.round(3), {}),
    "gaps": lambda z, rng: (np.where(rng.random(ROWS) < 0.2, np.nan, z.round(2)), {}),
    "coded": lambda z, rng: (np.where(z > 1, -999, (50 + 10 * z).round()), {"missing": -999}),
    "worded": lambda z, rng: (np.where(z > 1, "k.A", z.round(2).astype(str)), {"missing": "k.A"}),
    "special": lambda z, rng: (np.where(z < -1, -9, (50 + 10 * z).round()), {"special": -9}),
    "zeros": lambda z, rng: (np.array(["001", "002", "010"])[bands(z)], {"categorical": True}),
    "decimals": lambda z, rng: (np.array(["1.50", "2.00", ""])[bands(z)], {"categorical": True}),
    "answers": lambda z, rng: (np.array(["None", "Car", "House"])[bands(z)], {}),
    "flags": lambda z, rng: (np.where(z > 0, "TRUE", "FALSE"), {}),
    "spaced": lambda z, rng: (np.array([" Rent", "OWN ", "n/a"])[bands(z)], {}),
    "percent": lambda z, rng: ([f"{value:.1f}%" for value in 20 + 4 * z], {}),
    "months": lambda z, rng: ([f"{12 * (1 + band)} months" for band in bands(z)], {}),
    "money": lambda z, rng: ([f"${value:,.2f}" for value in 9000 + 900 * z], {}),
}


def bands(z):
    return np.digitize(z, [-0.5, 0.5])


def trained(folder, table, **options):
    table.to_csv(folder / "book.csv", index=False)
    settings = compose(["model=lr", "data=table", "report=false", "references=false"])
    settings["data"] |= {"path": str(folder / "book.csv"), "target": "bad", "id": "id", **options}
    train.run(settings := settings | {"out": str(folder / "run")})
    return settings


def by_command(run, path):
    output = path.with_name("scores.csv")
    score.run(
        compose(["task=score", f"run={run}", f"input={path}", f"output={output}"], "evaluate")
    )
    return pd.read_csv(output).pd.to_numpy()


@pytest.fixture
def warned(caplog):
    """warned(f) gives f's result, and its warnings without the file's name."""

    def run(function):
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            result = function()
        return result, [text for text in caplog.messages if "'id'" not in text]

    return run


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_tables_in_random_forms_score_alike_in_all_three_ways(seed, tmp_path, warned):
    rng = np.random.default_rng(seed)
    names = [*list(FORMS)[seed::8], *rng.choice(list(FORMS), 3)]
    causes, table = rng.normal(size=(len(names), ROWS)), pd.DataFrame({"id": range(ROWS)})
    options = {"missing": [], "categorical": [], "special": {}}
    for name, cause in zip(names, causes, strict=True):
        table[name], needs = FORMS[name](cause, rng)
        options["missing"] += [needs["missing"]] if "missing" in needs else []
        options["categorical"] += [name] if "categorical" in needs else []
        options["special"] |= {name: [needs["special"]]} if "special" in needs else {}
    table["bad"] = (causes.sum(0) + rng.logistic(size=ROWS) > 1).astype(int)
    settings = trained(tmp_path, table, **options)

    new, separator = table.drop(columns="bad").iloc[:, ::-1], rng.choice([",", "\t", "|"])
    new = new.assign(
        **{name: ["other"] * 9 + list(new[name][9:]) for name in {"spaced"} & set(new)}
    )
    new.to_csv(path := tmp_path / "new.csv", index=False, sep=separator)
    expected, warnings = warned(lambda: by_command(tmp_path / "run", path))
    assert bool(warnings) == ("spaced" in new) and expected.std() > 0.05

    ids = SingleFit(settings, load_portfolio(settings)).train.applications.details.id.astype(int)
    for reading in ({}, {"dtype": str, "keep_default_na": False}):
        book = pd.read_csv(tmp_path / "book.csv", **reading).iloc[ids]
        frame = pd.read_csv(path, sep=separator, **reading)
        ours = RejectClassifier("lr", **options)
        ours.fit(book.drop(columns=["id", "bad"]), book.bad.astype(int))
        for way in (load_model(tmp_path / "run").score, lambda x, c=ours: c.predict_proba(x)[:, 1]):
            risk, said = warned(lambda way=way, frame=frame: way(frame))
            np.testing.assert_allclose(
                risk, expected, atol=1e-6 if way.__name__ == "score" else 2e-3
            )
            assert said == warnings


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("book")
    causes = dict(
        zip(["coded", "zeros", "months", "money"], rng.normal(size=(4, ROWS)), strict=True)
    )
    table = pd.DataFrame({name: FORMS[name](cause, rng)[0] for name, cause in causes.items()})
    table["home"] = [*["boat", "tent"] * 2, *rng.choice(["own", "rent"], ROWS - 4)]
    table = table.assign(id=range(ROWS), bad=(sum(causes.values()) > rng.normal(1, 1, ROWS)) * 1)
    trained(folder, table, missing=[-999], categorical=["zeros"])
    return folder


@pytest.mark.slow
def test_a_run_of_format_1_gets_its_columns_options_from_its_config(book, tmp_path, warned):
    run = shutil.copytree(book / "run", tmp_path / "run")
    stored = json.loads((run / "model/model.json").read_text())
    columns = stored["encoder"]["numbers"] + stored["encoder"]["categories"]
    stored |= {"format": 1, "band_counts": [each.pop("counts") for each in columns]}
    del stored["self_check"], stored["encoder"]["reading"]
    (run / "model/model.json").write_text(json.dumps(stored))
    frame, expected = pd.read_csv(book / "book.csv"), by_command(book / "run", book / "book.csv")
    assert frame.zeros.dtype == int and (frame.coded == -999).any()
    for folder in (run, run / "model"):
        np.testing.assert_allclose(load_model(folder).score(frame), expected)
    assert "drifted" in warned(lambda: load_model(run).score(frame.assign(coded=30)))[1][0]


def test_a_stored_run_of_the_release_warns_of_drift(warned):
    run = RunFolder(Path(__file__).parents[1] / "formats/runs/format-1-single")
    frame, model = load_portfolio(run.settings()).applications.features, load_model(run.path)
    assert not warned(lambda: model.score(frame))[1]
    assert "age" in warned(lambda: model.score(frame.assign(age=70)))[1][0]


@pytest.mark.parametrize(
    ("rows", "change", "message"),
    [
        (ROWS, {"home": "rented"}, "'home' has, in 12 of 400 rows, a level.*such as 'rented'"),
        (
            1,
            {"home": "rented"},
            "'home' has, in 1 of 1 rows, a level that training never",
        ),
        (1, {"zeros": 7}, "'zeros' has, in 1 of 1 rows, a level that training never saw.*'7'"),
        (1, {"zeros": None}, "such as an empty cell"),
        (1, {"coded": 9999}, "'coded' has, in 1 of 1 rows, a number far outside.*such as 9999"),
        (ROWS, {"coded": -888}, "in 12 of 400 rows, a number far outside"),
    ],
)
def test_an_unseen_level_or_a_far_number_is_named_with_a_count(book, warned, rows, change, message):
    frame = pd.read_csv(book / "book.csv").astype(object)
    model = load_model(book / "run")
    assert not warned(lambda: model.score(frame))[1]
    frame.loc[:11, list(change)] = list(change.values())
    (said,) = warned(lambda: model.score(frame[:rows]))[1]
    assert pd.Series([said]).str.contains(message).item(), said


def test_free_text_warns_only_of_more_new_levels_than_training_had_rare_ones(warned):
    jobs = pd.DataFrame({"job": [*map("job {}".format, range(300)), *["clerk"] * 300]})
    ours = RejectClassifier("lr").fit(jobs, [0, 1] * 300)
    assert not warned(lambda: ours.predict(jobs.replace("job", "post", regex=True)))[1]
    assert "600 of 600 rows" in warned(lambda: ours.predict(jobs.assign(job="new")))[1][0]


def test_years_are_converted_to_trainings_months_and_another_currency_is_refused(book):
    model, frame = load_model(book / "run"), pd.read_csv(book / "book.csv")[:20]
    np.testing.assert_allclose(
        model.score(frame.assign(months="3 years")), model.score(frame.assign(months="36 months"))
    )
    with pytest.raises(InputError, match="'money' was in usd in training, and here it is in eur"):
        model.score(frame.assign(money="€9000"))


def test_levels_that_pandas_may_have_merged_are_named(warned):
    table = pd.DataFrame({"code": ["01", "1", "2", "2"] * 30, "asset": ["None", None, "car"] * 40})
    ours = RejectClassifier("lr", categorical=["code"]).fit(table, [0, 1, 0, 0, 0] * 24)
    assert not warned(lambda: ours.predict(table))[1]
    merged = table.assign(code=table.code.astype(int), asset=table.asset.replace("None", None))
    said = " ".join(warned(lambda: ours.predict(merged))[1])
    assert "'01' from '1'" in said and "'None' from an empty cell" in said and "dtype=str" in said
