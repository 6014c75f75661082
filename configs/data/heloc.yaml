# Home equity lines of credit (FICO): 10,459 rows, all with an outcome.
defaults: [table, _self_]

name: heloc
_target_: rejnet.data.named.NamedTable

file: heloc/heloc_dataset_v1.csv  # under $REJNET_DATA; `path` overrides it
url: null
sha256: null
expected_rows: 10459  # what a download without a checksum must have
obtain: FICO's Explainable Machine Learning Challenge (needs a request form)
target: RiskPerformance
bad: Bad
special: [-7, -8, -9]
