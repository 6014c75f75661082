"""`evaluate.py task=benchmark`: your methods beside ours, on the same trials at many lenders."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rejnet.benchmark.running import Benchmark, listed
from rejnet.errors import InputError
from rejnet.evaluation.lenders import Results
from rejnet.files import write_bytes, write_csv, write_text
from rejnet.registry.building import make_tracker
from rejnet.report import benchmark as report
from rejnet.report.drawing import UNDATED, draw_for_print
from rejnet.report.page import as_text
from rejnet.runs.tracking import tracked
from rejnet.tasks import threads
from rejnet.tasks.console import printable
from rejnet.tasks.output import checked_output
from rejnet.tasks.preflight import can_use_gpu
from rejnet.training import gpus

FILES = ("table.csv", "trials.csv", "lenders.csv", "table.tex", "report.html", "lenders.tex")
FIGURES = tuple(f"figures/{name}.{kind}" for name in report.FIGURES for kind in UNDATED)
OF_TRIALS = ("suite", "lenders", "seeds", "rates", "controls", "predictions")
MOST_ON_A_GPU = 8  # each process keeps a CUDA context in its memory


def run(settings: Mapping[str, Any]) -> None:
    benchmark = Benchmark(**{name: settings[name] for name in OF_TRIALS if name in settings})
    asked, show = _names(settings, "methods") or [], _names(settings, "show")
    baseline, tracker = str(settings["baseline"]), make_tracker(settings["logger"])
    part = None if settings["part"] is None else _part(settings["part"])
    methods = benchmark.with_baseline(asked, baseline, show)
    # Its tables only sum up the fits that it keeps, so they may always be written again.
    out = Path(str(settings["out"])).expanduser()
    ours = {**settings, "overwrite": (out / "fits").is_dir()}
    output = checked_output(ours, *FILES, *FIGURES, source=out)
    nets = can_use_gpu([each.recipe for each in methods])
    workers = threads.share(settings["threads"], processes=True)
    if nets and settings["threads"] == "auto" and gpus.visible():
        workers = min(workers, MOST_ON_A_GPU)
    with threads.limited(1):  # on more, a net's figures would differ from the stored ones
        if part is not None:
            benchmark.checked_labels(settings.get("labels"), methods)
            rows = benchmark.measure(methods, out, workers, part)
            # slurm/submit.sh asks for a GPU only if it reads the second sentence.
            return print(f"{len(rows)} results are in {out}." + " Its nets can use a GPU." * nets)
        labels = settings.get("labels")
        results = benchmark.run(methods, out, baseline, workers, show=show, labels=labels)
    page, shown = report.benchmark_page(results, benchmark.suite), report.overview(results)
    with output.writing(), tracked(tracker, out, {"sweep": out.resolve().name}, "benchmark"):
        write_csv(out / "trials.csv", results.trials)
        write_csv(out / "lenders.csv", results.by_lender)
        write_text(out / "table.tex", report.latex(results, page.title))
        write_text(out / "lenders.tex", report.lenders_latex(results))
        _write_figures(out, results)
        page.write(out / "report.html")
        write_csv(out / "table.csv", results.table)
        tracker.table("benchmark", results.table)
        for title, png in page.pictures.items():
            tracker.picture(title, png)
    said = "\n".join([page.headline, *report.significance(results)])
    print(printable(f"\n{as_text(shown)}\n\n{said}\nSee {out / 'report.html'}"))
    if results.failures:
        raise InputError(" ".join(results.failures))


def _names(settings: Mapping[str, Any], option: str) -> list[str] | None:
    given = settings.get(option)
    return given if given in (None, []) else [str(each) for each in listed(option, given)]


def _write_figures(out: Path, results: Results) -> None:
    drawn = {
        f"figures/{name}.{kind}": content
        for name, chart in report.figures(results).items()
        for kind, content in draw_for_print(chart).items()
    }
    for name in FIGURES:
        if name in drawn:
            write_bytes(out / name, drawn[name])
        else:  # it would be of an earlier command
            (out / name).unlink(missing_ok=True)


def _part(text: Any) -> tuple[int, int]:
    """N/N has no trials, and so only checks the options."""
    found = re.fullmatch(r"(\d+)/([1-9]\d*)", str(text))
    if not found or int(found[1]) > int(found[2]):
        raise InputError(f"part={text} cannot be used. Write 3/10 for the fourth of ten jobs.")
    return int(found[1]), int(found[2])
