"""Made-up lenders' files with what misleads a verdict: drift, running loans, rules, and more."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

MONTHS = 48


@dataclass(frozen=True)
class Book:
    table: pd.DataFrame  # as the lender would export it
    risk: np.ndarray  # each applicant's true chance of default
    options: dict[str, str]  # of data=table
    traits: dict[str, float]


def draw(seed: int) -> Book:
    rng = np.random.default_rng(seed)

    def sometimes(share: float, low: float, high: float) -> float:
        return rng.uniform(low, high) * (rng.random() < share)

    rows, columns = int(rng.choice([5_000, 20_000, 20_000])), int(rng.integers(4, 10))
    traits = {
        "off_file": sometimes(0.7, 0.2, 1.2),  # its spread, in log-odds of default
        "noise": rng.choice([0.2, 0.5, 1.0, 2.0]) * rng.uniform(0.7, 1.3),  # of the old policy
        "overlooked": sometimes(0.5, 0.2, 0.7),  # the share of the columns that it ignores
        "rejected": rng.uniform(0.15, 0.6),
        "downturn": sometimes(0.5, -0.7, 1.0),
        "worsening": sometimes(0.3, 0.2, 0.6),  # of the applicants themselves
        "term": round(sometimes(0.4, 12, 24)),
        "bankrupt": sometimes(0.4, 0.01, 0.06),
        "not_taken_up": sometimes(0.2, 0.1, 0.5),
    }
    month = rng.integers(MONTHS, size=rows)
    slopes = rng.exponential(size=columns)
    x = rng.normal(size=(rows, columns)) + rng.uniform(0, 0.6) * rng.normal(size=(rows, 1))
    x += traits["worsening"] * month[:, None] / MONTHS * rng.random(columns)
    slopes *= rng.uniform(0.6, 1.3) / (x @ slopes).std()
    bend = sometimes(0.5, 0.1, 0.4) * x[:, 0] * x[:, rng.integers(2)]
    unseen, bankrupt = (
        traits["off_file"] * rng.normal(size=rows),
        rng.random(rows) < traits["bankrupt"],
    )
    level = rng.uniform(-3.2, -1.5) + traits["downturn"] * (month >= rng.uniform(0.4, 0.8) * MONTHS)
    risk = expit(level + x @ slopes + bend + unseen + rng.uniform(1, 3) * bankrupt)

    view = x @ (slopes * (rng.random(columns) >= traits["overlooked"])) + unseen
    view += traits["noise"] * rng.normal(size=rows)
    rejected = (view > np.quantile(view, 1 - traits["rejected"])) | bankrupt
    bad = rng.random(rows) < risk
    early = bad | (rng.random(rows) < 0.3)
    ends = traits["term"] * np.where(early, rng.uniform(0.1, 0.8, rows), 1)
    outcome = np.select([ends > MONTHS - month, bad], ["current", "default"], "repaid")
    untaken = rng.random(rows) < traits["not_taken_up"]
    decision = np.select([rejected, untaken], ["declined", "not taken up"], "booked")

    shown = np.where(rng.random(columns) < 0.3, np.exp(x / 2), x).round(3)
    table = pd.DataFrame(shown).add_prefix("x").assign(month=month, decision=decision)
    table["outcome"] = np.where(decision == "booked", outcome, "")
    if traits["bankrupt"]:
        table["bankrupt"] = 1 * bankrupt
    options = {"target": "outcome", "decision": "decision"}
    options |= {"time": "month"} if rng.random() < 0.8 else {"drop": "month"}
    return Book(table, risk, options, {"rows": rows, **traits})
