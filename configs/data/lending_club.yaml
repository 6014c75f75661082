# Lending Club's raw files: Kaggle's two, or the LoanStats and RejectStats files by period.
name: lending_club
_target_: rejnet.data.lending_club.LendingClub

path: null  # the accepts: a file, a pattern or a list; null looks in $REJNET_DATA/lending_club
rejects: null  # the rejects, given like the accepts; false does without them
years: null  # such as [2013,2014]; null is all
policy: null  # `year` treats each year as a policy
time: null  # `date` tests on the latest applicants
features: null  # the columns to use, which may include zip_code; null is those that both sides have, or without rejects all that was known at application
drop: []  # columns to ignore
pricing: false  # allow grade, sub_grade, int_rate and installment, which the decision sets
unfinished: drop  # loans still running: drop, or as_they_stand (late is default, current is repaid)
max_missing: 1.0  # leave out a column that is empty for a larger share of the accepts
complete_rows: false  # leave out rows with a missing feature
max_rejects: 1000000  # beyond this, a weighted random sample of the rejects; null keeps all
default_rate: null  # leave out repaid loans at random until defaults are this share
