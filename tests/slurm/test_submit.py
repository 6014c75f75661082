"""The scripts, with stand-ins for Slurm's commands and for the plan."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

SLURM = Path(__file__).parents[2] / "slurm"
STAND_INS = {
    "sbatch": 'echo "$@" >>"$SEEN/submitted"; env >"$SEEN/variables"; echo 7',
    "srun": 'echo "$@"',
    "python": "printf '%s\\n' plan.json 0-6,9 0-3,9 4-6",
}
OUTER_JOB = {"SLURM_JOB_ID": "1", "SLURM_MEM_PER_CPU": "100", "SLURM_CPU_BIND": "mask_cpu:0x3"}
OUTER_JOB |= {"SLURM_NTASKS_PER_NODE": "4", "SLURM_TRES_PER_TASK": "cpu=8", "SLURM_GPUS": "2"}
OUTER_JOB |= {"SLURM_ARRAY_TASK_ID": "3", "SLURM_STEP_NUM_TASKS": "4", "SLURM_RESTART_COUNT": "20"}
OUTER_JOB |= {"SRUN_CPUS_PER_TASK": "8", "SBATCH_GRES": "gpu:2", "CUDA_VISIBLE_DEVICES": "3"}
OWN = {"SLURM_CONF": "/etc/other.conf", "SLURM_CLUSTERS": "b", "SBATCH_QOS": "long"}
OWN |= {"SBATCH_ACCOUNT": "lab", "SLURM_MPI_TYPE": "none"}


@pytest.fixture
def script(tmp_path):
    home = shutil.copytree(SLURM, tmp_path / "slurm").parent
    for name, text in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    base = {"PATH": f"{tmp_path}:{os.defpath}", "SEEN": str(tmp_path), "PYTHON": "python"}

    def run(name, *arguments, **variables):
        command = ["bash", home / "slurm" / name, *arguments]
        env = base | {"REJNET_HOME": str(home)} | variables
        return subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)

    return run


def passed_on(folder):
    return dict(
        line.partition("=")[::2] for line in (folder / "variables").read_text().splitlines()
    )


@pytest.mark.parametrize("kind", ["gpu", "ddp", "array", "doctor"])
def test_an_outer_jobs_settings_are_dropped_and_the_users_own_are_kept(script, tmp_path, kind):
    assert script("submit.sh", kind, "out", **OUTER_JOB, **OWN).returncode == 0
    seen = passed_on(tmp_path)
    assert not seen.keys() & OUTER_JOB.keys() and seen.items() >= OWN.items()


def test_on_a_login_node_only_what_clashes_with_the_memory_is_dropped(script, tmp_path):
    own = {"SBATCH_GRES": "gpu:2", "SLURM_CPU_BIND": "cores"}
    for memory in ("", "8G"):
        script("submit.sh", "gpu", "out", **own, SLURM_MEM_PER_CPU="100", MEMORY=memory)
        seen = passed_on(tmp_path)
        assert seen.items() >= own.items() and ("SLURM_MEM_PER_CPU" in seen) == (not memory)


def test_with_an_older_site_file_each_run_has_a_task(script, tmp_path):
    site = tmp_path / "slurm/site.env"
    lines = site.read_text().splitlines(keepends=True)
    site.write_text("".join(x for x in lines if not x.startswith((': "${RUNS_', ': "${WORKERS'))))
    done = script("submit.sh", "array", "out")
    assert done.stdout == "array 7 tasks 0-3,9\narray 7 tasks 4-6\ncomparison 7\n"
    assert not done.stderr
    ran = script("array.sbatch", "plan.json", SLURM_ARRAY_TASK_ID="9")
    assert ran.stdout.endswith("array run plan.json 9\n")


def test_packed_tasks_take_each_run_once_and_nets_apart_from_the_rest(script, tmp_path):
    packed = {"RUNS_PER_TASK": "3", "WORKERS": "2"}
    done = script("submit.sh", "array", "out", **packed, AT_ONCE="5")
    assert done.stdout.startswith(
        "array 7 tasks 0-1 for runs 0-3,9\narray 7 tasks 0 for runs 4-6\n"
    )
    nets, rest, _ = (tmp_path / "submitted").read_text().splitlines()
    assert "--gres" in nets and "--array=0-1%5 " in nets and nets.endswith("plan.json 0-3,9")
    assert "--gres" not in rest and "--array=0%5 " in rest and rest.endswith("plan.json 4-6")
    for task, runs in enumerate(["0,1,2", "3,9"]):
        ran = script("array.sbatch", "plan.json", "0-3,9", **packed, SLURM_ARRAY_TASK_ID=str(task))
        assert ran.stdout.endswith(f"array run plan.json {runs} --workers=2\n")


@pytest.mark.parametrize("name", ["RUNS_PER_TASK", "WORKERS"])
@pytest.mark.parametrize("value", ["0", "-1", "1.5", "many"])
def test_a_senseless_count_is_refused_before_anything_is_submitted(script, tmp_path, name, value):
    done = script("submit.sh", "array", "out", **{name: value})
    assert done.returncode == 1 and done.stderr.startswith(f"Error: {name}={value} cannot be used")
    assert not (tmp_path / "variables").exists()


@pytest.mark.parametrize("said", ["", " Its nets can use a GPU."])
def test_the_benchmark_asks_for_gpus_only_if_it_trains_nets(script, tmp_path, said):
    (tmp_path / "python").write_text(f"#!/bin/sh\necho '0 results are in board.{said}'\n")
    script("submit.sh", "benchmark", "board", PARTITION="gpu", CPU_PARTITION="plain")
    parts, tables = (tmp_path / "submitted").read_text().splitlines()
    assert ("--gres" in parts) == ("--partition=gpu" in parts) == bool(said)
    assert "--gres" not in tables


def test_the_benchmark_is_shared_among_its_parts_and_its_tables_wait_for_them(script, tmp_path):
    done = script("submit.sh", "benchmark", "board", "methods=[lr]", PARTS="3")
    assert done.stdout == "array 7 tasks 0-2\ntables 7\n"
    parts, tables = (tmp_path / "submitted").read_text().splitlines()
    assert "--array=0-2 " in parts and "--dependency=afterany:7 " in tables
    for task, part in ({"SLURM_ARRAY_TASK_ID": "1"}, "part=1/3"), ({}, "task=benchmark"):
        ran = script("benchmark.sbatch", "methods=[lr]", PARTS="3", **task)
        assert part in ran.stdout and ("part=" in ran.stdout) == bool(task)
