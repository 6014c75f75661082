"""A small portfolio with a known signal, for the checks that every method must pass."""

import numpy as np
import pandas as pd

from rejnet.data.applications import Applications, Portfolio, Roles
from rejnet.data.encoder import Encoder


def planted(count: int, seed: int) -> Portfolio:
    """Risk in a number, a category, a gap and a special code; two noisy policies see part of it."""
    rng = np.random.default_rng(seed)
    debt, age = rng.normal(size=(2, count))
    housing = rng.choice(np.array(["own", "rent", "other", None]), count)
    no_file, coded = rng.random((2, count)) < 0.12
    risk = 1.6 * debt + 1.2 * (housing == "rent") + 1.2 * no_file - 1.2 * coded - 0.8
    truth = (risk + rng.logistic(size=count) > 0).astype(float)
    policy = rng.integers(2, size=count)
    rejected = debt + 0.4 * policy * age + rng.normal(size=count) > 0.6
    features = pd.DataFrame(
        {
            "debt": debt * 1e4,
            "age": age,
            "score": np.where(no_file, np.nan, np.where(coded, -9, rng.integers(50, size=count))),
            "housing": pd.Series(housing, dtype="str"),
            "constant": 1.0,
            "flag": rng.integers(2, size=count).astype(float),
        }
    )
    applications = Applications.of(
        features,
        np.where(rejected, np.nan, truth),
        policy=policy,
        roles=Roles(special={"score": [-9]}),
    )
    return Portfolio(applications, np.where(rejected, truth, np.nan))


TRAIN, NEW = planted(1200, 0), planted(600, 1)
ROWS = Encoder.fit(TRAIN.applications).encode(TRAIN.applications)
FRAME = NEW.applications.features
