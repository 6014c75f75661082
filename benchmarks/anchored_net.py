"""The anchored net against the anchored model, and what its column factors are worth.

python -m benchmarks.anchored_net
"""

import pandas as pd

from benchmarks.tables import interval, publish
from benchmarks.trials import REAL, compare, figure
from rejnet.benchmark import stored

NETS = {"anchored_net": "Defaults", "anchored_net model.sparsity=0": "`model.sparsity=0`"}

if __name__ == "__main__":
    known = stored.load("real")[0]
    known = known[known.policy.isin(REAL)]
    others = compare("anchored_net", [*NETS][1:], REAL).groupby("lender").mean()
    auc, level = (
        known.pivot_table(name, "lender", "method").join(figure(others, name))
        for name in ("auc", "level")
    )
    auc, level = (each[[*NETS]].sub(each["anchored"], axis=0) for each in (auc, level))
    table = {
        "AUC against `anchored`": auc.apply(interval),
        "At the worst lender": auc.min().map("{:+.3f}, ".format) + auc.idxmin(),
        "Level error against `anchored`": level.apply(interval),
    }
    publish("anchored-net", pd.DataFrame(table).rename(index=NETS).rename_axis("Net"))
