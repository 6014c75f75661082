"""The commands. Heavy imports wait until a job runs, so that `--help` is quick."""

import importlib
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from rejnet._lazy import frozen_imports
from rejnet._version import __version__
from rejnet.errors import InputError, suggest
from rejnet.registry.configs import for_hydra, plain_errors, resolve
from rejnet.registry.lazy_help import allow_lazy_help
from rejnet.registry.reseeding import shared_between_jobs
from rejnet.registry.search_path import CONFIGS, take_config_dir
from rejnet.tasks.console import printable, show_log
from rejnet.tasks.overrides import refuse_hydra_folders, refuse_unknown
from rejnet.tasks.tuning import OBJECTIVE, is_study, trial

TRAINING_GROUPS = [
    "data",
    "policy",
    "model",
    "backbone",
    "optimizer",
    "scheduler",
    "inference",
    "calibration",
    "cycle",
    "explore",
    "trainer",
    "callbacks",
    "logger",
    "experiment",
]
USAGE = """usage: rejnet COMMAND [OPTION=VALUE ...]

  train      train and test a model, or simulate a lending cycle
  evaluate   task=test, score, infer, export, compare, benchmark, audit, recommend, plan
             or learning_curve
  array      list or run the tasks of a sweep, for a SLURM array
  doctor     check that this machine can train, and say what to mend

`rejnet COMMAND --help` explains the options."""
HELP = """Give choices and options as NAME=VALUE. With -m, NAME=A,B sweeps over both.

Choices:
{}

Options, which follow the choices given before --help. PD is the probability of default.
{}"""


def _written_out(config: DictConfig) -> str:
    """`out` before interpolation."""
    raw: Any = OmegaConf.to_container(config, resolve=False)
    return str(raw.get("out") or "runs")


def _sweep_folder(*_: Any, _root_: DictConfig) -> str:
    before, interpolated, _rest = _written_out(_root_).partition("${")
    return str(Path(f"{before}_").parent) if interpolated else before


def _help(command: str, *, _root_: DictConfig) -> str:
    from rejnet.registry.help import choices_text, options_text

    groups = ["task", "data", "policy"] if command == "evaluate" else TRAINING_GROUPS
    text = HELP.format(choices_text(groups), options_text(command, _root_))
    return text.replace("$", "$$")  # Hydra takes it for a template


def _place_in_sweep(settings: dict[str, Any], config: DictConfig) -> None:
    """`out` decides the folder; without it, Hydra's own options for one do."""
    from rejnet.runs.folder import run_name

    sweep, root = HydraConfig.get().sweep, Path(_sweep_folder(_root_=config))
    name = run_name(settings)
    if settings["out"] is None:
        root = root if Path(sweep.dir) == root / ".hydra" else Path(sweep.dir)
        name = name if sweep.subdir == "." else str(sweep.subdir)
    root = Path(HydraConfig.get().runtime.cwd, root) if HydraConfig.get().job.chdir else root
    if "${" not in _written_out(config):
        settings["out"] = str(root / name)
    settings["sweep"] = settings["sweep"] or root.resolve().name


def _train_job(config: DictConfig) -> float | None:
    show_log()
    settings = resolve(config)
    refuse_unknown(HydraConfig.get().overrides.task, "train")
    with frozen_imports():
        from rejnet.tasks import train

    if HydraConfig.get().mode != RunMode.MULTIRUN:
        if settings["out"] is None and HydraConfig.get().run.dir != ".":
            settings["out"] = HydraConfig.get().runtime.output_dir
        return train.run(settings).get(OBJECTIVE)
    from rejnet.tasks.array import run_member

    _place_in_sweep(settings, config)
    if settings["trainer"]["strategy"] == "ddp":
        from rejnet.training.devices import check
        from rejnet.training.launch import launch
        from rejnet.training.placement import place

        check(settings["trainer"])
        # Each process that Lightning started would go through the whole sweep again.
        if not launch() and place(settings["trainer"]).world_size > 1:
            raise InputError(
                "trainer=ddp cannot be swept in one process. Start each run by itself, or use "
                "slurm/submit.sh array."
            )
    if is_study(HydraConfig.get()):
        return trial(lambda: run_member(settings))
    return run_member(settings).get(OBJECTIVE)


