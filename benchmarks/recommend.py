"""Does task=recommend pick a method within 0.01 AUC of the best on its short list?

python -m benchmarks.recommend [SEED ...]
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.masking import DATA, POLICIES, markdown, measure, trial
from rejnet.data.split import hold_out, stream
from rejnet.evaluation.recommend import Recommender
from rejnet.metrics.scores import auc
from rejnet.registry.configs import compose
from rejnet.tasks.recommend import short_list

NEAR = 0.01
SETTINGS = compose(["task=recommend"], "evaluate")
BASELINE = SETTINGS["baseline"]
RECIPES = short_list(BASELINE, SETTINGS["methods"])


def case(seed: int, data: str, policy: str) -> dict[str, float]:
    """Advice from the training rows as the lender knows them; the truth from fresh applicants."""
    drawn = trial(data, policy, seed)
    advice = Recommender(**SETTINGS["rehearsal"]).recommend(drawn.train, RECIPES, BASELINE, seed)
    train, held = hold_out(drawn.train, 0.3, stream(seed, "accepts"))
    row = dict(zip(["gain", "gain_low", "gain_high"], advice.gain, strict=True))
    row |= {"trust": advice.trust, "accepts_only": advice.accepts_only}
    for name, recipe in RECIPES.items():
        recipe = replace(recipe, seed=seed)
        row[f"true/{name}"] = auc(recipe.fit(drawn.train).predict(drawn.test), drawn.truth)
        row[f"accepts/{name}"] = auc(recipe.fit(train).predict(held), held.outcome)
        row[f"rehearsed/{name}"] = advice.table.loc[name, "auc"]
        row[f"advised/{name}"] = name == advice.method
    return row


def main(seeds: list[int]) -> None:
    found = measure("recommend", {"seed": seeds, "data": DATA, "policy": POLICIES}, case)
    true, accepts, rehearsed, advised = (
        found[[f"{kind}/{name}" for name in RECIPES]].to_numpy()
        for kind in ("true", "accepts", "rehearsed", "advised")
    )
    picks = {"task=recommend": advised.argmax(1), "AUC on held-out accepts": accepts.argmax(1)}
    picks["the rehearsal's leader"] = rehearsed.argmax(1)
    picks |= {f"always {name}": np.full(len(true), place) for place, name in enumerate(RECIPES)}
    got = pd.DataFrame({way: true[range(len(true)), pick] for way, pick in picks.items()})
    regret = got.rsub(true.max(1), axis=0)
    near = regret <= NEAR
    table = {"cases": near.sum(), "share": near.mean(), "mean AUC lost": regret.mean()}
    print(f"Within {NEAR} of the best, of {len(found)} cases")
    print(markdown(pd.DataFrame(table).rename_axis("choice")))
    print(markdown(near.iloc[:, :2].groupby(found.policy, sort=False).sum()))
    gain = got["task=recommend"] - true[:, 0]
    above, below = (gain > found.gain_high).sum(), (gain < found.gain_low).sum()
    print(
        f"Mean gain: expected {found.gain.mean():.3f}, real {gain.mean():.3f}. The real gain was "
        f"above the interval in {above} cases and below it in {below}."
    )


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or [0])
