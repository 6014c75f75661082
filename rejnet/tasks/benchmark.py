"""`evaluate.py task=benchmark`: your methods beside ours, on the same trials at ten lenders."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rejnet.benchmark.running import Benchmark, listed
from rejnet.errors import InputError
from rejnet.files import write_csv, write_text
from rejnet.registry.building import make_tracker
from rejnet.report.benchmark import benchmark_page, latex, overview
from rejnet.report.page import as_text
from rejnet.runs.tracking import tracked
from rejnet.tasks import threads
from rejnet.tasks.console import printable
from rejnet.tasks.output import checked_output
from rejnet.tasks.preflight import can_use_gpu
from rejnet.training import gpus

FILES = ("table.csv", "trials.csv", "lenders.csv", "table.tex", "report.html")
MOST_ON_A_GPU = 8  # each process keeps a CUDA context in its memory


def run(settings: Mapping[str, Any]) -> None:
    benchmark = Benchmark(settings["suite"], settings["lenders"], settings["seeds"])
    asked = (
        [str(each) for each in listed("methods", settings["methods"])]
        if settings["methods"]
        else []
    )
    baseline, tracker = str(settings["baseline"]), make_tracker(settings["logger"])
    methods = benchmark.with_baseline(asked, baseline)
    # Its tables only sum up the fits that it keeps, so they may always be written again.
    output = checked_output(settings, *FILES, source=Path(str(settings["out"])).expanduser())
    out, nets = output.path, can_use_gpu([each.recipe for each in methods])
    workers = threads.share(settings["threads"], processes=True)
    if nets and settings["threads"] == "auto" and gpus.visible():
        workers = min(workers, MOST_ON_A_GPU)
    with threads.limited(1):  # on more, a net's figures would differ from the stored ones
        if settings["part"] is not None:
            rows = benchmark.measure(methods, out, workers, _part(settings["part"]))
            # slurm/submit.sh asks for a GPU only if it reads the second sentence.
            return print(f"{len(rows)} results are in {out}." + " Its nets can use a GPU." * nets)
        results = benchmark.run(methods, out, baseline, workers)
    if results.table.empty:
        raise InputError(results.notes[-1])
    page, shown = benchmark_page(results, benchmark.suite), overview(results)
    with output.writing(), tracked(tracker, out, {"sweep": out.resolve().name}, "benchmark"):
        write_csv(out / "trials.csv", results.trials)
        write_csv(out / "lenders.csv", results.by_lender)
        write_text(out / "table.tex", latex(results, page.title))
        page.write(out / "report.html")
        write_csv(out / "table.csv", results.table)
        tracker.table("benchmark", results.table)
        for title, png in page.pictures.items():
            tracker.picture(title, png)
    print(printable(f"\n{as_text(shown)}\n\n{page.headline}\nSee {out / 'report.html'}"))
    if failed := results.trials["method"][results.trials["error"].notna()].nunique():
        raise InputError(" ".join(results.notes[-failed:]))


def _part(text: Any) -> tuple[int, int]:
    if not (found := re.fullmatch(r"(\d+)/([1-9]\d*)", str(text))):
        raise InputError(f"part={text} cannot be used. Write 3/10 for the fourth of ten jobs.")
    return int(found[1]), int(found[2])
