"""`evaluate.py run=FOLDER input=FILE`: test a saved model on other data."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rejnet.data.applications import Source
from rejnet.data.encoder import Encoder
from rejnet.data.maturity import too_many_running
from rejnet.data.reading import open_sheet
from rejnet.data.table import Table
from rejnet.evaluation.backtest import backtest
from rejnet.files import write_csv, write_json
from rejnet.logs import collected_warnings
from rejnet.options import build, find_class
from rejnet.report.backtest import backtest_page, bands
from rejnet.report.data_check import describe
from rejnet.report.page import as_text
from rejnet.runs.folder import RunFolder
from rejnet.runs.saving import load_model
from rejnet.tasks.console import printable
from rejnet.tasks.job import warn_of
from rejnet.tasks.output import checked_output

log = logging.getLogger(__name__)
FILES = ("metrics.json", "backtest.csv", "drift.csv", "report.html")
# These described the training files, or served only the fit.
UNSET = ("rejects", "reject_rate", "id", "time", "policy", "propensity", "score", "special")
OF_DECISIONS = ("accept", "undecided", "not_taken_up")


def run(settings: Mapping[str, Any]) -> dict[str, float]:
    folder, path = RunFolder(str(settings["run"])), Path(str(settings["input"])).expanduser()
    saved, trust = folder.settings(), settings.get("trust") or ()
    given = settings["data"] | {"path": str(path)}
    out = settings["out"] and checked_output({**settings, "data": given}, *FILES)
    fitted = load_model(folder.model, trust)
    with collected_warnings() as warnings:
        portfolio = _source(saved["data"], given, fitted.encoder, trust).load(0, download=False)
        log.info("Data: %s", describe(portfolio))
        if running := too_many_running(portfolio.applications):
            log.warning("%s", running)
        warn_of(found := backtest(fitted, portfolio, saved.get("threshold", 0.5)))
    page = backtest_page(found, path.name)
    print(printable(f"\n{page.headline}\n\n{as_text(bands(found))}\n"))
    if out:
        page.warnings += warnings
        with out.writing():
            for name, table in found.tables.items():
                write_csv(out.path / name, table)
            page.write(out.path / "report.html")
            write_json(out.path / "metrics.json", found.metrics)
        print(f"Saved in {out.path}; see report.html.")
    return found.metrics


def _source(
    saved: Mapping[str, Any], given: dict[str, Any], encoder: Encoder, trust: Sequence[str]
) -> Source:
    """Outcomes are read as in training. The file needs only them and the model's columns."""
    if "path" not in saved:  # made-up data
        saved = {"_target_": "rejnet.data.table.Table"}
    if not issubclass(find_class(saved, Source, "data", trusted=False, trust=trust), Table):
        return build({**saved, **given}, Source, "data", trusted=False, trust=trust)
    options = {**saved, **dict.fromkeys(UNSET), "score_direction": "auto", "protected": []}
    options |= {"maturity": "auto", "knock_outs": "none"}
    table = build(options | given, Source, "data", trusted=False, trust=trust)
    roles, kinds = table.meanings.roles, encoder.read_as
    with open_sheet(table.path, table.form, [*kinds, *roles.values()]) as sheet:
        places = {name: sheet.find(name) for name in [*kinds, *roles.values()]}
    options["drop"] = [name for at, name in enumerate(sheet.names) if at not in places.values()]
    for option, kind in (("categorical", "category"), ("numeric", "number")):
        options[option] = [k for k in kinds if kinds[k] == kind and places[k] is not None]
    for role in {"decision", "weight", "count", "group"} & roles.keys() - given.keys():
        if places[roles[role]] is None:
            log.warning(
                "%s has no %r, so it is read without data.%s.", table.path, roles[role], role
            )
            options |= dict.fromkeys([role, *OF_DECISIONS * (role == "decision")])
    return build(options | given, Source, "data", trusted=False, trust=trust)
