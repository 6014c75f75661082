"""`evaluate.py task=audit`: a list of rejections to review, and a test of each protected group."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from safetensors.numpy import save

from rejnet._version import __version__
from rejnet.audit.fairness import Fairness
from rejnet.audit.review import Audit, Auditor
from rejnet.audit.summary import summarise
from rejnet.errors import InputError, flag
from rejnet.files import write_bytes, write_csv, write_json
from rejnet.inference.correction.loop import Corrector
from rejnet.inference.matching.selection import Matcher
from rejnet.options import construct
from rejnet.report.audit import audit_page
from rejnet.report.data_check import add_data_check
from rejnet.runs.folder import essential, exclusive
from rejnet.tasks import threads
from rejnet.tasks.console import collected_warnings, printable
from rejnet.tasks.loading import check_data, load_portfolio

FINISHED = "audit.json"
OUTPUTS = ("rejects.csv", "decisions.csv", "report.html", "ndcc.json", "ndcc.safetensors")
STARTED = ".auditing"  # tells the leftovers of an interrupted audit from the user's own files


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
    auditor, out = make_auditor(settings), Path(str(settings["out"])).expanduser()
    _check_out(out, settings)
    with collected_warnings() as warnings, threads.limited(settings["threads"]):
        portfolio = load_portfolio(settings)
        check = check_data(portfolio)
        with exclusive(out):
            _check_out(out, settings)  # another job may have finished here meanwhile
            audit = auditor.run(portfolio.applications)
            summary = summarise(audit)
            page = audit_page(summary, audit.rejects, audit.overlap)
            page.warnings += warnings
            add_data_check(page, portfolio, check)
            write_bytes(out / STARTED, b"")
            (out / FINISHED).unlink(missing_ok=True)
            _write(out, audit)
            page.write(out / "report.html")
            record = {"warnings": page.warnings, "settings": essential(settings)}
            write_json(out / FINISHED, summary | record | {"rejnet": __version__})
            (out / STARTED).unlink()
    print(printable(f"\n{page.headline}\n\nSaved in {out}; see report.html and rejects.csv."))
    return summary


def _write(out: Path, audit: Audit) -> None:
    write_csv(out / "rejects.csv", audit.rejects)
    write_csv(out / "decisions.csv", audit.decisions)
    write_json(out / "ndcc.json", {"format": 1, "encoder": audit.encoder.to_json()})
    write_bytes(out / "ndcc.safetensors", save(audit.correction.classifier.arrays))


def _check_out(out: Path, settings: Mapping[str, Any]) -> None:
    overwrite, data = flag("overwrite", settings["overwrite"]), settings["data"]
    written = [(out / name).resolve() for name in (*OUTPUTS, FINISHED)]
    for key in ("path", "rejects"):
        if isinstance(data.get(key), str) and Path(data[key]).expanduser().resolve() in written:
            raise InputError(f"out={out} would replace {data[key]}. Choose another out=.")
    if (out / FINISHED).exists():
        if not overwrite:
            raise InputError(
                f"{out} holds a finished audit. Choose another out=, or add overwrite=true."
            )
    elif not (out / STARTED).exists():
        for name in (name for name in OUTPUTS if (out / name).exists()):
            raise InputError(f"{out / name} is no audit's, and would be lost. Choose another out=.")
