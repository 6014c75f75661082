# Your own file or files. See docs/reference/data.md and docs/reference/files.md.
name: table
_target_: rejnet.data.table.Table

path: null  # applications, where an empty outcome marks a reject; or the accepts alone
rejects: null  # the rejects, if they are in a file of their own
target: null  # the outcome column
bad: null  # the value or values meaning default; null takes 1, or bad, yes, true
good: null  # the values meaning repaid; needed when a status list has more than one
unfinished: null  # the values meaning that a loan is still running
indeterminate: null  # the values meaning that a loan has ended as neither good nor bad
no_outcome: null  # the values that stand for an empty outcome, such as -1
decision: null  # the column that says who was rejected
accept: null  # the decisions that mean accepted; null knows accepted, approved, granted, booked and funded
undecided: null  # further decisions that are neither, and are left out; [] leaves out none
not_taken_up: null  # further decisions that approve but give no loan; [] knows none
reject_outcomes: hide  # outcomes held for rejects: hide (evaluation only), use (your own trial loans) or bureau (loans from other lenders)
policy: null  # the column that says which policy decided each row
score: null  # the old score or grade, known for all applicants; not a feature
score_direction: auto  # higher_is_safer, higher_is_riskier, or a list of the grades from the safest
reject_rate: null  # the true rejection rate, if the rejects are a sample; those without a trial loan are weighted to match
weight: null  # the column of sample weights; if no reject has one, each gets 1
count: null  # the column of how many applicants each row stands for, where equal rows were merged
propensity: null  # the column with each applicant's logged chance of approval; it may have gaps
id: null  # the column with the applicant's key, which is copied to the scores
group: null  # the column that names the borrower; not a feature, and one borrower's rows stay together in every random split and fold
time: null  # a date, or a number such as the year; the latest applicants are then tested
maturity: auto  # with `time`, younger applications are left out: months for dates, auto goes by the loans still running, 0 keeps all
knock_outs: auto  # values that are always declined: auto finds those that never got a loan; none; or {bankrupt:[1],age:["<21"]}
drop: []  # columns to ignore
special: null  # numbers that are codes: [-9,-8] for all columns, or {age:[-9]}
protected: []  # attributes such as sex, which are kept out of the model
use_protected: false  # make the protected attributes features after all
categorical: []  # columns to read as categories, whatever they hold
numeric: []  # columns to read as numbers; what is not one becomes missing

# The file's form. Each is detected where it is null, and asked for where the file is ambiguous.
encoding: null  # such as utf-8, cp1252, cp1250
separator: null  # comma, semicolon, tab, pipe, space, or the character
decimal: null  # point or comma
percent: null  # 12% is 12 (points) or 0.12 (fraction)
date_order: null  # dmy, mdy or ymd
header: null  # the line that holds the column names, from 1; false if none does
names: null  # the column names of a file that has none
sheet: null  # a workbook's sheet, by name or by number from 1
member: null  # the file to take from a zip that holds several
missing: []  # further spellings of "missing"
malformed: error  # rows with too few or too many cells: error, or skip with a warning
