# A test lender. L&T's vehicle loans, an excerpt: 3,735, of which 895 missed the first instalment.
# The lender's view is PERFORM_CNS.SCORE, the bureau's score.
defaults: [table, _self_]

name: india
_target_: rejnet.data.lenders.India

file: india/train.csv  # under $REJNET_DATA; `path` overrides it
url: https://raw.githubusercontent.com/pratheepknadar/Vehicle-Loan-Default-Prediction/713b7a6b596059b19fd562775370b83320a40d25/Data/train.csv
sha256: 4c3812e2ce40499f08c0779aaaa75725dd924637d45609b6bc0cbb3385ac7f04
obtain: >-
  https://github.com/pratheepknadar/Vehicle-Loan-Default-Prediction
  (a third party's excerpt of an Analytics Vidhya contest's file)
target: loan_default
id: UniqueID
categorical: [branch_id, manufacturer_id, State_ID]
