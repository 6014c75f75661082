# Statlog German credit (Hofmann, UCI 144, CC BY 4.0): 1,000 rows, all with an outcome.
defaults: [table, _self_]

name: german
_target_: rejnet.data.named.NamedTable

file: german/german.data  # under $REJNET_DATA; `path` overrides it
url: https://archive.ics.uci.edu/ml/machine-learning-databases/statlog/german/german.data
sha256: null
expected_rows: 1000  # what a download without a checksum must have
obtain: https://archive.ics.uci.edu/dataset/144
target: risk
bad: 2
names: [checking_account, duration, credit_history, purpose, amount, savings, employed_since,
        instalment_rate, status_and_sex, other_debtors, resident_since, property, age,
        other_instalments, housing, existing_credits, job, dependants, telephone,
        foreign_worker, risk]
