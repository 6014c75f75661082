"""How much of the gap inference=anchored closes for a scorecard, and how long a large one takes.

python -m benchmarks.scorecard [gap] [speed]
"""

import sys
import time

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.tables import interval, publish
from benchmarks.trials import compare, figure
from rejnet import RejectClassifier

METHODS = {
    "scorecard": "Accepts only",
    "scorecard:anchored": "`inference=anchored`",
    "scorecard:oracle": "Every outcome",
}
ROWS, NUMBERS, CATEGORIES = 100_000, 40, 10


def gap() -> None:
    tables = {}
    for kind, cases in compare("scorecard", METHODS).groupby("kind"):
        auc, level = (figure(cases.groupby("lender").mean(), name) for name in ("auc", "level"))
        gains = auc.sub(auc["scorecard"], axis=0)
        table = {
            "AUC": auc.mean(),
            "Gain": gains.apply(interval).where(gains.any(), "–"),
            "Gap recovered": (gains.mean() / gains["scorecard:oracle"].mean()).map("{:.0%}".format),
            "Level error": level.mean(),
        }
        tables[kind] = pd.DataFrame(table).rename(index=METHODS)
    publish("scorecard", pd.concat(tables, names=["Policies", "Scorecard"]))


def _large_book() -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Every column bears on risk, and one cell in twenty is empty."""
    rng = np.random.default_rng(0)
    strain = rng.normal(size=ROWS)
    z = rng.normal(size=(ROWS, NUMBERS + CATEGORIES)) + strain[:, None] * 0.3
    table = pd.DataFrame(np.exp(z)).add_prefix("column ")
    for name in table.columns[NUMBERS:]:
        table[name] = "level " + pd.qcut(table[name], 20, labels=False).astype(str)
    outcome = (rng.random(ROWS) < expit(1.2 * strain - 2)).astype(int)
    rejected = z[:, :10].mean(1) + 0.2 * rng.normal(size=ROWS) > 0.25
    return table.mask(rng.random(table.shape) < 0.05), outcome, rejected


def speed() -> None:
    table, outcome, rejected = _large_book()
    seen, rows = np.where(rejected, -1, outcome), {}
    for model, inference, y in [
        ("scorecard", "none", outcome),
        ("scorecard", "anchored", seen),
        ("xgb", "none", outcome),
    ]:
        wall, cpu = time.perf_counter(), time.process_time()
        RejectClassifier(model, inference, random_state=0).fit(table, y)
        rows[f"`model={model} inference={inference}`"] = {
            "Seconds": time.perf_counter() - wall,
            "CPU seconds": time.process_time() - cpu,
        }
    times = pd.DataFrame(rows).T.rename_axis("Fit")
    times["Times XGBoost's CPU"] = times["CPU seconds"] / times["CPU seconds"].iloc[-1]
    publish("scorecard-speed", times, digits=1)


if __name__ == "__main__":
    parts = {"gap": gap, "speed": speed}
    for part in sys.argv[1:] or parts:
        parts[part]()
