"""The lenders: made-up files in each publisher's layout, and the figures of the real ones."""

import logging
import zipfile

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from rejnet.benchmark.trials import TEST_LENDERS
from rejnet.data import lenders
from rejnet.data.applications import Source
from rejnet.data.check import check
from rejnet.data.download import DataUnavailable
from rejnet.data.encoder import Encoder
from rejnet.data.named import VIEWS
from rejnet.data.policies import Policy
from rejnet.errors import InputError
from rejnet.options import build
from rejnet.registry.configs import compose

ROWS = 120


def source(name, *options):
    return build(compose([f"data={name}", *options])["data"], Source, "data")


def replay(portfolio, *options):
    policy = build(compose(["policy=replay", *options])["policy"], Policy, "policy")
    return policy.apply(portfolio, 0).applications


def made_up(numbers, **repeated):
    """Random `numbers`, and columns that repeat the values given."""
    rng = np.random.default_rng(0)
    columns = {name: rng.uniform(1, 9, ROWS).round(2) for name in numbers}
    return pd.DataFrame(columns | {name: np.resize(each, ROWS) for name, each in repeated.items()})


def russia(folder):
    loans = made_up(
        ["income", "score_bki"],
        client_id=range(ROWS),
        app_date=["01FEB2014", "12MAR2014"],
        default=[0, 0, 1],
    )
    loans.to_csv(folder / "train.csv.zip", index=False)
    return folder / "train.csv.zip"


def bondora(folder):
    made_up(
        ["Age", "Interest", "Hour.3"],
        time=[1.0, 2.0, 3.0, 3.0, 3.1],
        homeless=[0, 0, 0, 0, 1],
        A=[0, 1, 0, 0],
        B=[0, 0, 1, 0],
        C=[0, 0, 0, 1],
        default=[0, 0, 1],
    ).to_feather(path := folder / "Bondora_clean.feather")
    return path


def colombia(folder):
    made_up(
        ["salario_cliente", "puntaje", "cuota_pactada"],
        puntaje_datacredito=[600, 700, 800, 900, 0],
        fecha_prestamo=pd.to_datetime(["2025-06-30", "2024-12-01", "2025-01-05", "2025-07-01"]),
        tendencia_ingresos=["Estable", "Creciente", "Decreciente"] * 13 + ["8315"],
        Pago_atiempo=[1, 1, 0],
    ).to_excel(path := folder / "Base_de_datos.xlsx", index=False)
    return path


def south_africa(folder):
    loans = made_up(
        ["grossincome", "offer4"],
        tookup=[1, 1, 1, 1, 0],
        itcscore=[0, 600, 650, 700],
        itczero=[1, 0, 0, 0],
        risk=["HIGH", "MEDIUM", "LOW", "LOW"],
        loansize=[1000],
        pstdue_average=[0, 99, 100],
    )
    loans.to_stata(folder / "loans.dta", write_index=False)
    with zipfile.ZipFile(path := folder / "113240-V1.zip", "w") as archive:
        archive.write(folder / "loans.dta", "loans.dta")
        archive.writestr("readme.txt", "About these loans")
    return path


def prosper_2009(folder):
    made_up(
        ["StatedMonthlyIncome", "BorrowerRate"],
        ListingKey=[f"K{key}" for key in range(100)],
        ListingCreationDate=[2009, 2010, 2010, 2010, 2011],
        Term=[36, 36, 36, 60],
        ProsperScore=range(1, 8),
        LoanStatus=["Completed"] * 4 + ["Chargedoff", "Defaulted"],
        **{"ListingCategory (numeric)": [1, 2, 7]},
    ).to_csv(path := folder / "prosperLoanData_clean.csv", index=False)
    return path


def ally(folder):
    months = range(1, lenders.Ally.MONTHS + 1)
    # In turn: still paying, paid off with $400 waived, written off, and repossessed.
    history = {f"BAL{month}": [4300 - 100 * month, 0, 0, 4300] for month in months}
    history |= {f"PRC{month}": [100, 3900 * (month == 1), 0, 0] for month in months}
    history |= {f"REP{month}": [0, 0, 0, 900 * (month == 7)] for month in months}
    loans = made_up(
        ["obligorCreditScore"],
        assetNumber=range(ROWS),
        originalLoanAmount=[12_000, 24_000],
        originalLoanTerm=[60],
        originalInterestRatePercentage=[0.06, 0.12, 0.18],
        paymentToIncomePercentage=[0.1, 0.1, 0.1, 0.1, 0],
        vehicleValueAmount=[24_000],
        vehicleModelYear=[2014, 2015],
        vehicleNewUsedCode=[1],
        originationDate=["01/2016"],
        reportingPeriodBeginningDate=["05-01-2017"] * 80 + ["08-01-2019"] * 40,
        reportingPeriodActualEndBalanceAmount=[4300],
        **history,
    )
    for index, name in enumerate(source("ally").checksums):
        loans[40 * index : 40 * (index + 1)].to_csv(folder / name, index=False)
    return folder / name


