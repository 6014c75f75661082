"""The stored results of `task=benchmark`, and its tables in the docs.

python -m benchmarks.lenders [METHOD ...] [--suite simulated] [--seeds 0]

It runs what is missing or stale, a seed at a time and the leading methods first, and then
publishes whatever is complete. `--publish` only does the last.
"""

import argparse

import pandas as pd

from benchmarks.tables import RESULTS, ROOT, publish
from rejnet.benchmark import Benchmark, Method, stored
from rejnet.benchmark.methods import built_in
from rejnet.benchmark.trials import LENDERS, POLICIES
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
    "mlp",
    "xgb",
]


def store(suite: str, methods: list[str], seeds: list[int], workers: int) -> None:
    for seed in seeds:
        known = stored.load(suite)[0]
        counts = known[known.seed == seed].method.value_counts()
        whole = len(LENDERS) * len(POLICIES[suite])
        if due := [Method.of(name) for name in methods if counts.get(name, 0) < whole]:
            rows = Benchmark(suite, seeds=[seed]).measure(due, RESULTS / "lenders", workers)
            if "error" in rows:
                print(rows.dropna(subset="error")[["method", "lender", "error"]].to_string())
                rows = rows[rows.pop("error").isna()]
            stored.save(suite, rows)


def publish_stored(suite: str) -> None:
    """Of the methods that have every trial."""
    rows = stored.load(suite)[0]
    counts = rows.method.value_counts()
    rows = rows[rows.method.map(counts) == counts.max()].assign(source="stored", compared=True)
    results = Results.of(rows, "xgb")
    table = _table(results).assign(**{"CPU s": results.table.seconds.map("{:.1f}".format).array})
    table["Settings"] = table["Settings"].str.extract("(prior|fixed|tuned)(?!.*prior)")[0]
    publish(f"lenders-{suite}", table.drop(columns="Over xgb"))
    _draw(results, f"lenders-{suite}")
    if suite == "real":
        results = Results.of(rows[rows.method.isin(HEADLINE)], "xgb")
        publish("headline", _table(results).drop(columns=["Mean rank", "Settings"]))
        _draw(results, "headline")


def _table(results: Results) -> pd.DataFrame:
    return overview(results).set_index("Method").rename(index="`{}`".format)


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
