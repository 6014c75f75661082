"""Monitoring's false alarms, whether it names a broken column first, and its cost beside scoring.

python -m benchmarks.monitoring [alarms] [speed]
"""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.reading import applicants, write
from benchmarks.tables import measure, publish
from benchmarks.trials import load
from rejnet import monitor
from rejnet.benchmark.trials import LENDERS
from rejnet.data.policies import Replay
from rejnet.data.split import stream
from rejnet.evaluation.evaluator import Evaluator
from rejnet.logs import without_warnings
from rejnet.registry.building import recipe_for

MODELS, UNITS = ["lr", "xgb", "rf", "scorecard"], [12, 100, 1000]
MOST_TRAINED, LATER = 6000, (100, 3000)
ROWS = 1_000_000
CASES = {
    "false": "Nothing has changed, and there is an alarm",
    "unit": "A column has another unit, and is named first",
    "empty": "A column has gone empty, and is named first",
}


def trial(lender: str, seed: int) -> dict[str, float]:
    rng, book = stream(seed, f"monitoring {lender}"), Replay(None).apply(load(lender), seed)
    order, count = rng.permutation(len(book)), int(np.exp(rng.uniform(*np.log(LATER))))
    later, past = order[: min(count, len(book) // 3)], order[min(count, len(book) // 3) :]
    recipe = replace(recipe_for(MODELS[seed % len(MODELS)]), seed=seed)
    with without_warnings():
        fitted = Evaluator(book[past[:MOST_TRAINED]], seed=seed).evaluate(recipe).saved
    frame = book[later].applications.features
    row = {"false": len(monitor(fitted, frame).alarms) > 0}
    used = [each for each in fitted.encoder.columns if each.name in fitted.needed]
    amounts = [each for each in used if not (getattr(each, "binary", True) or each.labels)]
    amounts = [each for each in amounts if frame[each.name].abs().max() > 0]  # or nothing changes
    factor = float(rng.choice(UNITS)) ** rng.choice([-1, 1])
    for case, columns in {"unit": amounts, "empty": used}.items():
        if columns:
            name = columns[rng.integers(len(columns))].name
            values = frame[name] * factor if case == "unit" else np.nan
            alarms = monitor(fitted, frame.assign(**{name: values})).alarms
            row[case] = list(alarms["column"][:1]) == [name]
    return row


def alarms() -> None:
    rows = measure("monitoring", {"lender": LENDERS, "seed": range(10, 20)}, trial)
    counts = {text: f"{rows[k].sum():.0f} of {rows[k].count()}" for k, text in CASES.items()}
    publish("monitoring-alarms", pd.Series(counts, name="Trials").rename_axis("Case").to_frame())


def _cost(*arguments: str) -> dict[str, float]:
    """Linux only. `ru_maxrss` would count the memory of the process that started the command."""
    program = "from rejnet.tasks import cli; cli.main(); print(open('/proc/self/status').read())"
    start = time.perf_counter()
    said = subprocess.check_output([sys.executable, "-c", program, *arguments], text=True)
    peak = int(said.partition("VmHWM:")[2].split()[0]) / 1024
    return {"Seconds": time.perf_counter() - start, "Peak MB": peak}


def speed() -> None:
    rng, table = np.random.default_rng(0), {}
    block = applicants(rng)
    block["applied"] = rng.choice(pd.date_range("2024-01-01", "2024-12-31").astype(str), len(block))
    bad = np.where(block.x1 > 8, np.nan, rng.random(len(block)) < 0.05 + 0.1 * (block.x0 > 1))
    with tempfile.TemporaryDirectory() as folder:
        past, new = Path(folder, "past.csv"), Path(folder, "new.csv")
        block.assign(bad=bad)[:10_000].to_csv(past, index=False)
        write(new, block, ROWS)
        data = ["data=table", f"data.path={past}", "data.target=bad", "data.id=id"]
        for model in ("lr", "rmtnet++"):
            run = f"{folder}/{model}"
            lean = ["references=false", "report=false", f"out={run}"]
            _cost("train", f"model={model}", *data, "data.time=applied", *lean)
            given = ["evaluate", f"run={run}", f"input={new}"]
            scoring = _cost(*given, "task=score", f"output={run}.csv")
            watching = _cost(*given, f"out={run}-monitored")
            table[f"`{model}`"] = {
                title: value
                for name in scoring
                for title, value in {
                    f"{name} to score": f"{scoring[name]:,.0f}",
                    f"{name}, monitoring over scoring": f"{watching[name] / scoring[name]:.2f}×",
                }.items()
            }
    publish("monitoring-speed", pd.DataFrame(table).T.rename_axis("Model"))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["alarms", "speed"]:
        {"alarms": alarms, "speed": speed}[part]()
