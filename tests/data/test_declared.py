"""What a file says about itself: value labels, date formats, periods, durations and bands."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyreadstat
import pytest

from rejnet import RejectClassifier, evaluate, load_model
from rejnet.data import CreditDataModule
from rejnet.data.encoder import Encoder
from rejnet.data.reading.feather_size import unpacked_size
from rejnet.errors import InputError
from rejnet.registry import search_path
from rejnet.registry.configs import compose

RNG = np.random.default_rng(100)
REGION = RNG.integers(1, 4, 600)
BAD = 1 * (RNG.random(600) < np.where(REGION == 2, 0.5, 0.1))
REGIONS = {1: "north", 2: "south", 3: "west"}
LOANS = pd.DataFrame({"debt": RNG.random(600).round(3), "region": REGION, "bad": 1 - BAD})
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav}


@pytest.fixture(params=WRITERS)
def labelled(request, tmp_path):
    def write(frame=LOANS, name="loans", **labels):
        path = tmp_path / f"{name}.{request.param}"
        labels = {"bad": {0: "Default", 1: "Repaid"}, "region": REGIONS} | labels
        WRITERS[request.param](frame, str(path), variable_value_labels=labels)
        return path

    return write


@pytest.mark.parametrize("options", [{}, {"bad": 0}, {"bad": "default"}, {"good": 1}])
def test_labels_say_who_defaulted_and_an_option_may_name_the_code(table, labelled, options, caplog):
    known = table(labelled(), **options).applications
    assert (known.outcome == BAD).all() and not caplog.records
    assert list(known.features.region) == [REGIONS[each] for each in REGION]


@pytest.mark.parametrize(
    ("labels", "said"),
    [
        (("never 90+ days late", "90+ days late"), None),
        (("Good loan", "Bad loan"), None),
        (("class A", "class B"), "warning"),
        (("Ausfall", "kein Ausfall"), "error"),
        (("not repaid", "repaid on time"), "error"),
    ],
)
def test_unknown_labels_on_a_flag_are_heeded(table, labelled, labels, said, caplog):
    path = labelled(LOANS.assign(bad=BAD), bad=dict(enumerate(labels)))
    if said == "error":
        with pytest.raises(InputError, match=r"data\.bad=0 or data\.bad=1"):
            table(path)
    else:
        assert (table(path).applications.outcome == BAD).all()
        assert bool(caplog.records) == bool(said)
    assert (table(path, bad=0).applications.outcome == 1 - BAD).all()


def test_a_labelled_code_among_amounts_is_a_special_code(table, labelled):
    age = np.where(REGION == 3, 999, RNG.integers(18, 70, 600))
    known = table(labelled(LOANS.assign(age=age), age={999: "refused"}), numeric="region")
    assert known.applications.roles.special == {"age": (999,)}
    assert (known.applications.features.region == REGION).all()


def test_labelled_decisions_and_rules_are_read_by_label_or_code(table, labelled):
    loans = LOANS.assign(status=REGION, bad=LOANS.bad.where(REGION == 1))
    path = labelled(loans, status={1: "Approved", 2: "Declined", 3: "Not taken up"})
    for options in ({}, {"accept": 1, "not_taken_up": 3}):
        known = table(path, decision="status", knock_outs={"region": [2]}, **options).applications
        assert (known.rejected == (REGION == 2)).all()
        assert (known.not_taken_up == (REGION == 3)).all()
        assert known.roles.knock_outs == {"region": ("south",)}


@pytest.mark.slow
def test_new_applicants_may_have_labels_or_codes_or_other_codes(labelled, command, tmp_path):
    import sqlite3

    run, scores = tmp_path / "run", tmp_path / "scores.csv"
    data = ["data=table", f"data.path={labelled()}", "data.target=bad"]
    command("train", "model=scorecard", *data, "report=false", f"out={run}")
    fitted = load_model(run)
    risk = fitted.score(LOANS)
    assert risk[REGION == 2].min() > 2 * risk[REGION != 2].max()
    assert (fitted.score(LOANS.assign(region=LOANS.region.map(REGIONS))) == risk).all()
    recoded = LOANS.assign(region=REGION % 3 + 1)
    path = labelled(recoded, "later", region={k % 3 + 1: v for k, v in REGIONS.items()})
    command("evaluate", "task=score", f"run={run}", f"input={path}", f"output={scores}")
    np.testing.assert_allclose(pd.read_csv(scores).pd, risk)
    command("evaluate", f"run={run}", f"input={path}", f"out={tmp_path / 'later'}")
    bands = pd.read_csv(tmp_path / "later/backtest.csv")
    assert bands.mean_pd @ bands.loans == pytest.approx(risk.sum())
    LOANS.to_sql("applicants", database := sqlite3.connect(":memory:"))
    np.testing.assert_allclose(pd.read_sql(fitted.to_sql(), database).pd, risk)
    database.close()


def test_a_model_that_was_trained_on_the_codes_goes_on_reading_them(table, labelled):
    from rejnet.data.new_applicants import read_applicants

    for options in ({"legacy": "0.3.0"}, {"legacy": "0.3.0", "categorical": "region"}):
        known = table(path := labelled(), **options).applications
        encoder = Encoder.fit(known)
        ((_, rows),) = read_applicants(path, encoder)
        assert (rows.x == encoder.encode(known).x).all() and (known.outcome == 1 - BAD).all()


@pytest.mark.parametrize(
    ("writer", "form", "value", "date"),
    [
        ("dta", "%tm", 733, "2021-02-01"),
        ("dta", "%tq", 246, "2021-07-01"),
        ("dta", "%th", 123, "2021-07-01"),
        ("dta", "%tw", 3173, "2021-01-08"),
        ("dta", "%tdDD/NN/CCYY", 22312, "2021-02-01"),
        ("xport", "MONYY7.", 22312, "2021-02-01"),
        ("xport", "YYMMN6.", 22312, "2021-02-01"),
        ("xport", "YYQ6.", 22312, "2021-02-01"),
        ("xport", "DATE9.", 22312, "2021-02-01"),
        ("xport", "DTMONYY7.", 22312 * 86400, "2021-02-01"),
    ],
)
def test_a_date_format_makes_a_date(table, tmp_path, writer, form, value, date):
    write = getattr(pyreadstat, f"write_{writer}")
    loans = LOANS.assign(applied=float(value), bad=BAD)
    write(loans, str(path := tmp_path / "loans"), variable_format={"applied": form})
    assert set(table(path, time="applied").applications.details.applied) == {pd.Timestamp(date)}
    assert "applied" not in table(path).applications.features


def test_sas_takes_its_labels_from_the_catalog_beside_the_file(table, tmp_path, monkeypatch):
    formats = {"region": "REGION.", "bad": "STATUS8."}
    pyreadstat.write_xport(LOANS, str(path := tmp_path / "loans.xpt"), variable_format=formats)
    (tmp_path / "formats.sas7bcat").write_bytes(b"no program but SAS writes one")
    with pytest.raises(InputError, match=r"formats\.sas7bcat is damaged"):
        table(path)
    labels = {"REGION": REGIONS, "STATUS": {0.0: "default", 1.0: "repaid"}}
    about = SimpleNamespace(value_labels=labels)
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda _: (None, about))
    known = table(path).applications
    assert (known.outcome == BAD).all() and set(known.features.region) == {*REGIONS.values()}


@pytest.mark.parametrize(
    ("written", "dates"),
    [
        (["202101", "202112", "202203"], ["2021-01-01", "2021-12-01", "2022-03-01"]),
        (["2021.01", "2021.10", "2022.03"], ["2021-01-01", "2021-10-01", "2022-03-01"]),
        (["2021M01", "2021m12", "2022-M3"], ["2021-01-01", "2021-12-01", "2022-03-01"]),
        (["2021Q3", "2021-Q4", "Q1 2022"], ["2021-07-01", "2021-10-01", "2022-01-01"]),
        (["20213", "20214", "20221"], ["2021-07-01", "2021-10-01", "2022-01-01"]),
        (["202103", "202104", "202201"], ["2021-07-01", "2021-10-01", "2022-01-01"]),
        (["202101", "202102", "202103"], ["2021-01-01", "2021-02-01", "2021-03-01"]),
        (["202102", "202130", "202152"], ["2021-01-08", "2021-07-23", "2021-12-24"]),
        (["2021-W02", "2021W30", "2021H2"], ["2021-01-08", "2021-07-23", "2021-07-01"]),
    ],
)
def test_a_period_is_the_date_on_which_it_starts(table, written, dates):
    loans = LOANS[:6].assign(applied=written * 2, bad=[0, 1] * 3).to_csv(index=False)
    read = table(loans, time="applied").applications.details.applied
    assert list(read[:3]) == list(map(pd.Timestamp, dates))


@pytest.mark.parametrize("written", [[2019, 2020, 2021], [2021.25, 2021.5, 2021.75], [1, 2, 3]])
def test_a_plain_number_is_no_period(table, written):
    loans = LOANS[:6].assign(applied=written * 2, bad=[0, 1] * 3).to_csv(index=False)
    assert list(table(loans, time="applied").applications.details.applied[:3]) == written


@pytest.mark.parametrize(
    "numbers",
    [
        {"0yrs 0mon": 0, "1yrs 11mon": 23, "10yrs 2mon": 122},
        {"1 year, 6 months": 18, "2 years": 24, "3 months": 3, "1 year and 1 month": 13},
        {"3 weeks": 21 * 12 / 365.25, "1 week 2 days": 9 * 12 / 365.25, "0 days": 0},
        {"1y 2m": 14, "7m": 7, "P2Y1M": 25},
        {"6 months": 6, "1 year": 12, "2 years": 24, "10+ years": 120},
        {"< 1 year": 0, "1-2 years": 18, "3 to 5 years": 48, "10+ years": 120},
        {"0-6 months": 3, "6 months to 1 year": 9, "1-3 years": 24},
        {"<25": 24, "25-34": 29.5, "35-44": 39.5, "65+": 65},
        {"under 30": 29, "30 and over": 30},
        {"(0, 10]": 5, "(10, 20]": 15, "(20.0, inf]": 21},
        {"$0-$999": 499.5, "$1,000-$4,999": 2999.5, "$5,000+": 5000, "Not employed": -9},
    ],
)
def test_durations_and_bands_are_numbers_in_order(table, numbers, caplog):
    texts = np.resize(list(numbers), 600)
    known = table(LOANS.assign(x=texts, bad=BAD).to_csv(index=False)).applications
    assert list(known.features.x) == pytest.approx([numbers[each] for each in texts])
    assert not caplog.records


@pytest.mark.parametrize(
    "levels", [["2m", "5m", "1b"], ["1-5", "3-8", "9-12"], ["3D", "2W", "4X"], ["1-2", "A", "B"]]
)
def test_codes_that_look_a_little_like_them_stay_categories(table, levels):
    loans = LOANS.assign(x=np.resize(levels, 600), bad=BAD).to_csv(index=False)
    assert set(table(loans).applications.features.x) == set(levels)


def test_bands_can_be_monotone_and_an_unseen_duration_is_read():
    bands = np.array(["<25", "25-34", "35-44"])[REGION - 1]
    X = pd.DataFrame({"age": bands, "known": [f"{n % 3}yrs {n % 7}mon" for n in range(600)]})
    fitted = RejectClassifier("xgb", overrides=["model.monotone={age:1}"]).fit(X, BAD).fitted_
    new = pd.DataFrame({"age": ["<25", "25-34", "35-44"], "known": "9yrs 11mon"})
    assert (np.diff(fitted.score(new)) >= 0).all()
    assert set(fitted.encoder.matrix(new)[:, 1]) == {119}


@pytest.mark.parametrize("folder", ["data", "experiment"])
def test_a_code_that_yaml_would_misread_must_be_quoted(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(search_path, "user_dirs", dirs := [tmp_path])
    monkeypatch.setattr("rejnet.registry.configs.user_dirs", dirs)
    (tmp_path / folder).mkdir()
    head = {
        "data": "defaults: [table, _self_]\n",
        "experiment": "# @package _global_\ndefaults: [override /data: table]\ndata:\n  ",
    }[folder]
    (tmp_path / folder / "bare.yaml").write_text(f"{head}bad: [010, 009]\n")
    (tmp_path / folder / "quoted.yaml").write_text(f'{head}bad: ["010", 009, 001]\n')
    with pytest.raises(InputError, match=r'bare.yaml, line \d: .* number 8.* as "010"'):
        compose([f"{folder}=bare"])
    assert compose([f"{folder}=quoted"])["data"]["bad"] == ["010", "009", 1]
    assert compose(["data=table", "data.bad=[010,009]"])["data"]["bad"] == ["010", "009"]


def test_a_series_in_another_order_than_the_frame_is_refused():
    X, y = LOANS[["debt"]], pd.Series(BAD)
    mixed, fitted = y.sample(frac=1, random_state=0), RejectClassifier("lr").fit(X, y)
    for name, call in {
        "y": lambda: RejectClassifier("lr").fit(X, mixed),
        "sample_weight": lambda: RejectClassifier("lr").fit(X, y, sample_weight=mixed + 1),
        "protected": lambda: RejectClassifier("lr").fit(X, y, protected=mixed.to_frame()),
        "time": lambda: evaluate(RejectClassifier("lr"), X, y, time=mixed),
        "y ": lambda: CreditDataModule(X, mixed),
        " y": lambda: fitted.score(X, mixed),
    }.items():
        with pytest.raises(InputError, match=rf"{name.strip()}\.loc\[X\.index\]"):
            call()
    assert fitted.score(X.loc[mixed.index], mixed) == pytest.approx(fitted.score(X, y))
    assert fitted.score(X.set_index(X.index + 5), y) == fitted.score(X, y)


@pytest.mark.parametrize("packing", ["zstd", "lz4"])
def test_a_feather_files_unpacked_size_is_known_without_unpacking_it(tmp_path, packing):
    words = pa.array(np.resize(["own", "rent"], 10_000))
    cells = pa.table({"x": np.arange(10_000.0), "a": words, "b": words.dictionary_encode()})
    pyarrow.feather.write_feather(cells, path := tmp_path / "f", packing, chunksize=3000)
    assert unpacked_size(path) == pytest.approx(cells.nbytes, rel=0.01)


@pytest.mark.parametrize("by_dictionary", [False, True])
def test_a_small_feather_file_that_unpacks_to_far_more_is_refused(table, tmp_path, by_dictionary):
    notes = pa.DictionaryArray.from_arrays(np.zeros(500, "i4"), ["x" * 90_000])
    cells = pa.table({"notes": notes if by_dictionary else notes.cast("string"), "bad": BAD[:500]})
    pyarrow.feather.write_feather(cells, path := tmp_path / "loans.feather", "zstd")
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        table(path)
