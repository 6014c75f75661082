"""How often do a knock-out rule and the back-test cry wolf, and how often do they find the wolf?

python -m benchmarks.alarms [rules | backtest] [--first N] [--lenders N]
"""

import argparse
import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.tables import measure, publish
from rejnet.data import Portfolio
from rejnet.data.applications import Applications
from rejnet.data.encoder import Encoder
from rejnet.data.knock_outs import knock_outs_of, knocked_out
from rejnet.evaluation.backtest import backtest
from rejnet.evaluation.evaluator import Evaluator
from rejnet.registry.building import recipe_for
from rejnet.report.backtest import SIGNIFICANT

LENDERS, FIRST = 200, 5000  # seeds from 100 served in development
SIZES = (1000, 3000, 10_000, 30_000)
DEFAULTS = 300
METHODS = ("anchored", "scorecard:anchored", "xgb:parceling", "rmtnet++", "xgb", "lr")
RULES = {
    "flag": lambda table: table["bankrupt"] == 1,
    "level": lambda table: table["purpose"] == "debt",
    "gap": lambda table: table["used"].isna(),
    "count": lambda table: table["judgments"] > 0,
    "age": lambda table: table["age"] < 21,
    "ratio": lambda table: table["dti"] > 42,
}


@dataclass(frozen=True)
class Lender:
    """It cuts at a smooth score, which sees the file, some risk beyond it, and noise."""

    seed: int
    size: int
    rejection_rate: float
    noise: float
    unseen: float
    level: float

    @classmethod
    def draw(cls, seed: int) -> "Lender":
        rng = np.random.default_rng(seed)
        rate = rng.uniform(0.85, 0.95) if seed % 3 == 0 else rng.uniform(0.1, 0.85)
        traits = rng.uniform([0.1, 0, -3], [0.9, 0.9, -1.2])
        return cls(seed, SIZES[seed // 3 % len(SIZES)], rate, *traits)

    def book(
        self, size: int, period: int = 0, rule: str | None = None, odds: float = 1.0
    ) -> Applications:
        own, rng = (
            np.random.default_rng([self.seed, 1]),
            np.random.default_rng([self.seed, 2, period]),
        )
        z = rng.normal(size=(4, size))
        dealer, late = rng.integers(40, size=size), rng.poisson(0.3, size)
        table = pd.DataFrame(
            {
                "score": (680 - 50 * z[0]).round(),
                "dti": (30 + 8 * z[1]).round(1),
                "used": np.where(rng.random(size) < 0.04, np.nan, (50 + 15 * z[2]).round()),
                "income": np.exp(8 - 0.5 * z[3]).round(),
                "age": rng.integers(18, 70, size).astype(float),
                "late": late.astype(float),
                "judgments": rng.poisson(0.04, size).astype(float),
                "bankrupt": 1.0 * (rng.random(size) < 0.03),
                "purpose": rng.choice(
                    ["car", "home", "other", "debt"], size, p=[0.5, 0.3, 0.15, 0.05]
                ),
                "dealer": [f"d{each}" for each in dealer],
            }
        )
        risk = self.level + own.uniform([0.4, 0.1, 0.1, 0.1], [0.9, 0.5, 0.5, 0.4]) @ z
        risk += own.normal(0, 0.2, 40)[dealer] + 0.3 * late + self.unseen * rng.normal(size=size)
        risk += (0.3 * table["judgments"] + 0.3 * table["bankrupt"] - table["age"] / 200).to_numpy()
        view = risk + self.noise * rng.normal(size=size)
        rejected = view > np.quantile(view, 1 - self.rejection_rate)
        rejected |= RULES[rule](table).to_numpy() if rule else False
        bad = rng.random(size) < expit(risk + np.log(odds))
        return Applications.of(table, np.where(rejected, np.nan, bad))

    def size_for_defaults(self, rule: str | None = None) -> int:
        """For a book with `DEFAULTS` or more, and no more than it takes."""
        rate = np.nansum(self.book(50_000, rule=rule).outcome) / 50_000
        return max(self.size, int(1.2 * DEFAULTS / rate))


def of_rules(seed: int) -> dict[str, float]:
    def declined(known: Applications) -> np.ndarray:
        rows = Encoder.fit(known).encode(known)
        return knocked_out(knock_outs_of(rows), rows.x)

    lender, rule = Lender.draw(seed), list(RULES)[seed // 12 % len(RULES)]
    # A run finds its rules among the 70% that it trains on.
    planted = lender.book(int(0.7 * lender.size_for_defaults(rule)), rule=rule)
    truly = RULES[rule](planted.features).to_numpy()
    found = declined(planted)
    return {
        "rate": lender.rejection_rate,
        "false": declined(lender.book(int(0.7 * lender.size))).any(),
        "found": found[truly].mean() > 0.9 and found[~truly].mean() < 0.01,
    }


def of_backtest(seed: int) -> dict[str, float]:
    lender, (model, _, inference) = Lender.draw(seed), METHODS[seed // 12 % 6].partition(":")
    recipe = recipe_for(model, inference or "none", [f"seed={seed}"])

    def alarm(size: int, odds: float) -> float:
        past, later = (
            Portfolio(book, np.full(size, np.nan))
            for book in (lender.book(size), lender.book(size, 1, odds=odds))
        )
        found = Evaluator(past, seed=seed).evaluate(recipe)
        assert found is not None
        tested = backtest(found.saved, later).metrics
        risen = tested["backtest/default_rate"] > tested["backtest/expected_rate"]
        return tested["backtest/p_value"] < SIGNIFICANT and (odds == 1 or risen)

    large = lender.size_for_defaults()
    # A model needs some defaults to learn from.
    small = max(lender.size, large // 12)
    return {"rate": lender.rejection_rate, "false": alarm(small, 1), "found": alarm(large, 1.5)}


def rates(rows: pd.DataFrame) -> dict[str, str]:
    strict = rows[rows["rate"] >= 0.85]
    return {
        title: f"{part[name].sum():.0f} of {len(part)} ({part[name].mean():.1%})"
        for name, called in (("false", "False alarms"), ("found", "Found"))
        for title, part in ((called, rows), (f"{called}, at 85% to 95% rejected", strict))
    }


if __name__ == "__main__":
    parts = {"rules": ("Knock-out rules", of_rules), "backtest": ("Back-test", of_backtest)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--first", type=int, default=FIRST)
    parser.add_argument("--lenders", type=int, default=LENDERS)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    seeds = {"seed": range(given.first, given.first + given.lenders)}
    table = {
        title: rates(measure(f"alarms-{name}", seeds, run))
        for name, (title, run) in parts.items()
        if given.part in (None, name)
    }
    publish(
        "alarms" if given.part is None else given.part, pd.DataFrame(table).rename_axis("Lenders")
    )
