# Prosper: 7,623 matured loans of 2009 and 2010. The lender's view is ProsperScore.
defaults: [table, _self_]

name: prosper_2009
_target_: rejnet.data.lenders.Prosper2009

file: prosper_2009/prosperLoanData_clean.csv  # under $REJNET_DATA; `path` overrides it
url: https://raw.githubusercontent.com/bluewales33/Project-3/d1f50e5424a3f190eeea083cc7628ea7560cac80/prosperLoanData_clean.csv
sha256: 3e3079ac58f4984662c164eb7dc6225382fc35399e4ffe90135cd0b08aad1d46
obtain: >-
  https://github.com/bluewales33/Project-3
  (a third party's copy of Udacity's file of Prosper's loans, cleaned)
target: LoanStatus
bad: [Chargedoff, Defaulted]
good: Completed
id: ListingKey
categorical: ["ListingCategory (numeric)"]  # the purpose of the loan
