"""Saves a small model of each family that has none yet in the current format.

Existing fixtures are never rewritten: they stand for what users have stored.
"""

from pathlib import Path

import pandas as pd

from rejnet.checks.planted import FRAME, ROWS
from rejnet.files import write_csv
from rejnet.registry.building import make_recipe
from rejnet.registry.configs import compose
from rejnet.runs.saving import FORMAT, save_model
from tests.books import OWN_MODELS

HERE = Path(__file__).parent
SMALL = {"members": 1, "trees": 3, "depth": 3, "hidden": 4, "bins": 4, "landmarks": 10}


def small(model):
    options = compose([f"model={model}"])["model"]
    shrunk = [f"model.{k}={v}" for k, v in SMALL.items() if isinstance(options.get(k), int)]
    if model == "anchored_net":  # its members are folds
        shrunk.append("model.members=2")
    return make_recipe(compose([f"model={model}", "trainer.max_epochs=2", *shrunk]))


if __name__ == "__main__":
    applicants = HERE / "applicants.csv"
    if not applicants.exists():
        write_csv(applicants, FRAME[:12].round(2))
    for model in OWN_MODELS:
        if not (folder := HERE / str(FORMAT) / model).exists():
            fitted = small(model).fit(ROWS)
            save_model(folder, fitted)
            write_csv(
                folder / "scores.csv", pd.DataFrame({"pd": fitted.score(pd.read_csv(applicants))})
            )
