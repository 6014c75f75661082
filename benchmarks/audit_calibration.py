"""How often the audit accuses a fair lender, and finds a planted bias.

`python -m benchmarks.audit_calibration [fair] [biased]` gives the tables of docs/results/audit.md.
"""

import sys
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.tables import measure, publish
from rejnet.audit import alarm, old_score
from rejnet.audit.fairness import Fairness
from rejnet.audit.screening import screen
from rejnet.data.applications import Applications, Roles

SEEDS = range(1000, 1200)  # the audit was developed on those from 100
POLICIES = ("smooth", "limits", "knock-outs", "cut-off", "overrides", "grades", "two cut-offs")
SCORED = POLICIES[3:]
PROTECTED = {
    "sex": ("sex",),
    "age": ("age",),
    "codes": ("race",),
    "sex and marital status": ("sex", "marital"),
    "sex and age": ("sex", "age"),
}
CODES = {1: 0.05, 2: 0.08, 3: 0.05, 4: 0.04, 5: 0.6, 6: 0.06, 7: 0.04}
CODES |= dict.fromkeys([21, 22, 41, 42], 0.02)
# Whom a bias is planted against, and what the user has named in data.protected.
TARGETS = {
    "women": "sex",
    "ages 50 to 54": "age",
    "one code": "codes",
    "married women": "sex and marital status",
    "married women and single men": "sex and marital status",
    "those under 30": "sex and age",
}
BIASES = {"a third declined": {"declined": 1 / 3}, "a higher bar": {"bar": 0.8}}
FEWEST_DEFAULTS = 300


@dataclass(frozen=True)
class Book:
    """A made-up lender. Women, the young and two of the codes are its riskier groups."""

    policy: str = "smooth"
    protected: str = "sex"
    rows: int = 4_000
    rejection_rate: float = 0.3
    recorded: float = 0.3  # standard deviations by which those groups differ in two columns
    unrecorded: float = 0.0  # the same in risk that the lender sees and the file lacks
    against: str = "women"
    declined: float = 0.0  # the share of those who are declined whatever their merit
    bar: float = 0.0  # how much lower their log-odds of default must be

    def draw(self, seed: int) -> tuple[Applications, np.ndarray]:
        """The applications, and who belongs to the group `against`."""
        rng, count = np.random.default_rng(seed), self.rows
        woman, married = rng.random((2, count)) < [[0.45], [0.5]]
        age = (18 + 57 * rng.beta(2, 3, count)).round()
        race = rng.choice(list(CODES), count, p=list(CODES.values()))
        riskier = {"sex": woman, "age": age < 30, "race": np.isin(race, [2, 3]), "marital": 0}
        names = PROTECTED[self.protected]
        behind = sum(1.0 * riskier[name] for name in names)
        target = {
            "women": woman,
            "ages 50 to 54": (age >= 50) & (age <= 54),
            "one code": race == 3,
            "married women": woman & married,
            "married women and single men": woman == married,
            "those under 30": age < 30,
        }[self.against]

        debt, income, history, used, unseen, noise = rng.normal(size=(6, count))
        debt, income = debt + self.recorded * behind, income - self.recorded * behind
        thin, bankrupt = rng.random((2, count)) < [np.full(count, 0.1), 0.03 + 0.03 * behind]
        unseen = 0.5 * (unseen + self.unrecorded * behind)
        points = 0.5 * debt - 0.3 * income + np.where(thin, 0.4, 0.6 * history) + 0.35 * used
        bad = rng.random(count) < expit(points + unseen + bankrupt - 1.4)
        view = points + unseen
        if self.policy == "limits":
            view = 1.4 * np.max([debt, -income, history * ~thin], axis=0)
        score = (600 - 40 * view).round()
        if self.policy in SCORED:
            view = (600 - score) / 40
        grade = np.searchsorted(np.quantile(view, np.linspace(0, 1, 21)[1:-1]), view)
        era = (rng.random(count) < 0.4 + 0.2 * woman) & (self.policy == "two cut-offs")
        if self.policy == "overrides":
            view = view + (rng.random(count) < 0.15) * noise
        view = view + 0.5 * era
        rejected = view + self.bar * target > np.quantile(view, 1 - self.rejection_rate)
        if self.policy == "grades":  # whole grades, which are about 0.2 apart in log-odds
            rejected = grade + 5 * self.bar * target >= round(20 * (1 - self.rejection_rate))
        if self.policy == "knock-outs":
            rejected |= bankrupt | (debt > 2)
        rejected |= target & (rng.random(count) < self.declined)

        features = {
            "debt_to_income": (0.25 * np.exp(0.4 * debt)).round(3),
            "income": (30_000 * np.exp(0.5 * income)).round(-2),
            "bureau_score": np.where(thin, np.nan, (680 - 50 * history).round()),
            "limit_used": (50 + 15 * used).round(),
            "bankrupt": 1.0 * bankrupt,
        }
        details = {
            "sex": np.where(woman, "F", "M"),
            "marital": np.where(married, "married", "single"),
            "age": age,
            "race": race.astype(float),
            "old": [chr(65 + each) for each in grade] if self.policy == "grades" else score,
        }
        scored = self.policy in SCORED
        rows = Applications.of(
            pd.DataFrame(features),
            np.where(rejected, np.nan, bad),
            policy=era,
            details=pd.DataFrame(details),
            roles=Roles(protected=names, score="old" if scored else None),
            old_score=(grade if self.policy == "grades" else -score) if scored else (),
        )
        return rows, target


