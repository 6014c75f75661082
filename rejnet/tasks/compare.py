"""`evaluate.py task=compare`: a leaderboard and a report from run folders, with no server."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from rejnet.errors import InputError, suggest
from rejnet.files import write_csv, write_text
from rejnet.registry.building import make_tracker
from rejnet.report.comparison import Leaderboard, comparison_page, latex
from rejnet.report.page import as_text
from rejnet.runs.collecting import Comparison, collect
from rejnet.runs.ranking import absent_seeds, find, labels, leaderboard, mean_cycles
from rejnet.runs.tracking import tracked
from rejnet.tasks.array import planned
from rejnet.tasks.console import printable
from rejnet.tasks.output import checked_output

log = logging.getLogger(__name__)


def run(settings: Mapping[str, Any]) -> None:
    folder, metric = Path(str(settings["run"])).expanduser(), str(settings["metric"])
    tracker = make_tracker(settings["logger"])
    if not folder.is_dir():
        raise InputError(f"run={folder} is not a folder. Give the one that holds the runs.")
    output = checked_output(settings, "leaderboard.csv", "report.html", source=folder)
    if (output.path / "leaderboard.tex").exists():  # it is ours only beside a leaderboard
        replace(output, files=["leaderboard.csv", "leaderboard.tex"]).require_own_files()
    comparisons, others = collect(folder, planned(folder))
    others = pd.concat([others, *map(absent_seeds, comparisons)], ignore_index=True)
    for row in others.itertuples():
        log.warning("%s: %s. %s", row.run, row.state, row.reason)
    if not comparisons:
        raise InputError(f"{folder} holds no finished run. Train some first, or check run=.")
    runs = [
        run
        for comparison in comparisons
        for each in comparison.members
        for run in each.runs.values()
    ]
    if metric not in (known := {name for each in runs for name in each.metrics}):
        raise InputError(f"No run has the metric {metric!r}. {suggest(metric, sorted(known))}")
    baselines = _baselines(comparisons, settings.get("baseline"))
    leaderboards = [
        _ranked(i, comparison, comparisons, metric, against)
        for i, (comparison, against) in enumerate(zip(comparisons, baselines, strict=True), 1)
    ]
    boards = pd.concat({each.title: each.board for each in leaderboards}, names=["test_data"])
    table = boards.reset_index(0).reset_index(drop=True)
    page = comparison_page(leaderboards, others, metric)
    for comparison, ranked in zip(comparisons, leaderboards, strict=True):
        for warning in _mixed_code(comparison, ranked):
            log.warning("%s", warning)
            page.warnings.append(warning)
    out = output.path
    with output.writing(), tracked(tracker, out, {"sweep": folder.resolve().name}, "compare"):
        page.write(out / "report.html")
        write_text(out / "leaderboard.tex", latex(leaderboards, metric))
        write_csv(out / "leaderboard.csv", table)
        tracker.table("leaderboard", table)
    for each in leaderboards:
        print(printable(f"\n{each.title}\n{as_text(each.overview(metric))}"))
    print(
        printable(f"\n{page.headline}\nWrote leaderboard.csv and .tex, and report.html, to {out}.")
    )


def _baselines(comparisons: list[Comparison], baseline: Any) -> list[int | None]:
    """Its place in each comparison. One that lacks it keeps to the accepts-only models."""
    if baseline is None:
        return [None] * len(comparisons)
    found = [find(each, str(baseline)) for each in comparisons]
    for comparison, places in zip(comparisons, found, strict=True):
        if len(places) > 1:
            names = " and ".join(repr(labels(comparison.members)[place]) for place in places)
            raise InputError(f"baseline={baseline} fits {names}. Give one of those, in quotes.")
    if not any(found):
        known = [name for each in comparisons for name in labels(each.members)]
        raise InputError(f"baseline={baseline} is not among the runs. {suggest(baseline, known)}")
    return [places[0] if places else None for places in found]


def _ranked(
    number: int,
    comparison: Comparison,
    comparisons: list[Comparison],
    metric: str,
    against: int | None,
) -> Leaderboard:
    board = leaderboard(comparison, metric, against)
    curves = {
        name: mean_cycles(comparison.members[index]) for index, name in board.configuration.items()
    }
    cycles = {name: table for name, table in curves.items() if table is not None}
    title = f"{number}. {_title(comparison, comparisons)}"
    return Leaderboard(title, board, len(comparison.shared), cycles, against is not None)


def _mixed_code(comparison: Comparison, ranked: Leaderboard) -> Iterator[str]:
    def listed(seeds: list[Any]) -> str:
        return ", ".join(map(str, seeds))

    members = comparison.members
    for index, name in ranked.board.configuration.items():
        by_version, by_code = members[index].seeds_by_version, members[index].seeds_by_code
        parts = [f"{listed(seeds)} on rejnet {version}" for version, seeds in by_version.items()]
        parts = parts if len(parts) > 1 else [*map(listed, by_code)]
        if len(parts) > 1:
            yield (
                f"The seeds of {name} ran on different code ({' against '.join(parts)}), and its "
                f"row under '{ranked.title}' averages them. Train the outdated ones with "
                "overwrite=true."
            )
    versions = sorted({each for member in members for each in member.seeds_by_version})
    if len(versions) > 1:
        yield (
            f"'{ranked.title}' has runs of rejnet {' and '.join(versions)}, whose results can "
            "differ under the same options. CHANGELOG.md says where."
        )
        runs = (run for member in members for run in member.runs.values())
        yield from dict.fromkeys(step for run in runs for step in run.upgrade_steps)


def _title(comparison: Comparison, comparisons: list[Comparison]) -> str:
    """Its data, and the options that set it apart from other comparisons on that data."""
    first, groups = comparison.members[0], ("data", "policy", "cycle")
    words = [f"{group}={first.name(group)}" for group in groups if first.name(group) != "none"]
    others = [each.members[0] for each in comparisons]
    alike = [other for other in others if all(other.name(g) == first.name(g) for g in groups)]
    words += [
        f"{key}={value}"
        for key, value in first.options.items()
        if key.partition(".")[0] in (*groups, "split")
        and any(other.options.get(key) != value for other in alike)
    ]
    return " ".join(words)
