"""The commands. Heavy imports wait until a job runs, so that `--help` is quick."""

import importlib
import os
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from rejnet._version import __version__
from rejnet.errors import InputError, suggest
from rejnet.registry.configs import plain_errors, quote_override, resolve
from rejnet.registry.search_path import CONFIGS, choices, take_config_dir
from rejnet.tasks.console import printable, show_log

OBJECTIVE = "model/validation_loss"  # what Hydra's tuning sweepers get; never a test figure
TRAINING_GROUPS = [
    "data",
    "policy",
    "model",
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
  evaluate   task=test, score, compare, audit, recommend, plan or learning_curve
  array      list or run the tasks of a sweep, for a SLURM array

`rejnet COMMAND --help` lists the options."""


def _written_out(config: DictConfig) -> str:
    """`out` before interpolation."""
    raw: Any = OmegaConf.to_container(config, resolve=False)
    return str(raw.get("out") or "runs")


def _sweep_folder(*_: Any, _root_: DictConfig) -> str:
    before, interpolated, _rest = _written_out(_root_).partition("${")
    return str(Path(f"{before}_").parent) if interpolated else before


def _choices(command: str) -> str:
    """For --help: only the groups that `command` has, and without the files of shared options."""
    groups = ["task", "data", "policy"] if command == "evaluate" else TRAINING_GROUPS
    return "\n".join(
        textwrap.fill(
            ", ".join(choices(g)), 100, initial_indent=f"  {g + '=':13}", subsequent_indent=" " * 15
        )
        for g in groups
    )


def _refuse_unknown(*files: str) -> None:
    """Hydra lets `+name=value` add anything, and a mistyped one would go unnoticed."""
    known = [str(key) for name in files for key in OmegaConf.load(CONFIGS / f"{name}.yaml")]
    overrides = list(HydraConfig.get().overrides.task)
    added = {each.partition("=")[0].lstrip("+") for each in overrides if each.startswith("+")}
    for override in overrides:
        name = override.partition("=")[0].lstrip("+~")
        if override.startswith("~") and name not in added:
            raise InputError(f"{override}: options cannot be removed. Write {name}=null instead.")
        group = name.partition(".")[0]
        if override.startswith("+") and group not in known and not (CONFIGS / group).is_dir():
            raise InputError(f"{group} is not an option. {suggest(group, known)}")


def _train_job(config: DictConfig) -> float | None:
    from rejnet.runs.folder import run_name

    show_log()
    settings = resolve(config)
    _refuse_unknown("train")
    from rejnet.tasks import train

    if HydraConfig.get().mode != RunMode.MULTIRUN:
        return train.run(settings).get(OBJECTIVE)
    from rejnet.tasks.array import run_member

    root = Path(_sweep_folder(_root_=config))
    if "${" not in _written_out(config):
        settings["out"] = str(root / run_name(settings))
    settings["sweep"] = settings["sweep"] or root.resolve().name
    if settings["trainer"]["strategy"] == "ddp" and "SLURM_NTASKS" not in os.environ:
        raise InputError("trainer=ddp cannot be swept in one process. Start each run by itself.")
    return run_member(settings).get(OBJECTIVE)


def _evaluate_job(config: DictConfig) -> None:
    show_log()
    settings = resolve(config)
    _refuse_unknown("evaluate", f"task/{settings['task']}")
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
    sys.argv[1:] = plainly(lambda: [quote_override(each, sweep=sweep) for each in sys.argv[1:]])
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that errors reach `plainly`
    OmegaConf.register_new_resolver("sweep_folder", _sweep_folder, replace=True)
    OmegaConf.register_new_resolver("choices", lambda: _choices(name), replace=True)

    def guarded(config: DictConfig) -> Any:
        # A sweep goes on after a failed job, and reports the error at its end.
        sweeping = HydraConfig.get().mode == RunMode.MULTIRUN
        return job(config) if sweeping else plainly(lambda: job(config))

    plainly(hydra.main(str(CONFIGS), name, version_base="1.3")(guarded))


def train() -> None:
    _launch("train", _train_job)


def evaluate() -> None:
    tasks = [each.removeprefix("task=") for each in sys.argv if each.startswith("task=")]
    if set(tasks) <= {"test", "score"}:
        # These take `data` from the run, so their own config has no such options to override.
        sys.argv[1:] = [f"++{each}" if each.startswith("data.") else each for each in sys.argv[1:]]
    _launch("evaluate", _evaluate_job)


def array() -> None:
    from rejnet.tasks.array import main

    plainly(lambda: main(sys.argv[1:]))


def main() -> None:
    commands = {"train": train, "evaluate": evaluate, "array": array}
    first = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if first in commands:
        del sys.argv[1]
        commands[first]()
    elif "LOCAL_RANK" in os.environ:
        train()  # Lightning starts DDP's other processes with the arguments that remain
    elif first in ("-h", "--help", "--version"):
        print(__version__ if first == "--version" else USAGE)
    else:
        sys.exit(f"Error: {first!r} is not a command. {suggest(first, commands)}")