def fair_book(seed: int) -> Book:
    rng = np.random.default_rng([seed, 1])
    return Book(
        POLICIES[seed % len(POLICIES)],
        list(PROTECTED)[seed % len(PROTECTED)],
        int(rng.choice([600, 2_000, 5_000, 15_000], p=[0.25, 0.3, 0.3, 0.15])),
        float(rng.choice([0.1, 0.3, 0.5, 0.7, 0.85, 0.95])),
        float(rng.choice([0, 0.3, 0.6])),
        float(rng.choice([0, 0, 0.25, 0.5])),
    )


def biased_book(seed: int) -> Book:
    """Hardly larger than its defaults require, since a larger book makes a bias easier to find."""
    rng, against = np.random.default_rng([seed, 2]), list(TARGETS)[seed % len(TARGETS)]
    book = replace(
        fair_book(seed),
        protected=TARGETS[against],
        rejection_rate=float(rng.choice([0.1, 0.3, 0.5, 0.7, 0.8], p=[0.2, 0.3, 0.25, 0.15, 0.1])),
        against=against,
        **BIASES[bias_of(seed)],
    )
    rate = np.nansum(replace(book, rows=50_000).draw(seed)[0].outcome) / 50_000
    book = replace(book, rows=int(FEWEST_DEFAULTS * rng.uniform(1, 1.3) / rate))
    while np.nansum(book.draw(seed)[0].outcome) < FEWEST_DEFAULTS:
        book = replace(book, rows=int(1.05 * book.rows))
    return book


def bias_of(seed: int) -> str:
    return list(BIASES)[seed // len(TARGETS) % len(BIASES)]


def audited(book: Book, seed: int) -> dict[str, float]:
    """`alarm` is audit.json's `bias_detected`, for any attribute or pair."""
    rows, target = book.draw(seed)
    with patch("rejnet.audit.fairness.FLIPPED_ROWS", 0):  # slow, and no verdict rests on it
        tested = screen(rows, rows.features, Fairness(), seed).tested
    groups = [
        (group, target[each.attribute.member == index].mean() > 0.5)
        for each in tested
        for index, group in enumerate(each.groups)
    ]
    verdicts = [each.verdict for each in tested]
    aimed = [group.finding.verdict for group, mostly in groups if mostly]
    return {
        "rows": len(rows),
        "defaults": np.nansum(rows.outcome),
        "alarm": alarm.BIAS in verdicts,
        "risk": alarm.BIAS not in verdicts and alarm.RISK in verdicts,
        "cleared": all(each.verdict == alarm.NONE for each in tested if not each.attribute.crosses),
        "score": any(g.score and g.score.verdict == old_score.OVERSTATES for g, _ in groups),
        "named": alarm.BIAS in aimed,
    }


def counts(runs: pd.DataFrame, by: dict[str, pd.Series], titles: dict[str, str]) -> pd.DataFrame:
    runs = runs[list(titles)].rename(columns=titles).astype(int)
    runs.insert(0, "Lenders", 1)
    parts = [runs.sum().to_frame("**All**").T]
    for kind, values in by.items():
        parts.append(runs.groupby(values).sum().rename(lambda value, k=kind: f"{k}: {value}"))
    return pd.concat(parts).rename_axis("Kind")


def main(parts: list[str]) -> None:
    if "fair" in parts:
        runs = measure("audit_fair", {"seed": SEEDS}, lambda seed: audited(fair_book(seed), seed))
        books = pd.DataFrame(map(fair_book, SEEDS))
        hidden = (books["unrecorded"] > 0) & books["policy"].isin(["smooth", "knock-outs"])
        by = {
            "Protected": books["protected"],
            "Applicants": pd.cut(
                books["rows"], [0, 3e3, 2e4], labels=["600 or 2,000", "5,000 or 15,000"]
            ),
            "Rejected": pd.cut(
                books["rejection_rate"], [0, 0.7, 1], labels=["to 70%", "85% or 95%"]
            ),
            "The file shows all that groups differ in": hidden.map({True: "no", False: "yes"}),
        }
        titles = {"alarm": "`bias`", "risk": "`gap, but it may be risk`"}
        titles |= {"cleared": "All attributes cleared", "score": "Score `overstates risk`"}
        publish("audit-false-alarms", counts(runs, by, titles))
    if "biased" in parts:
        runs = measure(
            "audit_biased", {"seed": SEEDS}, lambda seed: audited(biased_book(seed), seed)
        )
        books = pd.DataFrame(map(biased_book, SEEDS))
        by = {"Bias": pd.Series(map(bias_of, SEEDS)), "Against": books["against"]}
        titles = {"alarm": "`bias`", "named": "And the right group named"}
        titles |= {"risk": "Only `gap, but it may be risk`"}
        publish("audit-found", counts(runs, by, titles))
        print(runs[["rows", "defaults"]].describe().round())


if __name__ == "__main__":
    main(sys.argv[1:] or ["fair", "biased"])
