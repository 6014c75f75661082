# PPDai peer-to-peer loans: 55,596 rows, all with an outcome. The column `outcome` is a feature.
defaults: [table, _self_]

name: ppdai
_target_: rejnet.data.named.NamedTable

file: ppdai/ppdaiData.csv  # under $REJNET_DATA; `path` overrides it
url: https://ndownloader.figshare.com/files/26049578
sha256: null
expected_rows: 55596  # what a download without a checksum must have
obtain: https://ndownloader.figshare.com/files/26049578
target: label
