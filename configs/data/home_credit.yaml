# Home Credit Default Risk (Kaggle): 120 features, every row with an outcome.
defaults: [table, _self_]

name: home_credit
_target_: rejnet.data.named.NamedTable

file: home_credit/application_train.csv.gz  # under $REJNET_DATA, packed or not; `path` overrides it
url: null
sha256: null
expected_rows: null  # what a download without a checksum must have
obtain: https://www.kaggle.com/c/home-credit-default-risk/data (needs a login)
target: TARGET
id: SK_ID_CURR
special:
  DAYS_EMPLOYED: [365243]  # the code for no employment
