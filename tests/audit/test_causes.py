from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.audit import Lender
from rejnet.audit import alarm
from rejnet.audit.fairness import Fairness
from rejnet.audit.screening import screen
from rejnet.data.applications import Roles
from rejnet.errors import InputError

FAIR = Lender(rows=1500).applications(200)
BIASED = Lender(rows=1500, turned_away=0.5).applications(200)
NOISE = np.random.default_rng(0).random(1500)
WOMAN = (FAIR.details["sex"] == "F").to_numpy()


def screened(rows, grounds=(), **columns):
    return screen(rows, rows.features.assign(**columns), Fairness(grounds=grounds), 0)


def deciding(rows, rejected):
    return replace(rows, rejected=rejected, outcome=np.where(rejected, np.nan, rows.outcome))


@pytest.mark.slow
@pytest.mark.parametrize("rows", [BIASED, FAIR])
def test_reasons_noted_for_some_rejections_neither_hide_a_gap_nor_open_one(rows):
    noted = rows.rejected & (~FAIR.rejected if rows is BIASED else WOMAN)
    (sex,) = screened(rows, note=np.where(noted, np.resize(["a", "b"], 1500), "")).treatments
    assert (sex.verdict, sex.cause.columns) == (alarm.UNKNOWN, ["note"])


def test_a_knock_out_that_falls_on_one_group_is_named_and_allowed_for():
    bankrupt = np.where(WOMAN, 0.2, 0.05) > NOISE
    screening = screened(deciding(FAIR, FAIR.rejected | bankrupt), bankrupt=bankrupt)
    assert screening.treatments[0].verdict == alarm.NONE
    assert [rule.column for rule in screening.rules] == ["bankrupt"]


def test_a_lone_rule_gets_a_verdict_once_it_is_vouched_for():
    rows = deciding(FAIR, (FAIR.features["housing"] == "tenant").to_numpy())
    assert "fairness.grounds" in screened(rows).treatments[0].cause.advice
    assert screened(rows, ["Housing"]).treatments[0].verdict == alarm.NONE
    with pytest.raises(InputError, match="Did you mean 'housing'"):
        screened(rows, ["housng"])


@pytest.mark.parametrize("slips", [0, 0.03])
def test_a_column_that_gives_the_group_away_is_named(slips):
    (sex,) = screened(FAIR, title=np.where(WOMAN ^ (slips > NOISE), "Ms", "Mr")).treatments
    assert (sex.verdict, sex.cause.columns) == (alarm.UNKNOWN, ["title"])
    assert sex.cause.advice == "To test it, put 'title' in data.drop."


def test_one_group_that_is_given_away_keeps_the_others_from_clearing_the_attribute():
    rows = replace(FAIR, details=pd.DataFrame({"sex": np.where(NOISE < 0.2, "X", WOMAN)}))
    (sex,) = screened(rows, form=NOISE < 0.2).treatments
    assert [group.finding.verdict for group in sex.groups].count(alarm.NONE) == 2
    assert (sex.verdict, sex.cause.columns) == (alarm.UNKNOWN, ["form"])


def test_a_tiny_group_goes_untested_and_a_tiny_file_gets_no_all_clear():
    rows = replace(FAIR, details=pd.DataFrame({"sex": np.where(NOISE < 0.005, "X", WOMAN)}))
    (sex,) = screened(rows).treatments
    assert (sex.verdict, [each.name for each in sex.groups if each.cause]) == (alarm.NONE, ["X"])
    (sex,) = screened(FAIR[:120]).treatments
    assert (sex.verdict, sex.cause.kind) == (alarm.UNKNOWN, "too few applicants")


def test_a_group_that_is_recorded_only_for_accepts_neither_accuses_nor_clears():
    details = FAIR.details.assign(
        race=np.where(FAIR.rejected, None, np.where(NOISE < 0.5, "A", "B"))
    )
    sex, race = screened(
        replace(FAIR, details=details, roles=Roles(protected=("sex", "race")))
    ).treatments
    assert (sex.verdict, race.verdict) == (alarm.UNKNOWN, alarm.UNKNOWN)
    assert "take 'race' out of data.protected" in sex.cause.advice


def test_rejects_from_another_period_or_policy_cannot_be_compared():
    details = BIASED.details.assign(day=NOISE + BIASED.rejected)
    dated = replace(BIASED, details=details, roles=Roles(time="day", protected=("sex",)))
    assert screened(dated).treatments[0].cause.columns == ["day"]
    apart = replace(BIASED, policy=BIASED.rejected.astype(int))
    assert screened(apart).treatments[0].cause.columns == ["data.policy"]
