"""What each part of model=anchored adds, what it makes of planted bias, and what a fit costs.

python -m benchmarks.anchored [ablation] [unseen] [bias] [speed]
"""

import sys
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.masking import DATA, POLICIES, Trial, make_trial, markdown, measure, trial
from rejnet.data.applications import Portfolio
from rejnet.data.encoder import Encoder
from rejnet.data.policies import Policy
from rejnet.data.split import Split, stream
from rejnet.metrics.scores import auc, brier
from rejnet.options import build
from rejnet.registry.configs import compose
from rejnet.tasks.loading import load_portfolio

SEEDS = range(3)
VARIANTS = {
    "accepts only": ("xgb", []),
    "trust=0": ("anchored", ["model.trust=0"]),
    "trust=1": ("anchored", ["model.trust=1"]),
    "refit=false": ("anchored", ["model.refit=false"]),
    "anchored": ("anchored", []),
    "oracle": ("xgb:oracle", []),
}
GROUPS = {  # data, column, the value held against an applicant, whether the column is a feature
    "Taiwan, women": ("taiwan", "SEX", 2, False),
    "Taiwan, single": ("taiwan", "MARRIAGE", 2, False),
    "Home Credit, women": ("home_credit", "CODE_GENDER", "F", False),
    "Taiwan, women, sex is a feature": ("taiwan", "SEX", 2, True),
}


def measures(case: Trial, variant: str) -> dict[str, float]:
    risk = case.scores(*VARIANTS[variant])
    return {"auc": auc(risk, case.truth), "brier": brier(risk, case.truth)}


def summary(found: pd.DataFrame) -> pd.DataFrame:
    table = found.groupby("variant", sort=False)[["auc", "brier"]].mean()
    gain = table.auc - table.auc["accepts only"]
    table["gap recovered"] = gain / gain["oracle"]
    by_policy = found.pivot_table("auc", "variant", "policy", sort=False)
    return table.join(by_policy - by_policy.loc["accepts only"])


def ablation() -> None:
    def run(data: str, policy: str, seed: int, variant: str) -> dict[str, float]:
        return measures(trial(data, policy, seed), variant)

    grid = {"seed": SEEDS, "data": DATA, "policy": POLICIES, "variant": VARIANTS}
    found = measure("anchored", grid, run)
    print(markdown(summary(found)))
    for figure in ("auc", "brier"):
        print(f"{figure}\n{markdown(found.pivot_table(figure, 'variant', 'data', sort=False))}")


@cache
def _lending_club() -> Portfolio:
    everyone = load_portfolio(compose(["data=lending_club_2012"]))
    return everyone[everyone.applications.outcome >= 0]


@cache
def _unseen_trial(policy: str, seed: int) -> Trial:
    loans = _lending_club()
    loans = loans[stream(seed, "unseen").permutation(len(loans))[:30_000]]
    judged = build(compose(POLICIES[policy])["policy"], Policy, "policy").apply(loans, seed)
    train, test = Split().apply(judged, seed)
    encoder = Encoder.fit(train.applications)
    rows = encoder.encode(train.applications)
    revealed = replace(rows, outcome=train.truth)
    return Trial(seed, rows, revealed, encoder.encode(test.applications), test.truth)


def unseen() -> None:
    """Lending Club's loans, which had no part in choosing the method's constants."""

    def run(policy: str, seed: int, variant: str) -> dict[str, float]:
        return measures(_unseen_trial(policy, seed), variant)

    variants = ["accepts only", "trust=0", "anchored", "oracle"]
    grid = {"policy": POLICIES, "seed": SEEDS, "variant": variants}
    print(markdown(summary(measure("anchored_unseen", grid, run))))


def _bias_learned(group: str, seed: int) -> dict[str, float]:
    """How much the planted bias raises the group's mean PD against everyone else's."""
    data, column, value, is_feature = GROUPS[group]
    options = [f"data={data}", f"data.protected=[{column}]", f"data.use_protected={is_feature}"]
    options += ["policy=scorecard", "policy.rejection_rate=0.4"]
    fair = make_trial(options, seed)
    applicants = load_portfolio(compose([*options, f"seed={seed}"])).applications
    test = Split().apply(Portfolio(applicants, np.full(len(applicants), np.nan)), seed)[1]
    member = test.applications.column(column, "group").isin([value, str(value)]).to_numpy()
    # The same applicants as in the fair trial, and half of the group's accepts refused.
    code = fair.test.protected[member][0, 0]
    unlucky = stream(seed, "bias").random(len(fair.train)) < 0.5
    unlucky &= fair.train.protected[:, 0] == code
    outcome = np.where(unlucky, np.nan, fair.train.outcome)
    train = replace(fair.train, outcome=outcome, rejected=fair.train.rejected | unlucky)
    biased = replace(fair, train=train)

    def shift(method: str, *overrides: str) -> float:
        change = biased.scores(method, overrides) - fair.scores(method, overrides)
        return float(change[member].mean() - change[~member].mean())

    return {
        "accepts only": shift("xgb"),
        "fair=false": shift("anchored", "model.fair=false"),
        "anchored": shift("anchored"),
    }


def bias() -> None:
    found = measure("anchored_bias", {"group": GROUPS, "seed": SEEDS}, _bias_learned)
    print(markdown(found.drop(columns="seed").groupby("group", sort=False).mean()))


def speed() -> None:
    for options in (
        ["data.rows=28572"],
        ["data=taiwan", "policy=scorecard", "policy.history=0.048"],
    ):
        case = make_trial(options, 0)
        case.scores("xgb")  # pays for the imports
        wall, processor = time.perf_counter(), time.process_time()
        case.scores("anchored")
        print(
            f"{' '.join(options)}: {len(case.train):,} rows in {time.perf_counter() - wall:.1f} s "
            f"({time.process_time() - processor:.1f} s of CPU)"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ablation, unseen, bias, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
