"""Tables 3 and 4 of Mancisidor et al. (2020), and M2 where labels are few: docs/methods/vae.md."""

import argparse
import time
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from benchmarks.masking import Trial, make_trial
from benchmarks.tables import measure, publish, spread
from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.metrics import scores
from rejnet.registry.configs import compose

EXPERIMENT = "experiment=mancisidor"
ALL = "null"
# What these names mean in the paper.
VARIANTS = {
    "reclassification": ["inference.passes=1"],
    "self_training": ["inference.pick=confident"],
}
PRINTED = "m2 as printed"
METRICS = {"auc": "AUC", "h": "H-measure", "recall": "Recall", "precision": "Precision"}
# The paper's Lending Club figures, in the order of METRICS.
TABLE_3: dict[str, Sequence[float | None]] = {
    "lr": (None, None, None, None),
    "mlp": (0.6273, 0.0535, 0.4454, 0.1738),
    "svm": (0.6284, 0.0543, 0.4632, 0.1783),
    "lr:reclassification": (0.5784, 0.0227, 0.4906, 0.1493),
    "lr:fuzzy": (0.6198, 0.0540, 0.4598, 0.1772),
    "lr:augmentation": (0.6219, 0.0541, 0.4581, 0.1777),
    "mlp:self_training": (0.5868, 0.0326, 0.4504, 0.1570),
    "svm:self_training": (0.6206, 0.0535, 0.4957, 0.1731),
    "s3vm": (0.6201, 0.0481, 0.0, None),
    "m1": (0.6294, 0.0554, 0.4540, 0.1788),
    "m2": (0.6363, 0.0632, 0.4688, 0.1825),
    "m2:anchored": (0.6363, 0.0632, 0.4688, 0.1825),
    PRINTED: (0.6363, 0.0632, 0.4688, 0.1825),
}
# Accepts and rejects. The paper lists 200 accepts with all rejects in both of its panels.
SIZES = [f"200 {rejects}" for rejects in (30_997, 100_000, 200_000, 300_000, 400_000)]
SIZES += [f"{accepts} {ALL}" for accepts in (200, 600, 1200, 2000, 6000, ALL)]
# The paper's AUC, in ten-thousandths, for each of SIZES; the left panel's where both have one.
TABLE_4 = {
    "mlp": (6037, 6037, 6037, 6037, 6037, 6002, 6236, 6237, 6304, 6299, 6307),
    "svm": (6054, 6054, 6054, 6054, 6054, 6039, 6267, 6253, 6320, 6302, 6309),
    "lr:reclassification": (5616, 5785, 5783, 5574, 5693, 5786, 5785, 5812, 5853, 5806, 5816),
    "lr:fuzzy": (6041, 6026, 6018, 6031, 6073, 6017, 6240, 6232, 6295, 6297, 6302),
    "lr:augmentation": (6023, 6028, 6010, 5967, 5953, 6017, 6216, 6207, 6301, 6295, 6304),
    "mlp:self_training": (5640, 5485, 5706, 5715, 5758, 5824, 5728, 5734, 5675, 5858, 5631),
    "m2": (6112, 6075, 6091, 6107, 6121, 6175, 6269, 6310, 6344, 6381, 6404),
}

MIXTURE = ["lr", "m1", "m2", "m2 model.beta=100", "m2:anchored"]


@lru_cache(maxsize=1)
def split(seed: int) -> Trial:
    return make_trial([EXPERIMENT], seed)


