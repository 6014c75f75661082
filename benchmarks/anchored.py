"""What each part of model=anchored adds.

python -m benchmarks.anchored [ablation] [unseen] [bias] [speed]
"""

import sys
import time
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.masking import POLICIES, Trial, make_trial
from benchmarks.tables import interval, measure, publish, spread
from benchmarks.trials import REAL, across_lenders, figure, figures, lender_trial
from rejnet.anchoring import current_prior
from rejnet.anchoring.prior import SLOPE
from rejnet.data.applications import Portfolio
from rejnet.data.split import Split, stream
from rejnet.evaluation.level import level_ratio, like_rejects
from rejnet.models.anchored import Anchored
from rejnet.registry.configs import compose
from rejnet.tasks.loading import load_portfolio

SCORED, SEEDS = "with data.score", range(10, 15)
GROUPS = {  # data, column, the value held against an applicant, whether the column is a feature
    "Taiwan, women": ("taiwan", "SEX", 2, False),
    "Taiwan, single": ("taiwan", "MARRIAGE", 2, False),
    "Home Credit, women": ("home_credit", "CODE_GENDER", "F", False),
    "Taiwan, women, sex is a feature": ("taiwan", "SEX", 2, True),
}


def _fit(case: Trial, **options: float) -> Anchored:
    model = Anchored(**options)
    model.learn(case.train, case.seed)
    return model


def _variants(case: Trial, model: Anchored) -> dict[str, Anchored]:
    """The fitted model with one part taken out at a time."""
    fitted, zero = model.policies, np.zeros_like(model.policies.leans)
    unblended = np.r_[1, zero, 0]
    observed = [replace(each, probit=1000 * each.probit) for each in fitted.selections]
    changes = {
        "The outcome model alone": {"leans": zero, "discounts": zero, "blend": unblended},
        "No offset: κ = 0": {"leans": zero},
        "One selection slope for every lender": {
            "leans": SLOPE * current_prior().lean * fitted.trusts
        },
        "No unobservables: σ = 0": {"selections": observed},
        "No blend": {"blend": unblended},
        "No discount": {"discounts": zero},
    }
    variants = {name: copy(model) for name in changes}
    for name, change in changes.items():
        variants[name].policies = replace(fitted, **change)
    trusting = model if fitted.trusts.min() == 1 else _fit(case, trust=1)
    return variants | {"Every policy trusted": trusting}


def _measures(lender: str, policy: str, seed: int) -> dict[str, float]:
    scored = lender_trial(lender, policy, seed, scored=policy in REAL)
    case = scored.without_old_score()
    model, test = _fit(case), case.test
    models = _variants(case, model) | {"anchored": model}
    row = {}
    if policy in REAL:
        models[SCORED] = _fit(scored)
    risks = {"xgb": case.scores("xgb")} | {k: each.predict(test) for k, each in models.items()}
    alike = like_rejects(case.train, test, seed)
    for name, risk in risks.items():
        row[f"bias/{name}"] = np.log(
            level_ratio(risk[alike], case.truth[alike], test.weight[alike])
        )
    return row | figures(case, risks)


def ablation() -> None:
    trials, changes = across_lenders("anchored", _measures), {}
    for kind, part in trials.groupby("kind"):
        for name, title, digits in [("auc", "AUC", 4), ("level", "level error", 3)]:
            lenders = figure(part, name).groupby(part.lender).mean()
            change = lenders.sub(lenders.anchored, axis=0).filter(regex="^[A-Z]")
            changes[f"{kind}: {title}"] = change.apply(spread, form=f"+.{digits}f")
    publish("anchored-ablation", pd.DataFrame(changes).rename_axis("Change"))

    shown = {"xgb": "`xgb`", "anchored": "`anchored`", SCORED: "`anchored` with `data.score`"}
    case = trials.lender.where(trials.kind == "Real", "`" + trials.policy + "`")
    signed = figure(trials, "bias")[list(shown)].rename(columns=shown)
    table = signed.groupby([trials.kind, case]).agg(
        lambda values: spread(values, "+.2f") if values.notna().all() else "–"
    )
    publish("anchored-level", table.rename_axis(["Policies", "Lender or policy"]))


def unseen() -> None:
    """Two small data sets that had no part in choosing the method's constants."""

    def run(seed: int, data: str, policy: str) -> dict[str, float]:
        case = make_trial([f"data={data}", *POLICIES[policy]], seed)
        gated = "rmtnet model.gate=evidence model.smoothing=0.75"
        methods = map(str.split, ["xgb", "lr", "anchored", "anchored_net", gated, "xgb:oracle"])
        return figures(case, {f"`{' '.join(m)}`": case.scores(m[0], m[1:]) for m in methods})

    grid = {"seed": SEEDS, "data": ["german", "small_loans"], "policy": POLICIES}
    seeds = measure("anchored_unseen", grid, run).groupby("seed").mean(numeric_only=True)
    auc = figure(seeds, "auc")
    gains = auc.sub(auc["`xgb`"], axis=0)
    table = {
        "AUC": auc.mean(),
        "Gain over `xgb`": gains.apply(interval).where(gains.any(), "–"),
        "Gap recovered": (gains.mean() / gains["`xgb:oracle`"].mean()).map("{:.0%}".format),
        "Level error": figure(seeds, "level").apply(interval, form=".2f"),
    }
    publish("anchored-unseen", pd.DataFrame(table).rename_axis("Method"))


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
        "XGBoost, accepts only": shift("xgb"),
        "`anchored`, `model.fair=false`": shift("anchored", "model.fair=false"),
        "`anchored`": shift("anchored"),
    }


def bias() -> None:
    shifts = measure("anchored_bias", {"group": GROUPS, "seed": SEEDS}, _bias_learned)
    table = shifts.drop(columns="seed").groupby("group", sort=False).agg(spread, "+.3f")
    publish("anchored-bias", table.rename_axis("Group"))


def speed() -> None:
    for options in (
        ["data.rows=28572"],
        ["data=taiwan", "policy=scorecard", "policy.history=0.048"],
    ):
        case = make_trial(options, 0)
        case.scores("xgb")  # pays for the imports
        start = time.process_time()
        case.scores("anchored")
        print(f"{options[0]}: {len(case.train):,} rows in {time.process_time() - start:.1f} CPU s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ablation, unseen, bias, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
