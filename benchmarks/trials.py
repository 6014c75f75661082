"""The trials of `task=benchmark`, for figures that it does not give."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.masking import POLICIES, Trial
from benchmarks.tables import measure
from rejnet.benchmark import Benchmark, trials
from rejnet.benchmark.priors import left_out
from rejnet.benchmark.trials import LENDERS, load_lender, sample
from rejnet.data.policies import Policy
from rejnet.evaluation.evaluator import Evaluator
from rejnet.evaluation.level import level_error, like_rejects
from rejnet.metrics.scores import auc
from rejnet.options import build
from rejnet.registry.configs import compose

SEEDS = Benchmark.seeds  # constants are chosen on seeds from 100
REAL = {name: each[0] for name, each in trials.POLICIES["real"].items() if len(each) == 1}
EVERY = REAL | POLICIES
load = lru_cache(2)(load_lender)


@lru_cache(2)
def lender_trial(lender: str, policy: str, seed: int, *more: str, scored: bool = False) -> Trial:
    """`more` are options of the policy. With `scored`, the rows carry the lender's own view."""
    options = compose([*EVERY[policy], *more])["policy"]
    book = sample(load(lender, scored=scored), seed)
    return Trial.of(Evaluator(build(options, Policy, "policy").apply(book, seed), seed=seed))


def across_lenders(
    name: str,
    run: Callable[..., Mapping[str, float]],
    policies: Iterable[str] = EVERY,
    seeds: Sequence[int] = SEEDS,
    lenders: Sequence[str] = tuple(LENDERS),
    **more: Iterable[Any],
) -> pd.DataFrame:
    """As `measure`, under the prior that each lender had no part in. `kind` is Real or Simulated.

    A real policy is run on every seed. The simulated ones are more, and take the seeds in turn.
    """
    logging.getLogger("rejnet.inference").setLevel(logging.ERROR)  # overlap is poor by design

    def away_from_home(lender: str, **case: Any) -> Mapping[str, float]:
        with left_out(lender).in_use():
            return run(lender, **case)

    def drawn(case: dict[str, Any]) -> bool:
        turn = lenders.index(case["lender"]) + [*EVERY].index(case["policy"])
        return case["policy"] in REAL or case["seed"] == seeds[turn % len(seeds)]

    grid = {"lender": lenders, "policy": policies, "seed": seeds, **more}
    rows = measure(name, grid, away_from_home, drawn)
    return rows.assign(kind=np.where(rows.policy.isin(REAL), "Real", "Simulated"))


def figures(case: Trial, methods: Mapping[str, np.ndarray]) -> dict[str, float]:
    """The AUC and the level error of each one's PDs, as FIGURE/NAME."""
    alike, row = like_rejects(case.train, case.test, case.seed), {}
    for name, risk in methods.items():
        row[f"auc/{name}"] = auc(risk, case.truth, case.test.weight)
        row[f"level/{name}"] = level_error(risk[alike], case.truth[alike], case.test.weight[alike])
    return row


def figure(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    return rows.filter(regex=f"^{name}/").rename(columns=lambda key: key.partition("/")[2])


def compare(name: str, methods: Iterable[str], policies: Iterable[str] = EVERY) -> pd.DataFrame:
    """`figures` by kind, lender and policy. A method is MODEL[:INFERENCE], and then any options."""

    def run(lender: str, policy: str, seed: int) -> dict[str, float]:
        case = lender_trial(lender, policy, seed)
        return figures(case, {each: case.scores(*_split(each)) for each in methods})

    return across_lenders(name, run, policies).groupby(["kind", "lender", "policy"]).mean()


def _split(method: str) -> tuple[str, list[str]]:
    name, *options = method.split()
    return name, options
