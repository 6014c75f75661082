"""A lender retrains on its own decisions. What does it see, and what is true?

python examples/lending_cycle.py
"""

import pandas as pd

from rejnet import Recipe
from rejnet.cycle import LendingCycle, Plan, Random
from rejnet.data import Synthetic
from rejnet.inference import Extrapolation
from rejnet.models import Logistic

CUTOFF = 0.2  # the lender declines a probability of default above this

portfolio = Synthetic(rows=20_000).load(seed=0)
plan = Plan(cycles=8, start=2000, holdout=5000, threshold=CUTOFF)
lenders = {
    "learns from its loans alone": (Recipe(Logistic()), None),
    "labels its rejects bad": (Recipe(Logistic(), Extrapolation(threshold=CUTOFF)), None),
    "gives 5% of its rejects a trial loan": (Recipe(Logistic()), Random(rate=0.05)),
}

last_cycles = {}
for name, (recipe, exploration) in lenders.items():
    print(f"Simulating a lender that {name}.")
    cycle = LendingCycle(portfolio, plan, exploration)
    cycle.run(recipe)
    last_cycles[name] = cycle.table.iloc[-1]

shown = {
    "own/auc": "AUC that it measures",
    "population/auc": "AUC among all applicants",
    "population/brier": "Brier score among all",
}
table = pd.DataFrame(last_cycles).T[list(shown)].rename(columns=shown)
print(table.to_string(float_format="{:.3f}".format))
