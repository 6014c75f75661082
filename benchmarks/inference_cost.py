"""What each inference method and multi-task model costs: `python -m benchmarks.inference_cost`.

`python -m benchmarks.inference_cost twins` shows how twins grows with the rows.
"""

import resource
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from benchmarks.masking import Trial, make_trial
from benchmarks.tables import markdown, measure
from rejnet.inference.neighbours import nearest
from rejnet.metrics.scores import auc
from rejnet.registry.configs import compose
from rejnet.tasks.loading import load_portfolio

POLICIES = {"home_credit": "scorecard", "lending_club_2012": "none"}
INFERENCES = [
    *("none", "all_bad", "extrapolation", "reclassification", "fuzzy", "parceling", "twins"),
    *("self_training", "shallow_self_learning", "bias_aware_self_learning"),
    *("augmentation", "ips", "dr", "drjl", "acl", "srdo"),
]
METHODS = [*(f"lr:{name}" for name in INFERENCES), "cross_stitch", "mmoe", "ple"]
LONGEST = {"lending_club_2012": ["trainer.max_epochs=2"]}


@lru_cache(maxsize=1)
def prepare(data: str) -> Trial:
    trial = make_trial([f"data={data}", f"policy={POLICIES[data]}", "split.rejects=both"], 0)
    trial.scores("lr")  # pays for the imports
    return trial


def run(data: str, method: str) -> dict[str, float]:
    trial, start = prepare(data), time.process_time()
    risk = trial.scores(method, LONGEST.get(data, []))
    seconds, known = time.process_time() - start, ~np.isnan(trial.truth)
    return {
        "seconds": seconds,
        "AUC": auc(risk[known], trial.truth[known], trial.test.weight[known]),
        "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
    }


def costs() -> None:
    results = measure("inference_cost", {"data": POLICIES, "method": METHODS}, run)
    table = results.pivot(index="method", columns="data", values=["seconds", "AUC"]).loc[METHODS]
    table.columns = [f"{data}, {name}" for name, data in table.columns]
    print(markdown(table))
    print(f"Peak memory of the whole process: {results['peak'].max():.1f} GB")


def cost_of(work: Callable[[], Any]) -> dict[str, float]:
    tracemalloc.start()
    start = time.process_time()
    work()
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"seconds": seconds, "MB": peak / 2**20}


def twins() -> None:
    from rejnet.data.encoder import Encoder
    from rejnet.registry.building import make_recipe

    settings = compose(["data=lending_club_2012", "model=lr", "inference=twins"])
    everyone, recipe = load_portfolio(settings).applications, make_recipe(settings)
    rng = np.random.default_rng(0)
    rows = Encoder.fit(everyone).encode(everyone)[rng.permutation(len(everyone))]
    recipe.fit(rows[:2000])  # pays for the imports
    found = {n: cost_of(partial(recipe.fit, rows[:n])) for n in (len(rows) // 10, len(rows))}
    table = pd.DataFrame(found).T.rename_axis("rows")
    table.loc["ratio"] = table.iloc[1] / table.iloc[0]
    print(markdown(table, 1))

    x = rng.normal(size=(100_000, 20)) @ rng.normal(size=(20, 200))
    known, new = np.split(np.float32(x + rng.normal(size=x.shape)), 2)
    start = time.process_time()
    close = nearest(known, new, 5, rng)[:500]
    seconds = time.process_time() - start
    exact = cdist(new[:500], known).argpartition(5, 1)[:, :5]
    print(
        f"50,000 rejects among 50,000 accepts, on 200 columns with 20 factors: {seconds:.0f} s, "
        f"{(close[:, :, None] == exact[:, None]).any(1).mean():.0%} of the exact neighbours"
    )


if __name__ == "__main__":
    twins() if sys.argv[1:] == ["twins"] else costs()
