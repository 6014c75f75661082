"""Suliga's seven strategies on german and small_loans, and on their Monte Carlo sets.

python -m benchmarks.suliga [SEEDS]
"""

import sys
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.cycles import simulate
from benchmarks.tables import interval, measure, publish

CONFORMAL = {
    "ICP Prob": "icp_prob",
    "ICP Prob Cost": "icp_prob_cost",
    "ICP NN Margin": "icp_nn_margin",
    "ICP NN Margin Cost": "icp_nn_margin_cost",
}
SEVEN = {"No AL": [], "Benchmark RI": ["inference=random_bad"], "Random AL": ["explore=random"]}
SEVEN |= {name: [f"explore={choice}"] for name, choice in CONFORMAL.items()}
STRATEGIES = SEVEN | {
    f"{name}, own PD": [*SEVEN[name], "explore.pd=model"] for name in CONFORMAL if "Prob" in name
}
FIGURES = {"auc": "AUC", "pauc": "PAUC", "brier": "Brier", "cost": "Cost"}
ROUNDS = range(1, 10)
# One split each, in the order of SEVEN and FIGURES, from Results_Appendix.ipynb at
# https://github.com/MaximilianSuliga/Conformal-Active-Learning-for-Reject-Inference
AUTHOR = {
    "german": [
        (0.734, 0.599, 0.246, 0.0),
        (0.752, 0.660, 0.249, -0.050),
        (0.736, 0.594, 0.240, 0.036),
        (0.758, 0.640, 0.232, 0.020),
        (0.754, 0.753, 0.180, 0.293),
        (0.332, 0.408, 0.348, 0.260),
        (0.663, 0.624, 0.199, 0.039),
    ],
    "small_loans": [
        (0.745, 0.551, 0.233, 0.0),
        (0.721, 0.615, 0.256, -0.019),
        (0.731, 0.512, 0.211, -0.049),
        (0.734, 0.540, 0.239, -0.202),
        (0.740, 0.545, 0.184, -0.216),
        (0.309, 0.468, 0.349, 0.452),
        (0.728, 0.483, 0.200, 0.059),
    ],
}
# The thesis's Table 4.4, a mean over four Monte Carlo sets.
TABLE_4_4 = [
    (0.643, 0.596, 0.237, 0.0),
    (0.647, 0.599, 0.243, -0.029),
    (0.657, 0.596, 0.233, 0.020),
    (0.700, 0.564, 0.271, -0.049),
    (0.726, 0.661, 0.214, 0.233),
    (0.373, 0.477, 0.326, 0.184),
    (0.586, 0.528, 0.240, 0.063),
]
INVENTED = "cycle.simulated_rejects=0.2"  # as in Table 3.1


def run(seed: int, data: str, strategy: str, more: Sequence[str] = ()) -> dict[str, float]:
    overrides = ["model=woe", f"data={data}", "cycle=conformal", "cycle.reference=false"]
    overrides += ["cycle.order=random", *STRATEGIES[strategy], *more]
    rounds = simulate(overrides, seed)[1].table[1:]
    found = {name: rounds[f"arrivals/{name}"].mean() for name in ("auc", "pauc", "brier")}
    found |= {f"cost {index}": rounds.cost[index] for index in ROUNDS}
    found["approved"] = rounds.approval_rate.mean()
    coverage = rounds.get("arrivals/coverage", pd.Series(np.nan, rounds.index))
    return found | {"coverage": coverage.iloc[-1]}


def summary(rows: pd.DataFrame, author: Sequence[Sequence[float]]) -> pd.DataFrame:
    """As the author does, cost is the mean over the rounds of its ratio to No AL, less one."""
    rows = rows.set_index(["strategy", "data", "seed"])
    costs, plain = rows.filter(like="cost "), rows.loc["No AL"].reindex(rows.index.droplevel(0))
    relative = costs / plain.filter(like="cost ").replace(0, np.nan).to_numpy() - 1
    rows = rows.assign(cost=relative.mean(axis=1), gain=rows.auc - plain.auc.to_numpy())
    seeds = rows.groupby(["strategy", "seed"], sort=False).mean(numeric_only=True)
    groups = seeds.groupby("strategy", sort=False)
    means = groups.mean()
    table = means[list(FIGURES)].map("{:.3f}".format)
    for name, printed in zip(SEVEN, author, strict=True):
        table.loc[name] += [f" ({value:.3f})" for value in printed]
    table["AUC over No AL"] = groups.gain.agg(interval).str.replace(
        r" \((.*)\)", r"; \1", regex=True
    )  # brackets are the author's
    table["Approved"] = means.approved.map("{:.0%}".format)
    table["Coverage in round 9"] = means.coverage
    return table.rename(columns=FIGURES).rename_axis("Strategy")


def main(seeds: str = "10") -> None:
    grid = {"data": AUTHOR, "seed": range(int(seeds)), "strategy": STRATEGIES}
    rows = measure("suliga", grid, run)
    for data, author in AUTHOR.items():
        publish(f"suliga-{data}", summary(rows[rows.data == data], author))
    rows = measure("suliga_monte_carlo", grid, partial(run, more=[INVENTED]))
    publish("suliga-monte-carlo", summary(rows, TABLE_4_4))


if __name__ == "__main__":
    main(*sys.argv[1:])
