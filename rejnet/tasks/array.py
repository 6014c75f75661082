"""A sweep as numbered tasks, each with a stable folder: what the SLURM scripts run."""

import argparse
import itertools
import json
import logging
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rejnet._lazy import frozen_imports
from rejnet.errors import InputError, check_int
from rejnet.files import write_json
from rejnet.registry.configs import compose, for_hydra, own_hydra, plain_errors
from rejnet.registry.search_path import take_config_dir, user_dirs
from rejnet.runs import code
from rejnet.runs.folder import RunFolder, digest, run_name, steps_to_resume
from rejnet.tasks.console import show_log
from rejnet.tasks.overrides import refuse_hydra_folders, refuse_unknown

log = logging.getLogger(__name__)
PLANS = ".plans"  # in the sweep's folder; `task=compare` reads them to find missing runs


def expand(overrides: Sequence[str]) -> list[list[str]]:
    """Every job of `train.py -m OVERRIDES`, the sweep that an experiment declares included."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.types import RunMode

    overrides = for_hydra(overrides, sweep=True)
    with own_hydra() as loader:
        config = loader.load_configuration("train", list(overrides), RunMode.MULTIRUN)
        declared = [f"{key}={value}" for key, value in (config.hydra.sweeper.params or {}).items()]
        axes = {}
        for each in OverridesParser.create(loader).parse_overrides([*declared, *overrides]):
            swept = each.is_sweep_override()
            values = each.sweep_string_iterator() if swept else [each.get_value_element_as_str()]
            key = each.get_key_element()
            axes[key] = [f"{key}={value}" for value in values]
    return [list(job) for job in itertools.product(*axes.values())]


@dataclass(frozen=True)
class Tasks:
    """The unfinished tasks of the plan in `path`, by number."""

    path: Path
    gpu: list[int]  # those that train a net, unless on the CPU by choice
    cpu: list[int]

    @property
    def unfinished(self) -> list[int]:
        return sorted(self.gpu + self.cpu)


def plan_tasks(folder: Path, overrides: Sequence[str]) -> Tasks:
    """Check the sweep's options as `train` would, and write its list of tasks."""
    if any(each.startswith("out=") for each in overrides):
        raise InputError("Leave out out=: each task gets a folder inside the sweep's.")
    overrides = [each for each in take_config_dir(overrides) if each not in ("-m", "--multirun")]
    jobs = expand(overrides)
    refuse_unknown(overrides, "train")
    refuse_hydra_folders(overrides, "the sweep's folder before the options")
    named, steps = {}, []
    for job in jobs:
        named[run_name(settings := compose(job))] = job
        steps += steps_to_resume(settings, folder)
    for step in dict.fromkeys(steps):
        log.warning("%s", step)
    finished = [RunFolder(folder / name).finished for name in named]
    on_gpu = _check(list(named.values()), finished)
    if any(finished) and compose(jobs[0])["logger"].get("name") != "none":
        log.warning(
            "Finished runs get no task. To send their results to the logger, run "
            "`rejnet train -m` with the same options and out=%s.",
            folder,
        )
    _warn_of_other_versions([RunFolder(folder / name) for name in named])
    if not all(finished):  # otherwise nothing is imported, and nothing would be mixed
        _warn_of_other_code(folder, dict(itertools.compress(named.items(), finished)))
    folders = [f"--config-dir={each}" for each in user_dirs]
    tasks = {name: [*folders, *job] for name, job in named.items()}
    # Named by content, so that a later sweep cannot renumber the tasks of a queued one.
    path = folder / PLANS / f"{digest(tasks)[:12]}.json"
    write_json(path, tasks)
    return Tasks(path, *([i for i in on_gpu if on_gpu[i] == kind] for kind in (True, False)))


def _warn_of_other_versions(folders: list[RunFolder]) -> None:
    versions = []
    for folder in folders:
        with suppress(InputError):  # `task=compare` names a damaged run
            versions += [folder.other_version] if folder.finished else []
    if others := [each for each in versions if each]:
        log.warning(
            "%d of the finished runs were made by rejnet %s, whose results can differ, and get no "
            "task. To repeat them, submit to another folder.",
            *(len(others), " and ".join(sorted(set(others)))),
        )


def _warn_of_other_code(folder: Path, finished: Mapping[str, list[str]]) -> None:
    outdated = 0
    for name, job in finished.items():
        with suppress(InputError):  # `task=compare` names a damaged run
            run = RunFolder(folder / name)
            outdated += not run.other_version and run.has_other_code(code.record(compose(job)))
    if outdated:
        log.warning(
            "%d of the finished runs ran on other code, and get no task. To repeat them, "
            "submit to another folder.",
            outdated,
        )


def _check(jobs: list[list[str]], finished: list[bool]) -> dict[int, bool]:
    """Whether each unfinished job can use a GPU.

    A value with which no job can run is an error. A grid may well hold a few senseless
    combinations, though, and those fail alone, as under `train -m`.
    """
    on_gpu, refusals = {}, {}
    for index in (index for index, done in enumerate(finished) if not done):
        from rejnet.tasks.preflight import can_use_gpu, check_options

        try:
            on_gpu[index] = can_use_gpu(check_options(compose(jobs[index])))
        except InputError as error:
            on_gpu[index], refusals[index] = False, error
    usable = {word for index, job in enumerate(jobs) if index not in refusals for word in job}
    for index, refusal in refusals.items():
        if not usable or not usable.issuperset(jobs[index]):
            raise refusal
    for index, refusal in refusals.items():
        log.warning("Task %d will be refused: %s", index, refusal)
    return on_gpu


