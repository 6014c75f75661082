# A Russian bank, 2014: 73,799 loans. The lender's view is score_bki, the bureau's score.
defaults: [table, _self_]

name: russia
_target_: rejnet.data.lenders.Russia

file: russia/train.csv.zip  # under $REJNET_DATA; `path` overrides it
url: null
sha256: null
obtain: >-
  SkillFactory's credit scoring class on https://www.kaggle.com (its train.csv; needs a login)
target: default
id: client_id
