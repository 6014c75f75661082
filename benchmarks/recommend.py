"""How much does task=recommend's choice lose, and does its interval hold the real gain?

python -m benchmarks.recommend [SEED ...]
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.ranking import SEEDS
from benchmarks.replay import BOOKS, REPLAYED, book_trial, case_of
from benchmarks.tables import measure, publish
from rejnet.errors import InputError
from rejnet.evaluation.level import level_ratio, like_rejects
from rejnet.evaluation.recommend import Recommender
from rejnet.metrics.scores import auc
from rejnet.registry.configs import compose
from rejnet.tasks.recommend import short_list

SETTINGS = compose(["task=recommend"], "evaluate")
BASELINE = SETTINGS["baseline"]
RECIPES = short_list(BASELINE, SETTINGS["methods"])
RECOMMENDER = Recommender(**SETTINGS["rehearsal"])


def case(seed: int, book: str) -> dict[str, float]:
    """Advice from the training rows as the lender knows them; the truth from fresh applicants."""
    drawn = book_trial(book, seed).without_old_score()
    try:
        advice = RECOMMENDER.recommend(drawn.train, RECIPES, BASELINE, seed)
    except InputError:  # too few defaults among the accepts
        return {}
    alike, row = like_rejects(drawn.train, drawn.test, seed), {}
    for name, recipe in RECIPES.items():
        risk = replace(recipe, seed=seed).fit(drawn.train).predict(drawn.test)
        ratio = level_ratio(risk[alike], drawn.truth[alike], drawn.test.weight[alike])
        row |= {f"auc/{name}": auc(risk, drawn.truth), f"level/{name}": abs(np.log(ratio))}
        row |= {f"{k}/{name}": advice.table.loc[name, k] for k in ("gain", "gain_low", "gain_high")}
        row[f"advised/{name}"] = name == advice.method
    return row


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    aucs, levels, expected, low, high, advised = (
        results[[f"{kind}/{name}" for name in RECIPES]].to_numpy()
        for kind in ("auc", "level", "gain", "gain_low", "gain_high", "advised")
    )
    real = aucs - aucs[:, :1]
    figures = {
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
        for (name, form), values in figures.items()
    }
    shown = pd.DataFrame(table).rename_axis("Choice")
    shown.iloc[1, 2:] = "–"  # the baseline has no gain over itself
    return shown


def main(seeds: list[int]) -> None:
    results = measure("recommend_books", {"seed": seeds, "book": BOOKS}, case)
    results = results.dropna(subset=f"auc/{BASELINE}")
    real = results.book.map(case_of).isin(REPLAYED)
    parts = {"Real": results[real], "Simulated": results[~real]}
    tables = {f"{kind}, {len(part)} trials": summarise(part) for kind, part in parts.items()}
    publish("recommend", pd.concat(tables, names=["Policies"]))


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or [*SEEDS[:3]])
