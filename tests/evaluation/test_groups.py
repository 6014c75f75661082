import numpy as np
import pandas as pd
import pytest

from rejnet.evaluation.groups import _impact_ratios
from rejnet.stats.intervals import share
from tests.books import Applicants


@pytest.mark.slow
@pytest.mark.parametrize("option", ["refit=false", "refit=true"])
def test_the_groups_rates_are_those_counted_from_task_score(option, train_on, score_with):
    book = Applicants(3000)
    sex = np.where(book.features.dti + book.noise(5) > 33, "F", "M")
    age = book.rng.integers(18, 70, 3000)
    frame = book.file(rejected=book.declined(0.4) | (age < 21), sex=sex, age=age)
    options = ["data.protected=[sex,age]", "data.knock_outs={age:['<21']}", "predictions=true"]
    run = train_on(frame, "model=lr", "report=true", option, *options)
    tested = frame.iloc[pd.read_parquet(run / "predictions.parquet").row - 1]
    tested = tested.assign(new=(score_with(run, tested).decision == "approve").to_numpy())
    counted = tested.assign(old=tested.bad.notna()).groupby("sex")[["new", "old"]].mean()
    groups = pd.read_csv(run / "groups.csv")
    own = groups[groups.column == "sex"].set_index("group").loc[["F", "M"]]
    np.testing.assert_allclose(own[["approval_rate", "old_approval_rate"]], counted)
    np.testing.assert_allclose(own.impact_ratio, counted.new / counted.new["M"])
    assert own.impact_ratio_low["F"] < own.impact_ratio["F"] < own.impact_ratio_high["F"] < 0.8
    ages = groups[groups.column == "age"]
    assert len(ages) == 5 and ages.applicants.sum() == len(tested)
    assert ages.impact_ratio.iloc[0] < 0.7
    assert "is under that for: sex F" in (run / "report.html").read_text()


def test_the_ratios_interval_holds_and_a_handful_is_no_reference():
    rng, held = np.random.default_rng(100), []
    for _ in range(400):
        sizes = np.array([400, 100, 3])
        approved = (rng.random(n) < p for n, p in zip(sizes, (0.8, 0.4, 1), strict=True))
        ratios = list(_impact_ratios([share(each, np.ones(len(each))) for each in approved], sizes))
        held.append(ratios[1].low <= 0.5 <= ratios[1].high)
        assert ratios[0].value == 1 < ratios[2].value
    assert np.mean(held) == pytest.approx(0.95, abs=0.03)
