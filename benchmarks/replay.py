"""Trials in which a real lender's grade, score or rule hides the outcomes of real loans."""

from functools import lru_cache

from benchmarks.masking import DATA, POLICIES, Trial, make_trial

LENDING_CLUB = "data=lending_club_2011"
# The column that is replayed, and the options that load it.
REPLAYED = {
    "Lending Club, grade": ("sub_grade", [LENDING_CLUB]),
    "Lending Club, grade, thin file": (
        "sub_grade",
        [LENDING_CLUB, "data.drop=[fico_range_low,inq_last_6mths]"],
    ),
    "Lending Club, credit policy": ("outside_policy", [LENDING_CLUB]),
    "HELOC, bureau score": ("ExternalRiskEstimate", ["data=heloc"]),
    "Home Credit, external score": ("EXT_SOURCE_2", ["data=home_credit"]),
    "Taiwan, credit limit": ("LIMIT_BAL", ["data=taiwan"]),
}
RULES = ["Lending Club, credit policy"]  # these keep their own rejection rate, and have no score
# A book is a case and its variant: a rejection rate, or the data under a simulated policy.
BOOKS = [
    f"{case}: {rate}" for case in REPLAYED for rate in (["own"] if case in RULES else [0.3, 0.6])
]
BOOKS += [f"{policy}: {data}" for data in DATA for policy in POLICIES]


def case_of(book: str) -> str:
    return book.partition(": ")[0]


@lru_cache(1)
def book_trial(book: str, seed: int, *more: str) -> Trial:
    """Rows of a graded case carry the old score. `Trial.without_old_score` takes it away."""
    case, variant = book.split(": ")
    if case in POLICIES:
        return make_trial([f"data={variant}", *POLICIES[case], *more], seed)
    column, options = REPLAYED[case]
    options = [*options, "policy=replay", f"policy.column={column}", *more]
    if case not in RULES:
        options += [f"policy.rejection_rate={variant}", f"data.score={column}"]
    return make_trial(options, seed)
