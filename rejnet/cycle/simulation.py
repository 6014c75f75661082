"""A whole lending simulation, and what is made of it afterwards."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytorch_lightning as pl

from rejnet.cycle.callback import TOTALS, LendingCycle, Record
from rejnet.cycle.exploration import Exploration
from rejnet.cycle.lender import Lender
from rejnet.cycle.market import Market
from rejnet.cycle.protocol import Plan
from rejnet.cycle.verdict import trends
from rejnet.data.applications import Applications
from rejnet.errors import InputError
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.cutoff import usual_cutoff
from rejnet.evaluation.estimates import Estimates, Estimation
from rejnet.evaluation.evaluation import Evaluation
from rejnet.evaluation.rejects import RejectOutcomes
from rejnet.inference.base import AcceptsOnly
from rejnet.training.fit import Recipe
from rejnet.training.fitted import Fitted

log = logging.getLogger(__name__)
AVERAGED = ("accuracy", "precision", "recall", "kickout", "auc", "pauc", "brier")


class _Undecided(Assessment):
    """Test applicants on whom no one decision was made, so they form a single group."""

    @property
    def groups(self) -> dict[str, np.ndarray]:
        return {"test": ~np.isnan(self.truth)}


@dataclass(frozen=True)
class Simulation:
    market: Market
    plan: Plan

    def run(
        self,
        recipe: Recipe,
        exploration: Exploration,
        checkpoints: Path | None,
        listener: Callable[[Record], None],
        callbacks: Sequence[pl.Callback] = (),
    ) -> tuple[LendingCycle, Lender]:
        """The cycles themselves, after those of plain lending if costs are compared with it."""
        plain = exploration == Exploration() and recipe.inference.name == "none"
        reference: list[Record] = []

        def start(name: str, exploration: Exploration, listener: Any) -> LendingCycle:
            path = checkpoints and checkpoints / f"{name}.safetensors"
            return LendingCycle(
                self.market, self.plan, exploration, checkpoint=path, listener=listener
            )

        def compare(record: Record) -> None:
            if self.plan.reference:
                cost = (record if plain else reference[int(record["cycle"])])["cost"]
                record["reference_cost"] = cost
                record["relative_cost"] = record["cost"] / cost - 1 if cost else np.nan

        def publish(record: Record) -> None:
            compare(record)
            self._show(record)
            listener(record)

        if self.plan.reference and not plain:
            log.info("Simulating plain lending, without inference or trial loans, for its cost.")
            other = start("reference", Exploration(), self._show)
            other.run(replace(recipe, inference=AcceptsOnly()))
            reference = other.records
        log.info("Simulating %d cycles of %s.", self.plan.cycles, recipe.name)
        cycle = start("cycle", exploration, publish)
        lender = cycle.run(recipe, callbacks)
        for record in cycle.records:  # the one that was saved last has not been compared
            compare(record)
        return cycle, lender

    def _show(self, record: Record) -> None:
        log.info(
            "Cycle %d of %d: %s in the pool, default rate %.3f.",
            *(record["cycle"], self.plan.cycles),
            *(f"{record['train_rows']:,}", record["train_default_rate"]),
        )

    @cached_property
    def test(self) -> tuple[Applications, str]:
        """Applicants with true outcomes whom the final model has not seen, and who they are."""
        if len(self.market.population):
            return self.market.population, "the population sample"
        own = "the applicants held out for the own view, rejects included"
        return self.market.applicants[self._unseen], own if self.plan.own else "the last arrivals"

    @property
    def _unseen(self) -> np.ndarray:
        market, plan = self.market, self.plan
        return market.place < plan.own if plan.own else market.cohort == plan.cycles

    @property
    def test_source(self) -> np.ndarray:
        """The rows of `test` in the data, as in `Market.source`."""
        market = self.market
        return market.population_source if len(market.population) else market.source[self._unseen]

    def evaluate(
        self, cycle: LendingCycle, lender: Lender, estimation: Estimation | None, threshold: float
    ) -> Evaluation:
        """The last model's test, and the cycles' record. With no `estimation`, no forecast."""
        if (fitted := lender.fitted) is None:
            raise InputError(
                "No model could be trained: the loans never included both a default and a repaid "
                "one. Raise cycle.start, or use more data."
            )
        for note, cycles in cycle.notes.items():
            listed = ", ".join(map(str, cycles))
            log.warning("In cycle%s %s, %s.", "s" * (len(cycles) > 1), listed, note)
        table, scored, rows = cycle.table, self.assess(fitted), lender.applicants
        metrics = scored.metrics(threshold) | scored.member_metrics(fitted) | figures(table)
        found = Evaluation(lender.recipe.name, fitted, scored, metrics, fitted, rows)
        fitted.cutoff = usual_cutoff(fitted, rows)
        found.tables = {"cycles.csv": table, "decisions.csv": self.decisions(lender)}
        if estimation:
            found.estimates = self.estimate(lender, estimation)
            metrics |= found.estimates.metrics | self.rejects(lender)
        illusion = any(each.illusory for each in trends(table))
        metrics |= (
            fitted.facts_beside(rows, lender.recipe.seed)
            | fitted.facts
            | {"cycle/illusion": int(illusion)}
        )
        return found

    def assess(self, fitted: Fitted) -> Assessment:
        test = self.test[0]
        rows = fitted.encoder.encode_new(test.features)
        rows = replace(rows, weight=test.weight, group=test.group)
        return _Undecided(rows, test.outcome, fitted.predict(rows))

    def rejects(self, lender: Lender) -> dict[str, float]:
        """All whom the lender refused, from its own loans. The cycles count as one policy."""
        rows, lent = lender.applicants, lender.book.lent[: lender.book.size]
        outcome = np.where(lent, rows.outcome, np.nan)  # the oracle is shown more
        rows = replace(rows, outcome=outcome, policy=np.zeros_like(rows.policy))
        outcomes = RejectOutcomes.fit(rows, lender.recipe.seed) if rows.rejected.any() else None
        return outcomes.metrics(rows) if outcomes else {}

    def estimate(self, lender: Lender, estimation: Estimation) -> Estimates:
        """From its loans alone. Each PD was given before the outcome was known to any model."""
        if not lender.exploration.explores:
            return Estimates()
        rows, risk = lender.applicants, lender.book.risk
        due = ~np.isnan(risk) & (rows.policy <= self.plan.cycles - self.plan.delay)
        if not due.any():
            return Estimates()
        estimates = estimation.estimate(
            rows[due], risk[due], lender.recipe.seed, rows[rows.policy == 0]
        )
        truth = float(np.average(self.market.truth[due], weights=rows.weight[due]))
        return replace(estimates, metrics=estimates.metrics | {"cycle/matured_default_rate": truth})

    def decisions(self, lender: Lender) -> pd.DataFrame:
        book, key = lender.book, lender.book.forms.roles.id
        real = self.market.source >= 0
        columns: dict[str, Any] = {"id": book.forms.column(key, "data.id")} if key else {}
        return pd.DataFrame(
            columns
            | {
                "row": pd.Series(self.market.source + 1, dtype="Int64").where(real),
                "cycle": book.cohort,
                "pd": book.risk.round(6),
                "rejected": book.rejected.astype(int),
                "explored": (book.rejected & book.lent).astype(int),
                "propensity": book.chance,
                "outcome": pd.Series(book.outcome, dtype="Int64").where(book.lent),
            }
        )


def figures(table: pd.DataFrame) -> dict[str, float]:
    """The last cycle's figures, totals over the cycles, and Suliga's means over the arrivals."""
    last = table.tail(1).to_dict("records")[0]
    metrics = {name if "/" in name else f"cycle/{name}": value for name, value in last.items()}
    metrics["cycle/cycles"] = metrics.pop("cycle/cycle")
    summed = [name for name in (*TOTALS, "reference_cost") if name in table]
    metrics |= {f"cycle/{name}": table[name].sum().item() for name in summed}
    if "reference_cost" in table:
        plain = metrics["cycle/reference_cost"]
        metrics["cycle/relative_cost"] = metrics["cycle/cost"] / plain - 1 if plain else np.nan
    return metrics | {f"arrivals_mean/{key}": table[f"arrivals/{key}"].mean() for key in AVERAGED}
