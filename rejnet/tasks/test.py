"""`evaluate.py run=FOLDER`: measure a saved model on its test applicants again."""

import logging
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from rejnet import _moved
from rejnet.errors import InputError
from rejnet.files import write_json
from rejnet.report.page import as_text
from rejnet.runs.folder import RunFolder
from rejnet.runs.saving import load_model
from rejnet.tasks import backtest, monitor
from rejnet.tasks.console import printable
from rejnet.tasks.job import Job
from rejnet.tasks.loading import load_portfolio
from rejnet.tasks.output import checked_output
from rejnet.tasks.train import make_job

log = logging.getLogger(__name__)


def run(settings: Mapping[str, Any]) -> dict[str, float]:
    if settings.get("input") is not None:
        return (backtest if monitor.has_outcomes(settings) else monitor).run(settings)
    folder = RunFolder(str(settings["run"]))
    saved, recorded = folder.settings(), folder.metrics()
    out = settings["out"] and checked_output(settings, "metrics.json", source=folder.path)
    trust = settings.get("trust") or ()
    if refitted := saved.get("refit"):
        log.info("The saved model has seen the test rows, so this tests the fit before the refit.")
    fitted = load_model(folder.tested_model if refitted else folder.model, trust)
    saved |= {"data": saved["data"] | settings["data"], "sweep": None, "trust": trust}
    metrics = job_as_trained(saved, folder).retest(fitted)
    shown = [name for name in metrics if not name.startswith("member_")]
    table = pd.DataFrame({"Metric": shown, "Now": [metrics[name] for name in shown]}, dtype=object)
    table["In training"] = pd.Series([recorded.get(name) for name in shown], dtype=object)
    print(printable(as_text(table)))
    if moved := [name for name in shown if _differs(metrics[name], recorded.get(name))]:
        log.warning("%s differs from the run's own record. Compare package versions.", moved[0])
    if out:
        with out.writing():
            write_json(out.path / "metrics.json", metrics)
    return metrics


def job_as_trained(saved: Mapping[str, Any], folder: RunFolder) -> Job:
    """Its file is read by today's rules if they give the same rows, or else by the run's own."""
    readings: list[Mapping[str, Any]] = []
    _moved.upgrade("reading", saved["data"], readings)
    if not readings:
        return _job(saved, folder)
    with suppress(InputError):
        job = _job(saved, folder)
        if job.test_fingerprint() == saved["recorded"].get("test_sha256", job.test_fingerprint()):
            return job
    job = _job({**saved, "data": readings[0]}, folder)
    log.warning(
        "Today's reader corrects or questions how this run's file was read. The test below reads "
        "it as in training. Train again to see what changes."
    )
    return job


def _job(saved: Mapping[str, Any], folder: RunFolder) -> Job:
    try:
        portfolio = load_portfolio(saved, trusted=False)
        job = make_job(saved, portfolio)
    except (KeyError, TypeError) as error:
        path = folder.path / "config.yaml"
        raise InputError(f"{path} is damaged ({error!r}). Restore it from a copy.") from error
    if portfolio.fingerprint() != saved["recorded"].get("data_sha256"):
        raise InputError(
            f"The data is not what {folder.path} was trained on, so its training and test rows "
            "cannot be found again. Give the original with data.path=FILE, train on the new data, "
            "or use task=score for new applicants."
        )
    return job


def _differs(now: float, before: float | None) -> bool:
    return before is not None and not math.isclose(now, before, abs_tol=1e-3)
