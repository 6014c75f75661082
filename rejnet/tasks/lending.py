"""`cycle=`: a simulated lender that decides, sees what comes of its loans, and retrains."""

import logging
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from rejnet.cycle import Exploration, Lender, LendingCycle
from rejnet.cycle.callback import check
from rejnet.cycle.market import Market
from rejnet.cycle.simulation import Simulation
from rejnet.cycle.verdict import trends
from rejnet.data.applications import Applications, Portfolio
from rejnet.options import build
from rejnet.registry.building import make_callbacks, make_plan
from rejnet.report import cycle as report
from rejnet.report.rejects import rejects_sentences
from rejnet.runs.folder import RunFolder
from rejnet.runs.tracking import Tracker
from rejnet.tasks.job import Job, Result
from rejnet.training.fitted import Fitted

log = logging.getLogger(__name__)


class Lending(Job):
    def __init__(self, settings: Mapping[str, Any], portfolio: Portfolio) -> None:
        super().__init__(settings, portfolio)
        options = dict(settings["cycle"])
        if options.get("legacy") is None:
            options["legacy"] = settings["policy"].get("name") != "none"
        self.plan = make_plan(options)
        self.market = Market.of(portfolio, self.plan, self.split_seed)
        self.simulation = Simulation(self.market, self.plan)

    @cached_property
    def exploration(self) -> Exploration:
        return build(self.settings["explore"], Exploration, "explore")

    @property
    def name(self) -> str:
        explore = self.settings["explore"]["name"]
        return self.recipe.name + ("" if explore == "none" else f", exploring {explore}")

    @property
    def test(self) -> tuple[Applications, str]:
        return self.simulation.test

    def check(self) -> None:
        check(self.recipe, self.exploration)
        _ = self.estimation, self.plan.costs.stakes(self.market.applicants)
        if self.plan.warm and not self.recipe.is_net:
            log.warning("cycle.warm applies to nets: %s refits afresh.", self.recipe.model.name)

    def test_fingerprint(self) -> str:
        test = self.test[0]
        return Portfolio(test, np.full(len(test), np.nan)).fingerprint()

    def retest(self, fitted: Fitted) -> dict[str, float]:
        assessment = self.simulation.assess(fitted)
        return assessment.metrics(self.threshold) | assessment.member_metrics(fitted)

    def simulate(self, folder: RunFolder | None, tracker: Tracker) -> tuple[LendingCycle, Lender]:
        callbacks = (
            make_callbacks(self.settings.get("callbacks", {}), folder.path) if folder else []
        )
        checkpoints = folder.checkpoints if folder and self.recipe.model.storable else None
        return self.simulation.run(
            self.recipe, self.exploration, checkpoints, tracker.log, callbacks
        )

    def run(self, folder: RunFolder, tracker: Tracker) -> Result:
        estimation = self.estimation if self.forecast else None
        found = self.simulation.evaluate(
            *self.simulate(folder, tracker), estimation, self.threshold
        )
        table = found.tables["cycles.csv"]
        page = report.cycle_page(self.name, self.data_name, *trends(table))
        if self.settings["report"]:
            report.add_sections(page, found, self.simulation)
        shown = page, report.summary(table), rejects_sentences(found.metrics)
        return self.result(found, self.simulation.test_source, *shown)
