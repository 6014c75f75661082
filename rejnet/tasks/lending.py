"""`cycle=`: a simulated lender that decides, sees what comes of its loans, and retrains."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rejnet.cycle import Exploration, Lender, LendingCycle, Plan
from rejnet.cycle.callback import TOTALS, Record, check
from rejnet.cycle.market import Market
from rejnet.cycle.verdict import Trend
from rejnet.data.applications import Applications, Portfolio
from rejnet.errors import InputError
from rejnet.evaluation.assessment import Assessment
from rejnet.evaluation.estimates import Estimates
from rejnet.evaluation.rejects import fit_reject_model, reject_metrics
from rejnet.options import build
from rejnet.report import cycle as report
from rejnet.report.page import Page
from rejnet.report.rejects import add_rejects
from rejnet.runs.folder import RunFolder
from rejnet.runs.tracking import Tracker
from rejnet.tasks.job import Job, Result, method_name
from rejnet.training.fitted import Fitted
from rejnet.training.neural import NeuralModel
from rejnet.training.recipe import NO_INFERENCE

log = logging.getLogger(__name__)
AVERAGED = ("accuracy", "precision", "recall", "kickout", "auc", "pauc", "brier")


class _Undecided(Assessment):
    """Test applicants on whom no one decision was made, so they form a single group."""

    @property
    def groups(self) -> dict[str, np.ndarray]:
        return {"test": ~np.isnan(self.truth)}


class Lending(Job):
    def __init__(self, settings: Mapping[str, Any], portfolio: Portfolio) -> None:
        super().__init__(settings, portfolio)
        options = dict(settings["cycle"])
        if options.get("legacy") is None:
            options["legacy"] = settings["policy"].get("name") != "none"
        self.plan = Plan.from_settings(options)
        self.market = Market.of(portfolio, self.plan, settings["seed"])

    @cached_property
    def exploration(self) -> Exploration:
        return build(self.settings["explore"], Exploration, "explore")

    def check(self) -> None:
        check(self.recipe, self.exploration)
        _ = self.estimation, self.plan.costs.stakes(self.market.applicants)
        if self.plan.warm and not isinstance(self.recipe.new_model(), NeuralModel):
            log.warning("cycle.warm applies to nets: %s refits afresh.", self.recipe.model["name"])

    @cached_property
    def test(self) -> tuple[Applications, str]:
        """Applicants with true outcomes whom the final model has not seen, and who they are."""
        market, plan = self.market, self.plan
        if len(market.population):
            return market.population, "the population sample"
        if plan.own:
            whom = "the applicants held out for the own view, rejects included"
            return market.applicants[market.place < plan.own], whom
        return market.applicants[market.cohort == plan.cycles], "the last arrivals"

    def test_fingerprint(self) -> str:
        test = self.test[0]
        return Portfolio(test, np.full(len(test), np.nan)).fingerprint()

    def retest(self, fitted: Fitted) -> dict[str, float]:
        test = self.test[0]
        rows = replace(fitted.encoder.encode_new(test.features), weight=test.weight)
        assessment = _Undecided(rows, test.outcome, fitted.predict(rows))
        return assessment.metrics(self.threshold) | assessment.member_metrics(fitted)

    def simulate(self, folder: RunFolder | None, tracker: Tracker) -> tuple[LendingCycle, Lender]:
        """The cycles themselves, after those of plain lending if costs are compared with it."""
        plain = self.exploration == Exploration() and self.recipe.inference["name"] == "none"
        reference: list[Record] = []

        def start(name: str, exploration: Exploration, listener: Any) -> LendingCycle:
            path = folder.checkpoints / f"{name}.safetensors" if folder else None
            market, plan = self.market, self.plan
            return LendingCycle(market, plan, exploration, checkpoint=path, listener=listener)

        def compare(record: Record) -> None:
            if self.plan.reference:
                cost = (record if plain else reference[int(record["cycle"])])["cost"]
                record["reference_cost"] = cost
                record["relative_cost"] = record["cost"] / cost - 1 if cost else np.nan

        def publish(record: Record) -> None:
            compare(record)
            self._show(record)
            tracker.log(record)

        if self.plan.reference and not plain:
            log.info("Simulating plain lending, without inference or trial loans, for its cost.")
            other = start("reference", Exploration(), self._show)
            other.run(replace(self.recipe, inference=NO_INFERENCE))
            reference = other.records
        log.info("Simulating %d cycles of %s.", self.plan.cycles, self.name)
        cycle = start("cycle", self.exploration, publish)
        lender = cycle.run(self.recipe)
        for record in cycle.records:  # the one that was saved last has not been compared
            compare(record)
        return cycle, lender

    def _show(self, record: Record) -> None:
        log.info(
            "Cycle %d of %d: %s in the pool, default rate %.3f.",
            *(record["cycle"], self.plan.cycles),
            *(f"{record['train_rows']:,}", record["train_default_rate"]),
        )

    @property
    def name(self) -> str:
        explore = self.settings["explore"]["name"]
        return method_name(self.settings) + ("" if explore == "none" else f", exploring {explore}")

    def run(self, folder: RunFolder, tracker: Tracker) -> Result:
        cycle, lender = self.simulate(folder, tracker)
        if lender.fitted is None:
            raise InputError(
                "No model could be trained: the loans never included both a default and a repaid "
                "one. Raise cycle.start, or use more data."
            )
        for note, cycles in cycle.notes.items():
            listed = ", ".join(map(str, cycles))
            log.warning("In cycle%s %s, %s.", "s" * (len(cycles) > 1), listed, note)
        table, estimates = cycle.table, self._estimate(lender)
        trends = [Trend.of(table, figure) for figure in ("accuracy", "recall")]
        metrics = self.retest(lender.fitted) | _figures(table) | estimates.metrics
        metrics |= self._rejects(lender)
        metrics |= lender.fitted.facts | {"cycle/illusion": int(any(t.illusory for t in trends))}
        page = Page(f"A lending cycle of {self.name} on {self.data_name}", report.headline(*trends))
        if self.settings["report"]:
            report.add_results(page, table, metrics, self._describe(metrics))
            add_rejects(page, metrics)
            if len(estimates.table):
                page.heading("What the trial loans tell the lender")
                page.text(
                    "For all arrivals whose outcomes were due, each with the PD it was judged on. "
                    f"Their true default rate was {metrics['cycle/matured_default_rate']:.3f}."
                )
                page.table(estimates.table)
                page.bullets(estimates.notes)
        tables = {"cycles.csv": table, "decisions.csv": self._decisions(lender)}
        return Result(
            lender.fitted, metrics, page, report.summary(table), lender.applicants, tables
        )

    def _rejects(self, lender: Lender) -> dict[str, float]:
        """All whom the lender refused, from its own loans. The cycles count as one policy."""
        rows, lent = lender.applicants, lender.book.lent[: lender.book.size]
        outcome = np.where(lent, rows.outcome, np.nan)  # the oracle is shown more
        rows = replace(rows, outcome=outcome, policy=np.zeros_like(rows.policy))
        model = fit_reject_model(rows, self.recipe.seed) if rows.rejected.any() else None
        return reject_metrics(model, rows, rows) if model else {}

    def _estimate(self, lender: Lender) -> Estimates:
        """From the book alone. Each PD was given before the outcome was known to any model."""
        if not self.exploration.explores:
            return Estimates()
        rows, risk = lender.applicants, lender.book.risk
        due = ~np.isnan(risk) & (rows.policy <= self.plan.cycles - self.plan.delay)
        if not due.any():
            return Estimates()
        found = self.estimation.estimate(
            rows[due], risk[due], self.recipe.seed, rows[rows.policy == 0]
        )
        truth = float(np.average(self.market.truth[due], weights=rows.weight[due]))
        return replace(found, metrics=found.metrics | {"cycle/matured_default_rate": truth})

    def _decisions(self, lender: Lender) -> pd.DataFrame:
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

    def _describe(self, metrics: Mapping[str, float]) -> list[str]:
        plan, sizes = self.plan, np.bincount(self.market.cohort)
        if plan.acceptance_rate is not None:
            rule = f"accepts the safest {100 * plan.acceptance_rate:g}% of them"
        elif plan.threshold == "cost":
            rule = "refuses those whose PD is above the break-even point of its costs"
        else:
            rule = f"refuses those with a PD above {plan.threshold:g}"
        late = f" Outcomes arrive {plan.delay} cycles late." if plan.delay else ""
        own = f"{100 * plan.own:g}% of it that is held out" if plan.own else "the rows it trains on"
        lines = [
            f"The lender starts with {sizes[0]:,} applicants. In each of {plan.cycles} cycles "
            f"about {sizes[1]:,} more arrive, and it {rule}.{late}",
            f"Its own pool holds its loans and any inferred labels, and it measures on {own}. "
            "Arrivals are measured with the model that judged them, before it is refitted.",
            f"The final model has an AUC of {metrics['test/auc']:.3f} (95% interval "
            f"{metrics['test/auc_low']:.3f} to {metrics['test/auc_high']:.3f}) on {self.test[1]}: "
            f"{metrics['test/rows']:,} applicants.",
        ]
        if invented := int((self.market.source < 0).sum()):
            lines.append(f"{invented:,} of the arrivals are invented, and all of those default.")
        return lines


def _figures(table: pd.DataFrame) -> dict[str, float]:
    """The last cycle's figures, totals over the cycles, and Suliga's means over the arrivals."""
    last = table.tail(1).to_dict("records")[0]
    found = {name if "/" in name else f"cycle/{name}": value for name, value in last.items()}
    found["cycle/cycles"] = found.pop("cycle/cycle")
    summed = [name for name in (*TOTALS, "reference_cost") if name in table]
    found |= {f"cycle/{name}": table[name].sum().item() for name in summed}
    if "reference_cost" in table:
        plain = found["cycle/reference_cost"]
        found["cycle/relative_cost"] = found["cycle/cost"] / plain - 1 if plain else np.nan
    return found | {f"arrivals_mean/{key}": table[f"arrivals/{key}"].mean() for key in AVERAGED}
