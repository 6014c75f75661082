"""The anchored net against the anchored model, and what its column factors are worth.

python -m benchmarks.anchored_net
"""

import pandas as pd

from benchmarks import ranking
from benchmarks.tables import publish, spread

NETS = {"anchored_net": "Defaults", "anchored_net model.sparsity=0": "`model.sparsity=0`"}

if __name__ == "__main__":
    results, tables = ranking.results(["xgb", "anchored", *NETS]), {}
    for kind, cases in ranking.by_kind(results).items():
        seeds = cases.groupby("seed").mean()
        auc, level = (seeds[k].sub(seeds[k]["anchored"], axis=0) for k in ("auc", "level"))
        table = {
            "AUC against `anchored`": auc.apply(spread, form="+.4f"),
            "Level error against `anchored`": level.apply(spread, form="+.3f"),
            "Worst policy, against `xgb`": ranking.worst_case(cases.auc.sub(cases.auc.xgb, axis=0)),
        }
        tables[kind] = pd.DataFrame(table).loc[list(NETS)].rename(index=NETS)
    publish("anchored-net", pd.concat(tables, names=["Policies", "Net"]))
