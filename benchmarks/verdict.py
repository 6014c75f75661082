"""How often is "better" false, and how often is it said of a model that is clearly better?

python -m benchmarks.verdict [books | lenders] [--first N]
"""

import argparse
import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.books import draw
from benchmarks.tables import measure, publish
from benchmarks.trials import EVERY, across_lenders, load
from rejnet.benchmark.trials import sample
from rejnet.data import Portfolio, Table
from rejnet.data.check import check
from rejnet.data.policies import Policy
from rejnet.evaluation.cutoff import with_knock_outs
from rejnet.evaluation.estimates import Estimation
from rejnet.evaluation.evaluator import Evaluator
from rejnet.options import build
from rejnet.registry.building import recipe_for
from rejnet.registry.configs import compose

BOOKS = 800
FIRST_BOOK = 3000  # earlier ones served to develop the verdict
METHODS = ["scorecard:anchored", "anchored", "xgb", "lr"]
CLEARLY = 0.2  # the share of today's defaults that a clearly better model saves


def judge(portfolio: Portfolio, truth: np.ndarray, method: str, seed: int) -> dict[str, float]:
    """`truth` is by the file's rows. The true saving is that of the run's own cut-off and rules."""
    model, _, inference = method.partition(":")
    recipe = recipe_for(model, inference or "none", [f"seed={seed}"])
    checked, evaluator = check(portfolio.applications), Evaluator(portfolio, seed=seed)
    found = evaluator.evaluate(
        recipe, None, Estimation(), giveaways=checked.giveaways, doubts=checked.doubts
    )
    assert found is not None
    rows, truth = found.assessment.rows, truth[evaluator.test.row]
    approved = with_knock_outs(found.fitted, rows, found.assessment.risk) <= found.decision.cutoff
    return {
        **{name: found.decision.verdict == name for name in ("better", "withheld")},
        "saving": 1 - truth[approved].mean() / truth[~rows.rejected].mean(),
        "true_in": truth[approved & rows.rejected].mean(),
        **{
            k: v
            for k, v in found.metrics.items()
            if k.startswith(("strategy/", "rejects/", "model/"))
        },
    }


def of_book(seed: int) -> dict[str, float]:
    book = draw(seed)
    with tempfile.TemporaryDirectory() as folder:
        book.table.to_csv(path := Path(folder, "book.csv"), index=False)
        portfolio = Table(path, **book.options).load(seed)
    return judge(portfolio, book.risk, METHODS[seed % len(METHODS)], seed) | book.traits


def of_lender(lender: str, policy: str, seed: int, method: str) -> dict[str, float]:
    book = sample(everyone := load(lender), seed)
    options = compose(EVERY[policy])["policy"]
    portfolio = build(options, Policy, "policy").apply(book, seed)
    truth = np.full(everyone.row.max() + 1, np.nan)
    truth[everyone.row] = everyone.truth
    return judge(portfolio, truth, method, seed) | {"rows": len(book)}


def summary(trials: pd.DataFrame) -> dict[str, str]:
    def share(part: pd.Series) -> str:
        return f"{part.sum()} of {len(part)}" + f" ({part.mean():.0%})" * bool(len(part))

    better = trials["better"].astype(bool)
    clear = (trials["saving"] >= CLEARLY) & (trials["rows"] >= 20_000)
    return {
        "Withheld": share(trials["withheld"].astype(bool)),
        '"Better" is false': share(trials["saving"][better] <= 0),
        '"Better", where a fifth is saved': share(better[clear]),
        "The same, unless withheld": share(better[clear & (trials["withheld"] == 0)]),
    }


def books(first: int) -> None:
    first += FIRST_BOOK
    trials = measure("verdict_books", {"seed": range(first, first + BOOKS)}, of_book)
    parts = {
        "All": trials["rows"] > 0,
        "A downturn or an upturn": trials["downturn"] != 0,
        "Running loans": trials["term"] > 0,
        "A knock-out rule": trials["bankrupt"] > 0,
        "No unobservables": trials["off_file"] == 0,
        "Strong selection on unobservables": trials["off_file"] > 0.7,
    }
    table = {name: summary(trials[part]) for name, part in parts.items()}
    publish("verdict-books", pd.DataFrame(table).T.rename_axis("Portfolios"))


def lenders(first: int) -> None:
    trials = across_lenders(
        "verdict_lenders", of_lender, seeds=range(first, first + 3), method=METHODS[:2]
    )
    table = {kind: summary(part) for kind, part in trials.groupby("kind")}
    publish("verdict-lenders", pd.DataFrame(table).T.rename_axis("Policies"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["books", "lenders"])
    parser.add_argument("--first", type=int, default=0, help="added to every seed")
    given = parser.parse_args()
    logging.getLogger("rejnet.evaluation").setLevel(logging.ERROR)
    for part in given.parts:
        {"books": books, "lenders": lenders}[part](given.first)
