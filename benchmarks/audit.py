"""The figures of docs/results/audit.md: `python -m benchmarks.audit [PART ...]`."""

import sys
import tempfile
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from benchmarks.tables import measure, publish
from rejnet.audit import alarm
from rejnet.audit.fairness import Fairness
from rejnet.audit.review import Auditor
from rejnet.audit.screening import screen
from rejnet.data.applications import Applications, Roles
from rejnet.data.encoder import Encoder
from rejnet.inference.correction.loop import Corrector
from rejnet.inference.matching.nearest import match
from rejnet.registry.configs import compose
from rejnet.stats.approval import ApprovalModel
from rejnet.tasks import audit
from rejnet.tasks.loading import load_portfolio

# The protected column, and the group against which rejections are planted.
GROUPS = {"taiwan": ("SEX", 2), "home_credit": ("CODE_GENDER", "F"), "hmeq": ("REASON", "HomeImp")}
CASES = [f"taiwan {policy}" for policy in ("scorecard", "trees", "rules", "hidden")]
CASES += ["home_credit scorecard", "hmeq trees"]


def options(case: str, *, biased: bool) -> list[str]:
    data, policy = case.split()
    column, value = GROUPS[data]
    bias = [f"policy.bias={{column: {column}, value: {value}, share: 0.25}}"] * biased
    return [f"data={data}", f"policy={policy}", f"data.protected=[{column}]", *bias]


def load(overrides: list[str], seed: int) -> Applications:
    return load_portfolio(compose(overrides) | {"seed": seed, "sweep": "audit"}).applications


def planted(case: str, seed: int) -> dict[str, float]:
    rows = load(options(case, biased=True), seed)
    wronged = ~load(options(case, biased=False), seed).rejected[rows.rejected]
    review = Auditor(max_explained=0, seed=seed).run(rows)
    flags = {"Matching": review.rejects["matching_verdict"] == "creditworthy"}
    flags["NDCC"] = review.rejects["ndcc_flag"] == 1
    if case == CASES[0]:
        x, rng = review.encoder.encode(rows).dense, np.random.default_rng(seed)
        expected = review.screening.approval
        published = Corrector("mean").run(x, ~rows.rejected, rows.weight, rng, None, expected)
        flags["NDCC as printed"] = published.approved[rows.rejected]
    figures = {
        "AUC": roc_auc_score(wronged, review.rejects["review_score"]),
        "Bias found": review.screening.treatments[0].verdict == alarm.BIAS,
    }
    for name, flag in flags.items():
        hits = (flag & wronged).sum()
        figures[f"{name}: precision"] = hits / flag.sum() if flag.any() else np.nan
        figures[f"{name}: recall"] = hits / wronged.sum()
    return figures


def verdict(rows: Applications, seed: int) -> dict[str, float]:
    given = screen(rows, rows.features, Fairness(), seed).treatments[0].verdict
    names = {"alarms": alarm.BIAS, "may be risk": alarm.RISK, "cannot compare": alarm.UNKNOWN}
    return {name: given == each for name, each in names.items()}


@dataclass(frozen=True)
class Lender:
    """An invented lender whose women are riskier by `recorded` and `unrecorded` deviations."""

    recorded: float = 0.6
    unrecorded: float = 0.0
    interview: float = 0.0  # how much the policy sees of the unrecorded risk
    noise: float = 0.0
    rules: bool = False
    rejection_rate: float = 0.5
    turned_away: float = 0.0  # share of the women, whatever their merit
    stricter: float = 0.0  # their cut-off, in log-odds of default
    rows: int = 5_000

    def applications(self, seed: int) -> Applications:
        rng = np.random.default_rng(seed)
        woman = rng.random(self.rows) < 0.4
        debt, income, history, unseen, age = rng.normal(size=(5, self.rows))
        debt, income = debt + self.recorded * woman, income - self.recorded * woman
        unseen += self.unrecorded * woman
        tenant = rng.random(self.rows) < 0.3 + 0.3 * self.recorded * woman
        thin = rng.random(self.rows) < 0.1
        points = 0.6 * debt - 0.4 * income + np.where(thin, 0.4, 0.5 * history) + 0.4 * tenant
        bad = rng.random(self.rows) < expit(points + 0.7 * unseen - 1.9)
        concern = np.max([debt, -income, history * ~thin], axis=0) if self.rules else points
        concern = concern + 0.7 * self.interview * unseen + self.noise * rng.normal(size=self.rows)
        rejected = concern + self.stricter * woman > np.quantile(concern, 1 - self.rejection_rate)
        rejected |= woman & (rng.random(self.rows) < self.turned_away)
        features = pd.DataFrame(
            {
                "debt_to_income": (0.25 * np.exp(0.4 * debt)).round(3),
                "income": (30_000 * np.exp(0.5 * income)).round(-2),
                "bureau_score": np.where(thin, np.nan, (680 - 50 * history).round()),
                "housing": np.where(tenant, "tenant", "owner"),
                "age": (42 + 8 * age).round(),
            }
        )
        return Applications.of(
            features,
            np.where(rejected, np.nan, bad),
            weight=rng.choice([1.0, 3.0], self.rows),
            details=pd.DataFrame({"sex": np.where(woman, "F", "M")}),
            roles=Roles(protected=("sex",)),
        )


