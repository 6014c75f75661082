"""The public files load with the counts that their publishers give."""

import numpy as np
import pandas as pd
import pytest

from rejnet.data.applications import Source
from rejnet.data.check import check
from rejnet.options import build
from rejnet.registry.configs import compose


@pytest.fixture
def load(real_data):
    def load(choice):
        name, *options = choice.split()
        overrides = [f"data.{option}".replace("@", f"{real_data}/") for option in options]
        source = build(compose([f"data={name}", *overrides])["data"], Source, "data")
        return source.load(0, download=False).applications

    return load


AUTO = "table path=@auto_loans/accepts.csv rejects=@auto_loans/rejects.csv target=bad weight=weight"
SAMPLE = "table path=@lending_club/accepted_sample.csv target=loan_status"
PAIR = f"{SAMPLE} rejects=@lending_club/rejected_sample.csv"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("choice", "accepts", "defaults", "rejects", "features"),
    [
        ("taiwan", 30_000, 6_636, 0, 23),
        ("german", 1_000, 300, 0, 20),
        ("home_credit", 10_875, 885, 0, 120),
        ("hmeq", 5_960, 1_189, 0, 12),
        ("heloc", 10_459, 5_459, 0, 23),
        ("lending_club_2011", 42_535, 6_431, 0, 19),
        ("lending_club_2012", 53_698, 6_528, 536_459, 7),
        ("lending_club_2012 later_accepts=true", 149_125, 18_010, 536_459, 7),
        ("lending_club", 5_000, 1_099, 5_000, 3),
        ("lending_club path=@lending_club/LoanStats_excerpt.csv", 967, 208, 5_000, 3),
        ("table path=@lending_club/LoanStats_excerpt.csv target=loan_status", 1_097, 208, 0, 102),
        ("table path=@small_loans/small.csv target=BAD", 614, 192, 0, 11),
        (AUTO, 5_837, 1_196, 4_233, 20),
        (PAIR, 5_000, 1_099, 5_000, 4),
    ],
)
def test_counts(load, choice, accepts, defaults, rejects, features):
    rows = load(choice)
    found = (~rows.rejected).sum(), np.nansum(rows.outcome), rows.rejected.sum()
    assert (*found, rows.features.shape[1]) == (accepts, defaults, rejects, features)


def test_taiwan_with_two_header_rows_is_the_same_table(load):
    def by_key(rows):
        return rows.features.assign(bad=rows.outcome).set_index(rows.details["ID"]).sort_index()

    other = load("taiwan path=@taiwan/two_headers.csv")
    pd.testing.assert_frame_equal(by_key(other), by_key(load("taiwan")))


@pytest.mark.parametrize("choice", ["lending_club", PAIR])
def test_lending_clubs_dti_is_one_number_on_both_sides(load, choice):
    rows = load(choice)
    assert rows.features["dti"].groupby(rows.rejected).median().between(15, 25).all()
    assert "recoveries" not in rows.features


@pytest.mark.slow
@pytest.mark.parametrize(
    ("choice", "columns"),
    [
        (AUTO, ["app_id", "loan_term", "loan_amt"]),
        (SAMPLE, ["recoveries", "collection_recovery_fee"]),
        *((name, []) for name in ("taiwan", "german", "home_credit", "hmeq", "heloc")),
    ],
)
def test_the_check_warns_of_the_known_faults_and_no_others(load, choice, columns):
    assert [warning.split("'")[1] for warning in check(load(choice)).warnings] == columns
