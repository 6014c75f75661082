# A test lender. US car loans: 26,453 in two files, with 1,177 defaults. The lender's view is fico.
# The course that has them calls the lender hypothetical, and no publisher vouches for them.
defaults: [table, _self_]

name: us_auto
_target_: rejnet.data.lenders.UsAuto

file: us_auto  # under $REJNET_DATA; `path` overrides it
url: https://raw.githubusercontent.com/hebabkb/AutoLoanCreditDecisioningModel/2b7a248da8a635fc72bb2484a6ae7a7059541b04/Data
sha256:  # of each CSV file in that folder
  Training_data: 3e39bdc9ba9c1a70010e0181b0c1f6ce16c518d5a776fd723fb3f16e6156bad2  # its checksum
  Testing_data: afcd6c5bc624bf24edc9e1bc389c84ff9711778643d91781b27fcaeda27b45a9  # its checksum
obtain: >-
  the folder Data of https://github.com/hebabkb/AutoLoanCreditDecisioningModel
  (a third party's copy of the files of an Erdős Institute course)
target: bad_flag
