"""The checks of an inference method. Each is named for what must hold."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.testing import assert_array_equal

from rejnet.checks.models import reloaded, require
from rejnet.checks.planted import FRAME, NEW, ROWS, TRAIN
from rejnet.checks.simulated_cuda import SimulatedCuda
from rejnet.errors import InputError
from rejnet.evaluation.holdout import Holdout
from rejnet.inference.base import Inference
from rejnet.metrics.scores import auc
from rejnet.models.boosting import Boosting
from rejnet.models.logistic import Logistic
from rejnet.models.mlp import MLP
from rejnet.models.rmtnet import RMTNet
from rejnet.training.fit import Recipe

BRIEF = {"max_epochs": 1, "accelerator": "cpu"}


def learns_the_same_twice_and_reloads(inference: Inference) -> None:
    fitted, again = (Recipe(Logistic(), inference).fit(ROWS) for _ in range(2))
    assert_array_equal(fitted.score(FRAME), reloaded(again).score(FRAME))
    reached = auc(fitted.score(FRAME), NEW.truth)
    require(reached > 0.75, f"the AUC is {reached:.2f}, where the accepts alone give over 0.8")


def only_the_oracle_sees_hidden_outcomes(inference: Inference) -> None:
    honest, flipped = (
        Holdout(ROWS, truth).fit(Recipe(Logistic(), inference)).score(FRAME)
        for truth in (TRAIN.truth, replace(TRAIN, hidden=1 - TRAIN.hidden).truth)
    )
    moved = not np.array_equal(honest, flipped)
    require(moved == inference.sees_hidden_outcomes, "hidden outcomes do not act as it declares")


def heavier_defaults_raise_the_pd(inference: Inference) -> None:
    weight = np.where(ROWS.outcome == 1, 4.0, 1.0)
    plain, weighted = (
        Recipe(Logistic(), inference).fit(rows).score(FRAME).mean()
        for rows in (ROWS, replace(ROWS, weight=weight, decision_weight=weight))
    )
    require(weighted > plain + 0.02, "the weights seem to be ignored")


def serves_trees_and_multitask_nets_or_refuses_at_the_start(inference: Inference) -> None:
    for model in (Boosting(trees=10), RMTNet(per_policy=True)):
        try:
            recipe = Recipe(model, inference, trainer=BRIEF, batch_size=256)
        except InputError:
            continue
        risk = recipe.fit(ROWS).score(FRAME)
        require(((risk >= 0) & (risk <= 1)).all() and risk.std() > 0, f"{model.name} gives {risk}")


def serves_a_net_within_cudas_rules(inference: Inference) -> None:
    recipe = Recipe(MLP(), inference, trainer=BRIEF, batch_size=512)
    with SimulatedCuda() as cuda:
        risk = recipe.fit(ROWS, callbacks=[cuda.steps]).score(FRAME)
    require(((risk >= 0) & (risk <= 1)).all() and risk.std() > 0, f"the PDs are {risk}")
    require(not cuda.nondeterministic, f"no deterministic CUDA kernel: {cuda.nondeterministic}")


INFERENCE_CHECKS: list[Callable[[Inference], None]] = [
    learns_the_same_twice_and_reloads,
    only_the_oracle_sees_hidden_outcomes,
    heavier_defaults_raise_the_pd,
    serves_trees_and_multitask_nets_or_refuses_at_the_start,
    serves_a_net_within_cudas_rules,
]
