"""What outcomes at other lenders do to the rejects' range, and to the order among them.

A second lender takes the third of the rejects that it likes best. It sees their files, and
something of who will default.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.tables import interval, publish
from benchmarks.trials import REAL, across_lenders, load
from rejnet.benchmark.trials import Trial, sample
from rejnet.data.split import stream
from rejnet.evaluation.rejects import RejectOutcomes
from rejnet.metrics.scores import auc
from rejnet.registry.building import recipe_for
from rejnet.stats.ridge import ridge

TAKEN, FORESIGHT, NOISE = 1 / 3, 0.7, 0.7  # the last two in standard deviations of its score
WAYS = ("hide", "bureau", "use")


def run(lender: str, policy: str, seed: int) -> dict[str, float]:
    trial = Trial("real", lender, policy, seed, sample(load(lender), seed))
    rows, truth = trial.train, trial.evaluator.train.truth
    score = rows.dense @ ridge(rows.dense, truth, rows.weight, spread=0.1)[0]
    noise = stream(seed, "second lender").normal(size=len(rows))
    view = score / score.std() + FORESIGHT * truth + NOISE * noise
    taken = rows.rejected & (view < np.quantile(view[rows.rejected], TAKEN))
    given = {
        "hide": rows,
        "bureau": replace(rows, bureau=np.where(taken, truth, np.nan)),
        "use": replace(rows, outcome=np.where(taken, truth, rows.outcome)),
    }
    rejects, outcome = trial.test.rejects, trial.evaluator.test.truth[trial.test.rejected]
    figures = {}
    for way in WAYS:
        outcomes = RejectOutcomes.fit(given[way], seed)
        assert outcomes is not None
        rate = outcomes.default_rate(rejects)
        figures[f"holds/{way}"] = rate.low <= outcome.mean() <= rate.high
        figures[f"anchored/{way}"] = auc(outcomes.model.predict(rejects), outcome)
        parceled = recipe_for("xgb", "parceling", [f"seed={seed}"]).fit(given[way])
        figures[f"xgb:parceling/{way}"] = auc(parceled.predict(rejects), outcome)
    return figures


if __name__ == "__main__":
    lenders = across_lenders("bureau", run, REAL).groupby("lender").mean(numeric_only=True)
    table = {
        f"`{way}`": {"The range holds": f"{lenders[f'holds/{way}'].mean():.0%}"}
        | {
            f"AUC among rejects, `{name}`": f"{lenders[f'{name}/hide'].mean():.3f}"
            if way == "hide"
            else interval(lenders[f"{name}/{way}"] - lenders[f"{name}/hide"])
            for name in ("anchored", "xgb:parceling")
        }
        for way in WAYS
    }
    publish("bureau", pd.DataFrame(table).T.rename_axis("`data.reject_outcomes`"))
