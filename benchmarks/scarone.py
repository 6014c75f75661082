"""Scarone and Baeza-Yates's experiments on the Taiwan data, with the true view beside each.

python -m benchmarks.scarone gbdt|forest|explore|picture [SEEDS]
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.cycles import simulate
from benchmarks.tables import measure, publish
from rejnet.cycle.views import View
from rejnet.report.drawing import COLOURS, STYLE

NAMES = {
    "none": "Biased",
    "oracle": "Oracle",
    "extrapolation": "Extrapolation",
    "fuzzy": "Fuzzy",
    "parceling": "Parceling",
    "twins": "Twins",
    "shallow_self_learning": "Shallow self-learning",
}
# Accuracy and recall from the paper's Table 1, training default rates from its section 4.3.
PAPER = {
    "gbdt": {
        "accuracy": [0.833, 0.816, 0.858, 0.822, 0.796, 0.822, 0.835],
        "recall": [0.111, 0.367, 0.537, 0.386, 0.210, 0.376, 0.150],
        "default rate": [0.171, 0.221, 0.268, 0.226, 0.203, 0.227, 0.181],
    },
    "rf": {
        "accuracy": [0.833, 0.812, 0.863, 0.815, 0.794, 0.827, 0.838],
        "recall": [0.150, 0.371, 0.619, 0.404, 0.217, 0.418, 0.189],
    },
}
RATES = [0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75]
SHOWN_RATES = [0, 0.05, 0.2, 0.5, 1]  # in the docs
TITLES = {name: f"Own {name}" for name in ("accuracy", "recall", "kickout")} | {
    "default rate": "Training default rate",
    "population accuracy": "True accuracy",
    "population recall": "True recall",
    "population kickout": "True kickout",
    "population auc": "True AUC",
    "population brier": "True Brier",
    "explored": "Trial loans",
    "explored_defaults": "Their defaults",
}
TRUE = ("accuracy", "recall", "kickout", "auc", "brier")
PICTURE = Path(__file__).parent.parent / "docs/images/illusion.png"


def last_cycle(overrides: list[str], seed: int) -> dict[str, float]:
    """The paper's protocol spares no rows, so the population is its held-out 20%, all of them."""
    job, cycle, lender = simulate(
        ["data=taiwan", "cycle=illusion", "cycle.holdout=0", *overrides], seed
    )
    assert lender.fitted is not None
    test, last = job.test[0], cycle.records[-1]
    risk = lender.fitted.score(test.features)
    true = View(risk, lender.declines(risk, test.weight)[0], test.outcome, test.weight).figures()
    found = {name: last[f"own/{name}"] for name in ("accuracy", "recall", "kickout")}
    found["default rate"] = last["train_default_rate"]
    found |= {f"population {name}": true[name] for name in TRUE}
    return found | cycle.table[["explored", "explored_defaults"]].sum().to_dict()


def strategies(model: str, seeds: int) -> pd.DataFrame:
    rows = measure(
        f"scarone_{model}",
        {"seed": range(seeds), "inference": NAMES},
        lambda seed, inference: last_cycle([f"model={model}", f"inference={inference}"], seed),
    )
    table = rows.groupby("inference", sort=False).mean().rename(index=NAMES)
    table = table.drop(columns=["seed", "explored", "explored_defaults"])
    for name, printed in PAPER[model].items():
        pairs = zip(table[name], printed, strict=True)
        table[name] = [f"{ours:.3f} ({theirs:.3f})" for ours, theirs in pairs]
    return table.rename_axis("Strategy")


def exploration(seeds: int) -> pd.DataFrame:
    def run(seed: int, explore: str, rate: float) -> dict[str, float]:
        return last_cycle(["model=gbdt", f"explore={explore}", f"explore.rate={rate}"], seed)

    grids: list[dict[str, list[Any]]] = [
        {"explore": ["random"], "rate": [0, 1]},  # the same whichever the strategy
        {"explore": ["least_risky", "random", "most_risky"], "rate": RATES},
    ]
    rows = pd.concat(measure("scarone_explore", {"seed": range(seeds), **g}, run) for g in grids)
    table = rows.groupby(["rate", "explore"]).mean().drop(columns="seed")
    counts = ["explored", "explored_defaults"]
    table[counts] = table[counts].round().astype(int)
    table = table.drop(columns=["population accuracy", "population recall", "default rate"])
    print(table.round(3).to_string())
    table = table.loc[SHOWN_RATES]
    return table.rename(index="{:.0%}".format, level="rate").rename_axis(["Rate", "`explore=`"])


def picture(seeds: int) -> pd.DataFrame:
    """Draw docs/images/illusion.png, from runs with a population sample."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    def run(seed: int, inference: str) -> dict[str, float]:
        overrides = ["model=gbdt", "data=taiwan", "cycle=illusion", f"inference={inference}"]
        records = simulate(overrides, seed)[1].records
        wanted = ["own/accuracy", *(f"population/{name}" for name in TRUE)]
        return {f"{key} {each['cycle']}": each[key] for each in records for key in wanted}

    shown = {"extrapolation": "rejects labelled bad", "none": "accepts only", "oracle": "oracle"}
    rows = measure("scarone_picture", {"seed": range(seeds), "inference": shown}, run)
    means = rows.groupby("inference", sort=False).mean()
    titles = {"own": "What the lender measures", "population": "What is true of all applicants"}
    with rc_context(STYLE):
        figure = Figure((7.2, 2.9), layout="constrained")
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (view, title) in zip(panels, titles.items(), strict=True):
            for (name, label), colour in zip(shown.items(), [1, 0, 2], strict=True):
                line = means.loc[name].filter(like=f"{view}/accuracy").to_numpy()
                axes.plot(line, color=COLOURS[colour], marker="o", ms=3, label=label)
            axes.set_title(title, loc="left", fontweight="bold")
            axes.set_xlabel("Retraining cycle")
        panels[0].set_ylabel("Accuracy")
        panels[1].legend(loc="upper left")
        figure.savefig(PICTURE, dpi=110, metadata={"Software": None})
    return means.filter(like=" 10").rename(index=NAMES, columns=lambda name: name[:-3])


def main(part: str = "gbdt", count: str = "5") -> None:
    parts = {
        "gbdt": lambda seeds: strategies("gbdt", seeds),
        "forest": lambda seeds: strategies("rf", seeds),
        "explore": exploration,
        "picture": picture,
    }
    publish(f"scarone-{part}", parts[part](int(count)).rename(columns=TITLES))


if __name__ == "__main__":
    main(*sys.argv[1:])
