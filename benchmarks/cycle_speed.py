"""Scarone and Baeza-Yates's ten-cycle GBDT run, against the same loop on scikit-learn.

    python -m benchmarks.cycle_speed

Both sides get the same applicants in the same order, and the same held-out rows. Imports and
reading the file are left out of both. rejnet's side also measures its other views and writes a
checkpoint each cycle; the last line adds everything else that train.py does.
"""

import contextlib
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import GradientBoostingClassifier

from benchmarks.tables import publish
from rejnet.cycle.market import Market
from rejnet.registry.configs import compose
from rejnet.runs.folder import RunFolder
from rejnet.runs.tracking import Tracker
from rejnet.tasks import threads, train
from rejnet.tasks.lending import Lending
from rejnet.tasks.loading import load_portfolio

COMMAND = ["model=gbdt", "data=taiwan", "cycle=illusion", "cycle.holdout=0"]


def scikit_learn(market: Market) -> float:
    x, y = market.applicants.features.to_numpy(float), market.truth
    held, pool = market.place < 0.2, market.cohort == 0
    model = GradientBoostingClassifier(random_state=0)
    for cycle in np.unique(market.cohort):
        if cycle:
            new = market.cohort == cycle
            pool[new] = model.predict_proba(x[new])[:, 1] <= 0.5
        model.fit(x[pool & ~held], y[pool & ~held])
        accuracy = model.score(x[pool & held], y[pool & held])
    return accuracy


def timed(run: Callable[[], Any], repeats: int) -> dict[str, float]:
    """The median over `repeats`. `run` returns its last cycle's accuracy on the own pool."""
    found = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        accuracy = run()
        found.append([time.perf_counter() - wall, time.process_time() - cpu, accuracy])
    return dict(zip(["Seconds", "CPU seconds", "accuracy"], np.median(found, 0), strict=True))


def main() -> None:
    settings = compose(COMMAND)
    portfolio = load_portfolio(settings)

    def cycles() -> float:
        with tempfile.TemporaryDirectory() as out, threads.limited():
            cycle, _ = Lending(settings, portfolio).simulate(RunFolder(Path(out)), Tracker())
        return cycle.records[-1]["own/accuracy"]

    def whole() -> float | None:
        with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
            return train.run(settings | {"out": out})["own/accuracy"]

    whole()  # finishes the lazy imports
    market = Lending(settings, portfolio).market
    rows = {
        "scikit-learn": timed(lambda: scikit_learn(market), 1),
        "rejnet, the cycles": timed(cycles, 3),
        "rejnet, with reading, testing and the report": timed(whole, 3),
    }
    table = pd.DataFrame(rows).T.rename_axis(f"Threads: {threads.share()}")
    table["Times faster"] = table.Seconds.iloc[0] / table.Seconds
    table["By CPU time"] = table["CPU seconds"].iloc[0] / table["CPU seconds"]
    publish("cycle-speed", table.drop(columns="accuracy"), 1)
    print(table.accuracy)


if __name__ == "__main__":
    main()
