name: scorecard
_target_: rejnet.models.scorecard.Scorecard
monotone: auto  # each number's points run one way; none, or {income:-1,dti:1} with auto for the rest
max_bins: 8  # for each column, beside those for missing values, special codes and rare levels
min_bin_share: 0.03  # the least share of the training weight in a bin
min_iv: 0.02  # a column with less information value is left out
max_columns: 20  # the most columns on the card
base_score: 600  # the points at base_odds
base_odds: 50  # repaid loans to one default at base_score
pdo: 20  # points to double the odds
