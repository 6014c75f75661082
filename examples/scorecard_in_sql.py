"""From a lender's file to a scorecard that runs in a database.

python examples/make_applications.py
python examples/scorecard_in_sql.py
"""

import sqlite3
from pathlib import Path

import pandas as pd

import rejnet

applications = pd.read_csv("applications.csv")
method = rejnet.RejectClassifier("scorecard", "anchored")
features = applications.drop(columns=["app_id", "sex", "bad"])
result = rejnet.evaluate(
    method, features, applications.bad, protected=applications[["sex"]], random_state=0
)
result.report("scorecard.html")
Path("card.sql").write_text(result.fitted.to_sql(id="app_id"), "utf-8")

# The most approvals whose default rate stays under a limit, even at the top of its range.
LIMIT = 0.08
strategy = result.strategy
chosen = strategy.iloc[strategy.default_rate_high.le(LIMIT).cumsum().argmax()]
print(
    f"\nFrom {chosen.points:.0f} points, {chosen.approval_rate:.0%} are approved, and between "
    f"{chosen.default_rate_low:.1%} and {chosen.default_rate_high:.1%} of them default.\n"
)

# From here on, rejnet plays no part.
database = sqlite3.connect(":memory:")
pd.read_csv("new.csv").to_sql("applicants", database)
scores = pd.read_sql(Path("card.sql").read_text("utf-8"), database)
print(scores.assign(approved=scores.points >= chosen.points).head(10).to_string(index=False))
