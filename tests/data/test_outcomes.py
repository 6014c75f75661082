"""Outcomes and decisions that can be misread are read rightly, or asked about."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rejnet.errors import InputError

NAN = np.nan


def outcomes(counts, name="bad"):
    values = [value for value, count in counts.items() for _ in range(count)]
    return f"x;{name}\n" + "".join(f"{n};{value}\n" for n, value in enumerate(values))


def tally(portfolio):
    rows = portfolio.applications
    return (rows.outcome == 0).sum(), (rows.outcome == 1).sum(), rows.rejected.sum()


def decisions(*others, accept="Approved", reject="Refused"):
    rows = [f"{accept};0", f"{accept};1", f"{reject};", *(f"{other};" for other in others)]
    return "x;status;bad\n" + "".join(f"{n};{row}\n" for n, row in enumerate(rows))


@pytest.mark.parametrize(
    "word",
    [
        *("Withdrawn", "WITHDRAWN_BY_APPLICANT", "Cancelled", "Pending"),
        *("File closed for incompleteness", "Declined by customer", "Referred"),
        *("Zurückgezogen", "Annulée", "Desistida", "Ritirata", "Отозвана", "客户撤回"),
    ],
)
def test_an_application_that_was_never_decided_is_left_out(table, caplog, word):
    portfolio = table(decisions(word, word), decision="status")
    assert portfolio.applications.features["x"].tolist() == [0, 1, 2]
    assert portfolio.applications.rejected.tolist() == [False, False, True]
    assert (
        f"2 rows with neither an acceptance nor a rejection in 'status' ('{word}')" in caplog.text
    )


def test_a_rejection_for_an_incomplete_file_is_a_rejection(table, caplog):
    content = decisions("Declined: incomplete", "Abgelehnt")
    assert tally(table(content, decision="status", accept="Approved")) == (1, 1, 3)
    assert not caplog.text


def test_other_undecided_values_are_named_and_the_known_ones_can_be_kept(follow, caplog):
    content, line = decisions("Withdrawn", "zurück, 2"), "data.decision=status data.accept=Approved"
    assert tally(follow(content, line)) == (1, 1, 2)
    named = """'data.undecided=["zurück, 2"]'"""
    assert named in caplog.text and "'data.undecided=[]'" in caplog.text
    assert tally(follow(content, f"{line} {named}")) == (1, 1, 1)
    assert tally(follow(content, f"{line} 'data.undecided=[]'")) == (1, 1, 3)
    assert len(follow(content, "data.decision=status 'data.accept=[Approved,Withdrawn]'")) == 5


def test_undecided_rows_are_found_in_codes_in_the_outcome_and_in_the_rejects_file(table):
    coded = decisions(0, accept=1, reject=2)
    assert tally(table(coded, decision="status", accept=1, undecided=0)) == (1, 1, 1)
    assert tally(table(outcomes({0: 2, 1: 1, "": 1, "gone": 5}), undecided="gone")) == (2, 1, 1)
    rejects = "x,status\n7,Refused\n8,Withdrawn\n"
    assert tally(table(decisions(), rejects, decision="status")) == (1, 1, 2)
    assert tally(table(decisions(""), "x\n7\n", decision="status", undecided="")) == (1, 1, 2)


def test_a_mistyped_undecided_value_is_pointed_out(table, caplog):
    table(decisions("Gone"), decision="status", accept="Approved", undecided="Gnoe")
    assert "no row of 'status' has Gnoe" in caplog.text


@pytest.mark.parametrize("blank", ["", "NULL", "n/a"])
def test_the_advice_on_an_empty_decision_works(follow, advice, blank):
    (option,) = advice(decisions(blank), "data.decision=status")
    assert tally(follow(decisions(blank), f"data.decision=status {option}")) == (1, 1, 1)


@pytest.mark.parametrize("word", ["None", "nil", "-", "N/A", "NULL", "NaN", "not applicable"])
@pytest.mark.parametrize(("mild", "worst"), [("30", "90+"), ("en retard", "impayé")])
def test_a_word_for_missing_among_arrears_is_asked_about(follow, advice, word, mild, worst):
    content, line = outcomes({word: 20, mild: 4, worst: 3}), f"data.bad={worst}"
    as_repaid, as_empty = advice(content, line)
    assert tally(follow(content, f"{line} {as_repaid}")) == (24, 3, 0)
    assert tally(follow(content, f"{line} {as_empty}")) == (4, 3, 20)


def test_none_is_asked_about_where_it_is_the_only_value_beside_defaults(follow, advice):
    content = outcomes({"None": 5, "Default": 2, "": 1})
    assert tally(follow(content, advice(content)[0])) == (5, 2, 1)


@pytest.mark.parametrize(
    ("counts", "options"),
    [
        ({0: 9, 1: 1, "None": 30}, {}),
        ({"Good": 9, "Bad": 1, "-": 30}, {}),
        ({1: 9, 2: 1, "NA": 30}, {"bad": 2}),
        ({1: 9, 0: 1, "None": 30}, {"bad": 0}),
    ],
)
def test_a_word_for_missing_beside_a_plain_repaid_is_a_reject(table, caplog, counts, options):
    assert tally(table(outcomes(counts), **options)) == (9, 1, 30)
    assert not caplog.text


def test_a_word_that_only_rejects_have_needs_no_question(table):
    content = "x,status,bad\n1,Approved,30\n2,Approved,90+\n3,Refused,None\n"
    assert tally(table(content, decision="status", bad="90+")) == (1, 1, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["good_bad", "GoodBad", "GB_flag", "paid_back", "no_default", "Creditability", "gut"]
)
@pytest.mark.parametrize(("one", "zero"), [("1", "0"), ("Y", "N"), ("T", "F")])
def test_a_flag_whose_name_speaks_of_good_is_asked_about(follow, advice, caplog, name, one, zero):
    content, line = outcomes({one: 36, zero: 4}, name), f"data.target={name}"
    reverse, same = advice(content, line)
    assert tally(follow(content, f"{line} {reverse}")) == (36, 4, 0)
    assert tally(follow(content, f"{line} {same}")) == (4, 36, 0)
    assert not caplog.text


@pytest.mark.parametrize("name", ["target", "结果", "bad"])
def test_a_flag_that_makes_most_loans_default_is_pointed_out(table, caplog, name):
    table(outcomes({1: 36, 0: 4}, name), target=name)
    assert "90% of loans have it" in caplog.text and "data.bad=0 or data.bad=1" in caplog.text


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("good_bad", {1: 4, 0: 36}),
        ("not.fully.paid", {1: 20, 0: 20}),
        ("target", {1: 21, 0: 19}),
        ("status", {"Bad": 36, "Good": 4}),
    ],
)
def test_a_plausible_direction_passes_without_a_word(table, caplog, name, counts):
    assert tally(table(outcomes(counts, name), target=name))[1] == next(iter(counts.values()))
    assert not caplog.text


def test_the_rate_that_casts_doubt_is_that_of_the_weighted_accepts(table, caplog):
    table("x,w,bad\n" + "1,1,1\n" * 36 + "2,100,0\n" * 4, weight="w")
    assert not caplog.text


@pytest.mark.parametrize(
    ("zero", "one"),
    [
        *((".00", "1.00"), (",00", "1,00"), ("0,000", "1,000"), ("0.0E+00", "1.0E+00")),
        *(("-0", "+1"), ("$ -", "$1.00"), ("0%", "100%"), ("０", "１"), ("0.", "01")),
    ],
)
def test_outcomes_take_the_number_forms_of_features(follow, zero, one):
    content = outcomes({zero: 3, one: 1})
    for line in ("", f"""'data.good="{zero}"'""", "data.good=.00", "data.bad=1"):
        assert tally(follow(content, line)) == (3, 1, 0)


def test_bands_in_an_outcome_stay_apart(table):
    content = outcomes({"<90": 1, "90": 2, "90+": 4, "90-": 8})
    assert tally(table(content, bad="90+", good=["<90", 90], no_outcome="90-")) == (3, 4, 8)


@pytest.mark.parametrize("odd", ["à jour, payé", "l'été", "${x}", 'a""b\\', "[1]", "1_0"])
def test_the_example_for_an_unknown_value_works(follow, advice, odd):
    content = outcomes({"Paid": 2, "Default": 1, f'"{odd}"': 4})
    assert [tally(follow(content, option)) for option in advice(content)] == [(2, 5, 0), (6, 1, 0)]


def test_codes_of_one_and_two_can_be_settled_either_way(follow, advice):
    content = outcomes({1: 7, 2: 3})
    assert [tally(follow(content, option)) for option in advice(content)] == [(7, 3, 0), (3, 7, 0)]


def test_none_among_days_in_arrears_is_asked_about_even_beside_zero(follow, advice):
    content, line = outcomes({"None": 5, 0: 3, "90+": 2}), "data.bad=90+"
    assert tally(follow(content, f"{line} {advice(content, line)[0]}")) == (8, 2, 0)


@pytest.mark.parametrize(
    ("zero", "one", "stray"),
    [("0", "1", "N"), ("0", "1", "F"), ("no", "yes", "0"), ("Good", "Bad", "false")],
)
def test_a_value_from_another_vocabulary_is_asked_about(table, zero, one, stray):
    content = outcomes({zero: 30, one: 5, stray: 2})
    with pytest.raises(InputError, match=rf"lines 37, 38: .*unknown meaning: '{stray}'.*slipped"):
        table(content)
    assert tally(table(content, good=[zero, stray])) == (32, 5, 0)
    assert tally(table(content, no_outcome=stray)) == (30, 5, 2)


def test_two_whole_vocabularies_can_share_a_column(table):
    rows = table(outcomes({0: 2, 1: 1, "no": 2, "yes": 1}), bad=1).applications
    assert_array_equal(rows.outcome, [0, 0, 1, 0, 0, 1])
