"""From each paper's printed net to the anchored one, a change at a time: docs/results/nets.md.

python -m benchmarks.ladders rmtnet m2 policies

Each of the ten lenders has three trials, with a seed each.
"""

import argparse
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import pandas as pd

from benchmarks.tables import interval, measure, publish
from benchmarks.trials import SEEDS, load
from rejnet.benchmark import Method
from rejnet.benchmark.priors import left_out
from rejnet.benchmark.trials import LENDERS, POLICIES, Trial, sample
from rejnet.data.split import stream
from rejnet.logs import without_warnings
from rejnet.registry.configs import compose
from rejnet.tasks import threads

RESEEDED, SHUFFLED = "another seed", "policy labels shuffled"
REAL = [("real", policy) for policy in POLICIES["real"]]
SEVERAL = [("real", "30% and 60%"), ("simulated", "multi"), ("simulated", "mixed")]


@dataclass(frozen=True)
class Row:
    title: str
    method: str  # as for `Method.of`, and then perhaps a comma and RESEEDED or SHUFFLED
    against: str | None = None  # the method of an earlier row, from which it differs in one thing


def repairs(model: str, experiment: str, order: list[str]) -> Iterator[Row]:
    """From the experiment's model to the defaults, which `order` gives back one by one."""
    printed = compose([f"experiment={experiment}", f"model={model}"])["model"]
    ours = compose([f"model={model}"])["model"]
    assert set(order) == {name for name in ours if ours[name] != printed[name]}
    methods = [
        " ".join([model, *(f"model.{name}={str(printed[name]).lower()}" for name in order[place:])])
        for place in range(len(order) + 1)
    ]
    yield Row(f"As printed: `experiment={experiment}`", methods[0])
    for name, (before, after) in zip(order, itertools.pairwise(methods), strict=True):
        change = f"`{name}={str(ours[name]).lower()}`"
        yield Row(
            f"{change}, which gives **`{model}`**" if after == model else change, after, before
        )


def rmtnet() -> list[Row]:
    order = ["base_rate_start", "tied_signs", "ordered_bins", "mean_over_accepts", "eta"]
    order += ["warmup_steps", "learning_rate", "weight_decay", "members"]
    gate = "rmtnet model.gate=evidence"
    bare = f"{gate} model.pseudo_labels=false"
    return [
        *repairs("rmtnet", "rmtnet_literal", order),
        Row("Only another seed", f"rmtnet, {RESEEDED}", "rmtnet"),
        Row("A constant gate: `gate=0.5`", "rmtnet model.gate=0.5", "rmtnet"),
        Row("`gate=evidence`, without pseudo-labels", bare, "rmtnet"),
        Row("The same with pseudo-labels", gate, bare),
        Row("The same with `smoothing=0.75`", f"{gate} model.smoothing=0.75", gate),
        Row(
            "`pseudo_labels=true`, with the learned gate",
            "rmtnet model.pseudo_labels=true",
            "rmtnet",
        ),
        Row("**`rmtnet:anchored`**", "rmtnet:anchored", "rmtnet"),
    ]


def m2() -> list[Row]:
    return [
        *repairs("m2", "mancisidor_literal", ["beta", "equal_sides", "l2", "likelihood"]),
        Row("Only another seed", f"m2, {RESEEDED}", "m2"),
        Row("`reject_odds=auto`", "m2 model.reject_odds=auto", "m2"),
        Row("**`m2:anchored`**", "m2:anchored", "m2"),
    ]


def policies() -> list[Row]:
    return [
        Row("**`rmtnet`**", "rmtnet"),
        Row("Only another seed", f"rmtnet, {RESEEDED}", "rmtnet"),
        Row("A tower and a gate for each policy: **`rmtnet++`**", "rmtnet++", "rmtnet"),
        Row("The same, with the policy labels shuffled", f"rmtnet++, {SHUFFLED}", "rmtnet++"),
        Row("**`rmtnet++:anchored`**", "rmtnet++:anchored", "rmtnet++"),
    ]


LADDERS = {"rmtnet": (rmtnet, REAL), "m2": (m2, REAL), "policies": (policies, SEVERAL)}


@lru_cache(1)
def trial_of(lender: str, suite: str, policy: str, seed: int) -> Trial:
    return Trial(suite, lender, policy, seed, sample(load(lender), seed))


def fit(trial: Trial, method: str) -> Mapping[str, float]:
    method, _, twist = method.partition(", ")
    recipe = replace(Method.of(method).recipe, seed=trial.seed + len(SEEDS) * (twist == RESEEDED))
    train = trial.train
    if twist == SHUFFLED:
        train = replace(train, policy=stream(trial.seed, SHUFFLED).permutation(train.policy))
    with left_out(trial.lender).in_use(), without_warnings():
        return trial.measure(recipe.fit(train).predict(trial.test))


def ladder(name: str) -> pd.DataFrame:
    make, cases = LADDERS[name]
    rows = make()

    def run(lender: str, case: int, method: str) -> Mapping[str, float]:
        seed = SEEDS[(case + [*LENDERS].index(lender)) % len(SEEDS)]
        return fit(trial_of(lender, *cases[case], seed), method)

    grid = {"lender": LENDERS, "case": range(len(cases)), "method": [row.method for row in rows]}
    found = measure(f"ladder_{name}", grid, run)
    auc, level = (found.pivot_table(figure, "lender", "method") for figure in ("auc", "level"))

    def change(values: pd.DataFrame, row: Row, form: str) -> str:
        return interval(values[row.method] - values[row.against], form) if row.against else "–"

    table = {
        row.title: {
            "AUC": auc[row.method].mean(),
            "Its change": change(auc, row, "+.3f"),
            "Level error": f"{level[row.method].mean():.2f}",
            "Its change ": change(level, row, "+.2f"),
        }
        for row in rows
    }
    return pd.DataFrame(table).T.rename_axis("Change")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ladders", nargs="+", choices=LADDERS)
    with threads.limited(1):
        for name in parser.parse_args().ladders:
            publish(f"ladder-{name}", ladder(name))
