# Home equity loans (Baesens, Roesch and Scheule): 5,960 rows, all with an outcome.
defaults: [table, _self_]

name: hmeq
_target_: rejnet.data.named.NamedTable

file: hmeq/hmeq.csv  # under $REJNET_DATA; `path` overrides it
url: null
sha256: null
expected_rows: 5960  # what a download without a checksum must have
obtain: the companion site of the book Credit Risk Analytics, http://www.creditriskanalytics.net
target: BAD
