"""Write loans.csv, a made-up lender's file: each loan's columns, its grade and its outcome."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

if Path("loans.csv").exists():
    sys.exit("This folder already has loans.csv. Use what is there, or move it away.")

rng, count = np.random.default_rng(0), 4000
income, debt, years, interview = rng.normal(size=(4, count))  # the last is not in the file
home = rng.choice(["own", "rent", "family"], count)
odds = -1.8 - 0.5 * income + 0.6 * debt - 0.3 * years + 0.4 * (home == "rent") + 0.5 * interview
loans = {
    "income": (3000 * np.exp(0.4 * income)).round(),
    "debt_ratio": (30 + 8 * debt).round(1),
    "years_employed": (4 * np.exp(0.7 * years)).round(),
    "home": home,
    "grade": pd.qcut(odds + rng.normal(0, 0.5, count), 7, labels=list("ABCDEFG")),
    "bad": (rng.logistic(size=count) < odds).astype(int),
}
pd.DataFrame(loans).to_csv("loans.csv", index=False)
print(f"Wrote {count:,} loans to loans.csv.")
