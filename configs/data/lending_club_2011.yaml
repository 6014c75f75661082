# Lending Club, 2007 to 2011: 42,535 loans, all matured. For policy=replay it has sub_grade, the
# lender's own judgement, and outside_policy, which marks loans funded against its rule.
defaults: [table, _self_]

name: lending_club_2011
_target_: rejnet.data.lending_club_2011.LendingClub2011

file: lending_club_2011/loans.csv.gz  # under $REJNET_DATA, packed or not; `path` overrides it
url: null
sha256: null
expected_rows: 42535  # what a download without a checksum must have
obtain: the loans of 2007 to 2011 in https://github.com/kuhnrl30/LendingClubData, saved as CSV
target: loan_status
bad: [Charged Off, "Does not meet the credit policy. Status:Charged Off"]
good: [Fully Paid, "Does not meet the credit policy. Status:Fully Paid"]
