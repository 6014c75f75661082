"""What each part of model=anchored adds, and how well it puts a range on the rejects.

python -m benchmarks.anchored [ablation] [ranges] [unseen] [bias] [speed]
"""

import sys
import time
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.masking import POLICIES, Trial, make_trial
from benchmarks.ranking import BASELINE, ORACLE, SEEDS, against_baseline, results
from benchmarks.replay import BOOKS, REPLAYED, RULES, book_trial, case_of
from benchmarks.tables import measure, publish, spread
from rejnet.data.applications import Portfolio
from rejnet.data.split import Split, stream
from rejnet.evaluation.level import level_ratio, like_rejects
from rejnet.evaluation.rejects import RejectOutcomes
from rejnet.metrics.scores import auc
from rejnet.models.anchored import Anchored
from rejnet.registry.configs import compose
from rejnet.tasks.loading import load_portfolio

SCORED_RANGE = "range with data.score"
ONE_LEAN = 0.5  # about the best for all books at once, on other seeds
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
    on_file = [replace(each, probit=1000 * each.probit) for each in fitted.selections]
    changes = {
        "The outcome model alone": {"leans": zero, "discounts": zero, "blend": unblended},
        "No lean": {"leans": zero},
        "One lean for books of every size": {"leans": ONE_LEAN * fitted.trusts},
        "Nothing taken to be off file": {"selections": on_file},
        "No blend": {"blend": unblended},
        "No discount": {"discounts": zero},
    }
    variants = {name: copy(model) for name in changes}
    for name, change in changes.items():
        variants[name].policies = replace(fitted, **change)
    trusting = model if fitted.trusts.min() == 1 else _fit(case, trust=1)
    return variants | {"Every policy trusted": trusting}


def _range(name: str, case: Trial, model: Anchored) -> dict[str, float]:
    rejected = case.test.rejected
    rate = RejectOutcomes(model, case.train).default_rate(case.test[rejected])
    truth = case.truth[rejected].mean()
    return {
        f"{name}/held": rate.low <= truth <= rate.high,
        f"{name}/high over low": rate.high / rate.low,
        f"{name}/error": abs(np.log(rate.value / truth)),
    }


def _measures(seed: int, book: str) -> dict[str, float]:
    scored = book_trial(book, seed)
    case = scored.without_old_score()
    model, test = _fit(case), case.test
    models = _variants(case, model) | {"anchored": model}
    row = _range("range", case, model)
    if not np.isnan(scored.test.old_score).all():
        models["with data.score"] = _fit(scored)
        row |= _range(SCORED_RANGE, scored, models["with data.score"])
    risks = {"accepts only": case.scores("xgb")}
    risks |= {name: each.predict(test) for name, each in models.items()}
    alike = like_rejects(case.train, test, seed)
    for name, risk in risks.items():
        ratio = level_ratio(risk[alike], case.truth[alike], test.weight[alike])
        row |= {f"{name}/auc": auc(risk, case.truth), f"{name}/level": abs(np.log(ratio))}
        row[f"{name}/bias"] = np.log(ratio)
    return row


def _figure(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table.filter(regex=f"/{name}$").rename(columns=lambda key: key.partition("/")[0])


def _results() -> pd.DataFrame:
    rows = measure("anchored_level", {"seed": SEEDS, "book": BOOKS}, _measures)
    return rows.assign(case=rows.book.map(case_of)).drop(columns="book")


def ablation() -> None:
    cases = _results().groupby(["seed", "case"], sort=False).mean()
    real, changes = cases.index.isin(REPLAYED, level="case"), {}
    for kind, part in {"Real": cases[real], "Simulated": cases[~real]}.items():
        for name, title, digits in [("auc", "AUC", 4), ("level", "level error", 3)]:
            by_seed = _figure(part.groupby("seed").mean(), name)
            change = by_seed.sub(by_seed.anchored, axis=0).filter(regex="^[A-Z]")
            changes[f"{kind}: {title}"] = change.apply(spread, form=f"+.{digits}f")
    publish("anchored-ablation", pd.DataFrame(changes).rename_axis("Change"))

    shown = {"accepts only": "Accepts only", "anchored": "`anchored`"}
    shown["with data.score"] = "`anchored` with `data.score`"
    signed = _figure(cases, "bias")[list(shown)].rename(columns=shown).groupby("case", sort=False)
    table = signed.agg(lambda values: spread(values, "+.2f") if values.notna().all() else "–")
    publish("anchored-level", table.rename_axis("Policy"))


def ranges() -> None:
    """Does the range for the rejects' default rate hold the truth?"""

    def with_trial_loans(seed: int, book: str) -> dict[str, float]:
        case = book_trial(book, seed, "policy.exploration=0.05").without_old_score()
        return _range("range", case, _fit(case))

    trials = _results()
    real = trials.case.isin(REPLAYED)
    lent = measure("anchored_trials", {"seed": SEEDS, "book": BOOKS}, with_trial_loans)
    parts = {
        "Real": (trials[real], "range"),
        "Real, with `data.score`": (trials[real & ~trials.case.isin(RULES)], SCORED_RANGE),
        "Simulated": (trials[~real], "range"),
        "Both, with trial loans for 5% of rejects": (lent, "range"),
    }
    table = {
        name: {
            "Trials": len(rows),
            "The range holds the true rate": f"{rows[f'{key}/held'].mean():.0%}",
            "High end over low end": rows[f"{key}/high over low"].mean(),
            "Error of the estimate, in log terms": rows[f"{key}/error"].mean(),
        }
        for name, (rows, key) in parts.items()
    }
    publish("rejects-range", pd.DataFrame(table).T.rename_axis("Policies"), 2)


def unseen() -> None:
    """Two small data sets that had no part in choosing the method's constants."""
    books = [f"{policy}: {data}" for data in ("german", "small_loans") for policy in POLICIES]
    cases = results([BASELINE, "lr", "anchored", "anchored_net", "rmtnet", ORACLE], books)
    publish("anchored-unseen", against_baseline(cases).rename_axis("Method"))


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
    parts = {part.__name__: part for part in (ablation, ranges, unseen, bias, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
