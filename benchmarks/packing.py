"""A sweep on a one-node Slurm, as a task for each run and as packed tasks. It needs root."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.tables import ROOT, publish
from rejnet.runs.folder import RunFolder

RUNS, MOST = 16, 0.5
SWEEP = ["model=rmtnet++", f"seed=range({RUNS})", "references=false", "forecast=false"]
SWEEP += ["report=false"]
# Either way a run has one CPU.
WAYS = {
    "A task for each run": {"CPUS": "1"},
    "`RUNS_PER_TASK=8 WORKERS=2`": {"CPUS": "2", "RUNS_PER_TASK": "8", "WORKERS": "2"},
}
# Stands in for Python, and notes the CPU time of each command and of all that it starts.
TIMED = """#!/usr/bin/env bash
TIMEFORMAT="$4 %U %S"
{{ time "{python}" "$@" 2>&3; }} 3>&2 2>>"{record}"
"""
SUBMIT_AND_WAIT = '"$@" && while [[ $(squeue --noheader) ]]; do sleep 2; done'


def sweep(site: dict[str, str]) -> tuple[dict[str, float], dict[str, object]]:
    """What it cost, and each run's metrics."""
    with tempfile.TemporaryDirectory() as scratch:
        python, record, runs = (Path(scratch, name) for name in ("python", "times", "runs"))
        python.write_text(TIMED.format(python=sys.executable, record=record))
        python.chmod(0o755)
        slurm = ["bash", ROOT / "tests/slurm/with_slurm.sh", Path(scratch, "slurm")]
        submit = [ROOT / "slurm/submit.sh", "array", runs, *SWEEP]
        env = os.environ | site | {"GPUS": "0", "MEMORY": "", "PYTHON": str(python)}
        subprocess.run([*slurm, "bash", "-c", SUBMIT_AND_WAIT, "-", *submit], env=env, check=True)
        times = pd.read_csv(record, sep=" ", names=["command", "user", "system"])
        seconds, tasks = times.user + times.system, times.command == "run"
        cost = {"Tasks": tasks.sum(), "CPU seconds": seconds[tasks].sum(), "all": seconds.sum()}
        return cost, {run.name: RunFolder(run).metrics() for run in runs.glob("*-seed*")}


if __name__ == "__main__":
    costs, (alone, packed) = zip(*map(sweep, WAYS.values()), strict=True)
    if len(alone) != RUNS or alone != packed:
        sys.exit("The packed runs do not have the metrics of the lone ones.")
    table = pd.DataFrame(costs, pd.Index(WAYS, name=f"{RUNS} runs"))
    table["Ratio"] = table["CPU seconds"] / table["CPU seconds"].iloc[0]
    whole = table.pop("all")
    table["With planning and comparing"] = whole / whole.iloc[0]
    publish("packing", table.round({"CPU seconds": 0}).astype({"CPU seconds": int}), 2)
    if table.Ratio.iloc[1] > MOST:
        sys.exit(f"Packed tasks should take at most {MOST} of the CPU time.")
