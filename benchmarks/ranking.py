"""The ranking of every method, and the README's headline."""

import argparse
import logging
import time
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from benchmarks.masking import Trial
from benchmarks.replay import BOOKS, REPLAYED, book_trial, case_of
from benchmarks.tables import interval, measure, publish, spread
from rejnet.errors import InputError
from rejnet.evaluation.level import level_ratio, like_rejects
from rejnet.metrics.scores import auc
from rejnet.registry.building import make_recipe
from rejnet.registry.configs import compose
from rejnet.registry.search_path import choices

BASELINE, ORACLE = "xgb", "xgb:oracle"
HEADLINE = ["anchored", "anchored_net", "rmtnet", "xgb:parceling", "scorecard:anchored"]
SEEDS = range(10, 15)  # constants are chosen on seeds from 100


def every_method() -> list[str]:
    """Each model by itself, and each inference over XGBoost or, failing that, over `lr`."""
    methods = [name for name in choices("model") if name != "rmtnet++"]  # one policy: rmtnet
    for inference in choices("inference"):
        try:
            make_recipe(compose(["model=xgb", f"inference={inference}"]))
            methods += [f"xgb:{inference}"] * (inference != "none")
        except InputError:
            methods.append(f"lr:{inference}")
    return [*methods, "scorecard:anchored"]


@lru_cache(1)
def _prepare(book: str, seed: int) -> tuple[Trial, np.ndarray]:
    case = book_trial(book, seed).without_old_score()
    return case, like_rejects(case.train, case.test, seed)


def _run(seed: int, book: str, method: str) -> dict[str, float]:
    (case, alike), (name, *options) = _prepare(book, seed), method.split()
    start = time.process_time()
    risk = case.scores(name, options)
    return {
        "seconds": time.process_time() - start,
        "auc": auc(risk, case.truth),
        "level": abs(np.log(level_ratio(risk[alike], case.truth[alike], case.test.weight[alike]))),
    }


def results(
    methods: Iterable[str], books: Sequence[str] = BOOKS, seeds: Iterable[int] = SEEDS
) -> pd.DataFrame:
    """Figures by seed and case, with columns by figure and method. Every case counts the same.

    A method is MODEL or MODEL:INFERENCE, and then any options, after spaces.
    """
    logging.getLogger("rejnet.inference").setLevel(logging.ERROR)  # overlap is poor by design
    grid = {"seed": seeds, "book": books, "method": dict.fromkeys(methods)}
    rows = measure("ranking", grid, _run)
    rows["case"] = rows.pop("book").map(case_of)
    return rows.pivot_table(index=["seed", "case"], columns="method", sort=False)


def by_kind(cases: pd.DataFrame) -> dict[str, pd.DataFrame]:
    real = cases.index.isin(REPLAYED, level="case")
    return {"Real": cases[real], "Simulated": cases[~real]}


def worst_case(gains: pd.DataFrame) -> pd.Series:
    means = gains.groupby("case").mean()
    return means.min().map("{:+.3f}, ".format) + means.idxmin()


def against_baseline(cases: pd.DataFrame) -> pd.DataFrame:
    means = cases.groupby("seed").mean()
    gains = means.auc.sub(means.auc[BASELINE], axis=0)
    table = {
        "AUC": means.auc.mean(),
        "Gain over `xgb`": gains.apply(interval).drop(BASELINE),
        "Gap recovered": (gains.mean() / gains[ORACLE].mean()).map("{:.0%}".format),
        "Level error": means.level.apply(interval, form=".2f"),
    }
    return pd.DataFrame(table, means.auc.columns).fillna("–").rename(index="`{}`".format)


def headline(methods: Sequence[str], seeds: Sequence[int] = SEEDS) -> None:
    cases = results([BASELINE, *(methods or HEADLINE), ORACLE], BOOKS, seeds)
    tables = {kind: against_baseline(part) for kind, part in by_kind(cases).items()}
    publish("headline", pd.concat(tables, names=["Policies", "Method"]))
    gains = cases.auc.sub(cases.auc[BASELINE], axis=0).drop(columns=BASELINE)
    table = gains.groupby("case", sort=False).mean().map("{:+.3f}".format)
    publish("headline-cases", table.rename(columns="`{}`".format).rename_axis("Policy"))


def ranking(methods: Sequence[str], seeds: Sequence[int] = SEEDS[:3]) -> None:
    cases, table = results([BASELINE, ORACLE, *(methods or every_method())], BOOKS, seeds), {}
    gains = cases.auc.sub(cases.auc[BASELINE], axis=0)
    for kind, part in by_kind(cases).items():
        by_seed = gains.loc[part.index].groupby("seed").mean()
        table[f"{kind}: gain"] = by_seed.apply(spread, form="+.3f")
        table[f"{kind}: level error"] = part.level.mean().map("{:.2f}".format)
    table["Worst gain"] = gains.groupby("case").mean().min().map("{:+.3f}".format)
    table["CPU s"] = cases.seconds.mean().map("{:.1f}".format)
    ranked = pd.DataFrame(table).loc[gains.mean().sort_values(ascending=False).index]
    publish("ranking", ranked.rename(index="`{}`".format).rename_axis("Method"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", help="MODEL or MODEL:INFERENCE; by default all")
    parser.add_argument("--seeds", type=int, nargs="+")
    parser.add_argument("--headline", action="store_true", help="a few methods, on five seeds")
    given = parser.parse_args()
    (headline if given.headline else ranking)(given.methods, *filter(None, [given.seeds]))


if __name__ == "__main__":
    main()
