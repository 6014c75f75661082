# A South African lender (Karlan and Zinman, 2008, CC BY 4.0): 3,887 loans. Its view is risk, a class.
defaults: [table, _self_]

name: south_africa
_target_: rejnet.data.lenders.SouthAfrica

file: south_africa/113240-V1.zip  # under $REJNET_DATA; `path` overrides it
url: https://raw.githubusercontent.com/finndeike/ImplicationsForMicrofinance/b178d1b67e027b1edc134da5465e1d60cd1dd93f/113240-V1.zip
sha256: 5dc1f3b2c0591bdd559b6824adc9cdf8222ff28c7b6066be26b882b6d84666f2
obtain: >-
  https://github.com/finndeike/ImplicationsForMicrofinance
  (a third party's copy of Karlan and Zinman's files, openICPSR 113240)
target: bad  # our rule: on average, at least a tenth of the loan was past due
