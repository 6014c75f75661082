name: scorecard
_target_: rejnet.models.scorecard.Scorecard
monotone: auto  # each number's points run one way, but for a spike or tail whose risk plainly jumps; none, or {income:-1,dti:1} with auto for the rest
max_bins: 8  # for each column, beside those for missing values, special codes and rare levels
min_bin_share: 0.03  # a bin with less of the applicants who have a value needs strong evidence
min_iv: 0.02  # a column with less information value is left out, unless a bin has strong evidence
max_columns: 20  # the most columns on the card
bins: null  # your own, as {income:[1000,2000],home:[[own],[rent,other]]}, or a file such as a run's bins.yaml
keep: null  # columns that stay on the card whatever their evidence, as [income,age]
missing: neutral  # the points of an empty cell or an unseen level, where training had none: neutral or worst
base_score: 600  # the points at base_odds
base_odds: 50  # repaid loans to one default at base_score
pdo: 20  # points to double the odds