def run(seed: int, method: str, size: str | None = None) -> dict[str, float]:
    options = [f"{EXPERIMENT}_literal" if method == PRINTED else EXPERIMENT]
    if size is not None:
        accepts, rejects = size.split()
        options += [f"sample.accepts={accepts}", f"sample.rejects={rejects}"]
    options += VARIANTS.get(method.partition(":")[2], [])
    options += [each for each in method.split() if "=" in each]
    trial = split(seed)
    start = time.process_time()
    risk = trial.scores(method.split()[0], options)
    seconds, threshold = time.process_time() - start, compose([EXPERIMENT])["threshold"]
    return {
        "seconds": seconds,
        "auc": scores.auc(risk, trial.truth),
        "h": scores.h_measure(risk, trial.truth),
        "recall": scores.recall(risk, trial.truth, threshold=threshold),
        "precision": scores.precision(risk, trial.truth, threshold=threshold),
    }


def table3(seeds: int, methods: Sequence[str]) -> pd.DataFrame:
    found = measure("mancisidor_table3", {"seed": range(seeds), "method": methods}, run)
    table = {}
    for method, ours in found.groupby("method", sort=False):
        paper = dict(zip(METRICS, TABLE_3[str(method)], strict=True))
        row = {
            "AUC, paper": f"{paper['auc']:.4f}" if paper["auc"] else "–",
            "AUC": spread(ours.auc, ".4f"),
            "Worst seed": f"{ours.auc.min():.4f}",
        }
        for key in list(METRICS)[1:]:
            theirs = "" if paper[key] is None else f" ({paper[key]:.3f})"
            row[METRICS[key]] = spread(ours[key]) + theirs
        table[method] = row | {"CPU s": f"{ours.seconds.mean():.1f}"}
    return pd.DataFrame(table).T.rename_axis("Method")


def table4(seeds: int, methods: Sequence[str]) -> pd.DataFrame:
    grid = {"seed": range(seeds), "size": SIZES, "method": methods}
    found = measure("mancisidor_table4", grid, run).groupby(["method", "size"]).auc
    table = {
        method: [
            f"{spread(found.get_group((method, size)))} ({paper / 1e4:.3f})"
            for size, paper in zip(SIZES, TABLE_4[method], strict=True)
        ]
        for method in methods
    }
    sizes = [["all" if n == ALL else f"{int(n):,}" for n in size.split()] for size in SIZES]
    return pd.DataFrame(table, pd.MultiIndex.from_tuples(sizes, names=["Accepts", "Rejects"]))


def planted_mixture(seed: int) -> Trial:
    """Two unit Gaussians, 0.45 apart in each of 30 columns: 40 labels and 4,000 rows without."""
    rng, count = np.random.default_rng(seed), 4040
    truth = rng.permutation(2 * count) % 2.0
    features = pd.DataFrame(rng.normal(0.45 * truth[:, None], size=(len(truth), 30)))
    seen = np.where(np.arange(len(truth)) < 40, truth, np.nan)
    everyone = Applications.of(features.add_prefix("x"), seen)
    rows = Encoder.fit(everyone[np.arange(count)]).encode(everyone)
    return Trial(seed, rows[:count], rows[:count], rows[count:], truth[count:])


def mixture(seeds: int, methods: Sequence[str]) -> pd.DataFrame:
    def fit(seed: int, method: str) -> dict[str, float]:
        trial, (model, *options) = planted_mixture(seed), method.split()
        return {"auc": scores.auc(trial.scores(model, options), trial.truth)}

    aucs = measure("mancisidor_mixture", {"seed": range(seeds), "method": methods}, fit)
    return aucs.groupby("method", sort=False).auc.agg(spread).to_frame("AUC")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    tables = parser.add_subparsers(required=True)
    offered = [(table3, [*TABLE_3], 10), (table4, [*TABLE_4], 5), (mixture, MIXTURE, 5)]
    for make, paper, seeds in offered:
        table = tables.add_parser(make.__name__)
        table.add_argument("--seeds", type=int, default=seeds)
        table.add_argument("--methods", nargs="+", choices=paper, default=paper)
        table.set_defaults(make=make)
    given = parser.parse_args()
    publish(f"mancisidor-{given.make.__name__}", given.make(given.seeds, given.methods))


if __name__ == "__main__":
    main()
