"""The anchored net against the anchored model, and what its column factors are worth.

python -m benchmarks.anchored_net
"""

import pandas as pd

from benchmarks.tables import interval, publish
from benchmarks.trials import compare, figure

NETS = {"anchored_net": "Defaults", "anchored_net model.sparsity=0": "`model.sparsity=0`"}

if __name__ == "__main__":
    tables = {}
    for kind, cases in compare("anchored_net", ["anchored", *NETS]).groupby("kind"):
        lenders = cases.groupby("lender").mean()
        auc, level = (figure(lenders, name) for name in ("auc", "level"))
        auc, level = (each.sub(each.pop("anchored"), axis=0) for each in (auc, level))
        table = {
            "AUC against `anchored`": auc.apply(interval),
            "At the worst lender": auc.min().map("{:+.3f}, ".format) + auc.idxmin(),
            "Level error against `anchored`": level.apply(interval),
        }
        tables[kind] = pd.DataFrame(table).rename(index=NETS)
    publish("anchored-net", pd.concat(tables, names=["Policies", "Net"]))
