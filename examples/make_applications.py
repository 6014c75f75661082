"""Write two made-up lender's files, on which the README and the guides can be tried.

python examples/make_applications.py [ROWS]

applications.csv has past applicants. Its outcome, `bad`, is empty for those who were rejected.
new.csv has applicants who are still to be decided.
"""

import sys
from pathlib import Path

from rejnet.data import Synthetic

PAST, NEW = Path("applications.csv"), Path("new.csv")

if taken := [str(path) for path in (PAST, NEW) if path.exists()]:
    sys.exit(f"This folder already has {' and '.join(taken)}. Use what is there, or move it away.")

rows = int(sys.argv[1]) if sys.argv[1:] else 10_000
applications = Synthetic(rows=rows + 100, rejection_rates=[0.4]).load(seed=0).applications
details = applications.details
table = applications.features.assign(sex=details.sex, bad=applications.outcome)
table.insert(0, "app_id", details.application_id)
table[:rows].to_csv(PAST, index=False, float_format="%.10g")
table[rows:].drop(columns="bad").to_csv(NEW, index=False, float_format="%.10g")
print(f"Wrote {rows:,} past applicants to {PAST}, and 100 new ones to {NEW}.")