def plan(folder: Path, overrides: Sequence[str]) -> tuple[Path, list[int]]:
    """Write the list of tasks. Returns its file, and the numbers of those not yet finished."""
    tasks = plan_tasks(folder, overrides)
    return tasks.path, tasks.unfinished


def planned(folder: Path) -> list[Path]:
    """The run folders that the plans under `folder` expect."""
    folders = []
    for path in sorted(folder.glob(f"**/{PLANS}/*.json")):
        folders += [path.parent.parent / Path(name).name for name in _read(path)]
    return list(dict.fromkeys(folders))


def _read(path: Path) -> dict[str, list[str]]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot read the plan {path}. Delete it and submit again.") from error


def _select(path: Path, indices: Iterable[int]) -> dict[int, tuple[Path, list[str]]]:
    """Each of these tasks' run folder and options."""
    tasks, folder, selected = list(_read(path).items()), path.resolve().parent.parent, {}
    for index in indices:
        if not 0 <= index < len(tasks):
            raise InputError(f"{path} has tasks 0 to {len(tasks) - 1}, not {index}.")
        selected[index] = folder / tasks[index][0], tasks[index][1]
    return selected


def run_task(path: Path, index: int) -> None:
    out, overrides = _select(path, [index])[index]
    settings = compose(take_config_dir(overrides))
    run_member(settings | {"out": str(out), "sweep": settings["sweep"] or out.parent.name})


def run_tasks(path: Path, indices: Iterable[int], workers: int = 1) -> None:
    """Run those that are unfinished, `workers` at a time. A failure is an error at the end."""
    from rejnet.tasks.workers import run_all

    def run(index: int) -> None:
        # Lightning starts DDP's other processes with these.
        sys.argv[1:] = ["array", "run", str(path), str(index)]
        with plain_errors():
            run_task(path, index)

    check_int("--workers", workers)
    folders = {index: RunFolder(out) for index, (out, _) in _select(path, indices).items()}
    left = {index: folder for index, folder in folders.items() if not _nothing_left(folder)}
    if done := sorted(folders.keys() - left):
        log.info("Finished already: runs %s.", _ranges(done))
    if left and (failed := run_all(run, left, workers)):
        raise InputError(
            f"{len(failed)} of {len(folders)} runs failed: {_ranges(failed)}. "
            "See failed.txt in their folders."
        )


def _nothing_left(folder: RunFolder) -> bool:
    """A run may be stopped after it has finished, and before its logger has had the results."""
    with suppress(InputError, KeyError):
        sent = (folder.path / ".sent").exists()
        return folder.finished and (sent or folder.settings()["logger"]["name"] == "none")
    return False


def run_member(settings: Mapping[str, Any]) -> Mapping[str, float | None]:
    """Train one job of a sweep. One that is refused leaves its reason for `task=compare`."""
    with frozen_imports():
        from rejnet.tasks import train

    folder = RunFolder(settings["out"])
    if folder.failure and not (folder.path / "config.yaml").exists():
        # An earlier refusal's, which `train` would take for a file of the user's.
        (folder.path / "failed.txt").unlink(missing_ok=True)
    try:
        return train.run(settings)
    except InputError as error:
        if not (folder.path / "config.yaml").exists():
            folder.fail(str(error))
        raise


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser("rejnet array", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    planning = commands.add_parser(
        "plan", help="print the plan's file, its unfinished tasks, those for a GPU, and the rest"
    )
    planning.add_argument("folder", type=Path)
    planning.add_argument("overrides", nargs=argparse.REMAINDER, help="as for train.py -m")
    running = commands.add_parser("run", help="run one or several tasks of a plan")
    running.add_argument("plan", type=Path)
    running.add_argument("task", help="a number, or several as in 0-3,7")
    running.add_argument("--workers", type=int, default=1, help="how many run at once")
    given = parser.parse_args(take_config_dir(arguments))
    show_log()
    if given.command == "run" and re.fullmatch(r"-?\d+", given.task):
        check_int("--workers", given.workers)
        run_task(given.plan, int(given.task))
    elif given.command == "run":
        run_tasks(given.plan, _numbers(given.task), given.workers)
    else:
        tasks = plan_tasks(given.folder, given.overrides)
        lists = (tasks.unfinished, tasks.gpu, tasks.cpu)
        print(tasks.path.resolve(), *map(_ranges, lists), sep="\n")


def _numbers(ranges: str) -> Iterator[int]:
    for part in ranges.split(","):
        found = re.fullmatch(r"(\d+)(?:-(\d+))?", part)
        if not found or not (numbers := range(int(found[1]), int(found[2] or found[1]) + 1)):
            raise InputError(f"{ranges!r} is not a list of tasks. Write it as 0-3,7.")
        yield from numbers


def _ranges(numbers: list[int]) -> str:
    """As sbatch --array takes them: 0-3,7."""
    runs = [
        [n for _, n in run]
        for _, run in itertools.groupby(enumerate(numbers), lambda p: p[1] - p[0])
    ]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
