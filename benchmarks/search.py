"""32 settings of RMT-Net in one pass, against 32 fits: the time, and how far the results differ."""

import argparse
import time

import numpy as np
import pandas as pd

from benchmarks.tables import publish
from rejnet import Recipe
from rejnet.data.encoder import Encoder
from rejnet.data.synthetic import Synthetic
from rejnet.models import RMTNet
from rejnet.tasks import threads

SEARCH = {
    "learning_rate": [0.001, 0.002, 0.004, 0.008],
    "weight_decay": [0.1, 0.5],
    "eta": [0.2, 0.4, 0.6, 0.8],
}


def compare(rows: int, members: int) -> dict[str, float]:
    known = Synthetic(rows=rows).load(0).applications
    train = Encoder.fit(known).encode(known)

    def timed(**options: object) -> tuple[float, RMTNet]:
        start = time.perf_counter()
        model = Recipe(RMTNet(members=members, **options)).fit(train).model
        return time.perf_counter() - start, model

    timed()  # imports and first calls
    together, searched = timed(search=SEARCH)
    seconds, alone = zip(*(timed(**setting) for setting in searched.grid), strict=True)
    results = searched.search_results
    gaps = np.abs(results.validation_loss - [each.kept_loss for each in alone])
    # What a change in the sixth digit of its learning rate does to the setting that differs most.
    setting = searched.grid[worst := int(gaps.argmax())]
    nudged = timed(**setting | {"learning_rate": setting["learning_rate"] * (1 + 1e-6)})[1]
    return {
        "One pass, s": together,
        "32 fits, s": sum(seconds),
        "Speed-up": sum(seconds) / together,
        "Median gap in loss, in millionths": 1e6 * gaps.median(),
        "Largest gap": 1e6 * gaps.max(),
        "From rounding alone": 1e6 * abs(nudged.kept_loss - alone[worst].kept_loss),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=3000)
    parser.add_argument("--members", type=int, nargs="+", default=[1, 4])
    given = parser.parse_args()
    rows = {}
    for count in sorted({1, threads.share()}):
        with threads.limited(count):
            rows |= {(count, each): compare(given.rows, each) for each in given.members}
    publish("search", pd.DataFrame(rows).T.rename_axis(["Threads", "Members for each setting"]), 1)
