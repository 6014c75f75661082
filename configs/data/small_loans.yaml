# "Small" in Suliga: 614 loans, all with an outcome. The first 62 are the author's starting set.
defaults: [table, _self_]

name: small_loans
_target_: rejnet.data.named.NamedTable

file: small_loans/small.csv  # under $REJNET_DATA; `path` overrides it
url: null
sha256: null
expected_rows: 614  # what a download without a checksum must have
obtain: >-
  start_0.csv followed by the rows of AL_original_0.csv, in the folder Prepared Data of
  https://github.com/MaximilianSuliga/Conformal-Active-Learning-for-Reject-Inference
target: BAD
