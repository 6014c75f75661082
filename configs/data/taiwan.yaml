# Default of credit card clients (Yeh, UCI 350, CC BY 4.0): 30,000 rows, all with an outcome.
defaults: [table, _self_]

name: taiwan
_target_: rejnet.data.named.NamedTable

file: taiwan/taiwan.csv  # under $REJNET_DATA; `path` overrides it
url: https://archive.ics.uci.edu/static/public/350/default+of+credit+card+clients.zip
sha256: 56c885f84457f6680f8438f02bfcdac9579323d8a94465ee5f26e32baa727602
expected_rows: 30000  # what a download without a checksum must have
obtain: https://archive.ics.uci.edu/dataset/350
target: default.payment.next.month
id: ID
