"""Finding the runs under a folder, and sorting them by configuration and by test data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from rejnet.errors import InputError
from rejnet.runs.folder import (
    RunFolder,
    code_hash,
    digest,
    essential,
    flatten,
    upgrade_steps,
    version_of,
)

# These change what else a run writes, and not its model or its test.
EXTRAS = ("seed", "split.fold", "report", "references", "reference", "forecast", "predictions")
Trial = int | str  # a run's seed, with its split's seed and its fold where it has them


@dataclass(frozen=True)
class Run:
    path: Path
    metrics: dict[str, float | None]
    recorded: dict[str, Any]
    reference: str  # the learner behind its accepts_only/ and oracle/ metrics
    seed: int = 0
    upgrade_steps: Sequence[str] = ()

    def cycles(self) -> pd.DataFrame | None:
        path = self.path / "cycles.csv"
        try:
            return pd.read_csv(path).select_dtypes("number") if path.exists() else None
        except ValueError as error:
            raise InputError(f"{path} is damaged. Restore it, or move that run away.") from error


@dataclass
class Configuration:
    """Runs that differ only in their seeds and their fold."""

    options: dict[str, Any]  # flat
    runs: dict[Trial, Run] = field(default_factory=dict)

    def name(self, group: str) -> str:
        return str(self.options.get(f"{group}.name"))

    @property
    def uses_rejects(self) -> bool:
        return any(run.recorded.get("uses_rejects") for run in self.runs.values())

    @property
    def tests(self) -> dict[Trial, str]:
        return {seed: str(run.recorded.get("test_sha256")) for seed, run in self.runs.items()}

    @property
    def seeds_by_code(self) -> list[list[Trial]]:
        """A list for each version of the code that its runs have recorded."""
        seeds: dict[str, list[Trial]] = {}
        for seed, run in sorted(self.runs.items()):
            if (code := code_hash(run.recorded)) is not None:
                seeds.setdefault(code, []).append(seed)
        return list(seeds.values())

    @property
    def seeds_by_version(self) -> dict[str, list[Trial]]:
        seeds: dict[str, list[Trial]] = {}
        for seed, run in sorted(self.runs.items()):
            if (version := version_of(run.recorded)) is not None:
                seeds.setdefault(version, []).append(seed)
        return seeds

    def metric(self, name: str) -> pd.Series:
        """By seed."""
        values = {seed: run.metrics.get(name) for seed, run in sorted(self.runs.items())}
        return pd.Series(values, dtype=float)


@dataclass
class Comparison:
    """Configurations that were tested on the same applicants, and so may be ranked."""

    members: list[Configuration]
    tests: dict[Trial, str]  # for each seed that any of them has
    shared: set[Trial]  # the seeds that all of them have

    def admit(self, other: Configuration) -> bool:
        conflict = any(self.tests.get(seed, test) != test for seed, test in other.tests.items())
        if conflict or not self.shared & other.tests.keys():
            return False
        self.members.append(other)
        self.tests |= other.tests
        self.shared &= other.tests.keys()
        return True


def collect(folder: Path, planned: Iterable[Path] = ()) -> tuple[list[Comparison], pd.DataFrame]:
    """The finished runs, and a table of the others: `run`, `state` and `reason`."""
    marks = [*folder.glob("**/config.yaml"), *folder.glob("**/failed.txt")]
    foreign = {"wandb", ".hydra"}  # these write a config.yaml too
    started = {mark.parent for mark in marks if not foreign & set(mark.relative_to(folder).parts)}
    finished, others = [], []
    for path in sorted(started | set(planned)):
        run, name = RunFolder(path), str(path.relative_to(folder))
        if run.finished:
            try:
                finished.append((run.settings(), run.metrics(), path))
            except InputError as error:
                others.append((name, "damaged", str(error)))
        elif run.failure is not None:
            others.append((name, "failed", run.failure))
        elif path in started:
            others.append(
                (name, "unfinished", "Still running, or stopped: its command resumes it.")
            )
        else:
            others.append((name, "missing", "Planned, and never started."))
    comparisons: list[Comparison] = []
    for each in sorted(_configurations(finished), key=lambda each: -len(each.runs)):
        if not any(comparison.admit(each) for comparison in comparisons):
            comparisons.append(Comparison([each], each.tests, set(each.runs)))
    return comparisons, pd.DataFrame(others, columns=["run", "state", "reason"])


def _configurations(finished: list[tuple[dict[str, Any], Any, Path]]) -> list[Configuration]:
    versions: dict[str, list[Configuration]] = {}
    for settings, metrics, path in sorted(
        finished, key=lambda f: str(f[0]["recorded"].get("started"))
    ):
        identity = essential(settings)
        space = identity.pop("space", None)
        options = {k: v for k, v in flatten(identity).items() if k not in EXTRAS}
        options |= {"model.space": digest(space)[:6]} if space else {}
        recorded, seed = settings["recorded"], settings.get("seed", 0)
        own = "xgb" if recorded.get("uses_rejects") else settings["model"].get("name")
        reference = str(settings.get("reference") or recorded.get("reference") or own)
        run = Run(path, metrics, recorded, reference, seed, upgrade_steps(settings))
        drawn = [f"split.fold={settings['split']['fold']}"] if "split.folds" in options else []
        if "split.seed" in options:
            drawn.append(f"split.seed={options['split.seed']}")
            options["split.seed"] = "fixed"  # its spread is not that of runs which follow `seed`
        seed = f"{seed} ({' '.join(drawn)})" if drawn else seed
        # The same options and seed with other test rows mean that the file changed in between.
        alike = versions.setdefault(digest(options), [])
        test = str(recorded.get("test_sha256"))
        home = next((each for each in alike if each.tests.get(seed, test) == test), None)
        if home is None:
            alike.append(home := Configuration(options))
        home.runs[seed] = run
    return [each for alike in versions.values() for each in alike]
