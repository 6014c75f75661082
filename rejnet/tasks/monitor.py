"""`evaluate.py run=FOLDER input=FILE`, where the file has no outcomes: monitor a saved model."""

import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rejnet.data.applications import Source
from rejnet.data.drift import PDBands
from rejnet.data.outcomes import USUAL
from rejnet.data.reading import listed
from rejnet.data.statuses import NOTHING, REJECTED, status_key
from rejnet.data.table import Table
from rejnet.evaluation.monitoring import monitor
from rejnet.files import write_csv, write_json
from rejnet.logs import collected_warnings, without_warnings
from rejnet.options import build
from rejnet.report.monitoring import monitoring_page, overview
from rejnet.report.page import as_text
from rejnet.runs.folder import RunFolder
from rejnet.runs.saving import describe_model
from rejnet.tasks.console import printable
from rejnet.tasks.output import checked_output
from rejnet.tasks.score import open_for_scoring
from rejnet.training.fitted import Fitted

log = logging.getLogger(__name__)
FILES = ("metrics.json", "stability.csv", "report.html")
BY_PERIOD = ("periods.csv", "stability_by_period.csv")


def has_outcomes(settings: Mapping[str, Any]) -> bool:
    """Whether any loan in `input` has ended. If in doubt, the back-test has the better errors."""
    folder, path = RunFolder(str(settings["run"])), Path(str(settings["input"])).expanduser()
    if "path" not in (data := folder.settings()["data"]):  # made-up data
        return "target" in settings["data"]
    data = data | settings["data"]
    source = build(data, Source, "data", trusted=False, trust=settings.get("trust") or ())
    if not isinstance(source, Table) or (column := source.outcome_column) is None:
        return True
    if not _has(column, source, path, folder):
        if "target" not in settings["data"]:
            log.info("%s has no column %r, so only its stability is measured.", path, column)
        return "target" in settings["data"]
    idle = {*NOTHING, *REJECTED, *USUAL["unfinished"]}
    for option in ("unfinished", "no_outcome"):
        idle |= set(map(status_key, listed(option, data.get(option))))
    for option in ("bad", "good"):
        idle -= set(map(status_key, listed(option, data.get(option))))
    with without_warnings():
        for chunk in source.read_new(path, {column: "category"}):
            if set(map(status_key, chunk[column].dropna().unique())) - idle:
                return True
    log.info("No loan in %s has an outcome, so only its stability is measured.", path)
    return False


def _has(name: str, source: Source, path: Path, folder: RunFolder) -> bool:
    """The model's columns help to find a header that has other lines above it."""
    if not isinstance(source, Table):
        return False
    features = [name]
    with suppress(KeyError, TypeError):
        encoder = describe_model(folder.model)["encoder"]
        features += [each["name"] for each in (*encoder["numbers"], *encoder["categories"])]
    with without_warnings():
        return name in source.columns_among(features, path)


def run(settings: Mapping[str, Any]) -> dict[str, float]:
    folder, path = RunFolder(str(settings["run"])), Path(str(settings["input"])).expanduser()
    data, read = folder.settings()["data"] | settings["data"], {"data": {"path": str(path)}}
    unkeyed = settings["data"] | ({"id": None} if "id" in data else {})  # no row is written
    fitted, source = open_for_scoring(folder, {**settings, "data": unkeyed})
    fitted.pd_bands = fitted.pd_bands or _bands_of_strategy(folder, fitted)
    with collected_warnings() as warnings:
        time = None if data.get("time") is None else str(listed("data.time", data["time"])[0])
        if time and "time" not in settings["data"] and not _has(time, source, path, folder):
            log.info("%s has no column %r, so it is taken as one period.", path, time)
            time = None
        files = FILES + BY_PERIOD * bool(time)
        out = settings["out"] and checked_output({**settings, **read}, *files)
        found = monitor(fitted, path, time=time, source=source)
    page = monitoring_page(found, f"{fitted.model.name} on {path.name}", _approved_then(folder))
    print(printable(f"\n{page.headline}\n\n{as_text(overview(found))}\n"))
    if out:
        page.warnings += warnings
        tables = found.stability, found.periods, found.stability_by_period
        with out.writing():
            for name, table in zip((FILES[1], *BY_PERIOD), tables, strict=True):
                if table is not None:
                    write_csv(out.path / name, table)
            page.write(out.path / "report.html")
            write_json(out.path / "metrics.json", found.metrics)
        print(f"Saved in {out.path}; see report.html.")
    return found.metrics


def _approved_then(folder: RunFolder) -> float | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return float(json.loads((folder.path / "decision.json").read_bytes())["approval_rate"])
    return None


def _bands_of_strategy(folder: RunFolder, fitted: Fitted) -> PDBands | None:
    """Where the model has none: the share of the run's test applicants under each cut-off."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        table = pd.read_csv(folder.path / "strategy.csv")[["cutoff", "approval_rate"]].astype(float)
        rates = table["approval_rate"].to_numpy()
        table = table.iloc[np.unique(abs(rates[:, None] - np.arange(1, 10) / 10).argmin(0))]
        table = table[table["approval_rate"] < 1]
        shares = np.diff([0, *table["approval_rate"], 1])
        counts = shares * float(folder.metrics()["test/rows"] or 0)  # those with an outcome
        return PDBands((table["cutoff"] + 1e-6).tolist(), counts.tolist(), bool(fitted.knock_outs))
    return None
