"""`evaluate.py task=compare`: a leaderboard and a report from run folders, with no server."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rejnet.errors import InputError, suggest
from rejnet.files import write_csv
from rejnet.options import build
from rejnet.report.comparison import Standing, comparison_page, overview
from rejnet.report.page import as_text
from rejnet.runs.collecting import Comparison, collect
from rejnet.runs.folder import exclusive
from rejnet.runs.ranking import absent_seeds, leaderboard, mean_cycles
from rejnet.runs.tracking import Tracker, tracked
from rejnet.tasks.array import planned
from rejnet.tasks.console import printable

log = logging.getLogger(__name__)


def run(settings: Mapping[str, Any]) -> None:
    folder, out = (Path(str(settings[name])).expanduser() for name in ("run", "out"))
    metric = str(settings["metric"])
    tracker = build(settings["logger"], Tracker, "logger")
    if not folder.is_dir():
        raise InputError(f"run={folder} is not a folder. Give the one that holds the runs.")
    foreign = (out / "report.html").exists() and not (out / "leaderboard.csv").exists()
    if foreign or (out / "config.yaml").exists():
        raise InputError(f"{out} holds another task's results. Choose another out=.")
    leagues, others = collect(folder, planned(folder))
    others = pd.concat([others, *map(absent_seeds, leagues)], ignore_index=True)
    for row in others.itertuples():
        log.warning("%s: %s. %s", row.run, row.state, row.reason)
    if not leagues:
        raise InputError(f"{folder} holds no finished run. Train some first, or check run=.")
    runs = [run for league in leagues for each in league.members for run in each.runs.values()]
    if metric not in (known := {name for each in runs for name in each.metrics}):
        raise InputError(f"No run has the metric {metric!r}. {suggest(metric, sorted(known))}")
    standings = [_standing(i, league, leagues, metric) for i, league in enumerate(leagues, 1)]
    boards = pd.concat({each.title: each.board for each in standings}, names=["test_data"])
    table = boards.reset_index(0).reset_index(drop=True)
    page = comparison_page(standings, others, metric)
    with exclusive(out), tracked(tracker, out, {"sweep": folder.resolve().name}, "compare"):
        write_csv(out / "leaderboard.csv", table)
        page.write(out / "report.html")
        tracker.table("leaderboard", table)
    for each in standings:
        print(printable(f"\n{each.title}\n{as_text(overview(each.board, metric))}"))
    print(printable(f"\n{page.headline}\nWrote leaderboard.csv and report.html to {out}."))


def _standing(number: int, league: Comparison, leagues: list[Comparison], metric: str) -> Standing:
    board = leaderboard(league, metric)
    curves = {
        name: mean_cycles(league.members[index]) for index, name in board.configuration.items()
    }
    cycles = {name: table for name, table in curves.items() if table is not None}
    return Standing(f"{number}. {_title(league, leagues)}", board, len(league.shared), cycles)


def _title(league: Comparison, leagues: list[Comparison]) -> str:
    """Its data, and the options that set it apart from other leagues on that data."""
    first, groups = league.members[0], ("data", "policy", "cycle")
    words = [f"{group}={first.name(group)}" for group in groups if first.name(group) != "none"]
    others = [each.members[0] for each in leagues]
    alike = [other for other in others if all(other.name(g) == first.name(g) for g in groups)]
    words += [
        f"{key}={value}"
        for key, value in first.options.items()
        if key.partition(".")[0] in (*groups, "split")
        and any(other.options.get(key) != value for other in alike)
    ]
    return " ".join(words)
