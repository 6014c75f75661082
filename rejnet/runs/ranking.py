"""The leaderboard of one comparison: means over seeds, and paired differences from accepts-only."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from rejnet import papers
from rejnet.metrics.direction import direction
from rejnet.options import NET_PARTS
from rejnet.runs.collecting import Comparison, Configuration
from rejnet.stats.intervals import mean_interval

GROUPS = ["data", "policy", "model", "inference", "cycle", "explore"]
SUMMARISED = ["test/auc", "test/ks", "test/brier", "test_accepted/auc", "test_rejected/auc"]
OF_CYCLES = ["cycle/profit", "cycle/explored", "cycle/exploration_cost"]


def labels(members: list[Configuration]) -> list[str]:
    """Each one's method, and whichever options tell it from the others."""
    texts = []
    for each in members:
        words = [each.name(group) for group in ("model", "inference", "explore")]
        said = {f"{group}.name" for group in ("model", "inference", "explore")}
        model = {k.removeprefix("model."): v for k, v in each.options.items() if k[:6] == "model."}
        if papers.is_a_papers(model):
            words[:2] = [papers.label(model, each.name("inference"))]
            said |= {f"model.{option}" for option in papers.labelled(model)}
        differing = []
        for key, value in each.options.items():
            group, _, option = key.partition(".")
            if option == "_target_" or key in said:
                continue
            peers = [m for m in members if option == "name" or m.name(group) == each.name(group)]
            if key == "model.space":  # `tune` tells it from those that have none
                peers = [peer for peer in peers if key in peer.options]
            if any(peer.options.get(key) != value for peer in peers):
                differing.append(f"{key.removesuffix('.name')}={value}")
        method = " + ".join(word for word in words if word != "none")
        texts.append(method + (f" ({', '.join(differing)})" if differing else ""))
    repeated = Counter(texts)
    return [f"{label} #{i + 1}" if repeated[label] > 1 else label for i, label in enumerate(texts)]


def _twin(
    league: Comparison, each: Configuration, inference: str, *, any_model: bool = False
) -> int | None:
    """The member with `inference` and no exploration that is like `each` in all else."""

    def rest(member: Configuration) -> dict[str, Any]:
        varied = ("inference.", "explore.", *["model.", *NET_PARTS] * any_model)
        return {k: v for k, v in member.options.items() if not k.startswith(varied)}

    candidates = [
        index
        for index, other in enumerate(league.members)
        if (other.name("inference"), other.name("explore")) == (inference, "none")
        and not other.uses_rejects
        and rest(other) == rest(each)
    ]
    # By name and not by score: the best of several would be an unfair baseline.
    models = {index: league.members[index].name("model") for index in candidates}
    return min(candidates, key=lambda i: (models[i] != "xgb", models[i]), default=None)


def _reference(
    league: Comparison, each: Configuration, inference: str, metric: str, names: list[str]
) -> tuple[str, pd.Series]:
    """From a twin with the same learner; else from the run's own reference; else from any twin."""
    twin = _twin(league, each, inference)
    if twin is None and metric.startswith("test"):
        prefix = "accepts_only" if inference == "none" else inference
        own = each.metric(prefix + metric.removeprefix("test"))
        if own.notna().any():
            return next(iter(each.runs.values())).reference, own
    if twin is None and each.uses_rejects:
        twin = _twin(league, each, inference, any_model=True)
    if twin is None:
        return "", pd.Series(dtype=float)
    return names[twin], league.members[twin].metric(metric)


def _gain(each: Configuration, differences: pd.Series) -> tuple[float, float, float]:
    """Where the test rows vary, the seeds that share them are one draw of that luck."""
    by_test = differences.dropna().groupby(each.tests).mean()
    if len(by_test) < 2:
        return mean_interval(differences)
    return mean_interval(by_test, each.options.get("split.folds"))


def find(league: Comparison, baseline: str) -> list[int]:
    """The members that `baseline` names: by their label, or as MODEL or MODEL:INFERENCE."""
    model, _, inference = baseline.partition(":")
    method = model, inference or "none", "none"
    return [place for place, name in enumerate(labels(league.members)) if name == baseline] or [
        place
        for place, each in enumerate(league.members)
        if tuple(map(each.name, ("model", "inference", "explore"))) == method
    ]


def leaderboard(league: Comparison, metric: str, against: int | None = None) -> pd.DataFrame:
    """A row for each member, the best first. The index is its place in `league.members`.

    Gains are over the member `against`, or else over each one's own learner on the accepts alone.
    """
    names, rows = labels(league.members), []
    sign = -1 if direction(metric, "max") == "min" else 1
    for name, each in zip(names, league.members, strict=True):
        row: dict[str, Any] = {"configuration": name} | {g: each.name(g) for g in GROUPS}
        row["seeds"], row["runs"] = len({run.seed for run in each.runs.values()}), len(each.runs)
        for key in dict.fromkeys([metric, *SUMMARISED, *OF_CYCLES]):
            if key == metric or each.metric(key).notna().any():
                row[f"{key}_mean"], row[f"{key}_std"] = each.metric(key).agg(["mean", "std"])
        values = each.metric(metric)
        row["baseline"], baseline = _reference(league, each, "none", metric, names)
        other = baseline if against is None else league.members[against].metric(metric)
        row["baseline"] = row["baseline"] if against is None else names[against]
        row["gain"], row["gain_low"], row["gain_high"] = _gain(each, values - other)
        oracle = _reference(league, each, "oracle", metric, names)[1]
        paired = pd.DataFrame({"won": values - baseline, "gap": oracle - baseline}).dropna().mean()
        row["gap_recovered"] = paired.won / paired.gap if sign * paired.gap > 0 else np.nan
        row["rank"] = sign * values[sorted(league.shared)].mean()
        rows.append(row)
    table = pd.DataFrame(rows)
    table.insert(0, "rank", table.pop("rank").rank(method="min", ascending=False).astype("Int64"))
    return table.sort_values(["rank", "configuration"])


def absent_seeds(league: Comparison) -> pd.DataFrame:
    """In the form of `collect`'s table."""
    rows = [
        (f"{name} on {each.name('data')}", "missing", f"No finished run for seed {listed}.")
        for name, each in zip(labels(league.members), league.members, strict=True)
        if (listed := ", ".join(map(str, sorted(league.tests.keys() - each.runs.keys()))))
    ]
    first = league.members[0]
    if (folds := first.options.get("split.folds", 0)) > (run := len(set(league.tests.values()))):
        rows.append((f"Folds of {first.name('data')}", "missing", f"{run} of {folds} were run."))
    return pd.DataFrame(rows, columns=["run", "state", "reason"])


def mean_cycles(each: Configuration) -> pd.DataFrame | None:
    tables = [table for run in each.runs.values() if (table := run.cycles()) is not None]
    return pd.concat(tables).groupby("cycle").mean() if tables else None