def _evaluate_job(config: DictConfig) -> None:
    show_log()
    settings = resolve(config)
    refuse_unknown(HydraConfig.get().overrides.task, "evaluate", f"task/{settings['task']}")
    importlib.import_module(f"rejnet.tasks.{settings['task']}").run(settings)


def plainly(command: Callable[[], Any]) -> Any:
    """Run `command`; a fault that the user can mend ends in one line and status 1."""
    try:
        with plain_errors():
            return command()
    except InputError as error:
        sys.exit(f"Error: {printable(str(error))}")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)


def _launch(name: str, job: Callable[[DictConfig], Any]) -> None:
    plainly(lambda: take_config_dir(sys.argv))
    sweep = not {"-m", "--multirun"}.isdisjoint(sys.argv)
    sys.argv[1:] = plainly(lambda: for_hydra(sys.argv[1:], name, sweep=sweep))
    allow_lazy_help()
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that errors reach `plainly`
    OmegaConf.register_new_resolver("sweep_folder", _sweep_folder, replace=True)
    OmegaConf.register_new_resolver("help", partial(_help, name), replace=True)

    def guarded(config: DictConfig) -> Any:
        # A sweep goes on after a failed job, and reports the error at its end.
        sweeping = HydraConfig.get().mode == RunMode.MULTIRUN
        return job(config) if sweeping else plainly(lambda: job(config))

    with shared_between_jobs():
        plainly(hydra.main(str(CONFIGS), name, version_base="1.3")(guarded))


def train() -> None:
    _launch("train", _train_job)


def evaluate() -> None:
    plainly(lambda: refuse_hydra_folders(sys.argv, "out=FOLDER, or output=FILE"))
    tasks = [each.removeprefix("task=") for each in sys.argv if each.startswith("task=")]
    if set(tasks) <= {"test", "score", "infer", "export"}:
        # These take `data` from the run, so their own config has no such options to override.
        sys.argv[1:] = [f"++{each}" if each.startswith("data.") else each for each in sys.argv[1:]]
    _launch("evaluate", _evaluate_job)


def array() -> None:
    from rejnet.tasks.array import main

    arguments = sys.argv[1:]
    sys.argv.insert(1, "array")  # Lightning starts DDP's other processes with these
    plainly(lambda: main(arguments))


def doctor() -> None:
    from rejnet.tasks.doctor import main

    plainly(lambda: main(sys.argv[1:]))


COMMANDS = {"train": train, "evaluate": evaluate, "array": array, "doctor": doctor}


def _complete() -> None:
    """Hydra's tab completion calls `rejnet` without a command, and knows of none in the line."""
    del sys.argv[1:-2]
    if not sys.argv[-1].startswith("query="):
        return train()
    command, finished, options = os.environ["COMP_LINE"].partition(" ")[2].lstrip().partition(" ")
    if not finished:
        print(*(name for name in COMMANDS if name.startswith(command)), sep="\n")
    elif command in ("train", "evaluate"):
        os.environ["COMP_LINE"] = f"rejnet {options}"
        COMMANDS[command]()


def main() -> None:
    first = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if sys.argv[-2:-1] in (["-sc"], ["--shell-completion"]):
        _complete()
    elif first in COMMANDS:
        del sys.argv[1]
        COMMANDS[first]()
    elif "LOCAL_RANK" in os.environ:
        train()  # Lightning starts DDP's other processes with the arguments that remain
    elif first in ("-h", "--help", "--version"):
        print(__version__ if first == "--version" else USAGE)
    else:
        sys.exit(f"Error: {first!r} is not a command. {suggest(first, COMMANDS)}")
