"""`evaluate.py task=export`: a scorecard as SQL or as a table of points, or a net as ONNX."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rejnet.data.reading import listed
from rejnet.errors import InputError
from rejnet.files import write_csv, write_text
from rejnet.models.scorecard import Scorecard, card_of, cutoff_points, pd_at
from rejnet.models.scorecard.sql import to_sql
from rejnet.report.scorecard import scale_sentence
from rejnet.runs.folder import RunFolder
from rejnet.tasks.output import checked_file
from rejnet.tasks.repeating import training_command
from rejnet.tasks.score import given_cutoff, open_for_scoring
from rejnet.training.fitted import Fitted
from rejnet.training.neural import NeuralModel

log = logging.getLogger(__name__)


def run(settings: Mapping[str, Any]) -> None:
    folder = RunFolder(str(settings["run"]))
    saved = folder.settings()
    output = checked_file(settings["output"], folder, saved["data"])
    if output.suffix.lower() not in (".sql", ".csv", ".onnx"):
        raise InputError(
            f"output={output}: end the name with .sql for a scorecard's query, .csv for its points "
            "table, or .onnx for a net."
        )
    fitted, source = open_for_scoring(folder, settings)
    basis = "approves about as many as the lender did"
    if settings.get("cutoff") is not None:
        fitted.cutoff, basis = given_cutoff(settings["cutoff"]), "keeps to your cutoff"
    if output.suffix.lower() == ".onnx":
        return _write_onnx(fitted, output, settings, basis)
    if (card := card_of(fitted)) is None:
        raise InputError(_how_to_make_a_card(fitted, saved, folder))
    if output.suffix.lower() == ".csv":
        write_csv(output, card.table())
    else:
        if source.id_column is None:
            log.warning("The query gives no id. To tie its rows to applicants, add data.id=COLUMN.")
        missing, dialect = source.reading.get("missing"), settings.get("dialect", "sqlite")
        write_text(output, to_sql(fitted, source.id_column, missing, dialect))
    print(f"Wrote a scorecard of {len(card.bin_points)} columns to {output}.")
    print(scale_sentence(fitted))
    if fitted.cutoff is not None:
        least = cutoff_points(fitted, fitted.cutoff)
        print(
            f"Approving {least} points or more, a PD of {pd_at(fitted, least):.1%} or less, "
            f"{basis}."
        )
    if fitted.knock_outs:
        print(f"Whatever the points, decline where {' or '.join(map(str, fitted.knock_outs))}.")


def _write_onnx(fitted: Fitted, output: Path, settings: Mapping[str, Any], basis: str) -> None:
    if settings.get("dialect", "sqlite") != "sqlite":
        raise InputError("dialect= is for SQL. Leave it out.")
    if "missing" in settings["data"]:
        reading = {
            **(fitted.encoder.reading or {}),
            "missing": listed("data.missing", settings["data"]["missing"]),
        }
        fitted.encoder = replace(fitted.encoder, reading=reading)
    log.info("Exporting %s, and checking it in onnxruntime.", fitted.model.name)
    fitted.to_onnx(output)
    print(f"Wrote {output}, with an input for each of {len(fitted.needed)} columns.")
    if fitted.cutoff is not None:
        print(f"Its decision declines a PD above {fitted.cutoff:.1%}, which {basis}.")
    if fitted.knock_outs:
        print(f"Whatever the PD, it declines where {' or '.join(map(str, fitted.knock_outs))}.")


def _how_to_make_a_card(fitted: Fitted, saved: Mapping[str, Any], folder: RunFolder) -> str:
    """The same data and split; and the run's inference, or else the anchored one."""
    settings = dict(saved)
    what = f"model={saved['model'].get('name')}"
    if isinstance(fitted.model, Scorecard):
        what = "a cross-fitted oracle, with a scorecard for each fold"
        settings["split"] = saved["split"] | {"rejects": "split"}
    if saved["inference"].get("name") == "none" and fitted.facts.get("train/rejects"):
        settings["inference"] = {"name": "anchored"}
    out = folder.path.resolve()
    command = training_command(settings, "scorecard", Path(f"{out}-scorecard"))
    return (
        f"Only a scorecard can be exported as SQL or points, and {folder.path} holds {what}. "
        + "It can be exported with output=model.onnx. " * isinstance(fitted.model, NeuralModel)
        + f"For a scorecard, train one on the same data, then export that run:\n  {command}"
    )
