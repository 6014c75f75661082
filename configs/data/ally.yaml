# Ally Bank: 6,408 car loans in three files. The lender's view is rate_over_pool: the interest rate,
# less the median for new or for used cars in the pools of that year.
defaults: [table, _self_]

name: ally
_target_: rejnet.data.lenders.Ally

file: ally  # under $REJNET_DATA; `path` overrides it
url: https://raw.githubusercontent.com/jackson-lautier/credit-risk-convergence/4533c20ba70b6d31baf9fb809730f76a1abcef8c/clean_data
sha256:  # of each CSV file in that folder
  aart1342new_2017: 95f2e26262978d1fe326eec5d5a7131aff79815e8ce41373b70ef051de7fd5e0  # its checksum
  aart2171_2017: 2140f5ce5a34f3f5b4573381a24d1ecb2a898a14186e1ee0d10c5c97fd31f2a2  # its checksum
  aart2895_2019: 010bf968142f2812890f0e7bd921d620607930955e68d03d65064b38ad785ffd  # its checksum
obtain: >-
  the folder clean_data of https://github.com/jackson-lautier/credit-risk-convergence
  (a third party's copy of Ally's SEC filings, cleaned by Lautier, Pozdnyakov and Yan)
target: bad  # our rule: over $500 was written off, or the car was repossessed
id: assetNumber
