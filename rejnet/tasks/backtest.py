"""`evaluate.py run=FOLDER input=FILE`: test a saved model on other data."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from rejnet.data.applications import Portfolio, Source
from rejnet.data.maturity import too_many_running
from rejnet.data.reading import open_sheet
from rejnet.data.table import Table
from rejnet.errors import InputError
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
from rejnet.training.fitted import Fitted

log = logging.getLogger(__name__)
FILES = ("metrics.json", "backtest.csv", "drift.csv", "report.html")
# These described the training files, or served only the fit.
UNSET = ("rejects", "reject_rate", "id", "policy", "propensity", "special")
# The test can do without these, each with the option that depends on it.
WISHED = {"time": "maturity", "score": "score_direction"}
OF_DECISIONS = ("accept", "undecided", "not_taken_up")


def run(settings: Mapping[str, Any]) -> dict[str, float]:
    folder, path = RunFolder(str(settings["run"])), Path(str(settings["input"])).expanduser()
    saved, trust = folder.settings(), settings.get("trust") or ()
    given = settings["data"] | {"path": str(path)}
    out = settings["out"] and checked_output({**settings, "data": given}, *FILES)
    fitted = load_model(folder.model, trust)
    with collected_warnings() as warnings:
        portfolio = _portfolio(saved["data"], given, fitted, trust)
        log.info("Data: %s", describe(portfolio))
        for note in portfolio.notes:
            log.info("  %s", note)
        if running := too_many_running(portfolio.applications):
            log.warning("%s", running)
        warn_of(found := backtest(fitted, portfolio, saved.get("threshold", 0.5)))
    page = backtest_page(found, path.name, running=bool(running))
    page.bullets([describe(portfolio), *portfolio.notes])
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


def _portfolio(
    saved: Mapping[str, Any], given: dict[str, Any], fitted: Fitted, trust: Sequence[str]
) -> Portfolio:
    """With the run's maturity and old score, unless the file cannot serve them."""
    try:
        return _source(saved, given, fitted, trust).load(0, download=False)
    except InputError as error:
        if not (wished := [role for role in WISHED if saved.get(role) and role not in given]):
            raise
        without = {**saved, **dict.fromkeys(wished)}
        portfolio = _source(without, given, fitted, trust).load(0, download=False)
        log.warning("Read without %s. %s", " and ".join(f"data.{k}" for k in wished), error)
        return portfolio


def _source(
    saved: Mapping[str, Any], given: dict[str, Any], fitted: Fitted, trust: Sequence[str]
) -> Source:
    """Outcomes are read as in training. The file needs only them and the model's columns."""
    if "path" not in saved:  # made-up data
        saved = {"_target_": "rejnet.data.table.Table"}
    if not issubclass(find_class(saved, Source, "data", trusted=False, trust=trust), Table):
        return build({**saved, **given}, Source, "data", trusted=False, trust=trust)
    options = {**saved, **dict.fromkeys(UNSET), "protected": [], "knock_outs": "none"}

    def source() -> Any:
        idle = {own: "auto" for role, own in WISHED.items() if not (options | given).get(role)}
        return build(options | idle | given, Source, "data", trusted=False, trust=trust)

    table, encoder = source(), fitted.encoder
    ruled = encoder.protected_among(fitted.needed)
    roles, kinds = table.meanings.roles, encoder.read_as | ruled.read_as
    # Naming a column as categorical keeps its codes, and another file may number its labels anew.
    by_label = {each.name for each in encoder.categories + ruled.categories if each.labels}
    with open_sheet(table.path, table.form, [*kinds, *roles.values()]) as sheet:
        places = {name: sheet.find(name) for name in [*kinds, *roles.values()]}
    options["drop"] = [name for at, name in enumerate(sheet.names) if at not in places.values()]
    for option, kind in (("categorical", "category"), ("numeric", "number")):
        named = (name for name in kinds if kinds[name] == kind and name not in by_label)
        options[option] = [name for name in named if places[name] is not None]
    for role in WISHED.keys() & roles.keys() - given.keys():
        if places[roles[role]] is None:
            options[role] = None
            if role == "time" and options.get("maturity", "auto") not in ("auto", 0):
                log.warning("%s has no %r, so young loans stay in.", table.path, roles[role])
    for role in {"decision", "weight", "count", "group"} & roles.keys() - given.keys():
        if places[roles[role]] is None:
            log.warning(
                "%s has no %r, so it is read without data.%s.", table.path, roles[role], role
            )
            options |= dict.fromkeys([role, *OF_DECISIONS * (role == "decision")])
    return cast(Source, source())
