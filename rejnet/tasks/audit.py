"""`evaluate.py task=audit`: a list of rejections to review, and a test of each protected group."""

from collections.abc import Mapping
from typing import Any

from safetensors.numpy import save

from rejnet._version import __version__
from rejnet.audit.fairness import Fairness
from rejnet.audit.review import Auditor
from rejnet.audit.summary import summarise
from rejnet.files import csv_text, json_text
from rejnet.inference.correction.loop import Corrector
from rejnet.inference.matching.selection import Matcher
from rejnet.options import construct
from rejnet.report.audit import audit_page
from rejnet.runs.folder import essential
from rejnet.tasks.output import reporting

FINISHED = "audit.json"
OUTPUTS = ("rejects.csv", "decisions.csv", "report.html", "ndcc.json", "ndcc.safetensors")


def make_auditor(settings: Mapping[str, Any]) -> Auditor:
    ndcc = dict(settings["ndcc"])
    verified = ndcc.pop("verified")
    return Auditor(
        construct(Matcher, settings["matching"], "matching"),
        construct(Corrector, ndcc, "ndcc"),
        construct(Fairness, settings["fairness"], "fairness"),
        verified,
        **{
            k: settings[k]
            for k in ("creditworthy", "fixed", "max_changes", "max_explained", "seed")
        },
    )


def run(settings: Mapping[str, Any]) -> dict[str, Any]:
    auditor = make_auditor(settings)
    with reporting(settings, FINISHED, *OUTPUTS) as task:
        audit = auditor.run(task.portfolio.applications)
        summary = summarise(audit)
        page = audit_page(summary, audit.rejects, audit.overlap)
        encoder = {"format": 1, "encoder": audit.encoder.to_json()}
        files = {
            "rejects.csv": csv_text(audit.rejects).encode(),
            "decisions.csv": csv_text(audit.decisions).encode(),
            "ndcc.json": json_text(encoder).encode(),
            "ndcc.safetensors": save(audit.correction.classifier.arrays),
        }
        record = {"warnings": page.warnings, "settings": essential(settings), "rejnet": __version__}
        task.publish(page, summary | record, others=files)
    print("The rejections to review are in rejects.csv beside it.")
    return summary
