"""What ten times the rows or the columns costs, and the memory of scoring a huge file."""

import argparse
import multiprocessing
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tables import publish
from rejnet.data.encoder import Encoder
from rejnet.data.synthetic import Synthetic
from rejnet.progress import progress
from rejnet.registry.building import make_recipe
from rejnet.registry.configs import compose
from rejnet.tasks.console import show_log
from rejnet.tasks.loading import load_portfolio

REPEATS = 3  # a tenth of the rows can take under a second, which one timing measures poorly
MOST_RATIO = 12
ONE_EPOCH = ["trainer.max_epochs=1", "patience=null", "batch_size=1024"]
METHODS = {
    "rmtnet++": ["model=rmtnet++", *ONE_EPOCH],
    "m2": ["model=m2", "model.rejects_per_epoch=null", "model.pretrain_epochs=0", *ONE_EPOCH],
    "twins": ["model=lr", "inference=twins"],
    "s3vm": ["model=s3vm"],
}


def _megabytes(field: str) -> float:
    found = re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())
    assert found, "memory is measured through Linux's /proc"
    return int(found[1]) / 1024


def cost(method: str, every: int) -> tuple[float, float, float]:
    """Seconds, peak MB and MB added by the fit, on one row in `every`. Needs a fresh process."""
    settings = compose(["data=lending_club_2012", *METHODS[method]])
    everyone = load_portfolio(settings).applications
    order = np.random.default_rng(0).permutation(len(everyone))
    recipe = make_recipe(settings)
    warm_up, applications = everyone[order[:3000]], everyone[order[::every]]
    recipe.fit(Encoder.fit(warm_up).encode(warm_up))
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, start = _megabytes("VmRSS"), time.perf_counter()
    recipe.fit(Encoder.fit(applications).encode(applications))
    return time.perf_counter() - start, _megabytes("VmHWM"), _megabytes("VmHWM") - before


def training() -> None:
    rows = {}
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        for method in progress(METHODS, "Methods"):
            tenth, whole = (
                np.median([fresh.apply(cost, (method, every)) for _ in range(REPEATS)], 0)
                for every in (10, 1)
            )
            rows[f"`{method}`"] = {
                "Time": f"{whole[0] / tenth[0]:.1f}×",
                "Peak memory": f"{whole[1] / tenth[1]:.1f}×",
                "Peak on all rows": f"{whole[1]:,.0f} MB",
                "Of which the fit": f"{whole[2]:,.0f} MB",
            }
    publish("scaling", pd.DataFrame(rows).T.rename_axis("Method"))


def columns(rows: int = 6000, widths: tuple[int, int] = (60, 600)) -> None:
    """Whole runs from a file, in one process so that imports do not flatter the ratio."""
    from rejnet.tasks import train

    rng, table = np.random.default_rng(0), {}
    x = rng.normal(size=(rows, max(widths))).round(2)
    odds = x[:, :20] @ rng.uniform(0, 0.4, 20) - 2.2
    bad = np.where(odds + rng.normal(0, 0.5, rows) > -1.6, np.nan, rng.logistic(size=rows) < odds)
    runs = {"The default": [], "A scorecard": ["model=scorecard", "inference=anchored"]}
    with tempfile.TemporaryDirectory() as folder:

        def seconds(width: int, options: list[str]) -> float:
            path = Path(folder, "book.csv")
            pd.DataFrame(x[:, :width]).add_prefix("x").assign(bad=bad).to_csv(path, index=False)
            data = ["data=table", f"data.path={path}", "data.target=bad", "threads=1"]
            settings = compose([*data, *options, f"out={folder}/run", "overwrite=true"])
            start = time.process_time()
            train.run(settings)
            return time.process_time() - start

        for name, options in runs.items():
            _, narrow, wide = (seconds(width, options) for width in (20, *widths))
            times = {f"{n} columns, s": s for n, s in zip(widths, (narrow, wide), strict=True)}
            table[name] = times | {"Ratio": wide / narrow}
    publish("columns", pd.DataFrame(table).T.rename_axis("Run"), 1)
    if max(each["Ratio"] for each in table.values()) > MOST_RATIO:
        sys.exit(f"Ten times the columns took over {MOST_RATIO} times as long.")


def scoring(rows: int = 5_000_000, block: int = 100_000) -> None:
    import resource

    rejnet = [sys.executable, "-m", "rejnet"]
    features = Synthetic(rows=block).load(1).applications.features
    lines = features.to_csv(index=False).splitlines(keepends=True)
    with tempfile.TemporaryDirectory() as folder:
        new, run, scores = (Path(folder, name) for name in ("new.csv", "run", "scores.csv"))
        with new.open("w") as file:
            file.write("application_id," + lines[0])
            for start in progress(range(0, rows, block), "Writing"):
                file.writelines(f"{start + i},{line}" for i, line in enumerate(lines[1:]))
        subprocess.run([*rejnet, "train", f"out={run}", "references=false"], check=True)
        options = ["task=score", f"run={run}", f"input={new}", f"output={scores}"]
        subprocess.run([*rejnet, "evaluate", *options], check=True)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        with scores.open() as file:
            found = {"Rows scored": sum(1 for _ in file) - 1, "File, MB": new.stat().st_size >> 20}
    table = pd.DataFrame([found | {"Peak memory, MB": round(peak)}]).map("{:,}".format)
    publish("scoring", table.set_index("Rows scored"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"training": training, "columns": columns, "scoring": scoring}
    parser.add_argument("part", choices=parts)
    show_log()
    parts[parser.parse_args().part]()  # type: ignore[operator]