def us_auto(folder):
    loans = made_up(
        ["pti_1req"],
        fico=[580, 650, 720, 790, 600],
        aprv_flag=[0, 1, 1],
        bad_flag=[1, 0, 0, 0],
        Gender=["Male", "Female"],
        Race=["White", "Black"],
    )
    loans = loans.assign(fico=loans.fico[10:], bad_flag=loans.bad_flag.drop(range(10, 20)))
    for index, name in enumerate(source("us_auto").checksums):
        loans[60 * index : 60 * (index + 1)].to_csv(folder / name, index=False)
    return folder / name


def us_mortgages(folder):
    loans = made_up(
        ["Bo_Age", "Ln_Orig"],
        Credit_score=[600, 700, 800, 999],
        Status=["Default", "Active", "Pay-off"],
        OUTCOME=["default", "non-default", "non-default"],
    )
    loans.to_excel(
        path := folder / "MortgageDefaulters.xlsx", sheet_name="MortgageDefaulters", index=False
    )
    return path


def india(folder):
    loans = made_up(
        ["ltv", "DaysSincedisbursal"],
        branch_id=[67, 78],
        manufacturer_id=[45],
        State_ID=[6],
        loan_default=[1, 0, 0],
        **{"PERFORM_CNS.SCORE": [0, 300, 600, 800]},
    )
    loans = pd.concat([loans[:1]] * lenders.India.SORTED_ROWS + [loans])
    loans.assign(UniqueID=range(len(loans))).to_csv(path := folder / "train.csv", index=False)
    return path


ALLY = "obligorCreditScore originalLoanAmount income ltv vehicle_age pool"
MADE_UP = {  # rows, defaults and features
    russia: (120, 40, ["income"]),
    bondora: (96, 32, ["Age"]),
    colombia: (72, 24, ["salario_cliente", "tendencia_ingresos"]),
    south_africa: (96, 32, ["grossincome", "itcscore"]),
    prosper_2009: (60, 18, ["StatedMonthlyIncome", "ListingCategory (numeric)"]),
    ally: (120, 60, ALLY.split()),
    us_auto: (100, 25, ["pti_1req"]),
    us_mortgages: (90, 30, ["Bo_Age"]),
    india: (90, 30, ["ltv", "branch_id"]),
}


@pytest.fixture
def written(tmp_path, monkeypatch):
    monkeypatch.setenv("REJNET_DATA", str(tmp_path))

    def write(lender):
        (folder := tmp_path / lender.__name__).mkdir()
        return lender(folder)

    return write


@pytest.mark.slow
@pytest.mark.parametrize("lender", MADE_UP)
def test_a_raw_file_gives_its_rows_and_features_and_new_files_are_read_alike(
    written, caplog, lender
):
    path, data = written(lender), source(lender.__name__)
    portfolio = data.load(0, download=False)
    rows = portfolio.applications
    assert (len(rows), rows.outcome.sum(), list(rows.features)) == MADE_UP[lender]
    assert replay(portfolio[::2], "policy.rejection_rate=0.5").rejected.any()
    new = pd.concat(data.read_new(path, Encoder.fit(rows).kinds))
    assert len(rows.features.merge(new.drop_duplicates(list(rows.features)))) >= min(
        len(rows), len(new)
    )
    assert not [each for each in caplog.records if each.levelno >= logging.WARNING]


def test_allys_features_and_view_are_worked_out_from_its_filings(written):
    path, data = written(ally), source("ally", "data.categorical=[pool]")
    rows = data.load(0, download=False).applications
    first = rows.features.iloc[0]
    assert (first.income, first.ltv, first.vehicle_age) == pytest.approx((2319.94, 0.5, 2), 1e-5)
    assert np.isnan(rows.features.income[4])
    assert list(rows.outcome[:4]) == [0, 0, 1, 1]
    assert list(rows.details.rate_over_pool[:3]) == [-0.06, 0, 0.06]
    assert set(next(data.read_new(path, {"pool": "category"})).pool) == {"2019"}


