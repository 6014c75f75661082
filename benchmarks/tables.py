"""Keeping a benchmark's rows as they come, and putting its table in the docs."""

import itertools
import json
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rejnet.progress import progress
from rejnet.stats.intervals import mean_interval
from rejnet.tasks.console import show_log

RESULTS = Path(__file__).parent / "results"
ROOT = Path(__file__).parent.parent
# What is printed but too much for the docs: by table, a pattern for rows and one for columns.
NOT_IN_DOCS = {
    "liu_5": (r"ST\+(LR|XGB)|(IPS|DR)\+MLP|DRJL|ACL|SRDO", ""),
    "liu_.": (r"(?!LR|XGB|ST\+MLP|SS-GMM|PLE|RMT-Net)", ""),
    "mancisidor-table3": ("", "H-measure|Recall|Precision|CPU s"),
    "mancisidor-table4": (r"200 \d00,000|600|1,200|6,000", "svm|lr:[ar]|mlp:"),
    "scarone-explore": ("50?% ", "True Brier"),
    "suliga-german": ("ICP NN Margin Cost|ICP Prob, own PD", "PAUC|Approved"),
    "search": ("2 ", "Threads|Median gap|Largest gap|From rounding"),
    "strategy": (
        r"\S+ \S+ Default rate at ten|Simulated `xgb`|.*`xgb` (?!Opening: def)",
        "Trials|Mean size",
    ),
    "verdict-books": ("A |Running", ""),
    "intervals": (r"\S+ Mean error|1,500 (Mean width|Width)", ""),
    "recommend": (r".* Always `(lr|xgb)", ""),
    "bounds": (".* mean width", ""),
    "audit-planted": ("", "Bias found|Matching: recall"),
}


def measure(
    name: str,
    grid: Mapping[str, Iterable[Any]],
    run: Callable[..., Mapping[str, float]],
    wanted: Callable[[dict[str, Any]], bool] = bool,
) -> pd.DataFrame:
    """Call `run` on each `wanted` case of `grid`, the last axis fastest: a row for each.

    Rows are kept in results/NAME.jsonl as they come, so an interrupted benchmark resumes. Delete
    that file to measure afresh.
    """
    show_log()
    path = RESULTS / f"{name}.jsonl"
    RESULTS.mkdir(exist_ok=True)
    kept = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    done = {tuple(row.get(axis) for axis in grid): row for row in kept}
    cases = list(itertools.product(*grid.values()))
    cases = [case for case in cases if wanted(dict(zip(grid, case, strict=True)))]
    for case in progress([case for case in cases if case not in done], name):
        named = dict(zip(grid, case, strict=True))
        done[case] = named | {key: float(value) for key, value in run(**named).items()}
        with path.open("a") as file:
            file.write(json.dumps(done[case]) + "\n")
    return pd.DataFrame([done[case] for case in cases])


def spread(values: pd.Series, form: str = ".3f") -> str:
    """The mean and the standard deviation."""
    return f"{values.mean():{form}} ± {values.std():{form.lstrip('+')}}"


def interval(values: pd.Series, form: str = "+.3f") -> str:
    """The mean and its 95% interval."""
    return "{} ({} to {})".format(*(format(each, form) for each in mean_interval(values)))


def markdown(table: pd.DataFrame, digits: int = 3) -> str:
    """A table for the docs, index included."""
    table = table.reset_index()

    def text(value: Any) -> str:
        if isinstance(value, float):
            return "–" if np.isnan(value) else f"{value:.{digits}f}"
        return str(value)

    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join("| " + " | ".join(map(text, row)) + " |" for row in rows)


def for_docs(name: str, text: str) -> str:
    rows, columns = next((v for k, v in NOT_IN_DOCS.items() if re.fullmatch(k, name)), ("", ""))
    table = [line[2:-2].split(" | ") for line in text.splitlines()]
    kept = [not (columns and re.match(columns, title)) for title in table[0]]
    table[2:] = [row for row in table[2:] if not (rows and re.match(rows, " ".join(row)))]
    return "\n".join(f"| {' | '.join(itertools.compress(row, kept))} |" for row in table)


def publish(name: str, table: pd.DataFrame, digits: int = 3) -> None:
    """Print `table`, and put it between `<!-- table: NAME -->` and `<!-- end -->` in the docs."""
    print(f"\n{name}\n\n{markdown(table, digits)}")
    text = for_docs(name, markdown(table, digits))
    place = re.compile(rf"(<!-- table: {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        filled, count = place.subn(lambda at: f"{at[1]}\n{text}\n\n{at[2]}", page.read_text())
        if count:
            page.write_text(filled)
