"""The page that compares many runs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from rejnet.charts import Chart, Series
from rejnet.report.latex import as_latex
from rejnet.report.page import Page, cell

CURVES = {
    "own/accuracy": "Accuracy on the lender's own pool",
    "own/recall": "Recall on the lender's own pool",
    "population/auc": "AUC on the population",
    "population/brier": "Brier score on the population",
    "arrivals/auc": "AUC on new arrivals",
    "train_default_rate": "Default rate in training",
}
MOST_CURVES = 8


@dataclass(frozen=True)
class Leaderboard:
    """One comparison's results."""

    title: str
    board: pd.DataFrame
    shared_seeds: int
    cycles: Mapping[str, pd.DataFrame]  # by configuration, the best first
    has_baseline: bool = False  # whether gains are over a method that the user named

    def overview(self, metric: str) -> pd.DataFrame:
        titles = {"Accepts-only": "Baseline"} if self.has_baseline else {}
        table = overview(self.board, metric).rename(columns=titles)
        return table if table["Gap recovered"].any() else table.drop(columns="Gap recovered")


def latex(leaderboards: list[Leaderboard], metric: str) -> str:
    return "\n".join(as_latex(each.overview(metric), each.title) for each in leaderboards)


def overview(board: pd.DataFrame, metric: str) -> pd.DataFrame:
    intervals = zip(board.gain_low, board.gain_high, strict=True)
    return pd.DataFrame(
        {
            "Rank": board["rank"],
            "Configuration": board.configuration,
            "Seeds": board.seeds,
            **({"Runs": board.runs} if (board.runs > board.seeds).any() else {}),
            metric: board[f"{metric}_mean"],
            "SD": board[f"{metric}_std"],
            "Accepts-only": board.baseline,
            "Difference": board.gain,
            "95% interval": [
                "" if math.isnan(a) or a == b == 0 else f"{a:+.3f} to {b:+.3f}"
                for a, b in intervals
            ],
            "Gap recovered": ["" if math.isnan(s) else f"{s:.0%}" for s in board.gap_recovered],
        }
    )


def _headline(leaderboards: list[Leaderboard], metric: str) -> str:
    if (count := len(leaderboards)) != 1:
        return f"The runs were tested on {count} sets of applicants, each ranked by itself."
    board = leaderboards[0].board
    lenders = board[board.inference != "oracle"]
    best = (lenders if len(lenders) else board).iloc[0]
    text = f"{best.configuration} leads with a mean {metric} of {cell(best[f'{metric}_mean'])}"
    if math.isnan(best.gain) or best.baseline == best.configuration:
        return text + "."
    text += f", {best.gain:+.3f} from {best.baseline}"
    text += "" if leaderboards[0].has_baseline else " on the accepts alone"
    if math.isnan(best.gain_low):
        return text + ". One seed cannot show whether that is chance."
    caveat = ", which may be chance" if best.gain_low <= 0 <= best.gain_high else ""
    return text + f" (95% interval {best.gain_low:+.3f} to {best.gain_high:+.3f}){caveat}."


def comparison_page(standings: list[Leaderboard], others: pd.DataFrame, metric: str) -> Page:
    page = Page("Comparison of runs", _headline(standings, metric))
    if len(others):
        page.warnings.append("Some runs failed or are missing. They are listed at the end.")
    gap = " The gap is the oracle's lead over accepts-only. A share of a small one is mostly luck."
    page.text(
        "Differences are paired by run, from the model named beside them. Seeds share their data, "
        "so the intervals cover the luck of splitting and training, and not that of the sample "
        "itself." + gap * any(each.board.gap_recovered.notna().any() for each in standings)
    )
    for ranked in standings:
        board = ranked.board
        page.heading(ranked.title)
        if board.runs.max() > ranked.shared_seeds:
            page.text(f"Ranks use only the {ranked.shared_seeds} run(s) that all rows have.")
        if "test_rejected/auc_mean" not in board and (board.cycle == "none").all():
            page.text("No reject has a known outcome here, so these figures describe accepts only.")
        page.table(ranked.overview(metric))
        page.charts([_gains(board, metric), _exploration(board, metric), *_curves(ranked.cycles)])
    if len(others):
        page.heading("Failed and missing runs")
        page.table(others.rename(columns=str.capitalize))
    return page


def _gains(board: pd.DataFrame, metric: str) -> Chart:
    shown = board[board.gain.notna() & (board.baseline != board.configuration)]
    bars = Series(
        "", list(shown.configuration), shown.gain, "bars", (shown.gain_low, shown.gain_high)
    )
    caption = "Lines are 95% intervals over the runs."
    return Chart(
        "Paired differences", f"Difference in {metric}", "", [bars] * bool(len(shown)), caption
    )


def _exploration(board: pd.DataFrame, metric: str) -> Chart:
    cost, series = "cycle/exploration_cost_mean", []
    if cost in board:
        explored = board[(board.explore != "none") & board.gain.notna()].sort_values(cost)
        for names, rows in explored.groupby(["model", "inference", "explore"]):
            label = " + ".join(name for name in names if name != "none")
            series.append(
                Series(label, rows[cost], rows.gain, "points", (rows.gain_low, rows.gain_high))
            )
    caption = (
        "Losses on trial loans less what they earned, against the difference from not exploring."
    )
    return Chart(
        "What exploring bought",
        "Net cost of trial loans",
        f"Difference in {metric}",
        series,
        caption,
    )


def _curves(cycles: Mapping[str, pd.DataFrame]) -> list[Chart]:
    caption = "Means over seeds" + (
        f", for the best {MOST_CURVES}." if len(cycles) > MOST_CURVES else "."
    )
    return [
        Chart(
            title,
            "Cycle",
            column,
            [
                Series(name, table.index, table[column])
                for name, table in list(cycles.items())[:MOST_CURVES]
                if column in table and table[column].notna().any()
            ],
            caption,
        )
        for column, title in CURVES.items()
    ]
