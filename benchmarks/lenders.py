"""The stored results of `task=benchmark`, and its tables in the docs.

python -m benchmarks.lenders [METHOD ...] [--suite test] [--seeds 0]

It runs what is missing or stale, a seed at a time and the leading methods first, and then
publishes whatever is complete. `--publish` only does the last. Every fit's PDs are kept in
benchmarks/results/lenders/predictions.
"""

import argparse
from collections.abc import Iterable

import pandas as pd

from benchmarks.tables import RESULTS, ROOT, publish
from rejnet.benchmark import Benchmark, Method, stored
from rejnet.benchmark.methods import AS_PRINTED, WITH_TUNING, built_in
from rejnet.benchmark.trials import POLICIES, REAL_DECLINES
from rejnet.evaluation.lenders import Results
from rejnet.report.benchmark import across_lenders, overview
from rejnet.report.drawing import draw
from rejnet.tasks import threads
from rejnet.tasks.console import show_log

# Those that serve as controls come before the methods that need them.
LEADING = ["xgb", "lr", "xgb:parceling", "anchored", "mlp", "rmtnet++", "rmtnet", "anchored_net"]
# The tuned learners that ignore the rejects. The best at the ten lenders is the README's baseline.
ON_ACCEPTS = [f"{name} tune=16" for name in ("xgb", "lightgbm", "mlp", "svm")]
HEADLINE = {
    "anchored": "`anchored` (ours)",
    "anchored_net": "`anchored_net` (ours)",
    "rmtnet++:anchored": "`rmtnet++:anchored` (with our pseudo-labels)",
    "rmtnet++": "`rmtnet++`",
    AS_PRINTED[1]: "`rmtnet++` as printed",
    "m2": "`m2`",
    AS_PRINTED[3]: "`m2` as printed",
    "xgb:parceling tune=16": "`xgb:parceling tune=16`",
    "xgb tune=16": "`xgb tune=16`",
    "lightgbm tune=16": "`lightgbm tune=16`",  # the best of them at the test lenders
    "xgb": "`xgb`",
}
# Three seeds would take over an hour of CPU time, so these have the first alone.
SLOW = ["tabm", "realmlp", "anchored tune=16", "anchored_net tune=16", "rmtnet++ tune=16"]
BESIDE_SLOW = ["anchored", "anchored_net", "rmtnet++", *ON_ACCEPTS, "catboost", "mlp", "xgb"]
SETTINGS = {"prior": "prior", "best of": "search", "authors": "authors'", "four": "tuned"}
SETTINGS |= {"as printed": "as printed"}


def store(suite: str, methods: list[str], seeds: list[int], workers: int) -> None:
    whole = len(Benchmark(suite, seeds=seeds[:1]).trials())  # the same for every seed
    for seed, slow in [*((each, False) for each in seeds), (seeds[0], True)]:
        known = stored.load(suite)[0]
        counts = known[known.seed == seed].method.value_counts()
        wanted = (name for name in methods if (name in SLOW) == slow)
        if due := [Method.of(name) for name in wanted if counts.get(name, 0) < whole]:
            benchmark = Benchmark(suite, seeds=[seed], controls=not slow, predictions=True)
            rows = benchmark.measure(due, RESULTS / "lenders", workers)
            if "error" in rows:
                print(rows.dropna(subset="error")[["method", "lender", "error"]].to_string())
                rows = rows[rows.pop("error").isna()]
            stored.save(suite, rows)


def _rows(suite: str) -> pd.DataFrame:
    rows = stored.load(suite)[0]
    return rows.assign(source="stored", compared=rows.lender != REAL_DECLINES)


def _paired(rows: pd.DataFrame, methods: Iterable[str], baseline: str) -> Results:
    """Of those that are stored, on the seeds that all of them have."""
    rows = rows[rows.method.isin([*methods, baseline])]
    shared = rows.groupby("seed").method.transform("nunique") == rows.method.nunique()
    return Results.of(rows[shared], baseline)


def publish_stored() -> None:
    stored.mark_checked()
    real = _rows("real")
    counts = real.method.value_counts()
    everything = _paired(real, counts.index[counts == counts.max()], "xgb")
    publish("lenders-real", _with_costs(everything).drop(columns="Over xgb"))
    _draw(everything, "lenders-real")
    slow = _with_costs(_paired(real, SLOW + BESIDE_SLOW, "anchored"))
    publish("lenders-slow", slow.drop(columns=["Mean rank", "From the rejects"]))
    publish("lenders-tuning", _tuning(real))

    best = everything.table.set_index("method").auc.reindex(ON_ACCEPTS).idxmax()
    ten, three = _paired(real, HEADLINE, best), _test_lenders(best)
    _draw(ten, "headline")
    publish("lenders-test", three)
    publish("headline", _headline(_table(ten), three, best))


def _test_lenders(baseline: str) -> pd.DataFrame:
    rows = _rows("test")
    table = _table(_paired(rows, set(rows.method), baseline))
    declines = rows[~rows.compared].groupby("method")[["auc", "level"]].mean().rename("`{}`".format)
    declines.columns = ["Real declines: AUC", "Level error "]
    return table.drop(columns=["Mean rank", "Settings"]).join(declines)


def _headline(ten: pd.DataFrame, three: pd.DataFrame, best: str) -> pd.DataFrame:
    shown = {"AUC": "AUC", f"Over {best}": "Over the baseline", "Level error": "Level error"}
    sides = {"Ten lenders": ten, "Test lenders": three}
    parts = [
        table[list(shown)].rename(columns=shown | {"AUC": f"{side}: AUC"})
        for side, table in sides.items()
    ]
    labels = HEADLINE | {best: f"**`{best}`, the baseline**"}
    table = pd.concat(parts, axis=1).loc[parts[0].index]
    return table.rename(lambda name: labels[name.strip("`")])


def _tuning(rows: pd.DataFrame) -> pd.DataFrame:
    table = {}
    for name in (each for each in WITH_TUNING if f"{each} tune=16" in set(rows.method)):
        results = _paired(rows, [f"{name} tune=16"], name)
        means = results.table.set_index("method")
        default, tuned = means.loc[name], means.loc[f"{name} tune=16"]
        table[f"`{name}`"] = {
            "Seeds": str(results.trials.seed.nunique()),
            "AUC, default": default.auc,
            "Tuned": tuned.auc,
            "Change": _table(results)[f"Over {name}"][f"`{name} tune=16`"],
            "Level error, default": default.level,
            "Tuned ": tuned.level,
        }
    return pd.DataFrame(table).T.rename_axis("Method")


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
    # Nothing is chosen at the test lenders, so they get only the methods that the README shows.
    usual = [[*HEADLINE, *ON_ACCEPTS]] if given.suite == "test" else [LEADING, built_in()]
    with threads.limited(1):
        for batch in [] if given.publish else [given.methods] if given.methods else usual:
            store(given.suite, batch, given.seeds, given.workers)
    publish_stored()