@pytest.mark.slow
def test_the_views_direction_is_stated_and_not_guessed_from_the_outcomes(written):
    written(russia)
    for bad in (0, 1):
        portfolio = source("russia", f"data.bad={bad}").load(0, download=False)
        score, rejected = portfolio.applications.details.score_bki, replay(portfolio).rejected
        assert score[rejected].min() >= score[~rejected].max()
        kept = source("russia", f"data.bad={bad}", "data.score=score_bki").load(0, download=False)
        np.testing.assert_array_equal(kept.applications.old_score, score)
    turned = replay(portfolio, "policy.direction=higher_is_safer").rejected
    assert score[turned].max() <= score[~turned].min()


def test_the_options_of_a_table_apply_and_let_no_leak_back_in(written):
    written(colombia)
    options = ["data.drop=[salario_cliente]", "data.time=fecha_prestamo"]
    rows = source("colombia", *options).load(0, download=False).applications
    assert list(rows.features) == ["tendencia_ingresos"]
    assert rows.details[rows.roles.time].max() == pd.Timestamp("2025-06-30")


def test_another_file_is_refused_by_the_column_that_it_lacks(saved):
    path = saved("x,default\n1,0\n2,1\n")
    with pytest.raises(InputError, match=r"loans\.csv has no column 'time'"):
        source("bondora", f"data.path={path}").load(0, download=False)


@pytest.mark.parametrize("name", [*VIEWS, *TEST_LENDERS])
def test_only_open_files_have_an_address_and_each_has_a_checksum(written, name):
    data = compose([f"data={name}"])["data"]
    closed = name in ("heloc", "home_credit", "russia", "lending_club_2011")
    assert (data["url"] is None) == (data["sha256"] is None) == closed
    with pytest.raises(DataUnavailable, match="Get it from"):
        source(name).load(0, download=False)


@pytest.mark.slow
def test_a_run_on_a_replayed_lender_scores_a_raw_file(written, command, tmp_path):
    path, run, scores = written(ally), tmp_path / "run", tmp_path / "scores.csv"
    quick = ["model=lr", "report=false", "references=false", "logger=none"]
    command("train", "data=ally", "policy=replay", *quick, f"out={run}")
    command("evaluate", "task=score", f"run={run}", f"input={path}", f"output={scores}")
    assert list(pd.read_csv(scores).assetNumber) == list(range(80, 120))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count", "defaults", "features", "auc"),
    [
        ("russia", 73_799, 9_372, 15, 0.6487),
        ("bondora", 6_184, 2_411, 113, 0.5773),
        ("colombia", 8_256, 426, 18, 0.6374),
        ("south_africa", 3_887, 1_085, 13, 0.6099),
        ("ally", 6_408, 196, 12, 0.7697),
        ("prosper_2009", 7_623, 1_252, 11, 0.6328),
        ("lending_club_2011", 42_535, 6_431, 19, 0.6620),
        ("heloc", 9_861, 5_128, 22, 0.7693),
        ("home_credit", 10_848, 883, 119, 0.6652),
        ("taiwan", 30_000, 6_636, 22, 0.6178),
        ("us_auto", 26_453, 1_177, 38, 0.7612),
        ("us_mortgages", 15_143, 402, 9, 0.6485),
        ("india", 3_735, 895, 19, 0.5975),
    ],
)
def test_a_real_book_has_its_figures(real_data, caplog, name, count, defaults, features, auc):
    portfolio = source(name, f"data.score={source(name).view[0]}").load(0, download=False)
    rows = portfolio.applications
    assert not check(rows).warnings
    assert not [each for each in caplog.records if each.levelno >= logging.WARNING]
    rows = rows[~np.isnan(rows.old_score)]
    assert (len(rows), rows.outcome.sum(), rows.features.shape[1]) == (count, defaults, features)
    assert roc_auc_score(rows.outcome, rows.old_score) == pytest.approx(auc, abs=1e-4)
    replayed = replay(source(name).load(0, download=False))
    assert replayed.features.shape == (count, features)
    assert rows.old_score[replayed.rejected].min() >= rows.old_score[~replayed.rejected].max()


@pytest.mark.slow
def test_the_real_declines_keep_their_outcomes_from_every_model(real_data):
    portfolio = source("us_auto_declines").load(0, download=False)
    rows, declined = portfolio.applications, portfolio.applications.rejected
    assert (len(rows), declined.sum()) == (26_684, 6_870) and np.isnan(rows.outcome[declined]).all()
    assert portfolio.hidden[declined].mean() == pytest.approx(0.100, abs=5e-4)
    assert "fico" in rows.features and not {"aprv_flag", "Gender", "Race"} & set(rows.features)
