"""`evaluate.py task=score`: a PD for each row of a new file, streamed in chunks."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rejnet.audit.moves import column_names
from rejnet.audit.reasons import Reasons
from rejnet.data.applications import Source
from rejnet.data.knock_outs import check_knock_outs, from_listed
from rejnet.data.new_applicants import read_applicants
from rejnet.errors import InputError, check_int, flag, number
from rejnet.files import atomic, csv_text
from rejnet.models.scorecard import card_of
from rejnet.options import build
from rejnet.progress import Progress
from rejnet.runs.folder import RunFolder
from rejnet.runs.saving import load_model
from rejnet.tasks import threads
from rejnet.tasks.output import checked_file
from rejnet.training.fitted import Fitted

log = logging.getLogger(__name__)


def run(settings: Mapping[str, Any]) -> None:
    folder = RunFolder(str(settings["run"]))
    path, saved = Path(str(settings["input"])).expanduser(), folder.settings()
    output = checked_file(settings["output"], folder, saved["data"], path)
    if output.suffix.lower() in (".xlsx", ".xls", ".parquet", ".gz", ".zip"):
        raise InputError(f"output={output}: scores are written as CSV. End the name with .csv.")
    fitted, source = open_for_scoring(folder, settings)
    cutoff = _cutoff(settings, fitted)
    reasons = _reasons(settings, saved["data"], cutoff, fitted)
    card, meter = card_of(fitted), Progress("Rows scored")
    with (
        threads.limited(settings["threads"]),
        atomic(output) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        for keys, rows in read_applicants(path, fitted.encoder, source, fitted.needed):
            said: dict[str, Any] = {} if card is None else {"points": card.points(rows)}
            said |= fitted.decisions(rows, cutoff)
            said |= {} if reasons is None else reasons.columns(rows)
            scored = keys.rename(columns=dict.fromkeys(said, "id")).assign(**said)
            file.write(csv_text(pd.DataFrame(scored), header=not file.tell()))
            meter.advance(len(rows))
        meter.close()
        if not meter.done:
            raise InputError(f"{path} has no rows to score. Check input=.")
    print(f"Wrote {meter.done:,} scores to {output}.")


def open_for_scoring(folder: RunFolder, settings: Mapping[str, Any]) -> tuple[Fitted, Source]:
    """The model and its way of reading, as the command's own `data.` options change them."""
    trust, data = settings.get("trust") or (), dict(settings["data"])
    rules = check_knock_outs("data.knock_outs", data.pop("knock_outs", "auto"))
    source = build(folder.settings()["data"] | data, Source, "data", trusted=False, trust=trust)
    fitted = load_model(folder.model, trust)
    if rules != "auto":
        fitted.knock_outs = () if isinstance(rules, str) else from_listed(rules, fitted.encoder)
    return fitted, source


def given_cutoff(value: Any) -> float:
    try:
        return number("cutoff", value, 0, 1, strict=True)
    except InputError as error:
        raise InputError(f"{error} It is a PD and not points: 0.1116 for 11.16%.") from None


def _cutoff(settings: Mapping[str, Any], fitted: Fitted) -> float | None:
    """None for PDs alone. Those would mislead where rules decide too."""
    if settings["cutoff"] is not None:
        return given_cutoff(settings["cutoff"])
    if not (flag("reasons", settings["reasons"]) or fitted.knock_outs):
        return None
    if fitted.cutoff is None:
        log.warning("Training had no rejects, so PDs above 0.5 are declined. Set cutoff=PD.")
        return 0.5
    log.info("Declining PDs above %.4g, which is the run's own cut-off.", fitted.cutoff)
    return fitted.cutoff


def _reasons(
    settings: Mapping[str, Any], data: Mapping[str, Any], cutoff: float | None, fitted: Fitted
) -> Reasons | None:
    if not flag("reasons", settings["reasons"]):
        if settings["fixed"]:
            raise InputError("fixed has no effect without reasons=true. Add it.")
        return None
    protected = []
    for given in (data.get("protected") or [], settings["data"].get("protected") or []):
        protected += given if isinstance(given, list) else [given]
    fixed = column_names("fixed", settings["fixed"], [*fitted.encoder.kinds, *protected])
    assert cutoff is not None
    most = check_int("max_changes", settings["max_changes"])
    return Reasons(fitted, cutoff, [*fixed, *protected], most)
