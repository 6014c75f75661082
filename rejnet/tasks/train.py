"""`train.py`: check everything, train, and write the run folder."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from rejnet import _moved
from rejnet.benchmark.priors import left_out, lender_of
from rejnet.data.applications import Portfolio
from rejnet.errors import InputError
from rejnet.files import write_bytes, write_csv, write_json, write_text
from rejnet.logs import collected_warnings
from rejnet.models.scorecard import card_of
from rejnet.models.scorecard.given import bins_as_text
from rejnet.registry.building import make_reference, make_tracker
from rejnet.report.data_check import add_data_check
from rejnet.report.page import as_text
from rejnet.report.run import summary
from rejnet.runs import code
from rejnet.runs.folder import (
    PLACEMENT,
    RunFolder,
    essential,
    flatten,
    run_name,
    steps_to_resume,
    versions,
)
from rejnet.runs.output import exclusive
from rejnet.runs.resending import resend
from rejnet.runs.saving import ONLY_BY_PICKLE, save_model
from rejnet.runs.tracking import Tracker, tracked
from rejnet.tasks import threads
from rejnet.tasks.console import printable
from rejnet.tasks.job import Job, Result
from rejnet.tasks.lending import Lending
from rejnet.tasks.loading import check_data, load_portfolio, with_absolute_paths
from rejnet.tasks.preflight import announce_devices, check_options
from rejnet.tasks.single import SingleFit
from rejnet.training.devices import exit_together, process_rank
from rejnet.training.fit import Recipe

log = logging.getLogger(__name__)


def run(settings: Mapping[str, Any]) -> Mapping[str, float | None]:
    """Returns the metrics. A run that has already finished in `out` is not trained again."""
    folder = RunFolder(str(settings["out"] or Path("runs", run_name(settings))))
    for step in steps_to_resume(settings, folder.path.parent):
        log.warning("%s", step)
    settings = {**settings, "data": with_absolute_paths(settings["data"]), "out": str(folder.path)}
    recipes = check_options(settings)  # mistyped options should not wait for a large file
    recipe, overwrite = recipes[0], settings["overwrite"]
    source = code.record(settings)  # at once, since it may be edited while the data is read
    tracker = make_tracker(settings["logger"])
    leader = process_rank(settings["trainer"]) == 0
    if not leader:
        logging.getLogger("rejnet").setLevel(logging.ERROR)
    together = exit_together(settings["trainer"], folder.path)
    lender = lender_of(settings["data"])  # whose hidden outcomes the shipped prior has seen
    with (
        together,
        threads.limited(settings["threads"]),
        collected_warnings() as warnings,
        left_out(lender).in_use(),
    ):
        # Nor should an unusable GPU. A finished run needs none, unless it turns out to be another.
        placement = announce_devices(recipes) if overwrite or not folder.finished else None
        portfolio = _portfolio(settings, folder)
        settings["recorded"] = {"data_sha256": portfolio.fingerprint(), "code": source}
        if not overwrite and folder.holds(settings):
            return _already_finished(folder, recipe, tracker, settings) if leader else {}
        placement = placement or announce_devices(recipes)
        settings["recorded"] |= {name: getattr(placement, name) for name in PLACEMENT}
        data_check = check_data(portfolio, settings)
        job = make_job(settings, portfolio)
        job.recipe, job.giveaways, job.doubts = recipe, data_check.giveaways, data_check.doubts
        job.check()
        if not leader:
            job.run(folder, tracker.for_other_ranks())
            return {}
        settings["recorded"] |= {"test_sha256": job.test_fingerprint(), "versions": versions()}
        settings["recorded"]["uses_rejects"] = recipe.model.uses_rejects
        settings["recorded"]["reference"] = make_reference(recipe, settings["reference"]).model.name
        settings["recorded"]["prior_without"] = lender
        if not recipe.model.storable:
            settings["recorded"]["keeps_model"] = False
        settings["recorded"]["started"] = datetime.now(UTC).isoformat()
        with exclusive(folder.path):
            # Another job may have finished it while this one was reading.
            if not overwrite and folder.holds(settings):
                return _already_finished(folder, recipe, tracker, settings)
            settings = folder.begin(settings, overwrite=overwrite)
            with folder.noting_failure(), tracked(tracker, folder.path, settings, "train"):
                result = job.run(folder, tracker)
                assert result is not None
                for name in ("search", "tuning"):
                    if f"{name}.csv" in result.tables:
                        tracker.table(name, result.tables[f"{name}.csv"])
                result.page.warn(warnings)
                add_data_check(result.page, portfolio, data_check)
                _write(folder, settings, result)
                tracker.log(result.metrics)
                for title, png in result.page.pictures.items():
                    tracker.picture(title, png)
    print(printable(f"\n{result.page.headline}\n\n{as_text(result.summary)}\n"))
    for finding in result.findings:
        print(printable(f"{finding}\n"))
    if not recipe.model.storable:
        print(f"This run keeps no model, since {ONLY_BY_PICKLE}")
    print(f"Saved in {folder.path}" + ("; see report.html." if settings["report"] else "."))
    return folder.metrics()


def _portfolio(settings: Mapping[str, Any], folder: RunFolder) -> Portfolio:
    """A stopped run goes on with its file as it was read when it began."""
    data, roles = dict[str, Any](), dict[str, Any]()
    if folder.checkpoints.exists() and not (settings["overwrite"] or folder.failure):
        with suppress(InputError):  # `begin` says what is wrong with the folder
            _moved.upgrade("stopped run", folder.settings(), data, roles)
    if "malformed" in settings["data"]:
        settings = {**settings, "data": settings["data"] | data}
    return load_portfolio(settings).with_roles(**roles)


def make_job(settings: Mapping[str, Any], portfolio: Portfolio) -> Job:
    return (SingleFit if settings["cycle"]["name"] == "none" else Lending)(settings, portfolio)


def _already_finished(
    folder: RunFolder, recipe: Recipe, tracker: Tracker, settings: Mapping[str, Any]
) -> Mapping[str, float | None]:
    metrics = folder.metrics()
    log.info("%s", as_text(summary({"test": recipe.name}, metrics)))
    log.info("This run has already finished in %s. overwrite=true repeats it.", folder.path)
    if version := folder.other_version:
        log.warning("These are the results of rejnet %s, and today's can differ.", version)
    elif folder.has_other_code(settings["recorded"]["code"]):
        log.warning("Its code has changed since, so these are the results of the earlier code.")
    if type(tracker) is not Tracker:
        name = settings["logger"].get("name")
        if not resend(folder, tracker, settings):
            log.info("logger=%s has had its results already.", name)
        elif not tracker.broken:
            log.info("Its stored results went to logger=%s.", name)
    return metrics


def _write(folder: RunFolder, settings: Mapping[str, Any], result: Result) -> None:
    for path, fitted in ((folder.model, result.fitted), (folder.tested_model, result.tested)):
        if fitted is not None and fitted.model.storable:
            save_model(path, fitted)
    if result.decision is not None:
        write_json(folder.path / "decision.json", asdict(result.decision))
    if (card := card_of(result.fitted)) is not None:
        write_text(folder.path / "bins.yaml", bins_as_text(card.binning()))
    for name, table in result.tables.items():
        write_csv(folder.path / name, table)
    if result.predictions is not None:
        write_bytes(folder.path / "predictions.parquet", result.predictions.to_parquet(index=False))
    if settings["report"]:
        shown = {k: str(v) for k, v in flatten(essential(settings)).items() if "_target_" not in k}
        table = pd.DataFrame(list(shown.items()), columns=["Option", "Value"])
        result.page.table(table, folded="Settings")
        result.page.write(folder.path / "report.html")
        folder.keep_pictures(result.page.pictures)
    folder.finish(result.metrics)
