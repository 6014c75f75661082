"""How much does task=recommend's choice lose, and does its interval hold the real gain?

python -m benchmarks.recommend [SEED ...]
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.tables import publish
from benchmarks.trials import SEEDS, across_lenders, figures, lender_trial
from rejnet.errors import InputError
from rejnet.evaluation.recommend import Recommender
from rejnet.registry.configs import compose
from rejnet.tasks.recommend import short_list

SETTINGS = compose(["task=recommend"], "evaluate")
BASELINE = SETTINGS["baseline"]
RECIPES = short_list(BASELINE, SETTINGS["methods"])
RECOMMENDER = Recommender(**SETTINGS["rehearsal"])


def case(lender: str, policy: str, seed: int) -> dict[str, float]:
    """Advice from the training rows as the lender knows them; the truth from fresh applicants."""
    drawn = lender_trial(lender, policy, seed)
    try:
        advice = RECOMMENDER.recommend(drawn.train, RECIPES, BASELINE, seed)
    except InputError:  # too few defaults among the accepts
        return {}
    fits = {name: replace(recipe, seed=seed).fit(drawn.train) for name, recipe in RECIPES.items()}
    row = figures(drawn, {name: fitted.predict(drawn.test) for name, fitted in fits.items()})
    for name in RECIPES:
        row |= {f"{k}/{name}": advice.table.loc[name, k] for k in ("gain", "gain_low", "gain_high")}
        row[f"advised/{name}"] = name == advice.method
    return row


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    aucs, levels, expected, low, high, advised = (
        results[[f"{kind}/{name}" for name in RECIPES]].to_numpy()
        for kind in ("auc", "level", "gain", "gain_low", "gain_high", "advised")
    )
    real = aucs - aucs[:, :1]
    shown = {
        ("AUC lost", "{:.4f}"): aucs.max(1, keepdims=True) - aucs,
        ("Level error", "{:.2f}"): levels,
        ("Expected gain", "{:+.3f}"): expected,
        ("Real gain", "{:+.3f}"): real,
        ("The interval holds it", "{:.0%}"): (low <= real) & (real <= high),
        ("Its width", "{:.3f}"): high - low,
    }
    picks = {"`task=recommend`": advised.argmax(1)}
    picks |= {f"Always `{name}`": np.full(len(aucs), place) for place, name in enumerate(RECIPES)}
    trials = np.arange(len(aucs))
    table = {
        name: {way: form.format(values[trials, pick].mean()) for way, pick in picks.items()}
        for (name, form), values in shown.items()
    }
    choices = pd.DataFrame(table).rename_axis("Choice")
    choices.iloc[1, 2:] = "–"  # the baseline has no gain over itself
    return choices


def main(seeds: list[int]) -> None:
    results = across_lenders("recommend", case, seeds=seeds).dropna(subset=f"auc/{BASELINE}")
    parts = results.groupby("kind")
    tables = {f"{kind}, {len(part)} trials": summarise(part) for kind, part in parts}
    publish("recommend", pd.concat(tables, names=["Policies"]))


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or [*SEEDS])
