# A test lender. US mortgages: 15,143, with 402 defaults, and half still running. The lender's view is Credit_score.
defaults: [table, _self_]

name: us_mortgages
_target_: rejnet.data.lenders.UsMortgages

file: us_mortgages/MortgageDefaulters.xlsx  # under $REJNET_DATA; `path` overrides it
url: https://raw.githubusercontent.com/shettyavinita/DataScienceMidTermProject/64c7315571790c2c6a144cb7893fbb57b24d6393/MortgageDefaulters.xlsx
sha256: e6cfbf66029d9a6166ba16a945fad5b162ad61ece006c4844cc1f7e1d772ec88
obtain: >-
  https://github.com/shettyavinita/DataScienceMidTermProject
  (a third party's copy of a course's file)
sheet: MortgageDefaulters
target: OUTCOME
bad: default
