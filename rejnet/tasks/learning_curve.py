"""`evaluate.py task=learning_curve`: a starting size for a lending cycle."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rejnet.cycle.learning_curve import LearningCurve
from rejnet.errors import InputError
from rejnet.files import csv_text
from rejnet.options import construct
from rejnet.registry.building import make_recipe
from rejnet.report.cycle import learning_curve_page
from rejnet.report.page import as_text
from rejnet.tasks.output import reporting


def run(settings: Mapping[str, Any]) -> dict[str, Any]:
    recipe = make_recipe(settings)
    curve = construct(LearningCurve, settings["curve"], "curve")
    with reporting(settings, "learning_curve.json", "learning_curve.csv") as task:
        portfolio = task.portfolio
        # As at the start of a cycle: everyone lent to, whatever the data's own decisions.
        loans = portfolio.revealed()[~np.isnan(portfolio.truth)]
        loans = replace(loans, rejected=np.zeros(len(loans), bool))
        if not len(loans):
            raise InputError("No applicant has an outcome. Check data.target.")
        table = curve.measure(loans, recipe)
        start = curve.stable_from(table)
        result = {"start": start, "stable": start < table.rows.max()}
        result |= {name: settings[name] for name in ("model", "curve", "seed")}
        result["data_sha256"] = portfolio.fingerprint()
        page = learning_curve_page(table, curve, start, recipe.model.name)
        task.publish(page, result, as_text(table), {"learning_curve.csv": csv_text(table).encode()})
    return result
