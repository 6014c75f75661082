"""Fig. 3 of Liu et al. (2022): RMT-Net's loss weight and depth."""

from functools import lru_cache
from pathlib import Path

import pandas as pd

from benchmarks.masking import Trial, make_trial
from benchmarks.tables import markdown, measure
from rejnet.metrics.scores import auc

VARIED = {"eta": [0.1, 0.3, 0.5, 0.7, 0.9], "layers": [2, 3, 4]}
PICTURE = Path(__file__).parent.parent / "docs/images/rmtnet-settings.png"


@lru_cache(maxsize=1)
def prepare(data: str, policy: str, seed: int) -> Trial:
    return make_trial([f"data={data}", f"policy={policy}"], seed)


def settings() -> pd.DataFrame:
    """As there, a run is one net."""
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
    print(markdown(settings()))
