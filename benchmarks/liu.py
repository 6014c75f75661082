"""Tables 4 to 6 of Liu et al. (2022): `python -m benchmarks.liu 4 5 6`.

The paper's Lending sets need Lending Club's full files (`--raw-lending`). Without them, three
earlier years of lending_club_2012 stand in, on the same four features.
"""

import argparse
import time
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.masking import Trial, make_trial
from benchmarks.tables import markdown, measure, publish, spread
from rejnet.data.applications import Portfolio
from rejnet.data.split import Split
from rejnet.evaluation.evaluator import Evaluator
from rejnet.metrics.scores import auc, ks
from rejnet.registry.configs import compose
from rejnet.tasks.loading import load_portfolio

PAPER = pd.read_csv(Path(__file__).with_name("liu_paper.csv"), comment="#", index_col="method")
TABLES = {
    4: ["Lending1", "Lending2", "Lending3"],
    5: ["Home1", "Home2"],
    6: ["Lending-M", "Home-M"],
}
PROTOCOL = ["split.test=0.2", "validation=0.25", "split.rejects=both"]
POLICIES = {
    "Home1": ["policy=scorecard"],
    "Home2": ["policy=scorecard", "policy.epsilon=0.5"],
    "Home-M": ["policy=multi"],
}
YEARS = {
    "Lending1": [2010],
    "Lending2": [2011],
    "Lending3": [2012],
    "Lending-M": [2010, 2011, 2012],
}
FEATURES = ["fico", "dti", "loan_amnt", "emp_length"]
RUNGS = {" experiment=rmtnet_literal": ", as printed", ":anchored": ", anchored"}
SAMPLE = ["sample.accepts=3000", "sample.rejects=15000"]


@cache
def earlier_lending() -> Portfolio:
    return load_portfolio(compose(["data=lending_club_2012"]))


@lru_cache(maxsize=1)
def prepare(data: str, seed: int, raw_lending: bool) -> Trial:
    if data in POLICIES:
        return make_trial(["data=home_credit", *POLICIES[data], *PROTOCOL], seed)
    if raw_lending:
        return make_trial([f"data={data.lower().replace('-', '_')}", *PROTOCOL], seed)
    portfolio = earlier_lending()
    portfolio = portfolio[portfolio.applications.details["date"].dt.year.isin(YEARS[data]).values]
    rows = portfolio.applications
    policy = np.unique(rows.details["date"].dt.year, return_inverse=True)[1]
    rows = replace(rows, features=rows.features[FEATURES], policy=policy)
    split = Split(**compose(PROTOCOL)["split"])
    return Trial.of(Evaluator(replace(portfolio, applications=rows), split, seed))


def run(seed: int, data: str, method: str, raw_lending: bool) -> dict[str, float]:
    trial = prepare(data, seed, raw_lending)
    known = ~np.isnan(trial.truth)
    trial = replace(trial, test=trial.test[known], truth=trial.truth[known])
    method, *options = method.split()
    options += PROTOCOL + (SAMPLE if data in YEARS and not raw_lending else [])
    if "members" in compose([f"model={method.partition(':')[0]}"])["model"]:
        options.append("model.members=1")  # a run in the paper is one net
    start = time.process_time()
    found = trial.scores(method, options), trial.truth, trial.test.weight
    return {"AUC": 100 * auc(*found), "KS": 100 * ks(*found), "cpu": time.process_time() - start}


def beside_the_paper(results: pd.DataFrame, metric: str) -> pd.DataFrame:
    """A row for each approach: our mean and standard deviation, and the paper's figure."""
    table: dict[str, dict[str, str]] = {}
    for (method, data), rows in results.groupby(["method", "data"], sort=False):
        rung = next((each for each in RUNGS if method.endswith(each)), "")
        paper, kind = PAPER.loc[method.removesuffix(rung)], RUNGS.get(rung, "")
        cell = f"{spread(rows[metric], '.1f')} ({paper[f'{data} {metric}']:.1f})"
        table.setdefault(paper["approach"] + kind, {})[f"{data}, {metric}"] = cell
    return pd.DataFrame(table).T.rename_axis("Approach")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=int, nargs="+", choices=TABLES)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--raw-lending", action="store_true", help="use data=lending1 and so on")
    given = parser.parse_args()
    for table in given.tables:
        methods = [*PAPER[f"{TABLES[table][0]} AUC"].dropna().index]
        nets = [each for each in methods if each.startswith("rmtnet")]
        methods += [each + rung for rung in RUNGS for each in nets]
        name = f"liu_{table}" + "_raw" * given.raw_lending
        results = measure(
            name,
            {"seed": range(given.seeds), "data": TABLES[table], "method": methods},
            partial(run, raw_lending=given.raw_lending),
        )
        publish(name, beside_the_paper(results, "AUC"))
        print(f"\n{markdown(beside_the_paper(results, 'KS'))}")


if __name__ == "__main__":
    main()
