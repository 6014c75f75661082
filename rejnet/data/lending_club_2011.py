"""`data=lending_club_2011`: matured loans, with the lender's own grade and rule beside them."""

from dataclasses import replace

import numpy as np

from rejnet.data.applications import Portfolio
from rejnet.data.named import NamedTable
from rejnet.data.pairing import Pair
from rejnet.data.reading import read_file, read_identifiers, read_time

# Lending Club's files also hold its own judgement and what happened later, which would leak.
AT_APPLICATION = (
    "loan_amnt", "term", "emp_length", "home_ownership", "annual_inc", "purpose", "addr_state",
    "dti", "delinq_2yrs", "fico_range_low", "inq_last_6mths", "mths_since_last_delinq",
    "mths_since_last_record", "open_acc", "pub_rec", "revol_bal", "revol_util", "total_acc",
    "pub_rec_bankruptcies",
)  # fmt: skip
RULE = "outside_policy"
RULE_ENFORCED = np.datetime64("2011-01-01")


class LendingClub2011(NamedTable):
    def load(self, seed: int, *, download: bool = True) -> Portfolio:
        portfolio = super().load(seed, download=download)
        later = [name for name in portfolio.applications.features if name not in AT_APPLICATION]
        portfolio = portfolio.without_features(later, "not known at application")
        table = Pair([read_file(self.locate(download=False), self.form, self.meanings.mentioned)])
        status = read_identifiers(table.raws(table.name("target", "loan_status")))
        if len(status) != len(portfolio):  # rows were added or left out, and no longer line up
            return portfolio
        issued = read_time(table.raws(table.name("time", "issue_d"))).values
        # From 2011 no such loan was funded, so later loans say nothing of the rule.
        outside = status.str.startswith("Does not meet").astype(float).where(issued < RULE_ENFORCED)
        known = portfolio.applications
        details = known.details.assign(**{RULE: outside})
        return replace(portfolio, applications=replace(known, details=details))
