"""The operations in one training step of each net, which is what bounds their speed on a GPU."""

import argparse

import pandas as pd

from benchmarks.tables import publish
from rejnet import NeuralModel, Recipe
from rejnet.checks.planted import ROWS
from rejnet.checks.simulated_cuda import SimulatedCuda
from rejnet.registry.building import named
from rejnet.registry.search_path import RIVAL_MODELS, choices


def operations(model: NeuralModel) -> pd.Series:
    """Forward, backward and optimiser, without views. A short fit is taken from a longer one."""
    if "pretrain_epochs" in model.get_params():
        model = model.clone(pretrain_epochs=0)
    counts = []
    for steps in (2, 3):
        trainer = {"max_epochs": 1, "max_steps": steps, "accelerator": "cpu"}
        with SimulatedCuda() as cuda:
            Recipe(model, trainer=trainer, batch_size=64).fit(ROWS, callbacks=[cuda.steps])
        counts.append(cuda.step_operations)
    return pd.Series(counts[1] - counts[0]).sort_values(ascending=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="list the operations too")
    each, totals = parser.parse_args().each, {}
    for name in (name for name in choices("model") if name not in RIVAL_MODELS):
        if isinstance(model := named("model", name), NeuralModel):
            counted = operations(model)
            totals[f"`{name}`"] = counted.sum()
            if each:
                print(name, counted.to_dict())
    publish("operations", pd.DataFrame([totals], pd.Index(["Operations"], name="Net")))