POLICIES = {
    "scorecard": Lender(),
    "scorecard, 600 rows": Lender(rows=600),
    "scorecard, 90% rejected": Lender(rejection_rate=0.9),
    "rules, 20% rejected": Lender(rules=True, rejection_rate=0.2),
    "noisy": Lender(noise=0.6),
    "interview, 0.5 SD": Lender(unrecorded=0.5, interview=1.0),
    "interview, 1 SD": Lender(unrecorded=1.0, interview=1.0),
}
BIASES: dict[str, dict[str, Any]] = {
    "none": {},
    "a quarter turned away": {"turned_away": 0.25},
    "stricter cut-off": {"stricter": 0.5},
}


def invented(policy: str, bias: str, seed: int) -> dict[str, float]:
    return verdict(replace(POLICIES[policy], **BIASES[bias]).applications(seed), seed)


def power(policy: str, seed: int) -> dict[str, float]:
    """Plant the gap that a fair lender's audit says would have shown, and see whether it does."""

    def women(lender: Lender) -> alarm.Finding:
        rows = lender.applications(seed)
        groups = screen(rows, rows.features, Fairness(), seed).treatments[0].groups
        return next(group.finding for group in groups if group.name == "F")

    fair = women(POLICIES[policy])
    if fair.verdict != alarm.NONE:
        return {"points": np.nan, "shown": np.nan}
    biased = women(replace(POLICIES[policy], turned_away=fair.detectable / fair.gap.like_rate))
    return {"points": 100 * fair.detectable, "shown": biased.verdict in (alarm.BIAS, alarm.RISK)}


def speed() -> None:
    seconds = {}

    def timed(label: str, work: Any) -> None:
        start = time.process_time()
        work()
        seconds[label] = time.process_time() - start

    with tempfile.TemporaryDirectory() as out:
        # The least history, so that nearly all of Taiwan's rows are audited.
        overrides = ["task=audit", *options(CASES[0], biased=True), "policy.history=0.01"]
        settings = compose(overrides, "evaluate") | {"out": out}
        timed("The audit of 29,700 applicants", lambda: audit.run(settings))
    applications = load(["data=lending_club_2012"], 0)
    rows = Encoder.fit(applications).encode(applications)
    model = ApprovalModel("xgb", rows.dense, ~rows.rejected, rows.weight, 6_000, 0)
    accepts, rejects = (model.log_odds(np.flatnonzero(s)) for s in (rows.known, rows.rejected))
    caliper = 0.2 * np.sqrt((accepts.var() + rejects.var()) / 2)
    repaid, weight = 1 - rows.outcome[rows.known], rows.weight[rows.known]
    timed(
        f"Matching {len(rejects):,} rejects, given their propensities",
        lambda: match(accepts, rejects, caliper, 15).vote(repaid, weight, 15),
    )
    publish("audit-speed", pd.Series(seconds, name="CPU seconds").rename_axis("Job").to_frame(), 1)


def main(parts: list[str]) -> None:
    if "planted" in parts:
        table = measure("audit_planted", {"case": CASES, "seed": range(5)}, planted)
        means = table.drop(columns="seed").groupby("case", sort=False).mean()
        publish("audit-planted", means.rename_axis("Data and policy"), 2)
    if "alarms" in parts:
        tables = []
        for cases, seeds in ((CASES[:1], 20), (CASES[1:], 5)):
            table = measure(
                "audit_alarms",
                {"case": cases, "seed": range(seeds)},
                lambda case, seed: verdict(load(options(case, biased=False), seed), seed),
            )
            counts = table.assign(seed=1).rename(columns={"seed": "seeds"})
            tables.append(counts.groupby("case", sort=False).sum())
        table = pd.concat(tables).rename(columns=str.capitalize).rename_axis("Data and policy")
        publish("audit-alarms", table, 0)
    if "lenders" in parts:
        columns = {}
        for bias, seeds in zip(BIASES, (40, 20, 20), strict=True):
            grid: dict[str, Any] = {"policy": POLICIES, "bias": [bias], "seed": range(seeds)}
            by_policy = measure("audit_lenders", grid, invented).groupby("policy", sort=False)
            if bias == "none":
                untested = by_policy["cannot compare"].sum().astype(int)
            columns[f"{bias}, of {seeds}"] = by_policy.apply(
                lambda runs: f"{runs['alarms'].sum():.0f} ({runs['may be risk'].sum():.0f})"
            )
        print("Blind lenders that could not be compared:", untested.sum())
        publish("audit-lenders", pd.DataFrame(columns).rename_axis("Policy"))
    if "power" in parts:
        fair = [name for name, lender in POLICIES.items() if not lender.interview]
        table = measure("audit_power", {"policy": fair, "seed": range(20)}, power)
        totals = {"points": "mean", "shown": "sum", "seed": "count"}
        table = table.dropna().groupby("policy", sort=False).agg(totals).astype({"shown": int})
        titles = ["Mean `detectable_gap`, points", "Reported", "Of"]
        publish("audit-power", table.set_axis(titles, axis=1).rename_axis("Policy"), 1)
    if "speed" in parts:
        speed()


if __name__ == "__main__":
    main(sys.argv[1:] or ["planted", "alarms", "lenders", "power", "speed"])
