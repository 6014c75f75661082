"""The stored results of `task=benchmark`, and its tables in the docs.

python -m benchmarks.lenders [METHOD ...] [--suite simulated] [--seeds 0]

It runs what is missing or stale, a seed at a time and the leading methods first, and then
publishes whatever is complete. `--publish` only does the last. Every fit's PDs are kept in
benchmarks/results/lenders/predictions.
"""

import argparse

import pandas as pd

from benchmarks.tables import RESULTS, ROOT, publish
from rejnet.benchmark import Benchmark, Method, stored
from rejnet.benchmark.methods import built_in
from rejnet.benchmark.trials import POLICIES
from rejnet.evaluation.lenders import Results
from rejnet.report.benchmark import across_lenders, overview
from rejnet.report.drawing import draw
from rejnet.tasks import threads
from rejnet.tasks.console import show_log

# Those that serve as controls come before the methods that need them.
LEADING = ["xgb", "lr", "xgb:parceling", "anchored", "mlp", "rmtnet++", "rmtnet", "anchored_net"]
HEADLINE = [
    "anchored",
    "anchored_net",
    "rmtnet++:anchored",
    "rmtnet++",
    "m2",
    "scorecard:anchored",
    "xgb:parceling",
    "xgb tune=16",
    "lightgbm tune=16",
    "mlp",
    "xgb",
]
# Three seeds would take hours, so these have the first alone, and no controls.
SLOW = ["tabm", "realmlp", "anchored_net tune=16", "rmtnet++ tune=16"]
BESIDE_SLOW = ["anchored", "xgb tune=16", "lightgbm tune=16", "catboost", "mlp", "xgb"]
SETTINGS = {"prior": "prior", "best of": "search", "authors": "authors'", "four": "tuned"}


def store(suite: str, methods: list[str], seeds: list[int], workers: int) -> None:
    for seed, slow in [*((each, False) for each in seeds), (seeds[0], True)]:
        known = stored.load(suite)[0]
        counts = known[known.seed == seed].method.value_counts()
        whole = len(Benchmark(suite, seeds=[seed]).trials())
        wanted = (name for name in methods if (name in SLOW) == slow)
        if due := [Method.of(name) for name in wanted if counts.get(name, 0) < whole]:
            benchmark = Benchmark(suite, seeds=[seed], controls=not slow, predictions=True)
            rows = benchmark.measure(due, RESULTS / "lenders", workers)
            if "error" in rows:
                print(rows.dropna(subset="error")[["method", "lender", "error"]].to_string())
                rows = rows[rows.pop("error").isna()]
            stored.save(suite, rows)


def publish_stored(suite: str) -> None:
    """Of the methods that have every trial; and of the slow ones, on their seed."""
    stored.mark_checked()
    rows = stored.load(suite)[0].assign(source="stored", compared=True)
    if rows.method.isin(SLOW).any():
        first = rows[rows.method.isin(SLOW + BESIDE_SLOW) & (rows.seed == Benchmark.seeds[0])]
        table = _with_costs(Results.of(first, "xgb"))
        publish(f"lenders-{suite}-slow", table.drop(columns="From the rejects"))
    counts = rows.method.value_counts()
    rows = rows[rows.method.map(counts) == counts.max()]
    results = Results.of(rows, "xgb")
    publish(f"lenders-{suite}", _with_costs(results).drop(columns="Over xgb"))
    _draw(results, f"lenders-{suite}")
    if suite == "real":
        results = Results.of(rows[rows.method.isin(HEADLINE)], "xgb")
        publish("headline", _table(results).drop(columns=["Mean rank", "Settings"]))
        _draw(results, "headline")


def _table(results: Results) -> pd.DataFrame:
    """Without p-values, which so many methods leave no power."""
    return overview(results).drop(columns="p").set_index("Method").rename(index="`{}`".format)


def _with_costs(results: Results) -> pd.DataFrame:
    table = _table(results).assign(**{"CPU s": results.table.seconds.map("{:.1f}".format).array})
    short = (
        next((v for k, v in SETTINGS.items() if k in each), "fixed") for each in table.Settings
    )
    return table.assign(Settings=list(short))


def _draw(results: Results, name: str) -> None:
    (ROOT / f"docs/images/{name}.png").write_bytes(draw(across_lenders(results, "difference")))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*")
    parser.add_argument("--suite", default="real", choices=POLICIES)
    parser.add_argument("--seeds", type=int, nargs="+", default=Benchmark.seeds)
    parser.add_argument("--workers", type=int, default=threads.share())
    parser.add_argument("--publish", action="store_true")
    given = parser.parse_args()
    show_log()
    with threads.limited(1):
        for batch in (
            () if given.publish else [given.methods] if given.methods else (LEADING, built_in())
        ):
            store(given.suite, batch, given.seeds, given.workers)
    publish_stored(given.suite)
