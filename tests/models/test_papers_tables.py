"""The papers' tables in docs/results/papers.md are what today's defaults give."""

import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks import liu, mancisidor

pytestmark = pytest.mark.slow
PAGE = (Path(__file__).parents[2] / "docs/results/papers.md").read_text()


def published(table, row, column):
    """The mean in that cell. `row` is the start of its line."""
    lines = (
        re.search(rf"<!-- table: {table} -->(.*?)<!-- end", PAGE, re.DOTALL)[1].strip().split("\n")
    )
    (line,) = (each for each in lines if each.startswith(f"| {row} |"))
    return float(
        dict(zip(lines[0].split("|"), line.split("|"), strict=True))[f" {column} "].split()[0]
    )


@pytest.mark.parametrize(
    ("table", "data", "approach", "method"),
    [
        (4, "Lending1", "RMT-Net", "rmtnet"),
        (4, "Lending1", "SS-GMM", "m1"),
        (5, "Home1", "RMT-Net", "rmtnet"),
        (6, "Home-M", "RMT-Net++", "rmtnet++"),
    ],
)
def test_lius_tables(table, data, approach, method, real_data):
    found = np.mean([liu.run(seed, data, method, raw_lending=False)["AUC"] for seed in range(5)])
    # Another processor rounds otherwise, which can move the epoch at which a net stops.
    assert found == pytest.approx(published(f"liu_{table}", approach, f"{data}, AUC"), abs=0.5)


def test_mancisidors_table_3_on_other_seeds_than_its_own(real_data):
    runs = [
        [mancisidor.run(seed, each)["auc"] for each in ("lr", "m1", "m2")]
        for seed in range(100, 105)
    ]
    lr, *models = np.mean(runs, 0)
    for name, found, most in zip(("m1", "m2"), models, (0.005, 0.002), strict=True):
        gap = published("mancisidor-table3", name, "AUC") - published(
            "mancisidor-table3", "lr", "AUC"
        )
        assert abs(found - lr) < most and found - lr == pytest.approx(gap, abs=0.002)


def test_mancisidors_table_4(real_data):
    found = np.mean([mancisidor.run(seed, "m2", "200 30997")["auc"] for seed in range(5)])
    assert found == pytest.approx(published("mancisidor-table4", "200 | 30,997", "m2"), abs=0.004)
