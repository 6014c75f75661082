"""What RMT-Net's defaults are worth, RMT-Net++ against RMT-Net, and the paper's Fig. 3."""

import argparse
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import pandas as pd

from benchmarks.masking import Trial, make_trial
from benchmarks.tables import interval, measure, publish
from benchmarks.trials import compare, figure
from rejnet.data.split import stream
from rejnet.metrics.scores import auc

RECIPES = {
    "rmtnet": "Our defaults",
    "rmtnet model.gate=0.5": "No gate: `model.gate=0.5`",
    "rmtnet model.gate=learned": "`model.gate=learned`",
    "rmtnet model.smoothing=0": "`model.smoothing=0`",
    "rmtnet experiment=rmtnet_literal": "As printed: `experiment=rmtnet_literal`",
}
ABLATED = ["scorecard", "rules", "arbitrary"]
LEADER, SHUFFLED = "`rmtnet++`", "`rmtnet++`, policy labels shuffled"
VARIED = {"eta": [0.1, 0.3, 0.5, 0.7, 0.9], "layers": [2, 3, 4]}
PICTURE = Path(__file__).parent.parent / "docs/images/rmtnet-settings.png"


def ablation() -> pd.DataFrame:
    cases = compare("rmtnet_ablation", ["xgb", *RECIPES], ABLATED)
    aucs = figure(cases, "auc").groupby("lender").mean()
    arbitrary = figure(cases, "auc").xs("arbitrary", level="policy")
    changes = aucs.sub(aucs["rmtnet"], axis=0)
    table = {
        "AUC": aucs.mean(),
        "Against our defaults": changes.apply(interval).where(changes.any(), "–"),
        "Under `arbitrary`, against `xgb`": arbitrary.sub(arbitrary["xgb"], axis=0).apply(interval),
        "Level error": figure(cases, "level").mean().map("{:.2f}".format),
    }
    return pd.DataFrame(table).loc[list(RECIPES)].rename(index=RECIPES).rename_axis("RMT-Net")


@lru_cache(maxsize=1)
def prepare(data: str, policy: str, seed: int) -> Trial:
    return make_trial([f"data={data}", f"policy={policy}"], seed)


def policies() -> pd.DataFrame:
    def run(seed: int, data: str) -> dict[str, float]:
        case = prepare(data, "mixed", seed)
        labels = stream(seed, "shuffled policies").permutation(case.train.policy)
        risks = {f"`{name}`": case.scores(name) for name in ("rmtnet++", "rmtnet", "xgb")}
        risks[SHUFFLED] = replace(case, train=replace(case.train, policy=labels)).scores("rmtnet++")
        return {name: auc(risk, case.truth) for name, risk in risks.items()}

    grid = {"seed": range(10), "data": ["taiwan", "home_credit", "heloc"]}
    aucs = measure("rmtnet_policies", grid, run).set_index(list(grid))
    # The data sets are the same in every seed, so the interval is over the seeds' means.
    leads = aucs.rsub(aucs[LEADER], axis=0).drop(columns=LEADER).groupby("seed").mean()
    table = aucs.groupby("data", sort=False).mean().T
    table["Lead of `rmtnet++`"] = leads.apply(interval)
    return table.loc[[LEADER, "`rmtnet`", SHUFFLED, "`xgb`"]].rename_axis("Model")


def settings() -> pd.DataFrame:
    """The paper's Fig. 3, in which a run is one net."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from rejnet.report.drawing import COLOURS, STYLE

    models = {"scorecard": "rmtnet", "mixed": "rmtnet++"}

    def run(seed: int, data: str, policy: str, option: str) -> dict[str, float]:
        case = prepare(data, policy, seed)
        return {"auc": auc(case.scores(models[policy], ["model.members=1", option]), case.truth)}

    options = [f"model.{name}={value}" for name, values in VARIED.items() for value in values]
    grid = {"seed": range(5), "data": ["taiwan", "heloc"], "policy": models, "option": options}
    means = measure("rmtnet_settings", grid, run).pivot_table("auc", ["data", "policy"], "option")
    with rc_context(STYLE):
        figure = Figure((7.2, 3.1), layout="constrained")
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (name, values) in zip(panels, VARIED.items(), strict=True):
            lines = means.filter(like=name).iterrows()
            for ((data, policy), line), colour in zip(lines, COLOURS, strict=False):
                label = f"{models[policy]}, {data}, policy={policy}"
                axes.plot(values, line, color=colour, marker="o", ms=3, label=label)
            axes.set(xlabel=f"model.{name}", xticks=values)
        panels[0].set_ylabel("Test AUC")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
        figure.savefig(PICTURE, dpi=110, metadata={"Software": None})
    return means


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    tables = {"ablation": ablation, "policies": policies, "settings": settings}
    parser.add_argument("table", choices=tables)
    name = parser.parse_args().table
    publish(f"rmtnet-{name}", tables[name]())
